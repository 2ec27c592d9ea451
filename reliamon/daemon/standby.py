"""What a daemon shows while it is not the active one: its own health, and no figure."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib.metadata import version

from aiohttp import web
from aiohttp.typedefs import Middleware
from prometheus_client import ProcessCollector

from reliamon.outputs.metrics.family import gauge, render

_VERSION = version("reliamon")


@dataclass
class StandbyStatus:
    problem: str | None = None
    """Why the standby cannot use the store, if it cannot."""
    reloaded: bool = True
    """False if the last reload was refused."""

    def __str__(self) -> str:
        if self.problem:
            return f"this daemon is a standby, and cannot take over: {self.problem}"
        return "this daemon is the standby; the active one has the figures, and takes writes"

    def metrics(self, config_hash: str) -> bytes:
        build = {"version": _VERSION, "config_hash": config_hash}
        flags = [
            ("active", "1 on the active daemon, 0 on a standby.", False),
            ("store_up", "1 while the store takes writes.", self.problem is None),
            ("config_last_reload_successful", "0 if the last reload was refused, else 1.", self.reloaded),
        ]
        return render(
            [
                gauge("build_info", "Always 1. Names the version and the configuration.", [(build, 1)]),
                *(gauge(name, text, [({}, value)]) for name, text, value in flags),
                *ProcessCollector(registry=None).collect(),
            ]
        )


def middleware(status: Callable[[], StandbyStatus | None], config_hash: Callable[[], str]) -> Middleware:
    """Answers in place of every route but the page's own files, while the daemon is a standby."""

    @web.middleware
    async def answer(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if (standby := status()) is not None:
            if request.path == "/metrics":
                headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
                return web.Response(body=standby.metrics(config_hash()), headers=headers)
            if request.path == "/-/healthy" and standby.problem is None:
                return web.Response(text="ok\n")
            if request.path.startswith("/-/"):
                return web.Response(text=f"{standby}\n", status=503)
            if request.path.startswith("/api/"):
                return web.json_response({"error": str(standby)}, status=503)
        return await handler(request)

    return answer
