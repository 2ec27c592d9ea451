"""Who may ask: a login for every route, and for those that write a token, a JSON body and JSON errors."""

import base64
import hashlib
import hmac
import json
from collections.abc import Awaitable, Callable, Collection
from typing import Any

from aiohttp import web

from reliamon.config.http import HttpSection
from reliamon.core.errors import InputError, suggestion
from reliamon.daemon.site import Site
from reliamon.store import StoreError

Handler = Callable[[web.Request], Awaitable[web.Response]]

MAX_BODY_BYTES = 2**20
LOADING = "the history is still loading; try again shortly"


def admitted(http: HttpSection, request: web.Request) -> bool:
    """The token will do for the login, since a request has room for only one of them."""
    if http.login is None or _bears(http, request):
        return True
    try:
        offered = base64.b64decode(_offered(request, "basic"), validate=True).decode()
    except ValueError:
        return False
    return _same(offered, http.login.get_secret_value())


def challenge() -> web.Response:
    reply = refusal(401, "the login is missing or wrong; send http.username and its password, or the token")
    reply.headers["WWW-Authenticate"] = 'Basic realm="reliamon", charset="UTF-8"'
    return reply


def misdirected(host: str) -> web.Response:
    fix = "add it to http.hosts in the configuration, or ask at the daemon's address"
    return refusal(421, f"reliamon does not answer to the name {host!r:.100}; {fix}")


def _bears(http: HttpSection, request: web.Request) -> bool:
    return http.bearer is not None and _same(_offered(request, "bearer"), http.bearer.get_secret_value())


def _offered(request: web.Request, wanted: str) -> str:
    scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
    return offered.strip() if scheme.lower() == wanted else ""


def guarded(site: Site, handler: Handler, *, max_bytes: int = MAX_BODY_BYTES) -> Handler:
    """`handler` runs only for the token's bearer, and with the history loaded. It may raise `InputError`."""

    async def checked(request: web.Request) -> web.Response:
        if (http := site.config.sections.http).bearer is None:
            return refusal(
                403, "routes that write are off; set http.token or http.token_file to turn them on"
            )
        if not _bears(http, request):
            reply = refusal(401, "the token is missing or wrong; send it as 'Authorization: Bearer TOKEN'")
            reply.headers["WWW-Authenticate"] = 'Bearer realm="reliamon"'
            return reply
        if site.view is None:
            return refusal(503, LOADING)
        try:
            check_parameters(request)
            return await handler(request.clone(client_max_size=max_bytes))
        except web.HTTPRequestEntityTooLarge:
            return refusal(413, f"the body is larger than {max_bytes:,} bytes")
        except (web.RequestPayloadError, ConnectionError):
            return refusal(400, "the body is cut short, or is not encoded as its headers say")
        except InputError as error:
            return refusal(503 if isinstance(error, StoreError) else 400, str(error))

    return checked


def check_parameters(
    request: web.Request, once: Collection[str] = (), repeated: Collection[str] = ()
) -> None:
    """Refuses a parameter that a route does not know, since ignoring it would answer another question."""
    known = [*once, *repeated]
    for key in request.query:
        if key not in known:
            hint = suggestion(key[:60], known) or f"; this route takes {', '.join(known) or 'none'}"
            raise InputError(f"unknown parameter {key!r:.60}{hint}")
        if key in once and len(request.query.getall(key)) > 1:
            raise InputError(f"give the parameter {key!r} only once")


def _same(*texts: str) -> bool:
    """Digests are compared, so that the time taken tells nothing, not even the length."""
    first, second = (hashlib.sha256(text.encode(errors="surrogatepass")).digest() for text in texts)
    return hmac.compare_digest(first, second)


async def json_body(request: web.Request) -> Any:
    """Whatever its Content-Type, since `curl -d` calls it a form."""
    try:
        return json.loads(await request.read())
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not valid JSON: {error}") from None


def refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)
