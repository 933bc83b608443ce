"""Every answer here is also checked against the OpenAPI document."""

import re

import pytest
import shapely

from sinkwatch.dashboard.api import paging
from sinkwatch.dashboard.safety import Keyring, Reach
from sinkwatch.dashboard.server import build_app
from sinkwatch.db.api import subjects
from sinkwatch.ingest import parse_posted
from tests.dashboard.outage import outage
from tests.db.filled import HOUSE, OTHER_TRACK, SENSORS, fill, filled_engine
from tests.db.samples import rows
from tests.needs import need_module

V1 = "/api/v1"


class Api:
    def __init__(self, engine):
        self.engine = engine
        app = build_app(engine, Reach(), Keyring(), lambda body: parse_posted([]))
        self.client = app.test_client()
        self.document = self.client.get(f"{V1}/openapi.json").json

    def call(self, path, status=200, method="GET", **options):
        answer = self.client.open(V1 + path.removeprefix(V1), method=method, **options)
        assert answer.status_code == status, answer.text
        (operations,) = (
            operations
            for template, operations in self.document["paths"].items()
            if re.fullmatch(re.sub(r"\{\w+\}", r"\\d+", template), answer.request.path)
        )
        self.check(answer.json, operations[method.lower()]["responses"][str(status)])
        return answer.json

    def check(self, value, described):
        schema = described["content"]["application/json"]["schema"]
        validator = need_module("jsonschema").Draft202012Validator
        whole = schema | {"components": self.document["components"]}
        validator(whole, format_checker=validator.FORMAT_CHECKER).validate(value)

    def values(self, path, key, **query):
        return [item[key] for item in self.call(path, query_string=query)["items"]]


@pytest.fixture(scope="module")
def api(embedded_server_url, tmp_path_factory):
    with filled_engine(embedded_server_url, tmp_path_factory.mktemp("filled")) as engine:
        yield Api(engine)


def test_the_document_is_valid_and_lists_exactly_the_routes(api):
    need_module("openapi_spec_validator").validate(api.document)
    served = {
        (method.lower(), re.sub(r"<id:(\w+)>", r"{\1}", rule.rule))
        for rule in api.client.application.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.rule.startswith(V1)
    }
    described = {(method, path) for path, each in api.document["paths"].items() for method in each}
    assert served == described | {("get", f"{V1}/openapi.json")}


def test_no_column_of_a_view_is_forgotten(api):
    for subject in vars(subjects).values():
        if isinstance(subject, subjects.Subject):
            query = "SELECT attname FROM pg_attribute WHERE attrelid = CAST(:view AS regclass)"
            with api.engine.connect() as connection:
                in_view = {name for (name,) in rows(connection, query, view=subject.view)}
            left_out = {"track"} if subject is subjects.SERIES else set()
            assert {column.name for column in subject.columns} == in_view - left_out


def test_pages_join_up(engine):
    with engine.begin() as connection:
        fill(connection)
    api = Api(engine)
    for path, count in {
        "/points?bbox=2,41,3,42": 8,
        "/points/2/series?": 3,
        "/alerts?state=provisional&state=resolved": 2,
        "/sensors?": 4,
        "/readings?sensor=B/2,%20north": 3,
        "/assets?": 2,
        "/tunnels?": 6,
    }.items():
        whole, items, link = api.call(path), [], f"{path}&limit=1"
        assert (len(whole["items"]), whole["next"]) == (count, None)
        for _ in range(count):
            page = api.call(link)
            items, link = items + page["items"], page["next"]
        assert (items, link) == (whole["items"], None)


def test_points_and_series(api):
    def ids(**query):
        return api.values("/points", "point", **query)

    assert ids(bbox="2.1,41.5,2.1015,41.5015") == [1, 2, 3]
    assert ids(track=OTHER_TRACK) == [7, 8]
    assert ids(status="lost") == [6]
    assert ids(track="descending", min_coherence=0.7) == [1, 2, 5]
    assert ids(alert=2) == [5]
    point = api.call("/points/1")
    assert (point["velocity_mm_yr"], point["coherence"], point["lon"]) == (-1.25, 0.7, 2.1)
    assert point["detectable_step_mm"] is api.call("/points/4")["velocity_mm_yr"] is None

    assert api.values("/points/2/series", "los_mm") == [-10, -11, -12]
    period = {"since": "2023-02-01", "until": "2023-03-06T18:45:00+01:00"}
    assert api.values("/points/2/series", "time", **period) == ["2023-03-06T17:45:00Z"]


def test_alerts_and_acknowledging(api):
    def ids(**query):
        return api.values("/alerts", "alert", **query)

    assert ids(state="provisional,confirmed") == [1, 2]
    assert (ids(level="red"), ids(kind="data_gap"), ids(asset="Línia 9")) == ([2], [3], [1])
    assert ids(bbox="2.24,41,2.26,42") == [1]

    for body in (
        {},
        {"name": " "},
        {"name": "A\0"},
        {"name": "\ud800"},
        {"nom": "A"},
        [],
        {"name": 1},
    ):
        api.call("/alerts/2/acknowledge", 400, "POST", json=body)
    api.call("/alerts/9/acknowledge", 404, "POST", json={"name": "A"})
    assert ids(acknowledged="true") == []

    body = {"name": "Núria", "note": "<b>'); --"}
    done = api.call("/alerts/2/acknowledge", 200, "POST", json=body)
    assert done == api.call("/alerts/2")
    assert [entry["note"] for entry in done["history"]] == [None, body["note"]]
    assert (done["acknowledged_by"], ids(acknowledged="false")) == ("Núria", [1, 3])


def test_sensors_and_assets(api):
    assert api.values("/sensors", "sensor") == SENSORS
    assert api.values("/sensors", "sensor", bbox="2.105,41,2.115,42") == [SENSORS[1]]
    assert api.values("/readings", "up_mm", sensor=SENSORS[1], since="2023-03-01") == [-1, -2]
    (shape,) = api.values("/assets", "geometry", asset="House")
    assert shapely.geometry.shape(shape).equals(HOUSE)
    assert api.values("/assets", "asset", state="red,amber") == []
    assert api.values("/tunnels", "from_m", latest="true") == [0, 33.33, 66.67]

    reading = {"sensor": "S1", "time": "2023-01-05T17:45:00Z", "up_mm": -1.5}
    for body in (reading, [reading], {"readings": [reading]}):
        api.check(body, api.document["paths"][f"{V1}/readings"]["post"]["requestBody"])
    api.call("/readings", 202, "POST", json=reading)


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/points?box=1,2,3,4", 400, "box: is unknown; this route takes limit, after, bbox"),
        ("/points?bbox=3,41,2,42", 400, "bbox: must be west,south,east,north"),
        ("/points?bbox=1,2,3", 400, "bbox: "),
        ("/points?bbox=nan,1,2,3", 400, "bbox: "),
        ("/points?limit=10001", 400, "limit: "),
        ("/points?alert=99999999999", 400, "alert: "),
        ("/points?track=%00", 400, "track: "),
        ("/points?after=é", 400, "after: "),
        ("/tunnels?after=WzFd", 400, "after: "),
        ("/alerts?state=open", 400, "state: Input should be 'provisional'"),
        ("/points/1/series?since=01/02/2023", 400, "since: must be a time such as"),
        ("/readings", 400, "sensor: "),
        ("/readings?sensor=nobody", 404, "no sensor"),
        ("/points/99/series", 404, "no point 99"),
        (f"/alerts/{10**15}", 404, "no alert"),
    ],
)
def test_a_wrong_request_is_explained(api, path, status, words):
    assert words in api.call(path, status)["error"]


def test_what_is_no_route_is_not_the_page(api):
    for path in (f"{V1}/pionts", f"{V1}/points/x", "/api/v2/points", f"{V1}/points/{'9' * 5000}"):
        answer = api.client.get(path)
        assert (answer.status_code, "openapi.json" in answer.json["error"]) == (404, True)
    answer = api.client.get(f"{V1}/alerts/1/acknowledge")
    assert (answer.status_code, answer.headers["Allow"]) == (405, "POST")


def test_failures_tell_nothing_of_the_database(api, embedded_server_url, monkeypatch):
    with outage(api.engine, embedded_server_url):
        assert api.call("/alerts", 503) == {
            "error": "the database does not answer; try again later"
        }
    monkeypatch.setattr(paging, "read_page", None)
    answer = api.client.get(f"{V1}/alerts")
    assert (answer.status_code, "its log says why" in answer.json["error"]) == (500, True)
