"""A report or a list of stops as one HTML page that needs no other file and no script."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from reliamon.core.history.systems.outages import Outage
from reliamon.core.question import Report, StopList
from reliamon.core.sla.budget import Budget, by_terms
from reliamon.outputs import corrections, coverage, figures, terminal
from reliamon.outputs.report import grids, listings, readings, sums, words
from reliamon.outputs.report.charts import Chart, charts

_LIMITS = {"outages": 12, "folded": 500, "causes": 100, "bars": 10, "rows": 10, "components": 30}


def as_html(answer: Report | StopList, *, everything: bool = False) -> str:
    common = {"answer": answer, "zone": answer.zone, "everything": everything}
    if isinstance(answer, StopList):
        return _environment().get_template("stops.html").render(common)
    shown, left_out = sums.to_show(answer, everything=everything)
    terms = {name: words.terms(periods) for name, periods in shown.slas.items()}
    return (
        _environment()
        .get_template("page.html")
        .render(
            common,
            report=shown,
            slas={name: _charted(answer, name, own) for name, own in shown.slas.items()},
            terms=terms,
            shared_terms=_shared(list(terms.values())),
            limits=dict.fromkeys(_LIMITS) if everything else _LIMITS,
            left_out=left_out,
        )
    )


@cache
def _environment() -> Environment:
    """It keeps the compiled templates, which cost more than a customer's page does."""
    environment = Environment(
        loader=PackageLoader("reliamon.outputs.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.globals.update(
        corrections=corrections,
        coverage=coverage,
        figures=figures,
        grids=grids,
        listings=listings,
        readings=readings,
        sums=sums,
        terminal=terminal,
        words=words,
    )
    return environment


def _shared(terms: list[dict[str, str]]) -> dict[str, str]:
    """The terms that several SLAs all have, so that a report on many sites states them once."""
    if len(terms) < 2:
        return {}
    return {key: text for key, text in terms[0].items() if all(each.get(key) == text for each in terms)}


def _charted(report: Report, name: str, shown: list[Budget]) -> list[tuple[Budget, list[Outage], Chart]]:
    """Those of an SLA's periods that are shown, each with its outages and its chart."""
    outages = {budget.period: own for budget, own in zip(report.slas[name], report.outages[name])}
    wanted = {budget.period for budget in shown}
    found: list[tuple[Budget, list[Outage], Chart]] = []
    for alike, timeline in zip(by_terms(report.slas[name]), report.timelines[name]):
        if periods := [budget for budget in alike if budget.period in wanted]:
            own = [outages[budget.period] for budget in periods]
            found += zip(periods, own, charts(periods, own, timeline))
    return found


def _printable(value: object) -> object:
    """Escaping leaves the characters that reverse the text around them. Markup is a subclass, and is ours."""
    return terminal.printable(value) if type(value) is str else value
