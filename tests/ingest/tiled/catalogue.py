"""A catalogue, a login and a file server in one, over TLS on loopback."""

import json
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import trustme

TOKEN, PASSWORD = "t0ken-s3cret", "passw0rd-s3cret"
_BASIC = "Basic bWU6cGFzc3cwcmQtczNjcmV0"  # me, with that password
_CORNERS = [{"Longitude": x, "Latitude": y} for x, y in ((0, 0), (1, 0), (1, 1), (0, 0))]


class Catalogue(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.granules, self.files, self.queries, self.asked = [], {}, [], []
        self.faults = {}  # by file name: what to do instead, each once
        self.refuses_searches = False

    def offer(self, path, host=None):
        """Takes the file, and a burst's XML with it."""
        is_burst = path.suffix == ".tiff"
        parts = [path, path.with_suffix(".xml")] if is_burst else [path]
        self.files |= {part.name: part.read_bytes() for part in parts}
        level = "BURST" if is_burst else "CSLC-STATIC" if "STATIC" in path.name else "CSLC"
        collection = {
            "BURST": "SENTINEL-1_BURSTS",
            "CSLC": "OPERA_L2_CSLC-S1_V1",
            "CSLC-STATIC": "OPERA_L2_CSLC-S1-STATIC_V1",
        }[level]
        kind = "USE SERVICE API" if is_burst else "GET DATA"
        time = "2023-01-01T00:00:00Z"
        size = {"Name": path.name, "SizeInBytes": path.stat().st_size, "Format": "HDF5"}
        umm = {
            "GranuleUR": path.stem,
            "CollectionReference": {"ShortName": collection},
            "TemporalExtent": {
                "RangeDateTime": {"BeginningDateTime": time, "EndingDateTime": time}
            },
            "SpatialExtent": {
                "HorizontalSpatialDomain": {
                    "Geometry": {"GPolygons": [{"Boundary": {"Points": _CORNERS}}]}
                }
            },
            "RelatedUrls": [
                {"Type": kind, "URL": f"https://{host or self.host}/data/{part.name}"}
                for part in parts
            ],
            "AdditionalAttributes": [{"Name": "PROCESSING_TYPE", "Values": [level]}],
            "DataGranule": {"ArchiveAndDistributionInformation": [size]},
        }
        self.granules.append({"meta": {}, "umm": umm})


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers.get("Content-Length", 0))).decode())
        if self.path.startswith("/search"):
            self._search(form)
        elif form.get("token") == [TOKEN] or self.headers["Authorization"] == _BASIC:
            self.answer(200, json.dumps({"access_token": TOKEN}).encode())
        else:
            self.answer(401, f"{form} {self.headers}".encode())

    def do_GET(self):
        name = self.path.rpartition("/")[2]
        if self.path.startswith("/oauth"):
            return self.answer(200, b"", {"Set-Cookie": "asf-urs=1"})
        self.server.asked.append(name)
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            return self.answer(401, b"")
        if fault := self.server.faults.pop(name, None):
            return fault(self, self.server.files[name])
        return self.answer(200, self.server.files[name])

    def _search(self, form):
        """In pages of two."""
        self.server.queries.append(form)
        if self.server.refuses_searches:
            return self.answer(400, b'{"errors": ["closed today"]}')
        items = [
            granule
            for granule in self.server.granules
            if granule["umm"]["CollectionReference"]["ShortName"] in str(form)
        ]
        first = int(self.headers["CMR-Search-After"] or 0)
        page = json.dumps({"hits": len(items), "items": items[first : first + 2]})
        return self.answer(200, page.encode(), {"CMR-Search-After": str(first + 2)})

    def answer(self, status, body, headers=None):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def running_catalogue(authority_file):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(authority_file)
    with Catalogue() as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
