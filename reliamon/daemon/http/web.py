"""The HTTP routes. Probes and scrapes read the latest view, and compute nothing."""

import asyncio
import gzip
import logging
import os
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from reliamon.config.http import Address
from reliamon.config.users import UserAccount
from reliamon.core.errors import InputError
from reliamon.daemon import publishing, standby
from reliamon.daemon.http import corrections, pages, posting, public
from reliamon.daemon.http.access import (
    CALLER,
    PROBES,
    PUBLIC_ROUTES,
    Access,
    Caller,
    needs_no_login,
    too_many_attempts,
)
from reliamon.daemon.http.credentials import TooManyAttemptsError
from reliamon.daemon.http.guard import MAX_BODY_BYTES, misdirected, refusal
from reliamon.daemon.http.hosts import Hosts
from reliamon.daemon.http.listening import MAX_CONNECTIONS, Listener, bind
from reliamon.daemon.site import Site

MAX_HEADERS, MAX_LINE_BYTES = 64, 8190
MAX_SCRAPES = 8
"""Each holds a copy of the metrics until its client has read them."""
MAX_STRANGERS = 64
"""The requests without a login that may be under way. They are counted apart, and so crowd out no user."""
_CHUNK = 2**18
_LOADING = "loading the history"


class _Endpoints:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._scrapes: dict[int, web.Request] = {}
        self._turn = asyncio.Lock()

    async def metrics(self, request: web.Request) -> web.StreamResponse:
        async with self._turn:  # so that scrapes take one thread, however many come
            await self._site.catch_up()
            if (view := self._site.view) is None or request.transport is None:
                return _verdict(_LOADING)
            reply = web.StreamResponse(headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})
            others = *self._site.past.texts, publishing.metrics()
            body = await asyncio.to_thread(lambda: b"".join([view.metrics, *others]))
            if "gzip" in request.headers.get("Accept-Encoding", ""):
                body = await asyncio.to_thread(gzip.compress, body, 1)
                reply.headers["Content-Encoding"] = "gzip"
        if len(self._scrapes) >= MAX_SCRAPES and (
            slow := self._scrapes.pop(next(iter(self._scrapes))).transport
        ):
            slow.abort()
        self._scrapes[id(request)], reply.content_length = request, len(body)
        try:
            with suppress(ConnectionError):
                await reply.prepare(request)
                for at in range(0, 0 if request.method == "HEAD" else len(body), _CHUNK):
                    await reply.write(body[at : at + _CHUNK])
        finally:
            self._scrapes.pop(id(request), None)
        return reply

    async def healthy(self, _: web.Request) -> web.Response:
        """A lost broker does not count here, since restarting the daemon would not bring it back."""
        view = self._site.view
        failing = view is not None and not view.health.store_ok
        return _verdict("the store takes no writes" if failing else None)

    async def ready(self, _: web.Request) -> web.Response:
        if (view := self._site.view) is None:
            return _verdict(_LOADING)
        if view.health.store_ok and (view.health.subscribed or not view.uses_broker):
            return _verdict(None)
        return _verdict(view.health.problem or "not subscribed yet")


def _verdict(problem: str | None) -> web.Response:
    return web.Response(text=f"{problem or 'ok'}\n", status=503 if problem else 200)


def _gate(site: Site, access: Access, listener: Listener | None, hosts: Hosts | None) -> Middleware:
    """It stands before every route, and before the 404."""
    working: Counter[bool] = Counter()  # by whether the caller is known

    @web.middleware
    async def gate(request: web.Request, handler: Handler) -> web.StreamResponse:
        http, probe = site.config.sections.http, request.path in PROBES
        if hosts and not hosts.answers_to(host := request.headers.get("Host", ""), http):
            return misdirected(host)
        unencrypted = http.tls is not None and request.get_extra_info("sslcontext") is None
        if unencrypted and not (probe and needs_no_login(http, request)):
            if request.transport:
                request.transport.abort()  # a challenge would have a browser send the password readable
            return refusal(400, "this port speaks HTTPS")
        caller = request[CALLER] = Caller() if unencrypted else await access.identify(request)
        if (refused := access.refuse(request, caller)) is not None:
            return refused
        known = not unencrypted and caller.may_read(http) and not request.path.startswith(PUBLIC_ROUTES)
        # A request outlives a client that leaves, so connections alone do not bound them.
        counted, most = not probe and request.path != "/metrics", MAX_CONNECTIONS if known else MAX_STRANGERS
        if counted and working[known] >= most:
            return refusal(503, f"{most} requests are waiting already; try again shortly")
        if client := listener and listener.client(request):
            client.turn(busy=True)
        working[known] += counted
        try:
            reply = await handler(request)
        finally:
            working[known] -= counted
            if client:
                client.turn(busy=False)
        if caller.is_operator:  # else another site could lay its own page over the buttons
            reply.headers["X-Frame-Options"] = "SAMEORIGIN"
        return _verdict("not ok; log in to see why") if probe and not known and reply.status == 503 else reply

    return gate


@web.middleware
async def _slow_down(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except TooManyAttemptsError:
        return too_many_attempts()


def application(
    site: Site,
    listener: Listener | None = None,
    hosts: Hosts | None = None,
    visitor: UserAccount | None = None,
) -> web.Application:
    routes, access = _Endpoints(site), Access(site, visitor)
    middlewares = [
        public.throttle(),
        _slow_down,
        _gate(site, access, listener, hosts),
        standby.middleware(lambda: site.standby, lambda: site.config.plant.fingerprint),
    ]
    app = web.Application(client_max_size=MAX_BODY_BYTES, middlewares=middlewares)
    app.cleanup_ctx.append(access.following_reloads)
    app.add_routes(access.routes())
    app.add_routes(corrections.routes(site))
    app.add_routes(posting.routes(site))
    app.add_routes(pages.routes(site))
    app.add_routes(public.routes(site))
    app.router.add_get("/metrics", routes.metrics)
    app.router.add_get("/-/healthy", routes.healthy)
    app.router.add_get("/-/ready", routes.ready)
    return app


def _quotes_no_request(record: logging.LogRecord) -> bool:
    """aiohttp logs the line that it could not parse, which may hold the token."""
    return not (
        record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | web.RequestPayloadError)
    )


@asynccontextmanager
async def serve(address: Address, site: Site, visitor: UserAccount | None = None) -> AsyncIterator[Address]:
    """Gives the address in use, which differs from the one asked for if that has port 0."""
    logging.getLogger("aiohttp.server").addFilter(_quotes_no_request)
    try:
        sockets = bind(address)
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "there is no such host"
        raise InputError(f"cannot listen on {address}: {cause}; choose another with --listen") from None
    listener = Listener(lambda: site.config.sections.http.tls)
    runner = web.AppRunner(
        application(site, listener, Hosts(address.host, sockets), visitor),
        access_log=None,
        shutdown_timeout=1,
        max_headers=MAX_HEADERS,
        max_line_size=MAX_LINE_BYTES,
        max_field_size=MAX_LINE_BYTES,
        read_bufsize=2**16,
    )
    await runner.setup()
    assert runner.server
    accepting = asyncio.create_task(listener.run(sockets, runner.server))
    try:
        yield Address(address.host, sockets[0].getsockname()[1])
    finally:
        accepting.cancel()
        await asyncio.wait([accepting])
        for each in sockets:
            each.close()
        await runner.cleanup()
