"""The routes under `/public/`, which need no login. Whatever is not a page gets one and the same 404."""

import asyncio
from urllib.parse import quote

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from reliamon.daemon import pacing
from reliamon.daemon.http.access import PUBLIC_ROUTES
from reliamon.daemon.public_pages import NotReadyError, PublicFile
from reliamon.daemon.site import Site

REQUEST_SECONDS = 0.0003
"""About the CPU time that it takes to read a request and to send a page."""
LONGEST_WAIT_SECONDS = 3.0
"""It lets every connection have a request waiting, so only clients that do not wait are refused."""
_HEADERS = {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer", "X-Robots-Tag": "noindex"}
_CACHED = _HEADERS | {"Cache-Control": "public, max-age=10", "Vary": "Accept-Encoding"}
_UNCACHED = _HEADERS | {"Cache-Control": "no-store"}


def routes(site: Site) -> list[web.AbstractRouteDef]:
    async def answer(request: web.Request) -> web.Response:
        name, rest = request.match_info["name"], request.match_info.get("rest")
        if not site.config.sections.public or rest not in (None, "", "status.json"):
            return await _missing(request)
        if site.view is None:
            return _unavailable()
        try:
            page = await site.public.page(name)
        except NotReadyError:
            return _unavailable()
        if page is None:
            return await _missing(request)
        if rest is None:
            return web.Response(status=302, headers=_UNCACHED | {"Location": f"{quote(name, safe='')}/"})
        if rest:
            return _send(request, page.json, "application/json", {})
        from reliamon.outputs.public.page import content_policy

        headers = {"Content-Security-Policy": content_policy(), "Refresh": "60"}
        return _send(request, page.html, "text/html", headers)

    return [
        web.get("/public/{name}/{rest:.*}", answer),
        web.get("/public/{name}", answer),
        web.get("/public/{rest:.*}", _missing),
    ]


def throttle() -> Middleware:
    """Makes public requests take turns, so that a flood of them has only a small share of the event loop.

    They wait, since a client that is refused at once asks again at once, which costs as much as an answer.
    """
    pacer = pacing.Pacer(pacing.PUBLIC_REQUESTS)

    @web.middleware
    async def take_turns(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path.startswith(PUBLIC_ROUTES):
            if (wait := pacer.rest()) > LONGEST_WAIT_SECONDS:
                return _unavailable()
            pacer.charge(REQUEST_SECONDS)
            if wait:
                await asyncio.sleep(wait)
        return await handler(request)

    return take_turns


def _send(request: web.Request, file: PublicFile, kind: str, headers: dict[str, str]) -> web.Response:
    headers = headers | _CACHED | {"ETag": f'W/"{file.etag}"'}
    if any(each.value == file.etag for each in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    body = file.body
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        body, headers["Content-Encoding"] = file.gzipped, "gzip"
    return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)


async def _missing(_: web.Request) -> web.Response:
    return web.Response(status=404, text="There is no such page.\n", headers=_UNCACHED)


def _unavailable() -> web.Response:
    headers = _UNCACHED | {"Retry-After": "5", "Refresh": "5"}
    return web.Response(
        status=503, text="This page is not available just now. Try again shortly.\n", headers=headers
    )
