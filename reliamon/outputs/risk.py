"""`reliamon risk` as JSON and as text."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from reliamon.core.history.records import State
from reliamon.core.history.tally import Coverage
from reliamon.core.names import counted, some_of
from reliamon.core.outlook.prediction.availability import PredictedAvailability
from reliamon.core.outlook.risk.problem import Risk
from reliamon.core.outlook.risk.ranking import RankedRepair
from reliamon.core.outlook.risk.review import Review
from reliamon.core.units import SECOND, format_seconds, format_time, to_datetime
from reliamon.outputs.coverage import shortfall
from reliamon.outputs.terminal import NO_DATA, availability, printable, table

_VERDICTS = {None: NO_DATA, False: "agrees", True: "DISAGREES"}
_MOST_REPAIRS_SHOWN = 10


class RiskAnswer(NamedTuple):
    at: int
    states: Mapping[str, State]
    risks: Mapping[str, Risk]
    repairs: Sequence[RankedRepair]
    coverage: Mapping[str, Coverage]
    """How much is known of the time over which each system was measured."""
    predictions: Mapping[str, PredictedAvailability]

    def predicted(self, name: str) -> float | None:
        return self.predictions[name].unavailability if name in self.predictions else None


def as_json(answer: RiskAnswer) -> dict[str, Any]:
    return {
        "at": format_time(answer.at),
        "systems": {
            name: {
                "state": answer.states[name].word,
                "predicted_unavailability": answer.predicted(name),
                **document(risk),
            }
            for name, risk in answer.risks.items()
        },
        "repairs": [repair_json(each) for each in answer.repairs],
    }


def repair_json(ranked: RankedRepair) -> dict[str, Any]:
    repair, (seconds, since) = ranked.repair, ranked.downtime
    return {
        "component": repair.component,
        "since": format_time(since),
        "mttr_seconds": seconds if math.isfinite(seconds) else None,
        "slas": ranked.slas,
        "cuts_off": ranked.cuts_off,
        "system": ranked.system,
        "system_state": None if ranked.system_state is None else ranked.system_state.word,
        "repairs_needed": repair.repairs_needed,
        "failures_tolerated": repair.failures_tolerated,
        "next_day_outage_probability_before": ranked.outage_probability_before,
        "next_day_outage_probability": repair.outage_probability,
    }


def document(risk: Risk) -> dict[str, Any]:
    margin, exposure, review = risk
    return {
        "failures_tolerated": margin.failures_tolerated,
        "failures_tolerated_all_working": margin.failures_tolerated_all_working,
        "repairs_needed": margin.repairs_needed,
        "restore_with": margin.restore_with,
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


def as_text(answer: RiskAnswer, zone: tzinfo) -> str:
    blocks = [f"Risk at {to_datetime(answer.at, zone):%Y-%m-%d %H:%M} {zone}"]
    if answer.risks:
        blocks.append(_systems(answer))
    if answer.repairs:
        blocks.append(_ranking(answer.repairs, answer.at))
    elif not answer.risks:
        blocks.append("No component is down.")
    for name, risk in answer.risks.items():
        lines = list(_details(risk, answer.predicted(name)))
        if name in answer.coverage and (note := shortfall(*answer.coverage[name])):
            lines.append(printable(f"measured: {note}"))
        if lines:
            blocks.append("\n  ".join([printable(name), *lines]))
    return "\n\n".join(blocks)


def _systems(answer: RiskAnswer) -> str:
    header = [
        "system",
        "state",
        "failures tolerated",
        "outage in a day",
        "measured",
        "predicted",
        "model",
        "check",
    ]
    rows = [
        [
            name,
            answer.states[name].word,
            f"{_count(margin.failures_tolerated)} of {_count(margin.failures_tolerated_all_working)}",
            _chance(exposure.outage_probability, exposure.approximate),
            availability(review.measured_unavailability),
            availability(answer.predicted(name)),
            availability(review.predicted_unavailability),
            _VERDICTS[review.disagrees],
        ]
        for name, (margin, exposure, review) in answer.risks.items()
    ]
    return table(header, rows, text_columns=2)


def _ranking(repairs: Sequence[RankedRepair], at: int) -> str:
    rows = [
        [
            each.repair.component,
            "; ".join(_benefits(each)) or NO_DATA,
            format_seconds((at - each.downtime.since) / SECOND),
            format_seconds(seconds) if math.isfinite(seconds := each.downtime.repair_seconds) else NO_DATA,
        ]
        for each in repairs[:_MOST_REPAIRS_SHOWN]
    ]
    more = "\nand more; see --format json" if len(repairs) > len(rows) else ""
    return table(["repair first", "why", "down for", "MTTR"], rows, text_columns=2) + more


def _benefits(ranked: RankedRepair) -> Iterator[str]:
    system, needed = ranked.system, ranked.repair.repairs_needed
    if len(ranked.slas) == 1:
        yield f"SLA {ranked.slas[0]} is spending its budget"
    elif ranked.slas:
        yield f"SLAs {some_of(ranked.slas, 3)} are spending their budgets"
    if ranked.cuts_off:
        yield f"it cuts off {counted(ranked.cuts_off, 'component')}"
    if system is None or ranked.system_state is None:
        return
    if ranked.system_state.works:
        yield f"a spare in {system}"
    elif needed is None:
        yield f"out in {system}"
    else:
        yield f"{system} then needs {needed:,} more" if needed else f"brings back {system}"


def _details(risk: Risk, predicted: float | None) -> Iterator[str]:
    margin, exposure, review = risk
    if margin.restore_with:
        yield printable(f"to bring it back, repair: {some_of(margin.restore_with, 20)}")
    elif margin.repairs_needed:
        yield f"members that must come back for it to work: {margin.repairs_needed}"
    if margin.single_points:
        yield printable(f"single points of failure: {some_of(margin.single_points, 8)}")
    if exposure.repairs:
        rows = [
            [name, _count(needed), _count(tolerated), _chance(chance, exposure.approximate)]
            for name, needed, tolerated, chance in exposure.repairs
        ]
        header = ["after repairing", "repairs still needed", "failures tolerated", "outage in a day"]
        yield from table(header, rows).split("\n")
    yield from _findings(review, predicted)
    yield from (f"note: {printable(note)}" for note in _notes(risk))


def _findings(review: Review, predicted: float | None) -> Iterator[str]:
    if review.disagrees:
        measured, modelled = (
            format_seconds((share or 0) * review.observed_seconds)
            for share in (review.measured_unavailability, review.predicted_unavailability)
        )
        observed = format_seconds(review.observed_seconds)
        yield f"in {observed} it was down for {measured}, where the model gives {modelled}: beyond chance"
    yield from (printable(f"these fail together: {some_of(names, 8)}") for names in review.fail_together)
    if predicted is not None and (review.disagrees or review.fail_together):
        yield f"expect the predicted {availability(predicted)}, which joins the model with the record"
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
