"""Who a request is from, and whether they may have what it asks for.

The rules go by the method and the route, and are applied before every handler. A route that is listed nowhere
here needs the login to read, if there is one, and the token to write.
"""

import asyncio
import base64
from collections.abc import AsyncIterator
from importlib.resources import files
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlsplit

import structlog
from aiohttp import web

from reliamon.config.http import HttpSection
from reliamon.config.users import UserAccount
from reliamon.core.errors import InputError
from reliamon.daemon.http.credentials import CredentialChecker, Peer, TooManyAttemptsError
from reliamon.daemon.http.guard import json_body, refusal
from reliamon.daemon.http.sessions import SESSION_SECONDS, Sessions
from reliamon.daemon.site import Site

log = structlog.get_logger()

PUBLIC_ROUTES = ("/public/",)
"""Anyone may read the routes that begin with one of these. They must give away nothing."""
PROBES = ("/-/healthy", "/-/ready")
_OPERATOR_ROUTES = ("/api/v1/corrections",)
"""An operator may write to the routes that begin with one of these. All others take only the token."""
_SESSION = "/api/v1/session"
_SIGN_IN_FILES = ("/static/sign-in.js", "/static/page.css", "/static/acting.css", "/static/icon.svg")
_READING = ("GET", "HEAD")
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Real-IP")
_MAX_SIGN_IN_BYTES = 8192
_NO_STORE = {"Cache-Control": "no-store"}
_SIGN_IN_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)


class Caller(NamedTuple):
    """With neither an account nor the token, it is a stranger."""

    account: UserAccount | None = None
    has_token: bool = False
    has_session: bool = False

    @property
    def is_operator(self) -> bool:
        return self.account is not None and self.account.role == "operator"

    def may_read(self, http: HttpSection) -> bool:
        return not http.accounts or self.has_token or self.account is not None


CALLER = web.RequestKey("caller", Caller)


def needs_no_login(http: HttpSection, request: web.Request) -> bool:
    route = _route(request)
    if request.method not in _READING:
        return route == _SESSION
    return (
        route.startswith(PUBLIC_ROUTES)
        or (route in PROBES and http.open_probes)
        or (route in _SIGN_IN_FILES and bool(http.users))
    )


class Access:
    def __init__(self, site: Site, visitor: UserAccount | None = None) -> None:
        """Only the demo has a `visitor`, which is whoever comes without a login."""
        self._site, self._visitor = site, visitor
        self._checker, self._sessions = CredentialChecker(), Sessions()

    async def following_reloads(self, _: web.Application) -> AsyncIterator[None]:
        """Ends a removed user's sessions even if no request comes before that user is put back."""

        async def follow() -> None:
            while True:
                self._sessions.follow(self._site.config.sections.http.accounts)
                await asyncio.sleep(1)

        following = asyncio.create_task(follow())
        yield
        following.cancel()

    async def identify(self, request: web.Request) -> Caller:
        """It raises `TooManyAttemptsError` if what the request offers could not be checked."""
        http = self._site.config.sections.http
        self._sessions.follow(http.accounts)
        if account := self._sessions.account(_cookie(request)):
            return Caller(account, has_session=True)
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        is_restricted = http.accounts or self._site.config.sections.public or request.method not in _READING
        if scheme.lower() == "bearer" and http.bearer and is_restricted:
            token = http.bearer.get_secret_value()
            return Caller(has_token=await self._checker.is_token(_peer(request), token, offered.strip()))
        if scheme.lower() == "basic" and http.accounts:
            try:
                name, _, password = base64.b64decode(offered.strip(), validate=True).decode().partition(":")
            except ValueError:
                return Caller()
            peer = _peer(request)
            return Caller(await self._checker.account(peer, http.accounts, name, password, by_script=True))
        return Caller(self._visitor)

    def refuse(self, request: web.Request, caller: Caller) -> web.Response | None:
        """The refusal that a request is to get, if any."""
        http, route = self._site.config.sections.http, _route(request)
        if not caller.may_read(http) and not needs_no_login(http, request):
            return _challenge(http, request)
        if self._may_be_customer(request, caller) and not needs_no_login(http, request):
            return refusal(403, "beside public pages, other machines need a login; set http.users")
        if request.method in _READING or caller.has_token or not route:
            return None
        if route == _SESSION or (caller.is_operator and route.startswith(_OPERATOR_ROUTES)):
            return _refuse_other_sites(http, request, caller)
        if caller.account and caller.account.name in http.users:
            needed = "the role operator" if route.startswith(_OPERATOR_ROUTES) else "the token"
            return refusal(403, f"this needs {needed}, and {caller.account.name} is only {_a_role(caller)}")
        if http.bearer is None:
            return refusal(
                403, "routes that write are off; set http.token or http.token_file to turn them on"
            )
        reply = refusal(401, "the token is missing or wrong; send it as 'Authorization: Bearer TOKEN'")
        reply.headers["WWW-Authenticate"] = 'Bearer realm="reliamon"'
        return reply

    def _may_be_customer(self, request: web.Request, caller: Caller) -> bool:
        """Public pages bring strangers to the port, who must not read the rest for want of a login."""
        if not self._site.config.sections.public or caller.account or caller.has_token:
            return False
        is_local = request.remote is not None and ip_address(request.remote).is_loopback
        return not is_local or any(name in request.headers for name in _PROXY_HEADERS)

    def routes(self) -> list[web.AbstractRouteDef]:
        return [
            web.get(_SESSION, self._show),
            web.post(_SESSION, self._sign_in),
            web.delete(_SESSION, self._sign_out),
        ]

    async def _show(self, request: web.Request) -> web.Response:
        return _session_json(request[CALLER])

    async def _sign_in(self, request: web.Request) -> web.Response:
        try:
            body = await json_body(request.clone(client_max_size=_MAX_SIGN_IN_BYTES))
        except (InputError, web.HTTPRequestEntityTooLarge, web.RequestPayloadError, ConnectionError):
            body = None  # the cause may quote the password
        name, password = (body.get(key) if isinstance(body, dict) else None for key in ("user", "password"))
        if not isinstance(name, str) or not isinstance(password, str):
            return refusal(400, "the body must be a JSON object with a 'user' and a 'password'")
        if not (http := self._site.config.sections.http).users:
            return refusal(403, "there are no users; list them under http.users")
        peer = _peer(request)
        account = await self._checker.account(peer, http.accounts, name.strip(), password, by_script=False)
        if account is None:
            return refusal(401, "the name or the password is wrong")
        self._sessions.end(_cookie(request))
        log.info("signed in", user=account.name, address=peer.address)
        reply = _session_json(Caller(account, has_session=True))
        reply.set_cookie(
            _cookie_name(request),
            self._sessions.begin(account),
            max_age=SESSION_SECONDS,
            httponly=True,
            samesite="Lax",  # a link in a message must find its reader signed in
            secure=request.secure or request.headers.get("Origin", "").startswith("https:"),
        )
        return reply

    async def _sign_out(self, request: web.Request) -> web.Response:
        self._sessions.end(_cookie(request))
        reply = _session_json(Caller())
        reply.del_cookie(_cookie_name(request))
        return reply


def too_many_attempts() -> web.Response:
    reply = refusal(429, "there have been too many wrong logins; try again in a few seconds")
    reply.headers["Retry-After"] = "5"
    return reply


def _peer(request: web.Request) -> Peer:
    if request.transport is None:  # the client has left, so nothing is worth checking
        raise TooManyAttemptsError
    return Peer(request.remote or "", request.transport)


def _route(request: web.Request) -> str:
    """The pattern of the route that will answer, which no spelling of a path can disguise. A 404 has none."""
    resource = request.match_info.route.resource
    return resource.canonical if resource else ""


def _a_role(caller: Caller) -> str:
    return "an operator" if caller.is_operator else "a viewer"


def _session_json(caller: Caller) -> web.Response:
    name, role = caller.account[:2] if caller.account else (None, "viewer")
    return web.json_response({"user": name, "role": role, "signed_in": caller.has_session}, headers=_NO_STORE)


def _cookie_name(request: web.Request) -> str:
    """A browser sends a host's cookies to all of its ports, and two daemons may share a host."""
    _, port, *_ = request.get_extra_info("sockname", ("", 0))
    return f"reliamon_session_{port}"


def _cookie(request: web.Request) -> str:
    return request.cookies.get(_cookie_name(request), "")


def _refuse_other_sites(http: HttpSection, request: web.Request, caller: Caller) -> web.Response | None:
    """A browser adds the cookie or the login by itself, whichever page has made the request (CSRF).

    It also says where that page is from. `Sec-Fetch-Site` comes only with HTTPS or on localhost, and `Origin`
    with every request that writes. A script sends neither.
    """
    origin, own = request.headers.get("Origin"), request.headers.get("Host", "")
    if relation := request.headers.get("Sec-Fetch-Site"):
        is_ours = relation == "same-origin"
    else:
        configured = "://".join(urlsplit(http.url)[:2]).lower() if http.url else None
        is_ours = origin in (None, f"http://{own}", f"https://{own}", configured)
    if not is_ours:
        fix = "behind a proxy, pass the Host header on or set http.url"
        return refusal(403, f"this request comes from a page of another site; {fix}")
    if caller.has_session and request.method == "POST" and request.content_type != "application/json":
        return refusal(403, "with a session, send 'Content-Type: application/json', as no other site can")
    return None


def _challenge(http: HttpSection, request: web.Request) -> web.Response:
    """With users, a browser is not asked for basic authentication, since nobody can sign out of that."""
    reply = refusal(401, "the login is missing or wrong; send a user's name and password, or the token")
    if http.users and request.method == "GET" and "text/html" in request.headers.get("Accept", ""):
        page = files("reliamon.outputs.page").joinpath("sign-in.html").read_text("utf-8")
        root = "../" * (request.rel_url.raw_path.count("/") - 1)
        headers = _NO_STORE | {"Content-Security-Policy": _SIGN_IN_POLICY}
        return web.Response(
            status=401, text=page.replace("{root}", root), content_type="text/html", headers=headers
        )
    if not (http.users and request.headers.get("User-Agent", "").startswith("Mozilla/")):
        reply.headers["WWW-Authenticate"] = 'Basic realm="reliamon", charset="UTF-8"'
    return reply
