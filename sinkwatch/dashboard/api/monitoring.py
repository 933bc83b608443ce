"""`/healthz` and `/metrics`. The metrics' names are public: add to them, rename none."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from time import perf_counter
from typing import get_args

from flask import Flask, Response, g, request
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector
from sqlalchemy import Engine

from sinkwatch.db.api.pages import transaction
from sinkwatch.db.status import Status, read_status
from sinkwatch.errors import UnavailableError
from sinkwatch.health import Fault, Pulse
from sinkwatch.values import AlertLevel

# From a look-up to a request that is about to time out.
REQUEST_BUCKETS_SECONDS = (0.01, 0.05, 0.2, 0.5, 2, 10)


def register(server: Flask, engine: Engine, pulse: Pulse | None) -> None:
    registry = CollectorRegistry()
    registry.register(_SiteCollector(engine, pulse))
    ProcessCollector(registry=registry)
    durations = Histogram(
        "sinkwatch_http_request_duration_seconds",
        "Time to answer a request",
        ["route", "status"],
        buckets=REQUEST_BUCKETS_SECONDS,
        registry=registry,
    )

    def start_clock() -> None:
        g.started = perf_counter()

    # Ahead of the guards, so that what they refuse is counted too.
    server.before_request_funcs.setdefault(None, []).insert(0, start_clock)

    @server.after_request
    def stop_clock(response: Response) -> Response:
        # The rule, not the path, of which there is no end.
        route = request.url_rule.rule if request.url_rule else "none"
        durations.labels(route, response.status_code).observe(perf_counter() - g.started)
        return response

    @server.get("/healthz")
    def health() -> Response:
        problems = list(_problems(engine, pulse))
        text = "".join(f"{line}\n" for line in problems or ["ok"])
        return Response(text, 503 if problems else 200, mimetype="text/plain")

    @server.get("/metrics")
    def metrics() -> Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return Response(encode(registry), content_type=content_type)


def _problems(engine: Engine, pulse: Pulse | None) -> Iterator[str]:
    faults = set(pulse.faults if pulse else ())
    try:
        if Fault.DATABASE_AWAY not in faults:  # asking one that hangs would hold up the answer
            with transaction(engine):
                pass
    except UnavailableError:
        faults.add(Fault.DATABASE_AWAY)
    yield from (fault for fault in Fault if fault in faults)
    if pulse and pulse.stuck:
        yield f"Processing is stuck: no progress for {pulse.silent_seconds:.0f} s."


class _SiteCollector(Collector):
    def __init__(self, engine: Engine, pulse: Pulse | None) -> None:
        self._engine, self._pulse = engine, pulse

    def collect(self) -> Iterable[Metric]:
        if self._pulse:
            yield from _processing(self._pulse)
        try:
            with transaction(self._engine) as connection:
                status = read_status(connection)
        except UnavailableError:
            status = None
        yield _gauge("database_up", "1 if the database answers", status is not None)
        if status:
            yield from _tracks(status)
            yield from _attention(status)


def _processing(pulse: Pulse) -> Iterator[Metric]:
    yield _gauge("processing_stuck", "1 after stuck_seconds without progress", pulse.stuck)
    yield _gauge("processing_failing", "1 if the latest poll failed", pulse.failing)
    yield _gauge("settings_outdated", "1 if a change is not in force", pulse.settings_outdated)
    yield CounterMetricFamily("sinkwatch_polls", "Polls of the inboxes", pulse.polls)
    yield CounterMetricFamily("sinkwatch_failed_polls", "Polls with a failure", pulse.failed_polls)


def _tracks(status: Status) -> Iterator[Metric]:
    tracks = {track.name: track for track in status.tracks}
    for name, meaning, values in (
        ("scenes", "Scenes processed", {n: t.scenes_processed for n, t in tracks.items()}),
        ("points", "Active points", {n: t.active_points for n, t in tracks.items()}),
        ("lost_points", "Points that are gone", {n: t.lost_points for n, t in tracks.items()}),
        (
            "last_scene_timestamp_seconds",
            "When the newest scene was acquired",
            {n: t.last_scene.timestamp() for n, t in tracks.items() if t.last_scene},
        ),
    ):
        yield _gauges(name, meaning, "track", values)


def _attention(status: Status) -> Iterator[Metric]:
    """A count of nothing is 0 and not absent, so that rules on it always have a value."""
    alerts = status.open_alerts
    for name, meaning, ids in (
        ("open_alerts", "Provisional and confirmed alerts", set(alerts)),
        ("unacknowledged_alerts", "Open and not seen", alerts.keys() - status.acknowledgements),
    ):
        levels = Counter(alerts[alert].level for alert in ids)
        yield _gauges(name, meaning, "level", {each: levels[each] for each in get_args(AlertLevel)})
    states = Counter(asset.state for asset in status.assets)
    by_state = {state: states[state] for state in ("red", "amber", "green", "blind")}
    yield _gauges("assets", "Assets by their state", "state", by_state)
    yield _gauge("sensors", "Ground sensors", len(status.sensors))
    refused = len(status.refused_files) + sum(bool(f.cause) for f in status.sensor_files.values())
    yield _gauge("refused_files", "Scenes and sensor files that were refused", refused)
    yield _gauge("undelivered_messages", "Messages in the outbox", len(status.unsent_messages))


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"sinkwatch_{name}", meaning, float(value))


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"sinkwatch_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
