"""What routes share: checks of parameters and bodies, and errors as JSON. `access` says who may ask."""

import json
from collections.abc import Awaitable, Callable, Collection
from typing import Any

from aiohttp import web

from reliamon.core.errors import InputError, suggestion
from reliamon.daemon.site import Site
from reliamon.store import StoreError

Handler = Callable[[web.Request], Awaitable[web.Response]]

MAX_BODY_BYTES = 2**20
LOADING = "the history is still loading; try again shortly"


def misdirected(host: str) -> web.Response:
    fix = "add it to http.hosts in the configuration, or ask at the daemon's address"
    return refusal(421, f"reliamon does not answer to the name {host!r:.100}; {fix}")


def guarded(site: Site, handler: Handler, *, max_bytes: int = MAX_BODY_BYTES) -> Handler:
    """For a route that writes. `handler` runs only with the history loaded, and may raise `InputError`."""

    async def checked(request: web.Request) -> web.Response:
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


async def json_body(request: web.Request) -> Any:
    """Whatever its Content-Type, since `curl -d` calls it a form."""
    try:
        return json.loads(await request.read())
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not valid JSON: {error}") from None


def refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)
