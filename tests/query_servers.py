"""The other servers that speak Prometheus's query API, and a proxy that gives any of them a fault."""

import json
import threading
import urllib.error
import urllib.request
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode

from tests.servers import _DIRECT, LOOPBACK, _get, _HttpServer, free_port


class VictoriaMetrics(_HttpServer):
    """With its defaults, except that it keeps samples however old."""

    def __init__(self, folder):
        super().__init__(folder, "victoria-metrics")

    def start(self):
        arguments = [f"-httpListenAddr={self.address}", "-storageDataPath=data", "-retentionPeriod=100y"]
        self._launch(arguments, self._ready)

    def write(self, samples):
        """Each is a series, a value and a time in seconds. They can be queried on return."""
        text = "".join(f"{series} {value} {round(time * 1000)}\n" for series, value, time in samples)
        _DIRECT.open(f"{self.url}/api/v1/import/prometheus", text.encode(), timeout=30).close()
        _get(f"{self.url}/internal/force_flush")


class QueryFrontend:
    """Stands before a server as Thanos's query frontend does: it moves a range back to multiples of its step.

    While `failing` names a route, that gets 503. While `lacking` names an instance, answers are without its
    series, and have a warning. `remark` is a warning that is added to whole answers.
    """

    def __init__(self, server):
        self.failing, self.lacking, self.remark = (), None, None
        self.queries = set()
        frontend = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
                status, body = frontend._answer(server.url + self.path, form)
                with suppress(OSError):
                    self.send_response(status)
                    self.end_headers()
                    self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._http = ThreadingHTTPServer((LOOPBACK, free_port()), Handler)
        self.url = f"http://{LOOPBACK}:{self._http.server_port}"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=[0.05]).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def _answer(self, url, form):
        route = url.rpartition("/")[2]
        self.queries.add(form["query"])
        if route in self.failing:
            return 503, b"no healthy upstream"
        if route == "query_range":
            step = int(form["step"].removesuffix("ms"))
            for key in ("start", "end"):
                form[key] = round(float(form[key]) * 1000) // step * step / 1000
        try:
            with _DIRECT.open(url, urlencode(form).encode(), timeout=30) as reply:
                answer = json.load(reply)
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read()
        if lacking := self.lacking:
            result = answer["data"]["result"]
            result[:] = [each for each in result if each["metric"].get("instance") != lacking]
            answer["warnings"] = ["receive series from store: connection refused"]
        elif self.remark:
            answer["warnings"] = [self.remark]
        return 200, json.dumps(answer).encode()
