"""A report for a terminal."""

from collections.abc import Iterable, Iterator, Sequence

from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.question import Report
from reliamon.core.sla.budget import Budget
from reliamon.core.units import SECOND, format_time, to_datetime
from reliamon.outputs import coverage, terminal
from reliamon.outputs.corrections import corrections_table
from reliamon.outputs.report import listings, words
from reliamon.outputs.report.figures import causes_of, pareto, to_show
from reliamon.outputs.report.readings import abridged

_ROWS, _CAUSES = 10, 2


def as_tables(report: Report, *, everything: bool = False) -> str:
    limit = None if everything else _ROWS
    start, end = (format_time(each // SECOND * SECOND, report.zone) for each in (report.start, report.end))
    parts = [f"From {start} to {end}, configuration {report.fingerprint}"]
    report, left_out = to_show(report, everything=everything)
    parts += left_out
    if report.slas:
        parts.append(_verdicts(report))
    for name, periods in report.slas.items():
        parts += _sla(name, periods, report.outages[name], limit)
    if report.slas:
        parts.append(_heading("Equipment"))
    if report.systems:
        rows = listings.tally_rows(report.systems, of_systems=True)
        parts.append(
            _with_notes(
                terminal.table(["system", *listings.TALLY_HEADER], rows), listings.system_notes(report)
            )
        )
    if report.components:
        rows = listings.tally_rows(report.components, of_systems=False)
        parts.append(terminal.table(["component", *listings.TALLY_HEADER], rows))
    parts += _paretos("components' own downtime", report.downtime, limit)
    if report.corrections:
        parts += [_heading("Corrections"), corrections_table(report.corrections, report.zone)]
    files, rest = abridged(report.imports, everything=everything)
    if files:
        parts.append(_heading("How the files were read"))
        parts += ["\n  ".join(map(terminal.printable, file.notes)) for file in files]
    if rest:
        parts.append(rest)
    return "\n\n".join(parts)


def _heading(text: str) -> str:
    return f"== {terminal.printable(text)} =="


def _with_notes(table: str, notes: Iterable[str]) -> str:
    return "\n".join([table, *map(terminal.printable, notes)])


def _verdicts(report: Report) -> str:
    header = ["SLA", "from", "verdict", "target", "availability", "down", "budget", "left", "coverage"]
    budgets = [budget for periods in report.slas.values() for budget in periods]
    credits, fees = (
        any(each.sla.credits for each in budgets),
        any(each.sla.fee is not None for each in budgets),
    )
    rows = [
        [
            name,
            f"{to_datetime(budget.period[0], budget.sla.zone):%Y-%m-%d %H:%M}",
            words.verdict(budget) + ", restated" * budget.restated,
            words.percent(budget.sla.target),
            terminal.availability(budget.shown_unavailability),
            terminal.duration(budget.down),
            *map(terminal.duration, (budget.judged.allowed, budget.judged.remaining)),
            terminal.percentage(budget.measured.coverage),
            *[words.credit(budget)] * credits,
            *[words.money(budget.credit_amount)] * fees,
        ]
        for name, periods in report.slas.items()
        for budget in periods
    ]
    notes = [
        f"{name}, {words.period_name(budget)}: {note}"
        for name, periods in report.slas.items()
        for budget in periods
        for note in (coverage.note(budget), words.statement(budget) * budget.restated)
        if note
    ]
    return _with_notes(
        terminal.table(header + ["credit"] * credits + ["amount"] * fees, rows, text_columns=3), notes
    )


def _sla(name: str, periods: list[Budget], outages: list[list[Outage]], limit: int | None) -> Iterator[str]:
    yield _heading(f"SLA {name}")
    yield "\n".join(f"{key:14}{terminal.printable(text)}" for key, text in words.terms(periods).items())
    splits = [listings.split_cells(*each) for each in zip(periods, outages)]
    kinds = max(splits, key=len)  # only some periods have retired time
    yield terminal.table(
        ["period", *(kind.replace("_", " ") for kind in kinds)],
        [
            [words.period_name(budget), *(cells.get(kind, words.exact(0)) for kind in kinds)]
            for budget, cells in zip(periods, splits)
        ],
    )
    if stated := [f"{words.period_name(each)}: {words.statement(each)}" for each in periods if each.stated]:
        yield "\n".join(map(terminal.printable, stated))
    yield from (_outages(budget, own, limit) for budget, own in zip(periods, outages) if own)
    yield from _paretos("counted downtime", causes_of(outages), limit)


def _outages(budget: Budget, outages: Sequence[Outage], limit: int | None) -> str:
    listed = listings.outage_rows(budget, outages, limit)
    header = ["outage from", "to", "length", "excused", "outside hours", "counted"]
    used = [place for place in range(len(header)) if place < 2 or listed[-1][place]]
    if len(used) == 4:
        used.remove(header.index("length"))  # all of it counts
    first, *lines = terminal.table(
        [header[place] for place in used],
        [[str(row[place]) for place in used] for row in listed],
        text_columns=2,
    ).split("\n")
    hint = "; --all lists every outage" * (len(listed) <= len(outages))
    return "\n".join(
        [
            f"{words.period_name(budget)}: {words.verdict(budget)}, with {words.exact(budget.down)} down"
            f" of a budget of {words.exact(budget.judged.allowed)}{hint}",
            f"{first}  causes",
            *(f"{line}  {_causes(row, limit is None)}".rstrip() for line, row in zip(lines, listed)),
        ]
    )


def _causes(row: listings.OutageRow, everything: bool) -> str:
    named = [f"{name} ({down})" if len(row.causes) > 1 else name for name, down in row.causes]
    if not everything and len(named) > _CAUSES + 1:
        named[_CAUSES:] = [f"{len(named) - _CAUSES} more"]
    return terminal.printable(" ".join([", ".join(named), *(f"[{note}]" for note in row.notes)]))


def _paretos(title: str, causes: Sequence[Cause], limit: int | None) -> Iterator[str]:
    for field, ranking in pareto(causes).items():
        if any(name for name, _ in ranking):
            rows = [
                [bar.name, bar.down, f"{bar.share:.1%}", f"{bar.cumulative:.1%}"]
                for bar in listings.bars(field, ranking, limit)
            ]
            yield terminal.table([f"{title} by {field}", "down", "share", "cumulative"], rows)
