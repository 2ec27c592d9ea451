"""The routes of `/api/v1/` that read."""

import gzip
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import lru_cache, partial

from aiohttp import web

from reliamon.app.questions import one_of
from reliamon.app.status import components, inquiries, outages, slas, systems
from reliamon.app.status.choices import choices
from reliamon.app.status.query import ListQuery
from reliamon.app.status.scene import Answer, Scene
from reliamon.core.errors import InputError
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.names import is_glob
from reliamon.core.retrospect import PERIODS
from reliamon.core.units import MINUTE, YEAR, parse_duration
from reliamon.daemon.http import questions
from reliamon.daemon.http.answering import Answerer, UnavailableError
from reliamon.daemon.http.guard import Handler, check_parameters, refusal
from reliamon.daemon.site import Site
from reliamon.daemon.view import VERSION, View
from reliamon.outputs.api.conditions import conditions_json
from reliamon.outputs.api.parts import Json, counts, moment, page_json
from reliamon.outputs.risk import repair_json

MAX_LIMIT, MAX_SEARCH, MAX_WINDOW = 500, 256, 30 * YEAR
_KINDS, _PAGING = ("sla", "system", "component"), ("offset", "limit", "window")
_LISTING = ("search", "state", "sort", *_PAGING)
_STOPS = (*questions.PERIOD, *questions.STOP_FILTERS, "compare", "sort", "offset", "limit")
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}

Route = Callable[[web.Request, Scene, View], Answer]


class _MissingError(InputError):
    pass


def routes(site: Site) -> list[web.AbstractRouteDef]:
    def listed(listing: Callable[[Scene, ListQuery], Answer]) -> Route:
        return lambda request, scene, _: listing(scene, _query(request.query))

    def one(kind: str, detail: Callable[[Scene, str, ListQuery], Answer]) -> Route:
        def route(request: web.Request, scene: Scene, _: View) -> Answer:
            name = request.match_info["name"] or request.query.get("name", "")
            return detail(scene, _known(scene, kind, name), _query(request.query))

        return route

    answerer = Answerer(site)
    page_of_outages = _handler(answerer, _outages, [*_KINDS, *_PAGING, "sort"])

    async def any_outages(request: web.Request) -> web.Response:
        if _asks_for_a_page(request):
            return await page_of_outages(request)
        return await questions.answer(site, answerer, "outages", request)

    by_path: dict[str, Handler] = {
        "status": _handler(answerer, _status),
        "health": _handler(answerer, _health),
        "report": partial(questions.answer, site, answerer, "report"),
        "outages": any_outages,
        "stops": _handler(answerer, _stops, _STOPS, questions.SELECTING),
        "span": _handler(answerer, _span, questions.PERIOD, questions.SELECTING),
        "periods": _handler(answerer, _periods, ["sla", "limit"]),
        "choices": _handler(answerer, lambda _, scene, __: choices(scene)),
    }
    for kind, module in zip(_KINDS, (slas, systems, components)):
        own = ["period"] if kind == "sla" else []
        by_path[f"{kind}s"] = _handler(answerer, listed(module.listing), [*_LISTING, *own])
        by_path[f"{kind}s/{{name:.*}}"] = _handler(answerer, one(kind, module.detail), ["name", *_LISTING])
    return [web.get(f"/api/v1/{path}", handler) for path, handler in by_path.items()]


def _asks_for_a_page(request: web.Request) -> bool:
    """Whether it wants the latest outages of one name, a page at a time. Any other request is a question."""
    if not request.query.keys().isdisjoint(_PAGING):
        return True
    return len(request.query) == 1 and any(
        key in _KINDS and not is_glob(name) for key, name in request.query.items()
    )


def _handler(
    answerer: Answerer, route: Route, parameters: Collection[str] = (), repeated: Collection[str] = ()
) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        keep = route is not _status  # blindness must show at once
        try:
            check_parameters(request, parameters, repeated)
            body = await answerer.body(request.raw_path, partial(route, request), keep=keep)
        except UnavailableError as error:
            return refusal(503, str(error))
        except _MissingError as error:
            return refusal(404, str(error))
        except InputError as error:
            return refusal(400, questions.without_flags(error))
        headers = {**_HEADERS, "Vary": "Accept-Encoding"}
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = _gzipped(body), "gzip"
        return web.Response(body=body, content_type="application/json", headers=headers)

    return handle


@lru_cache(32)
def _gzipped(body: bytes) -> bytes:
    """Open pages ask for the same answer again and again."""
    return gzip.compress(body, 1)


def _known(scene: Scene, kind: str, name: str) -> str:
    if kind == "component" and scene.is_retired(name):
        return name
    names = {"component": scene.places, "sla": scene.snapshot.slas, "system": scene.snapshot.systems}[kind]
    if name not in names:
        raise _MissingError(f"there is no {'SLA' if kind == 'sla' else kind} named {name!r:.300}")
    return name


def _query(given: Mapping[str, str]) -> ListQuery:
    def number(key: str, default: int, most: int) -> int:
        text = given.get(key, str(default))
        if not (text.isdecimal() and len(text) < 12 and int(text) <= most):
            raise InputError(f"{key}: {text!r:.60} is not a whole number from 0 to {most}")
        return int(text)

    states, state = STATES_BY_WORD, given.get("state", "")
    if state and state not in states:
        raise InputError(f"state: {state!r:.60} is none of {', '.join(states)}")
    if len(search := given.get("search", "")) > MAX_SEARCH:
        raise InputError(f"search: give at most {MAX_SEARCH} characters")
    written = given.get("window", "30d")
    window = None if written == "all" else parse_duration(written)
    if window is not None and not MINUTE <= window <= MAX_WINDOW:
        raise InputError("window: give a duration from 1m to 30y, or all")
    offset, limit = number("offset", 0, 10**9), number("limit", 50, MAX_LIMIT)
    previous = one_of("period", given.get("period", "current"), ("current", "previous")) == "previous"
    return ListQuery(search, states.get(state), offset, limit, window, given.get("sort", ""), previous)


def _stops(request: web.Request, scene: Scene, view: View) -> Answer:
    paging = _query({key: request.query[key] for key in ("sort", "offset", "limit") if key in request.query})
    text = replace(questions.question_text(request), sort=None)
    return inquiries.stops(scene, text.for_stops(view.plant.zone), paging, compare=text.compare)


def _span(request: web.Request, scene: Scene, view: View) -> Json:
    return inquiries.span(scene, questions.question_text(request).for_report(view.plant.zone))


def _periods(request: web.Request, scene: Scene, _: View) -> Answer:
    name = _known(scene, "sla", request.query.get("sla", ""))
    return inquiries.periods(scene, name, _query({"limit": str(PERIODS + 1), **request.query}).limit)


def _outages(request: web.Request, scene: Scene, _: View) -> Answer:
    given = [kind for kind in _KINDS if kind in request.query]
    if len(given) != 1:
        raise InputError("give one of sla=NAME, system=NAME and component=NAME")
    kind, query = given[0], _query(request.query)
    name = _known(scene, kind, request.query[kind])
    if kind == "sla":
        return outages.of_sla(scene, name, query)
    return (
        outages.of_member(scene, name, query) if scene.kind(name) == kind else page_json(0, query.offset, [])
    )


def _sight(view: View) -> Json:
    blind = view.uses_broker and not view.health.subscribed
    return {"blind": blind, "store_up": view.health.store_ok, "problem": view.health.problem}


def _status(_: web.Request, scene: Scene, view: View) -> Json:
    verdicts = list(scene.verdicts.values())
    return {
        **_sight(view),
        "timezone": str(view.plant.zone),
        "first_event": moment(scene.first_event),
        "components": counts(view.snapshot.components.states.tolist()) | {"retired": view.snapshot.retired},
        "systems": counts(view.snapshot.systems.values()),
        "slas": {
            "missed": verdicts.count(False),
            "undecided": verdicts.count(None),
            "met": verdicts.count(True),
        },
        "slas_spending": len(scene.spending),
        **conditions_json(view.conditions.standing),
        "repairs": [repair_json(each) for each in view.outlook.repairs],
    }


def _health(_: web.Request, __: Scene, view: View) -> Json:
    health = view.health
    mqtt = {
        "connected": health.connected,
        "subscribed": health.subscribed,
        "connections": health.connections,
        "assumptions": [{**each._asdict(), "time": moment(each.time)} for each in health.assumptions],
        "limits": list(health.broker_limits),
    }
    return {
        **_sight(view),
        "version": VERSION,
        "config_hash": view.plant.fingerprint,
        "config_last_reload_successful": view.last_reload.successful,
        "mqtt": mqtt if view.uses_broker else None,
        "components_in_service": health.capacity.components,
        "components_limit": health.capacity.component_limit,
        "limits_reached": [name for name, is_reached in health.capacity.reached.items() if is_reached],
        "queue_depth": health.queue_depth,
        "last_event": moment(health.last_event),
        "events": dict(health.outcomes),
        "misunderstood": [{**each._asdict(), "time": moment(each.time)} for each in health.misunderstood],
        "sources": [
            {"topic": topic, "last_message": moment(at)} for topic, at in health.last_message.items()
        ],
        "receivers": [{**each._asdict(), "last_sent": moment(each.last_sent)} for each in view.receivers],
        "snapshot_duration_seconds": view.snapshot_seconds,
        "solve_duration_seconds": view.solve_seconds,
    }
