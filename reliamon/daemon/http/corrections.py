"""The routes that list, add and undo corrections."""

import asyncio
from collections.abc import Sequence
from typing import Any, get_args

import structlog
from aiohttp import web

from reliamon import clock
from reliamon.app.correcting import FIELDS, CorrectionRequest, NoSuchCorrectionError
from reliamon.app.renaming import with_handover
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import Correction, CorrectionKind, Undo
from reliamon.core.monitor import Monitor
from reliamon.daemon.http.guard import LOADING, check_parameters, guarded, json_body, refusal
from reliamon.daemon.site import Site
from reliamon.outputs.corrections import correction_json, corrections_json

log = structlog.get_logger()

_PATH = "/api/v1/corrections"


def routes(site: Site) -> list[web.AbstractRouteDef]:
    async def listed(request: web.Request) -> web.Response:
        try:
            check_parameters(request)
        except InputError as error:
            return refusal(400, str(error))
        if site.view is None:
            return refusal(503, LOADING)
        return web.json_response(await site.ask(lambda monitor: corrections_json(monitor.corrections)))

    async def add(request: web.Request) -> web.Response:
        body = await _object(request, ("kind", "components", *FIELDS))
        kind, names = body.pop("kind", None), body.pop("components", None)
        if kind not in get_args(CorrectionKind):
            raise InputError(f"'kind' must be one of {', '.join(get_args(CorrectionKind))}")
        names = [names] if isinstance(names, str) else names
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise InputError("'components' must be a list of names")
        record = await site.ask(lambda monitor: asked(body, monitor).correction(kind, names))
        if kind == "rename":
            record = await asyncio.to_thread(with_handover, record, site.config)
        return await recorded(record, 201)

    async def undo(request: web.Request) -> web.Response:
        body = await _object(request, ("author", "reason"))
        try:
            record = await site.ask(lambda monitor: asked(body, monitor).undo(request.match_info["id"]))
            return await recorded(record, 200)
        except NoSuchCorrectionError as error:
            return refusal(404, str(error))

    def asked(body: dict[str, Any], monitor: Monitor) -> CorrectionRequest:
        return CorrectionRequest(
            {key: _text(key, value) for key, value in body.items()}, monitor, clock.now()
        )

    async def recorded(record: Correction | Undo, status: int) -> web.Response:
        await site.record([record])
        kind = record.kind if isinstance(record, Correction) else "undo"
        log.info("corrected", id=record.id, kind=kind, author=record.author, reason=record.reason)
        corrections = await site.ask(lambda monitor: monitor.corrections)
        document = correction_json(corrections.made[record.id], corrections.undone.get(record.id))
        return web.json_response(document, status=status)

    return [
        web.get(_PATH, listed),
        web.post(_PATH, guarded(site, add)),
        web.post(_PATH + "/{id}/undo", guarded(site, undo)),
    ]


async def _object(request: web.Request, keys: Sequence[str]) -> dict[str, Any]:
    body = await json_body(request)
    if not isinstance(body, dict):
        raise InputError(f"the body must be a JSON object, with keys from {', '.join(keys)}")
    for key in body:
        if key not in keys:
            hint = suggestion(key[:60], keys) or f"; the keys here are {', '.join(keys)}"
            raise InputError(f"unknown key {key!r:.60}{hint}")
    return body


def _text(key: str, value: object) -> str | None:
    if isinstance(value, list | dict | bool):
        raise InputError(f"{key!r} must be text")
    return None if value is None else str(value)
