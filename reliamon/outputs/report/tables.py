"""A report or a list of stops for a terminal."""

from collections.abc import Iterable, Iterator, Sequence

from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.question import Report, StopList
from reliamon.core.sla.budget import Budget
from reliamon.core.units import SECOND, format_time
from reliamon.outputs import coverage, terminal
from reliamon.outputs.corrections import corrections_table
from reliamon.outputs.figures import exact, money, percent, verdict
from reliamon.outputs.report import grids, listings, words
from reliamon.outputs.report.readings import abridged
from reliamon.outputs.report.sums import causes_of, owed, pareto, to_show

_ROWS, _CAUSES = 10, 2
_MOST_SLAS_IN_FULL = 20


def as_tables(answer: Report | StopList, *, everything: bool = False) -> str:
    parts = [_opening(answer)]
    if isinstance(answer, Report):
        parts += _report(answer, everything)
    else:
        parts += [_titled(each) for each in grids.stop_list(answer, everything=everything)] or ["No stops."]
    files, rest = abridged(answer.imports, everything=everything)
    if files:
        parts.append(_heading("How the files were read"))
        parts += ["\n  ".join(map(terminal.printable, file.notes)) for file in files]
    if rest:
        parts.append(rest)
    return "\n\n".join(parts)


def _opening(answer: Report | StopList) -> str:
    start, end = (format_time(each // SECOND * SECOND, answer.zone) for each in (answer.start, answer.end))
    lines = [f"From {start} to {end}, configuration {answer.fingerprint}"]
    if covers := words.covers(answer):
        lines.append(f"Only {terminal.printable(covers)}")
    if isinstance(answer, Report) and answer.previous:
        lines.append(f"Before: {words.window(answer.previous)}")
    return "\n".join(lines)


def _report(whole: Report, everything: bool) -> Iterator[str]:
    limit = None if everything else _ROWS
    report, left_out = to_show(whole, everything=everything)
    yield from left_out
    if report.slas:
        yield _verdicts(report, _total(whole))
    if report.previous and (previous := to_show(report.previous, everything=everything)[0]).slas:
        yield f"{_heading('The period before')}\n{_verdicts(previous, _total(report.previous))}"
    overview = grids.overview(report, limit)
    yield from map(_titled, overview)
    is_fleet = not everything and len(report.slas) > _MOST_SLAS_IN_FULL
    detailed = {
        name: periods
        for name, periods in report.slas.items()
        if not is_fleet or any(each.met is False or each.restated for each in periods)
    }
    for name, periods in detailed.items():
        yield from _sla(name, periods, report.outages[name], limit)
    if len(detailed) < len(report.slas):
        yield "Only missed and restated SLAs are shown in detail; for others, see --sla or --all."
    if report.slas or overview:
        yield _heading("Equipment")
    yield from map(_grid, grids.equipment(report, None))
    yield from _paretos("components' own downtime", report.downtime, limit)
    yield from _paretos("standby", report.standby, limit, "time")
    if report.corrections:
        yield from (_heading("Corrections"), corrections_table(report.corrections, report.zone))


def _grid(grid: grids.Grid) -> str:
    return _with_notes(terminal.table(grid.header, grid.rows, text_columns=grid.text_columns), grid.notes)


def _titled(grid: grids.Grid) -> str:
    return f"{_heading(grid.title)}\n{_grid(grid)}"


def _total(report: Report) -> list[str]:
    """A line on the sum of the credits, where there is more than one."""
    if (total := owed(report)) is None or sum(map(len, report.slas.values())) < 2:
        return []
    return [
        f"Total credit: {money(total.credit_amount)}, on fees of {money(total.fee)}. {total.doubts}".strip()
    ]


def _heading(text: str) -> str:
    return f"== {terminal.printable(text)} =="


def _with_notes(table: str, notes: Iterable[str]) -> str:
    return "\n".join([table, *map(terminal.printable, notes)])


def _verdicts(report: Report, total: list[str]) -> str:
    header = ["SLA", "from", "verdict", "target", "availability", "down", "budget", "left", "coverage"]
    budgets = [budget for periods in report.slas.values() for budget in periods]
    credits, fees = (
        any(each.sla.credits for each in budgets),
        any(each.sla.fee is not None for each in budgets),
    )
    rows = [
        [
            name,
            words.to_the_minute(budget.period[0], budget.sla.zone)
            + f" {budget.sla.zone}" * (str(budget.sla.zone) != str(report.zone)),
            verdict(budget) + ", restated" * budget.restated,
            percent(budget.sla.target),
            terminal.availability(budget.shown_unavailability),
            terminal.duration(budget.down),
            *map(terminal.duration, (budget.judged.allowed, budget.judged.remaining)),
            terminal.percentage(budget.measured.coverage),
            *[words.credit(budget)] * credits,
            *[money(budget.credit_amount)] * fees,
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
        terminal.table(header + ["credit"] * credits + ["amount"] * fees, rows, text_columns=3), total + notes
    )


def _sla(name: str, periods: list[Budget], outages: list[list[Outage]], limit: int | None) -> Iterator[str]:
    yield _heading(f"SLA {name}")
    yield "\n".join(f"{key:14}{terminal.printable(text)}" for key, text in words.terms(periods).items())
    splits = [listings.split_cells(*each) for each in zip(periods, outages)]
    kinds = [*dict.fromkeys(kind for cells in splits for kind in cells if kind != "total"), "total"]
    yield terminal.table(
        ["period", *(kind.replace("_", " ") for kind in kinds)],
        [
            [words.period_name(budget), *(cells.get(kind, exact(0)) for kind in kinds)]
            for budget, cells in zip(periods, splits)
        ],
    )
    if stated := [f"{words.period_name(each)}: {words.statement(each)}" for each in periods if each.stated]:
        yield "\n".join(map(terminal.printable, stated))
    yield from (_outages(budget, own, limit) for budget, own in zip(periods, outages) if own)
    yield from _paretos("counted downtime", causes_of(outages), limit)


def _outages(budget: Budget, outages: Sequence[Outage], limit: int | None) -> str:
    listed = listings.outage_rows(budget, outages, limit)
    extra = listings.uncounted(listed[-1])
    first, *lines = terminal.table(
        ["outage from", "to", *(field.replace("_", " ") for field in extra), "counted"],
        [[row.start, row.end, *(getattr(row, field) for field in extra), row.down] for row in listed],
        text_columns=2,
    ).split("\n")
    hint = "; --all lists every outage" * (len(listed) <= len(outages))
    return "\n".join(
        [
            f"{words.period_name(budget)}: {verdict(budget)}, with {exact(budget.down)} down"
            f" of a budget of {exact(budget.judged.allowed)}{hint}",
            f"{first}  causes",
            *(f"{line}  {_causes(row, limit is None)}".rstrip() for line, row in zip(lines, listed)),
        ]
    )


def _causes(row: listings.OutageRow, everything: bool) -> str:
    named = [f"{name} ({exact(down)})" if len(row.causes) > 1 else name for name, down in row.causes]
    if not everything and len(named) > _CAUSES + 1:
        named[_CAUSES:] = [f"{len(named) - _CAUSES} more"]
    return terminal.printable(" ".join([", ".join(named), *(f"[{note}]" for note in row.notes)]))


def _paretos(title: str, causes: Sequence[Cause], limit: int | None, figure: str = "down") -> Iterator[str]:
    for field, ranking in pareto(causes).items():
        if any(name for name, _ in ranking):
            rows = [
                [bar.name, bar.down, f"{bar.share:.1%}", f"{bar.cumulative:.1%}"]
                for bar in listings.bars(field, ranking, limit)
            ]
            yield terminal.table([f"{title} by {field}", figure, "share", "cumulative"], rows)
