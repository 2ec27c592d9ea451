"""A report or a list of stops as an Excel workbook.

Each sheet is one flat table under a frozen header with filters, so that it can be sorted and pivoted. Times
and durations are real cells, and times are on the report's clock. Text is always written as text.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from fractions import Fraction
from io import BytesIO
from typing import Any, NamedTuple

from rich.cells import cell_len
from xlsxwriter import Workbook

from reliamon.core.errors import InputError
from reliamon.core.history.systems.outages import Cause
from reliamon.core.history.tally import Tally
from reliamon.core.question import Report, Stop, StopList
from reliamon.core.splitting import sla_totals
from reliamon.core.units import DAY, to_datetime
from reliamon.outputs import coverage
from reliamon.outputs.corrections import applies_to, undone
from reliamon.outputs.figures import PERIOD, SLA_TOTALS, STOP, TALLY_FOR_PEOPLE, Figure, Unit, verdict
from reliamon.outputs.report import grids, words
from reliamon.outputs.report.readings import readings
from reliamon.outputs.report.sums import causes_of, owed, pareto, split
from reliamon.outputs.terminal import printable

MOST_ROWS = 1_048_575
"""What a sheet holds beneath its header."""
_LONGEST_TEXT, _WIDEST, _FILTER_BUTTON = 32_767, 60, 3
_MOST_CAUSES = 20
_PROSE = ("Terms", "About")
_DURATION = "[h]:mm:ss"
_NUMBER_FORMATS = {
    Unit.COUNT: "0",
    Unit.TIME: "yyyy-mm-dd hh:mm:ss",
    Unit.DURATION: _DURATION,
    Unit.EXACT_DURATION: _DURATION,
    Unit.AVAILABILITY: "0.00000%",  # enough to show one second in a month
    Unit.SHARE: "0.00%",
    Unit.EXACT_SHARE: "0.0####%",
    Unit.NINES: "0.00",
    Unit.MONEY: "#,##0.00##",
}
_WIDTHS = {Unit.TIME: 22, Unit.DURATION: 14, Unit.EXACT_DURATION: 14, Unit.AVAILABILITY: 14, Unit.MONEY: 16}
"""A number that does not fit its column would show as `####`."""
_TALLY = [
    TALLY_FOR_PEOPLE[name]
    for name in (
        *("availability", "down_seconds", "failures", "short_stops", "mttf_seconds", "mttr_seconds"),
        *("coverage", "up_seconds", "standby_seconds", "maintenance_seconds", "closed_seconds"),
        *("unknown_seconds", "retired_seconds", "repairs", "availability_low", "availability_high"),
    )
]


class SheetColumn(NamedTuple):
    heading: str
    unit: Unit = Unit.TEXT


class Sheet(NamedTuple):
    name: str
    columns: Sequence[SheetColumn]
    rows: Sequence[Sequence[Any]]
    """Exact values, as figures give them. `None` leaves a cell empty."""


def as_workbook(answer: Report | StopList) -> bytes:
    sheets = _of_report(answer) if isinstance(answer, Report) else _of_stops(answer)
    for sheet in sheets:
        if len(sheet.rows) > MOST_ROWS:
            raise InputError(
                f"the sheet {sheet.name!r} would have {len(sheet.rows):,} rows, and a workbook holds"
                f" {MOST_ROWS:,}; ask for a shorter period or fewer components, or write CSV"
            )
    content = BytesIO()
    with Workbook(content, {"constant_memory": True}) as book:
        for sheet in sheets:
            _write(book, sheet, answer)
    return content.getvalue()


def _write(book: Workbook, sheet: Sheet, answer: Report | StopList) -> None:
    page, zone = book.add_worksheet(sheet.name), answer.zone
    heavy = {"bold": True, "bg_color": "#E8ECF0", "bottom": 1, "quote_prefix": True}
    right = {"align": "right", "indent": 2}  # so that a filter's button does not cover its heading
    over_text, over_figures = book.add_format(heavy), book.add_format(heavy | right)
    text = book.add_format({"quote_prefix": True, "valign": "top", "text_wrap": sheet.name in _PROSE})
    styles = {unit: book.add_format({"num_format": each} | right) for unit, each in _NUMBER_FORMATS.items()}
    widths = []
    for place, (heading, unit) in enumerate(sheet.columns):
        title = words.capitalized(heading) + (f" ({zone})" if unit is Unit.TIME else "")
        _write_text(page, 0, place, title, over_figures if unit in styles else over_text)
        widths.append(max(cell_len(title) + _FILTER_BUTTON, _WIDTHS.get(unit, 11)))
    for number, row in enumerate(sheet.rows, 1):
        for place, ((_, unit), value) in enumerate(zip(sheet.columns, row, strict=True)):
            if value is None or value == "":
                continue
            if unit in styles:
                page.write_number(number, place, _number(value, unit, zone), styles[unit])
            else:
                words_shown = unit.text(value)
                _write_text(page, number, place, words_shown, text)
                widths[place] = max(widths[place], cell_len(words_shown))
    for place, width in enumerate(widths):
        page.set_column(place, place, min(width, _WIDEST) + 1)
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, len(sheet.rows), len(sheet.columns) - 1)
    page.set_landscape()
    page.set_paper(9)  # A4
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
    page.set_header(f"&L&A&R{words.window(answer)}")


def _write_text(page: Any, row: int, column: int, text: str, style: object) -> None:
    """The plain `write` would make a formula of `=1+1`, and a link of an address."""
    text = printable(text)[:_LONGEST_TEXT]
    if text.startswith("<r>") and text.endswith("</r>"):  # `write_string` would take this for its own XML
        page.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        page.write_string(row, column, text, style)


def _number(value: Any, unit: Unit, zone: tzinfo) -> float:
    """Excel counts times and durations in days, and times from the last days of 1899."""
    if unit is Unit.TIME:
        offset = to_datetime(value, zone).utcoffset()
        return float(value / DAY + (offset.total_seconds() / 86_400 if offset else 0) + 25_569)
    return float(value / DAY if _NUMBER_FORMATS[unit] == _DURATION else value)


def _columns(*given: str | Figure[Any]) -> list[SheetColumn]:
    return [SheetColumn(e) if isinstance(e, str) else SheetColumn(e.heading, e.unit) for e in given]


def _of_stops(answer: StopList) -> list[Sheet]:
    keys = ["shift", "category", "reason"]
    totals = [[*names, count, down] for names, count, down in grids.stop_totals(answer.stops, keys)]
    columns = [*_columns(*keys), SheetColumn("stops", Unit.COUNT), *_columns(STOP["down_seconds"])]
    causes = [cause for stop in answer.stops for cause in stop.causes]
    return [
        _stops(answer.stops),
        Sheet("Summary", columns, totals),
        _paretos({"downtime of these stops": causes}),
        _about(answer, STOP.values()),
    ]


def _of_report(report: Report) -> list[Sheet]:
    causes = {"own downtime": report.downtime, "standby": report.standby}
    causes |= {f"counted by SLA {name}": causes_of(each) for name, each in report.outages.items()}
    sheets = [_summary(report), _stops(report.stops), _paretos(causes), _slas(report)]
    others = [_parts(report), _sla_totals(report), _sla_outages(report), _terms(report), _corrections(report)]
    return [*sheets, *(each for each in others if each.rows), _about(report, [*_TALLY, *STOP.values()])]


def _tallies(report: Report) -> dict[tuple[str, str], tuple[Tally, Sequence[Tally]]]:
    """By kind and name, the figures for the window and for each of its parts."""
    label = report.split.group_by or ""
    found = {
        (f"group by {label}", words.group_name(value, label)): (group.total, group.by)
        for value, group in report.groups.items()
        if group.components
    }
    for kind, tallies in [("system", report.systems), ("component", report.components)]:
        found |= {(kind, name): (each, report.by.get(name, ())) for name, each in tallies.items()}
    return found


def _label_names(labelled: Iterable[Mapping[str, str]]) -> list[str]:
    return sorted({name for labels in labelled for name in labels})


def _values(figures: Iterable[Figure[Tally]], tally: Tally | None, kind: str) -> list[object]:
    return [grids.shown_value(each, tally, is_system=kind == "system") for each in figures]


def _summary(report: Report) -> Sheet:
    labels = _label_names(report.labels.values())
    compared = [TALLY_FOR_PEOPLE[name] for name in grids.COMPARED] if report.previous else []
    earlier = {key: own[0] for key, own in _tallies(report.previous).items()} if report.previous else {}
    main, rest = _TALLY[: len(grids.COMPARED)], _TALLY[len(grids.COMPARED) :]
    rows = [
        [
            *(kind, name, *map(report.labels.get(name, {}).get, labels)),
            *_values(main, tally, kind),
            *_values(compared, earlier.get((kind, name)), kind),
            *_values(rest, tally, kind),
        ]
        for (kind, name), (tally, _) in _tallies(report).items()
    ]
    before = [SheetColumn(f"{each.heading} before", each.unit) for each in compared]
    return Sheet("Summary", [*_columns("kind", "name", *labels, *main), *before, *_columns(*rest)], rows)


def _parts(report: Report) -> Sheet:
    unit = report.split.by or ""
    names = [words.part_name(part, unit, report.zone) for part in report.parts]
    rows = [
        [kind, name, part_name, part.start, part.end, *_values(_TALLY, tally, kind)]
        for (kind, name), (_, tallies) in _tallies(report).items()
        for part, part_name, tally in zip(report.parts, names, tallies)
    ]
    return Sheet(f"By {unit}", _columns("kind", "name", unit, STOP["from"], STOP["to"], *_TALLY), rows)


def _stops(stops: Sequence[Stop]) -> Sheet:
    labels = _label_names(each.labels for each in stops)
    has_systems, has_slas = any(each.is_system for each in stops), any(each.sla for each in stops)
    columns = _columns("name" if has_systems else "component", *STOP.values(), *labels)
    columns += _columns(*["SLA"] * has_slas, *["causes"] * has_systems)
    rows = [
        [
            stop.name,
            *(each.of(stop) for each in STOP.values()),
            *map(stop.labels.get, labels),
            *[stop.sla] * has_slas,
            *[grids.causes_in_words(stop, _MOST_CAUSES)] * has_systems,
        ]
        for stop in stops
    ]
    return Sheet("Stops", columns, rows)


def _paretos(causes: Mapping[str, Sequence[Cause]]) -> Sheet:
    rows = []
    for title, own in causes.items():
        for field, ranking in pareto(own).items():
            total, so_far = sum(down for _, down in ranking), 0
            for name, down in ranking if any(name for name, _ in ranking) else ():
                so_far += down
                shares = Fraction(down, total), Fraction(so_far, total)
                rows.append([title, field, name or words.UNNAMED[field], down, *shares])
    figures = [("time", Unit.DURATION), ("share", Unit.SHARE), ("cumulative", Unit.SHARE)]
    return Sheet("Paretos", [*_columns("what", "by", "name"), *(SheetColumn(*e) for e in figures)], rows)


def _slas(report: Report) -> Sheet:
    """Excel cannot show a negative duration, so a budget that is overspent has a column of its own."""
    others = [
        PERIOD[name] for name in ("coverage", "credit", "fee", "credit_amount", "from", "to", "up_seconds")
    ]
    periods = [
        (name, budget, split(budget, outages))
        for name in report.slas
        for budget, outages in zip(report.slas[name], report.outages[name])
    ]
    kinds = list(dict.fromkeys(kind for *_, times in periods for kind in times if kind not in ("up", "down")))
    rows = [
        [
            *(name, words.period_name(budget), verdict(budget).lower(), budget.sla.target),
            None if budget.shown_unavailability is None else budget.availability,
            *(budget.down, budget.judged.allowed),
            *(max(0, budget.judged.remaining), max(0, -budget.judged.remaining)),
            *(each.of(budget) for each in others),
            *(times.get(kind, 0) for kind in kinds),
            str(budget.sla.zone),
            f"{coverage.note(budget)} {words.statement(budget)}".strip(),
        ]
        for name, budget, times in periods
    ]
    judged = ("target", "availability", "down_seconds", "budget_seconds", "budget_remaining_seconds")
    columns = [
        *_columns("SLA", "period", "verdict", *(PERIOD[name] for name in judged)),
        SheetColumn("overspent", Unit.DURATION),
        *_columns(*others),
        *(SheetColumn(kind.replace("_", " "), Unit.DURATION) for kind in kinds),
        *_columns("SLA's time zone", "note"),
    ]
    return Sheet("SLAs", columns, rows)


def _sla_totals(report: Report) -> Sheet:
    """The sums for each group and for all, apart from the SLAs' own rows so that no pivot counts both."""
    label = report.split.group_by or ""
    totals = [
        (words.group_name(value, label), own.sla_totals) for value, own in report.groups.items() if own.slas
    ]
    periods = [each for own in report.slas.values() for each in own]
    if len(periods) > 1:
        totals.append(("Total", sla_totals(periods)))
    rows = [[name, *(each.of(own) for each in SLA_TOTALS.values())] for name, own in totals]
    return Sheet("SLA totals", _columns(label or "SLAs", *SLA_TOTALS.values()), rows)


def _sla_outages(report: Report) -> Sheet:
    rows = [
        [
            *(name, words.period_name(budget), *outage.whole, outage.down, outage.excused, outage.state.word),
            words.causes(outage.causes, _MOST_CAUSES),
        ]
        for name in report.slas
        for budget, outages in zip(report.slas[name], report.outages[name])
        for outage in outages
    ]
    times = [SheetColumn(heading, Unit.DURATION) for heading in ("counted", "excused")]
    columns = [*_columns("SLA", "period", STOP["from"], STOP["to"]), *times, *_columns("state", "causes")]
    return Sheet("SLA outages", columns, rows)


def _terms(report: Report) -> Sheet:
    rows = [
        [name, words.term_name(key), text]
        for name, periods in report.slas.items()
        for key, text in (words.terms(periods) if periods else words.policy(report.contracts[name])).items()
    ]
    return Sheet("Terms", _columns("SLA", "term", "wording"), rows)


def _corrections(report: Report) -> Sheet:
    rows = [
        [
            *(each.id, each.kind, applies_to(each), each.start, each.end),
            *(None if each.state is None else each.state.word, each.reason, each.author),
            undo and undone(undo),
        ]
        for each, undo in report.corrections
    ]
    headings = ("id", "kind", "applies to", STOP["from"], STOP["to"], "state", "reason", "author", "undone")
    return Sheet("Corrections", _columns(*headings), rows)


def _about(answer: Report | StopList, figures: Iterable[Figure[Any]]) -> Sheet:
    def rows() -> Iterator[list[str]]:
        yield ["Covers", words.covers(answer) or "everything"]
        yield ["Window", words.window(answer)]
        if isinstance(answer, Report) and answer.previous:
            yield ["Before", words.window(answer.previous)]
        if isinstance(answer, Report) and (total := owed(answer)) and total.doubts:
            yield ["Credits", total.doubts]
        yield ["Configuration", answer.fingerprint]
        yield from (["File", note] for file in readings(answer.imports) for note in file.notes)
        for each in figures:
            place = "Stops" if each in STOP.values() else "Summary"
            yield [f"{place}: {each.heading}", each.meaning.replace("`", "")]

    return Sheet("About", _columns("topic", "note"), list(rows()))
