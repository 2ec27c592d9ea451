"""A report as one HTML page that needs no other file and no script."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from reliamon.core.question import Report
from reliamon.outputs import coverage, terminal
from reliamon.outputs.report import figures, listings, readings, words
from reliamon.outputs.report.charts import charts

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
    report, left_out = (report, []) if everything else figures.with_data(report)
    periods = {
        name: list(zip(own, outages, charts(own, outages, report.timelines[name])))
        for (name, own), outages in zip(report.slas.items(), report.outages.values())
    }
    limits = dict.fromkeys(_LIMITS) if everything else _LIMITS
    page = environment.get_template("page.html")
    return page.render(
        report=report,
        slas=periods,
        zone=report.zone,
        limits=limits,
        left_out=left_out,
        everything=everything,
    )


def _printable(value: object) -> object:
    """Escaping leaves the characters that reverse the text around them. Markup is a subclass, and is ours."""
    return terminal.printable(value) if type(value) is str else value
