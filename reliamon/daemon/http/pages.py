"""The routes that show: the status page, its data, and the runbooks."""

from hashlib import sha256
from importlib.resources import files

from aiohttp import web

from reliamon.daemon.http import api
from reliamon.daemon.http.guard import Handler, refusal
from reliamon.daemon.site import Site
from reliamon.outputs.rules.runbooks import runbook_pages

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def routes(site: Site) -> list[web.AbstractRouteDef]:
    static = [
        web.get("/" if each.name == "index.html" else f"/static/{each.name}", _file(each.read_bytes(), kind))
        for each in files("reliamon.outputs.page").joinpath("static").iterdir()
        if (kind := _TYPES.get(each.name.rpartition(".")[2]))
    ]
    return [*static, web.get("/runbooks/{alert}", _runbook), *api.routes(site)]


async def _runbook(request: web.Request) -> web.Response:
    pages = runbook_pages()
    if (page := pages.get(request.match_info["alert"])) is None:
        return refusal(404, f"there is no such alert; there are {', '.join(pages)}")
    return web.Response(text=page, content_type="text/html", headers=_HEADERS)


def _file(body: bytes, kind: str) -> Handler:
    headers = _HEADERS | {"ETag": f'"{sha256(body).hexdigest()[:16]}"'}

    async def handler(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)

    return handler
