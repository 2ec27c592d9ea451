"""A report as JSON."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from reliamon.core.history.records import Statement
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.history.tally import Tally, share
from reliamon.core.question import Report
from reliamon.core.sla.budget import Budget
from reliamon.core.units import format_time, nines
from reliamon.outputs.corrections import correction_json
from reliamon.outputs.coverage import low_coverage_json, unknown_causes_json
from reliamon.outputs.documents import seconds
from reliamon.outputs.report.figures import causes_of, pareto, split
from reliamon.outputs.report.readings import readings
from reliamon.outputs.report.words import policy, stated_verdict, terms, verdict


def as_json(report: Report) -> dict[str, Any]:
    return {
        "from": format_time(report.start),
        "to": format_time(report.end),
        "config_hash": report.fingerprint,
        "components": {
            name: {**tally_json(each), "labels": dict(report.labels.get(name, {}))}
            for name, each in report.components.items()
        },
        "systems": {name: tally_json(each) for name, each in report.systems.items()},
        "slas": {name: _sla(report, name) for name in report.slas},
        "downtime": _paretos(report.downtime),
        "corrections": [correction_json(*each) for each in report.corrections],
        "files": [{"name": each.name, "notes": list(each.notes)} for each in readings(report.imports)],
    }


def _sla(report: Report, name: str) -> dict[str, Any]:
    """The target and the policy are those of the last period in the report."""
    periods = report.slas[name]
    sla = periods[-1].sla if periods else report.contracts[name]
    return {
        "system": sla.system,
        "target": float(sla.target),
        "policy": terms(periods) if periods else policy(sla),
        "periods": [
            {
                **judged_json(budget),
                "time": {f"{kind}_seconds": seconds(time) for kind, time in split(budget, outages).items()},
                "unknown_causes": unknown_causes_json(budget.unknown_causes),
                "outages": [outage_json(each) for each in outages],
            }
            for budget, outages in zip(periods, report.outages[name])
        ],
        "downtime": _paretos(causes_of(report.outages[name])),
    }


def outage_json(outage: Outage) -> dict[str, Any]:
    return {
        "from": format_time(outage.start),
        "to": format_time(outage.end),
        "state": outage.state.word,
        "open": outage.open,
        "duration_seconds": seconds(outage.end - outage.start),
        "down_seconds": seconds(outage.down),
        "excused_seconds": seconds(outage.excused),
        "causes": [
            {"component": component, "reason": reason, "down_seconds": seconds(down)}
            for component, reason, down, _ in outage.causes
        ],
    }


def _paretos(causes: Sequence[Cause]) -> dict[str, Any]:
    return {
        f"by_{field}": [{field: name, "down_seconds": seconds(down)} for name, down in ranked]
        for field, ranked in pareto(causes).items()
    }


def _number(value: Fraction | None) -> float | None:
    return None if value is None else float(value)


def _shares(unavailability: Fraction | None) -> dict[str, float | None]:
    return {
        "availability": None if unavailability is None else float(1 - unavailability),
        "unavailability": _number(unavailability),
        "nines": nines(float(unavailability)) if unavailability else None,
    }


def tally_json(tally: Tally) -> dict[str, Any]:
    up, down, maintenance, unknown, retired = tally.durations[:5]
    unheard = tally.durations.unheard
    return {
        **_shares(tally.durations.unavailability),
        "availability_low": _number(share(up, up + down + unheard)) if up + down else None,
        "availability_high": _number(share(up + unheard, up + down + unheard)) if up + down else None,
        "coverage": _number(tally.durations.coverage),
        "up_seconds": seconds(up),
        "down_seconds": seconds(down),
        "maintenance_seconds": seconds(maintenance),
        "unknown_seconds": seconds(unknown),
        "retired_seconds": seconds(retired),
        "failures": tally.failures,
        "repairs": tally.repairs,
        "mttf_seconds": seconds(share(up, tally.failures)),
        "mttr_seconds": seconds(share(down, tally.repairs)),
    }


def judged_json(budget: Budget) -> dict[str, Any]:
    return period_json(budget) | {"verdict": verdict(budget).lower()}


def statement_json(stated: Statement) -> dict[str, Any]:
    return {
        "from": format_time(stated.start),
        "to": format_time(stated.end),
        "target": float(stated.target),
        "availability": _number(stated.availability),
        "met": stated.met,
        "verdict": stated_verdict(stated).lower(),
        "credit": _number(stated.credit),
        "credit_amount": _number(stated.credit_amount),
        "config_hash": stated.config_hash,
        "time": format_time(stated.received),
    }


def period_json(budget: Budget) -> dict[str, Any]:
    return {
        "from": format_time(budget.period[0]),
        "to": format_time(budget.until),
        "period_end": format_time(budget.period[1]),
        "complete": budget.complete,
        "target": float(budget.sla.target),
        "met": budget.met,
        **_shares(budget.unavailability),
        "coverage": _number(budget.measured.coverage),
        "up_seconds": seconds(budget.up),
        "down_seconds": seconds(budget.down),
        "excluded_seconds": seconds(budget.excluded),
        "budget_seconds": seconds(budget.allowed),
        "budget_remaining_seconds": seconds(budget.remaining),
        **low_coverage_json(budget),
        "outside_shifts_seconds": seconds(budget.outside_shifts),
        "credit": _number(budget.credit),
        "fee": _number(budget.sla.fee),
        "credit_amount": _number(budget.credit_amount),
        "stated": budget.stated and statement_json(budget.stated),
        "restated": budget.restated,
    }
