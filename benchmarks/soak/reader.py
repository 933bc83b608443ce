"""Someone who looks at another page after each scene, and a program that uses the API."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tests.dashboard.calls import request
from tests.processes import fetch

_PAGES = (
    "",
    "?point={point}",
    "?page=alerts",
    "?alert={alert}",
    "?colour=displacement",
    "?page=assets",
    "?asset=Line+1",
    "?page=sensors",
    "?sensor=L2",
    "?page=scenes",
)
_ROUTES = (
    "/",
    "/api/v1/points",
    "/api/v1/points/{point}/series",
    "/api/v1/alerts",
    "/api/v1/sensors",
    "/api/v1/readings?sensor=L1",
    "/api/v1/assets",
    "/api/v1/tunnels?latest=true",
    "/series.csv?point={point}",
)


class Reader:
    def __init__(self, address: str) -> None:
        self.address, self.requests = address, 0
        self._callbacks = json.loads(fetch(f"{address}/_dash-dependencies"))
        self._chance = random.Random(0)

    def visit(self, number: int) -> None:
        """The requests go at once, as a browser's do. Any error ends the benchmark."""
        ids = {"point": self._any("points", "point"), "alert": self._any("alerts", "alert")}
        page = _PAGES[number % len(_PAGES)].format(**ids)
        route = _ROUTES[number % len(_ROUTES)].format(**ids) if ids["point"] else "/"
        calls = [partial(self._call, output, page) for output in ("map.figure", "plot-0.figure")]
        calls += [partial(self._call, output, page) for output in ("dates.max", "version.data")]
        calls += [partial(fetch, self.address + path) for path in (route, "/healthz", "/metrics")]
        with ThreadPoolExecutor(len(calls)) as browser:
            list(browser.map(lambda call: call(), calls))
        self.requests += len(calls) + len(ids)

    def _call(self, output: str, page: str) -> None:
        body = request(self._callbacks, output, address=page)
        fetch(f"{self.address}/_dash-update-component", body)

    def _any(self, route: str, key: str) -> int | None:
        items = json.loads(fetch(f"{self.address}/api/v1/{route}?limit=50"))["items"]
        return self._chance.choice(items)[key] if items else None
