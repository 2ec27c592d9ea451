"""`reliamon risk` as JSON and as text."""

import json
from collections.abc import Iterator, Mapping
from datetime import tzinfo
from typing import Any

from reliamon.core.history.records import State
from reliamon.core.names import some_of
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.outlook.risk.review import Review
from reliamon.core.units import format_seconds, format_time, to_datetime
from reliamon.outputs.terminal import NO_DATA, availability, printable, table

_VERDICTS = {None: NO_DATA, False: "agrees", True: "DISAGREES"}


def as_json(risks: Mapping[str, Risk], states: Mapping[str, State], at: int) -> dict[str, Any]:
    systems = {name: {"state": states[name].word, **document(risk)} for name, risk in risks.items()}
    return {"at": format_time(at), "systems": systems}


def document(risk: Risk) -> dict[str, Any]:
    margin, exposure, review = risk
    return {
        "failures_tolerated": margin.failures_tolerated,
        "failures_tolerated_all_working": margin.failures_tolerated_all_working,
        "repairs_needed": margin.repairs_needed,
        "single_points_of_failure": margin.single_points,
        "next_day_outage_probability": exposure.outage_probability,
        "next_day_outage_approximate": exposure.approximate,
        "repairs": [
            {
                "component": each.component,
                "repairs_needed": each.repairs_needed,
                "failures_tolerated": each.failures_tolerated,
                "next_day_outage_probability": each.outage_probability,
            }
            for each in exposure.repairs
        ],
        "model": {
            "observed_seconds": review.observed_seconds,
            "measured_unavailability": review.measured_unavailability,
            "predicted_unavailability": review.predicted_unavailability,
            "disagrees": review.disagrees,
            "fail_together": review.fail_together,
            "common_cause": [each._asdict() for each in review.common_cause],
            "unavailability_with_common_cause": review.unavailability_with_common_cause,
        },
        "notes": _notes(risk),
    }


def as_text(
    risks: Mapping[str, Risk],
    states: Mapping[str, State],
    coverage_notes: Mapping[str, str],
    at: int,
    zone: tzinfo,
) -> str:
    header = ["system", "state", "failures tolerated", "outage in a day", "measured", "predicted", "model"]
    rows = [
        [
            name,
            states[name].word,
            f"{_count(margin.failures_tolerated)} of {_count(margin.failures_tolerated_all_working)}",
            _chance(exposure.outage_probability, exposure.approximate),
            availability(review.measured_unavailability),
            availability(review.predicted_unavailability),
            _VERDICTS[review.disagrees],
        ]
        for name, (margin, exposure, review) in risks.items()
    ]
    blocks = [f"Risk at {to_datetime(at, zone):%Y-%m-%d %H:%M} {zone}", table(header, rows, text_columns=2)]
    for name, risk in risks.items():
        lines = list(_details(risk))
        if note := coverage_notes.get(name):
            lines.append(printable(f"measured: {note}"))
        if lines:
            blocks.append("\n  ".join([printable(name), *lines]))
    return "\n\n".join(blocks)


def _details(risk: Risk) -> Iterator[str]:
    margin, exposure, review = risk
    if margin.repairs_needed:
        yield f"members that must come back for it to work: {margin.repairs_needed}"
    if margin.single_points:
        yield printable(f"single points of failure: {some_of(margin.single_points, 8)}")
    if exposure.repairs:
        rows = [
            [name, _count(needed), _count(tolerated), _chance(chance, exposure.approximate)]
            for name, needed, tolerated, chance in exposure.repairs
        ]
        header = ["repair first", "repairs still needed", "failures tolerated", "outage in a day"]
        yield from table(header, rows).split("\n")
    yield from _findings(review)
    yield from (f"note: {printable(note)}" for note in _notes(risk))


def _findings(review: Review) -> Iterator[str]:
    if review.disagrees:
        measured, predicted = (
            format_seconds((share or 0) * review.observed_seconds)
            for share in (review.measured_unavailability, review.predicted_unavailability)
        )
        observed = format_seconds(review.observed_seconds)
        yield f"in {observed} it was down for {measured}, where the model gives {predicted}: beyond chance"
    yield from (printable(f"these fail together: {some_of(names, 8)}") for names in review.fail_together)
    if review.common_cause:
        amended = availability(review.unavailability_with_common_cause)
        yield f"with this in the system's configuration, the model gives {amended}:"
        yield "  common_cause:"
        for components, beta in review.common_cause:
            listed = printable(json.dumps(components, ensure_ascii=False))
            yield f"    - {{beta: {beta:.0%}, components: {listed}}}"


def _notes(risk: Risk) -> list[str]:
    return list(dict.fromkeys(part.note for part in risk if part.note))


def _count(number: int | None) -> str:
    return NO_DATA if number is None else str(number)


def _chance(chance: float | None, approximate: bool) -> str:
    if chance is None:
        return NO_DATA
    return "~" * (approximate and chance < 1) + f"{100 * chance:.3g}%"
