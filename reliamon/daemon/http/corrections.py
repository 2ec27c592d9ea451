"""The routes that list, preview, add and undo corrections, and list the reasons to choose from."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, get_args

import structlog
from aiohttp import web

from reliamon import clock
from reliamon.app.correcting import FIELDS, CorrectionRequest, NoSuchCorrectionError, with_doubles
from reliamon.app.previewing import plant_affected_by, preview_json, reasons_json
from reliamon.app.renaming import with_handover
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import Correction, CorrectionKind, Undo
from reliamon.core.monitor import Monitor
from reliamon.daemon.http.access import CALLER
from reliamon.daemon.http.answering import Answerer, UnavailableError
from reliamon.daemon.http.guard import LOADING, Handler, check_parameters, guarded, json_body, refusal
from reliamon.daemon.site import Site
from reliamon.outputs.corrections import correction_json, corrections_json
from reliamon.store import StoreError

log = structlog.get_logger()

_PATH = "/api/v1/corrections"


def routes(site: Site) -> list[web.AbstractRouteDef]:
    handlers = _CorrectionRoutes(site)
    return [
        web.get(_PATH, _listing(site, lambda monitor: corrections_json(monitor.corrections))),
        web.get("/api/v1/reasons", _listing(site, lambda monitor: reasons_json(monitor.plant))),
        web.post(_PATH, guarded(site, handlers.add)),
        web.post(_PATH + "/preview", guarded(site, handlers.preview)),
        web.post(_PATH + "/{id}/undo", guarded(site, handlers.undo)),
    ]


def _listing(site: Site, document: Callable[[Monitor], dict[str, Any]]) -> Handler:
    async def listed(request: web.Request) -> web.Response:
        try:
            check_parameters(request)
        except InputError as error:
            return refusal(400, str(error))
        if site.view is None:
            return refusal(503, LOADING)
        return web.json_response(await site.ask(document), headers={"Cache-Control": "no-store"})

    return listed


class _CorrectionRoutes:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._previews = Answerer(site)  # with a worker of its own, so that a form waits for no report
        self._writing = asyncio.Lock()

    async def add(self, request: web.Request) -> web.Response:
        record = await self._correction(request)
        if record.kind == "rename":
            record = await asyncio.to_thread(with_handover, record, self._site.config)
        async with self._writing:
            await self._read_log()
            if doubles := await self._site.ask(lambda monitor: monitor.corrections.doubles_of(record)):
                return await self._shown(doubles[0].id, 200)
            await self._record([record])
        return await self._shown(record.id, 201)

    async def preview(self, request: web.Request) -> web.Response:
        record = await self._correction(request)
        plant = await self._site.ask(partial(plant_affected_by, record))
        try:
            body = await self._previews.from_store(
                partial(preview_json, self._site.config.store, plant, record)
            )
        except UnavailableError as error:
            return refusal(503, str(error))
        return web.Response(body=body, content_type="application/json")

    async def undo(self, request: web.Request) -> web.Response:
        fields, id_ = _fields(request, await _object(request, ("author", "reason"))), request.match_info["id"]

        def undos(monitor: Monitor) -> Sequence[Correction | Undo]:
            return with_doubles(
                CorrectionRequest(fields, monitor, clock.now()).undo(id_), monitor.corrections
            )

        try:
            async with self._writing:
                await self._record(await self._site.ask(undos))
        except NoSuchCorrectionError as error:
            return refusal(404, str(error))
        return await self._shown(id_, 200)

    async def _correction(self, request: web.Request) -> Correction:
        body = await _object(request, ("kind", "components", *FIELDS))
        kind, names = body.pop("kind", None), body.pop("components", None)
        if kind not in get_args(CorrectionKind):
            raise InputError(f"'kind' must be one of {', '.join(get_args(CorrectionKind))}")
        names = [names] if isinstance(names, str) else names
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise InputError("'components' must be a list of names")
        fields = _fields(request, body)

        def checked(monitor: Monitor) -> Correction:
            asked = CorrectionRequest(fields, monitor, clock.now())
            return asked.reason(names) if kind == "reason" else asked.correction(kind, names)

        return await self._site.ask(checked)

    async def _read_log(self) -> None:
        """Gives the monitor what is still queued, and what a command has just stored."""
        try:
            await self._site.intake.append(())
        except StoreError:
            cause = self._site.intake.health().problem or "the store is slow"
            raise StoreError(f"nothing was stored: {cause}") from None

    async def _record(self, records: Sequence[Correction | Undo]) -> None:
        await self._site.record(records)
        for record in records:
            kind = record.kind if isinstance(record, Correction) else "undo"
            log.info("corrected", id=record.id, kind=kind, author=record.author, reason=record.reason)

    async def _shown(self, id_: str, status: int) -> web.Response:
        known = await self._site.ask(lambda monitor: monitor.corrections)
        return web.json_response(correction_json(known.made[id_], known.undone.get(id_)), status=status)


async def _object(request: web.Request, keys: Sequence[str]) -> dict[str, Any]:
    body = await json_body(request)
    if not isinstance(body, dict):
        raise InputError(f"the body must be a JSON object, with keys from {', '.join(keys)}")
    for key in body:
        if key not in keys:
            hint = suggestion(key[:60], keys) or f"; the keys here are {', '.join(keys)}"
            raise InputError(f"unknown key {key!r:.60}{hint}")
    return body


def _fields(request: web.Request, body: dict[str, Any]) -> dict[str, str | None]:
    """The body as texts. A user is the author, whatever it says. Only the token's bearer names one."""
    fields = {key: _text(key, value) for key, value in body.items()}
    if account := request[CALLER].account:
        fields["author"] = account.name
    return fields


def _text(key: str, value: object) -> str | None:
    if isinstance(value, list | dict | bool):
        raise InputError(f"{key!r} must be text")
    return None if value is None else str(value)
