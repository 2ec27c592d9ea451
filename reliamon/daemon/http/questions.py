"""The routes that ask about the history. A worker process answers from the store, as a command would."""

import re
from functools import partial

from aiohttp import web

from reliamon.app.asking import answer_as_file, ask, list_stops
from reliamon.app.questions import QuestionText, one_of
from reliamon.core.errors import InputError
from reliamon.daemon.http.answering import Answerer, UnavailableError
from reliamon.daemon.http.guard import check_parameters, refusal
from reliamon.daemon.site import Site
from reliamon.outputs.formats import ENDINGS, MEDIA_TYPES, ReportFormat
from reliamon.store import StoreError

PERIOD, STOP_FILTERS = ("period", "from", "to"), ("shift", "longer_than", "unexplained")
_OWN = {"report": ("by", "group_by", "compare"), "outages": ("sort", *STOP_FILTERS)}
SELECTING = ("component", "system", "sla", "label")
_FORMATS = (ReportFormat.JSON, ReportFormat.CSV, ReportFormat.XLSX, ReportFormat.HTML)
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
}
_FLAG = re.compile(r"(?<![^ ])--([a-z-]+)")


async def answer(site: Site, answerer: Answerer, route: str, request: web.Request) -> web.Response:
    """`route` is `report` or `outages`."""
    try:
        check_parameters(request, [*PERIOD, "format", *_OWN[route]], SELECTING)
        form = ReportFormat(one_of("format", request.query.get("format", "json"), _FORMATS))
        config, text = site.config, question_text(request)
        zone, is_report = config.plant.zone, route == "report"
        question = text.for_report(zone, form) if is_report else text.for_stops(zone)
        work = partial(answer_as_file, ask if is_report else list_stops, config.store, config.plant)
        body = await answerer.from_store(partial(work, question, form))
    except (UnavailableError, StoreError) as error:
        return refusal(503, str(error))
    except InputError as error:
        return refusal(400, without_flags(error))
    response = web.Response(body=body, content_type=MEDIA_TYPES[form], headers=_HEADERS)
    if form in (ReportFormat.CSV, ReportFormat.XLSX):
        response.headers["Content-Disposition"] = f'attachment; filename="{route}{ENDINGS[form]}"'
    if form is not ReportFormat.XLSX:
        response.charset = "utf-8"
        response.enable_compression()
    return response


def without_flags(error: InputError) -> str:
    """A message for the command line, with the parameters' names in place of its flags."""
    return _FLAG.sub(lambda flag: flag[1].replace("-", "_"), str(error))


def question_text(request: web.Request) -> QuestionText:
    given = request.query

    def is_set(key: str) -> bool:
        return one_of(key, given.get(key, "false") or "true", ("true", "false", "1", "0")) in ("true", "1")

    return QuestionText(
        period=given.get("period"),
        start=given.get("from"),
        end=given.get("to"),
        component=given.getall("component", ()),
        system=given.getall("system", ()),
        sla=given.getall("sla", ()),
        label=given.getall("label", ()),
        by=given.get("by"),
        group_by=given.get("group_by"),
        compare=is_set("compare"),
        sort=given.get("sort"),
        longer_than=given.get("longer_than"),
        unexplained=is_set("unexplained"),
        shift=given.get("shift"),
    )
