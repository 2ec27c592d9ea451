"""A report as one HTML page that needs no other file and no script."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from reliamon.core.history.systems.outages import Outage
from reliamon.core.question import Report
from reliamon.core.sla.budget import Budget, by_terms
from reliamon.outputs import coverage, terminal
from reliamon.outputs.report import figures, listings, readings, words
from reliamon.outputs.report.charts import Chart, charts

_LIMITS = {"outages": 12, "folded": 500, "causes": 100, "bars": 10, "components": 25}


def as_html(report: Report, *, everything: bool = False) -> str:
    environment = Environment(
        loader=PackageLoader("reliamon.outputs.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.globals.update(
        coverage=coverage,
        figures=figures,
        listings=listings,
        readings=readings,
        terminal=terminal,
        words=words,
    )
    shown, left_out = figures.to_show(report, everything=everything)
    periods = {name: _charted(report, name, own) for name, own in shown.slas.items()}
    limits = dict.fromkeys(_LIMITS) if everything else _LIMITS
    page = environment.get_template("page.html")
    return page.render(
        report=shown,
        slas=periods,
        zone=report.zone,
        limits=limits,
        left_out=left_out,
        everything=everything,
    )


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
