"""The routes of `/api/v1/` that read."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from aiohttp import web

from reliamon.core.errors import InputError
from reliamon.core.history.records import State
from reliamon.core.monitor import Monitor
from reliamon.core.units import MINUTE, YEAR, format_time, parse_duration
from reliamon.daemon.http.guard import LOADING, Handler, refusal
from reliamon.daemon.site import Site
from reliamon.daemon.view import VERSION, View
from reliamon.outputs.documents import finite
from reliamon.outputs.page import components, outages, slas, systems
from reliamon.outputs.page.scene import Json, Query, Scene, counts, word

MAX_LIMIT, MAX_SEARCH, MAX_WINDOW = 500, 256, 30 * YEAR
CHEAP_SECONDS, COSTLY_SHARE = 0.05, 0.05
"""An answer that took longer than the first is kept, so that renewing it takes that share of a core."""
_MOST_KEPT = 64
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}

Build = Callable[[Scene, View, web.Request], Json]


class _Answer(NamedTuple):
    scene: Scene
    good_until: float
    body: bytes


class _Missing(InputError):
    pass


class Api:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._shown: tuple[View, Scene] | None = None
        self._answers: dict[str, _Answer] = {}
        self._turn, self._rest_until = asyncio.Lock(), 0.0

    def handler(self, build: Build) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            async with self._turn:  # so that a snapshot waits for one answer at most, however many ask
                await asyncio.sleep(self._rest_until - time.monotonic())
                began = time.monotonic()
                try:
                    body = await self._site.ask(partial(self._answer, build, request))
                except InputError as error:
                    return refusal(404 if isinstance(error, _Missing) else 400, str(error))
                finally:
                    self._rest_until = 2 * time.monotonic() - began
            if body is None:
                return refusal(503, LOADING)
            response = web.Response(body=body, content_type="application/json", headers=_HEADERS)
            response.enable_compression()
            return response

        return handle

    def _answer(self, build: Build, request: web.Request, monitor: Monitor) -> bytes | None:
        if (view := self._site.view) is None:
            return None
        if self._shown is None or self._shown[0] is not view:
            self._shown, now = (view, Scene(monitor, view.snapshot, view.outlook)), time.monotonic()
            self._answers = {
                key: each
                for key, each in self._answers.items()
                if each.good_until > now and each.scene.monitor is monitor
            }
        key, scene = request.raw_path, self._shown[1]
        if key not in self._answers:
            began = time.thread_time()
            document = {"at": format_time(view.snapshot.now), **build(scene, view, request)}
            body = json.dumps(finite(document), separators=(",", ":")).encode()
            cost = time.thread_time() - began
            if len(self._answers) >= _MOST_KEPT:
                del self._answers[next(iter(self._answers))]
            kept = cost > CHEAP_SECONDS and build is not _status  # blindness must show at once
            self._answers[key] = _Answer(scene, time.monotonic() + kept * cost / COSTLY_SHARE, body)
        return self._answers[key].body


def routes(site: Site) -> list[web.AbstractRouteDef]:
    def listed(listing: Callable[[Scene, Query], Json]) -> Build:
        return lambda scene, _, request: listing(scene, _query(request.query))

    def one(kind: str, detail: Callable[[Scene, str, Query], Json]) -> Build:
        def build(scene: Scene, _: View, request: web.Request) -> Json:
            name = request.match_info["name"] or request.query.get("name", "")
            return detail(scene, _known(scene, kind, name), _query(request.query))

        return build

    builds: dict[str, Build] = {"status": _status, "health": _health, "outages": _outages}
    for kind, module in [("sla", slas), ("system", systems), ("component", components)]:
        builds |= {f"{kind}s": listed(module.listing), f"{kind}s/{{name:.*}}": one(kind, module.detail)}
    api = Api(site)
    return [web.get(f"/api/v1/{path}", api.handler(build)) for path, build in builds.items()]


def _known(scene: Scene, kind: str, name: str) -> str:
    names = {"component": scene.places, "sla": scene.snapshot.slas, "system": scene.snapshot.systems}[kind]
    if name not in names:
        raise _Missing(f"there is no {'SLA' if kind == 'sla' else kind} named {name!r:.300}")
    return name


def _query(given: Mapping[str, str]) -> Query:
    def number(key: str, default: int, most: int) -> int:
        text = given.get(key, str(default))
        if not (text.isdecimal() and len(text) < 12 and int(text) <= most):
            raise InputError(f"{key}: {text!r:.60} is not a whole number from 0 to {most}")
        return int(text)

    states, state = {word(each): each for each in State}, given.get("state", "")
    if state and state not in states:
        raise InputError(f"state: {state!r:.60} is none of {', '.join(states)}")
    if len(search := given.get("search", "")) > MAX_SEARCH:
        raise InputError(f"search: give at most {MAX_SEARCH} characters")
    written = given.get("window", "30d")
    window = None if written == "all" else parse_duration(written)
    if window is not None and not MINUTE <= window <= MAX_WINDOW:
        raise InputError("window: give a duration from 1m to 30y, or all")
    return Query(
        search, states.get(state), number("offset", 0, 10**9), number("limit", 50, MAX_LIMIT), window
    )


def _outages(scene: Scene, _: View, request: web.Request) -> Json:
    given = [kind for kind in ("sla", "system", "component") if kind in request.query]
    if len(given) != 1:
        raise InputError("give one of sla=NAME, system=NAME and component=NAME")
    kind, query = given[0], _query(request.query)
    name = _known(scene, kind, request.query[kind])
    if kind == "sla":
        return outages.of_sla(scene, name, query)
    return outages.of_member(scene, name, query) if scene.kind(name) == kind else query.page([], dict)


def _sight(view: View) -> Json:
    blind = view.uses_broker and not view.health.subscribed
    return {"blind": blind, "store_up": view.health.store_ok, "problem": view.health.problem}


def _status(scene: Scene, view: View, _: web.Request) -> Json:
    verdicts = [each.current.met for each in view.snapshot.slas.values()]
    return {
        **_sight(view),
        "timezone": str(view.plant.zone),
        "first_event": _moment(scene.first_event),
        "components": counts(view.snapshot.components.states.tolist()),
        "systems": counts(view.snapshot.systems.values()),
        "slas": {
            "missed": verdicts.count(False),
            "undecided": verdicts.count(None),
            "met": verdicts.count(True),
        },
        "repairs": systems.repairs(scene),
    }


def _moment(instant: int | None) -> str | None:
    return None if instant is None else format_time(instant)


def _health(_: Scene, view: View, __: web.Request) -> Json:
    health = view.health
    mqtt = {
        "connected": health.connected,
        "subscribed": health.subscribed,
        "connections": health.connections,
        "assumptions": [{**each._asdict(), "time": _moment(each.time)} for each in health.assumptions],
        "limits": list(health.broker_limits),
    }
    return {
        **_sight(view),
        "version": VERSION,
        "config_hash": view.plant.fingerprint,
        "config_last_reload_successful": view.last_reload.successful,
        "mqtt": mqtt if view.uses_broker else None,
        "queue_depth": health.queue_depth,
        "last_event": _moment(health.last_event),
        "events": dict(health.outcomes),
        "misunderstood": [{**each._asdict(), "time": _moment(each.time)} for each in health.misunderstood],
        "sources": [
            {"topic": topic, "last_message": _moment(at)} for topic, at in health.last_message.items()
        ],
        "snapshot_duration_seconds": view.snapshot_seconds,
        "solve_duration_seconds": view.solve_seconds,
    }
