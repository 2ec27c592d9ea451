"""What `reliamon plan` prints."""

from collections.abc import Iterable, Iterator, Mapping

from reliamon.core.model.measures import Figures
from reliamon.core.units import format_seconds
from reliamon.outputs.terminal import NO_DATA, availability, printable, table

_MEANINGS = {
    "mttr=0.5x": "repair in half the time",
    "mttf=2x": "fail half as often",
    "test_interval=0.5x": "test twice as often",
    "units=+1": "one more in parallel",
    "crews=+1": "one more repair crew",
    "spares=+1": "one more spare",
}


def as_tables(systems: Mapping[str, Figures], at: float | None, notes: list[str], top: int) -> str:
    parts = [part for name, figures in systems.items() for part in _system(name, figures, at, top)]
    return "\n\n".join([*parts, *([_lines(f"note: {note}" for note in notes)] if notes else [])])


def _system(name: str, figures: Figures, at: float | None, top: int) -> Iterator[str]:
    lines = [f"{name}: {_summary(figures, at)}"]
    if figures["target"] is not None:
        source = f" of SLA {figures['sla']}" if figures["sla"] else ""
        verdict = {True: " is met", False: " is missed", None: ""}[figures.get("meets_target")]
        lines[0] += f"; the target{source}, {figures['target'] * 100:.14g}%,{verdict}".rstrip(",")
    if spread := _range(figures):
        lines.append(f"its downtime may range from {spread} a year")
    if changed := figures.get("changed"):
        saved = changed.get("yearly_saved_seconds")
        effect = f" ({format_seconds(abs(saved))} {'less' if saved > 0 else 'more'})" if saved else ""
        meets = {True: "; it meets the target", False: "; it misses the target", None: ""}
        lines.append(f"with the changes: {_summary(changed, at)}{effect}{meets[changed.get('meets_target')]}")
        if spread := _range(changed):
            model = f"; the model gives {own}" if (own := _model(changed)) else ""
            lines.append(f"it may then range from {spread} a year{model}")
    yield _lines(lines)
    if figures.get("options"):
        yield _options(figures["options"], at, top)
    if figures.get("solutions"):
        rows = [
            _solution(setting, each) | _columns(each, at) for setting, each in figures["solutions"].items()
        ]
        yield _table(rows, text_columns=2)
    if allocation := figures.get("allocation"):
        yield _table([_share(member, each, at) for member, each in allocation.items()], top=top)
    if figures["notes"]:
        yield _lines(f"note: {note}" for note in figures["notes"])


def _summary(figures: Figures, at: float | None) -> str:
    if _risk(figures) is None:
        return "no prediction"
    if at is not None:
        return f"reliability {availability(_risk(figures))} over {format_seconds(at)}"
    down = format_seconds(figures["yearly_downtime_seconds"])
    return f"availability {availability(_risk(figures))}, down {down} a year"


def _options(options: list[Figures], at: float | None, top: int) -> str:
    rows = []
    for each in options:
        met = {True: "met", False: "missed", None: None}[each.get("meets_target")]
        single = each["change"].count("=") == 1
        meaning = next(
            (text for end, text in _MEANINGS.items() if single and each["change"].endswith(end)), None
        )
        rows.append({"option": each["change"], "that is": meaning, **_columns(each, at), "target": met})
        rows[-1] |= {"per hour saved": _money(each.get("cost_per_yearly_hour_saved"))}
        rows[-1] |= {"rank by cost": str(each["cost_rank"]) if "cost_rank" in each else None}
    text = _table(rows, text_columns=1 + any(row["that is"] for row in rows[:top]), top=top)
    if enough := [each for each in options if each.get("meets_target") and each["cost"] is not None]:
        cheapest = min(enough, key=lambda each: each["cost"])
        text += f"\nthe cheapest priced option that meets the target: {printable(cheapest['change'])}"
    return text


def _solution(setting: str, found: Figures) -> dict[str, str | None]:
    value = found["change"] and found["change"].rpartition("=")[2]
    if "factor" in found and "value_seconds" in found:
        value += f" (a mean of {format_seconds(found['value_seconds'])})"
    if not found["meets_target"]:
        value = f"out of reach; nearest with {value}" if value else "out of reach; at the very best"
    return {"to meet the target": setting, "needs": value or "any value; at the very worst"}


def _share(member: str, figures: Figures, at: float | None) -> dict[str, str | None]:
    allowed = figures["allowed"]
    rate = allowed.get("failure_rate_per_hour")
    return {
        "member": member,
        "share": f"{figures['share'] * 100:.3g}%",
        "now": availability(_risk(figures)),
        "needs": availability(_risk(allowed)),
        "down a year": _time(allowed.get("yearly_downtime_seconds")),
        "by MTTF": format_seconds(3600 / rate) if rate else None,
        "or by MTTR": _time(allowed.get("mttr_seconds")),
    }


def _columns(figures: Figures, at: float | None) -> dict[str, str | None]:
    return {
        "availability" if at is None else "reliability": availability(_risk(figures)),
        "model": _model(figures),
        "down a year": _time(figures.get("yearly_downtime_seconds")),
        "range": _range(figures),
        "saved": _time(figures.get("yearly_saved_seconds")),
        "cost": _money(figures.get("cost")),
    }


def _model(figures: Figures) -> str | None:
    """The model's own figure. With no history it is the prediction, and is left out."""
    model = figures.get("model", figures).get("unavailability")
    return None if model == figures.get("unavailability") else availability(model)


def _range(figures: Figures) -> str | None:
    """The range of the yearly downtime."""
    low, high = figures.get("unavailability_low"), figures.get("unavailability_high")
    if low == high or not figures["unavailability"]:
        return None
    year = figures["yearly_downtime_seconds"] / figures["unavailability"]
    return f"{format_seconds(low * year)} to {format_seconds(high * year)}"


def _table(rows: list[dict[str, str | None]], *, text_columns: int = 1, top: int | None = None) -> str:
    """Columns that would be empty are left out."""
    header = [key for key in rows[0] if any(row[key] for row in rows[:top])]
    text = table(
        header, [[row[key] or NO_DATA for key in header] for row in rows[:top]], text_columns=text_columns
    )
    return text + (f"\nand {len(rows) - top:,} more; see --top" if top and len(rows) > top else "")


def _lines(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))


def _risk(figures: Figures) -> float | None:
    risk: float | None = figures.get("unavailability", figures.get("unreliability"))
    return risk


def _time(seconds: float | None) -> str | None:
    return None if seconds is None else format_seconds(seconds)


def _money(cost: float | None) -> str | None:
    return None if cost is None else f"{cost:,.0f}" if abs(cost) >= 100 else f"{cost:.3g}"
