"""A report or a list of stops as JSON."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from reliamon.core.history.records import Import, Statement
from reliamon.core.history.systems.outages import Cause, Outage
from reliamon.core.history.tally import Tally
from reliamon.core.question import LabelGroup, Report, Stop, StopList, TimePart
from reliamon.core.sla.budget import Budget
from reliamon.core.units import format_time
from reliamon.outputs.corrections import correction_json
from reliamon.outputs.coverage import low_coverage_json, unknown_causes_json
from reliamon.outputs.documents import seconds
from reliamon.outputs.figures import PERIOD, SLA_TOTALS, STOP, TALLY, figures_json, verdict
from reliamon.outputs.report.readings import readings
from reliamon.outputs.report.sums import causes_of, pareto, split
from reliamon.outputs.report.words import policy, stated_verdict, terms


def as_json(answer: Report | StopList) -> dict[str, Any]:
    body = _report(answer) if isinstance(answer, Report) else {"outages": list(map(stop_json, answer.stops))}
    return {
        "from": format_time(answer.start),
        "to": format_time(answer.end),
        "config_hash": answer.fingerprint,
        **body,
        "files": _files(answer.imports),
    }


def _report(report: Report) -> dict[str, Any]:
    parts = [_part(each) for each in report.parts]

    def with_parts(total: Tally, by: Sequence[Tally]) -> dict[str, Any]:
        if not report.split.by:
            return tally_json(total)
        return tally_json(total) | {"by": [part | tally_json(each) for part, each in zip(parts, by)]}

    document: dict[str, Any] = {
        "components": {
            name: with_parts(each, report.by.get(name, ())) | {"labels": dict(report.labels.get(name, {}))}
            for name, each in report.components.items()
        },
        "systems": {name: with_parts(each, report.by.get(name, ())) for name, each in report.systems.items()},
        "slas": {name: _sla(report, name) for name in report.slas},
        "downtime": _paretos(report.downtime),
        "standby": _paretos(report.standby, "standby_seconds"),
        "corrections": [correction_json(*each) for each in report.corrections],
    }
    if report.split.by:
        document["downtime"]["by"] = [part | _paretos(own) for part, own in zip(parts, report.downtime_by)]
    if report.split.group_by:
        document["groups"] = {
            value: with_parts(group.total, group.by) | _members(group)
            for value, group in report.groups.items()
        }
    if report.previous:
        document["previous"] = as_json(report.previous)
    return document


def _part(part: TimePart) -> dict[str, Any]:
    return {"from": format_time(part.start), "to": format_time(part.end), "shift": part.shift}


def _members(group: LabelGroup) -> dict[str, Any]:
    members = {"components": list(group.components), "slas": list(group.slas)}
    return members | figures_json(SLA_TOTALS.values(), group.sla_totals)


def _files(imports: Sequence[Import]) -> list[dict[str, Any]]:
    return [{"name": each.name, "notes": list(each.notes)} for each in readings(imports)]


def stop_json(stop: Stop) -> dict[str, Any]:
    return {
        "system" if stop.is_system else "component": stop.name,
        **({"sla": stop.sla} if stop.sla else {}),
        **figures_json(STOP.values(), stop),
        "labels": dict(stop.labels),
        "causes": _causes(stop.causes),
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
    start, end = outage.whole
    return {
        "from": format_time(start),
        "to": format_time(end),
        "state": outage.state.word,
        "open": outage.open,
        "duration_seconds": seconds(end - start),
        "down_seconds": seconds(outage.down),
        "excused_seconds": seconds(outage.excused),
        "causes": _causes(outage.causes),
    }


def _causes(causes: Sequence[Cause]) -> list[dict[str, Any]]:
    return [
        {
            "component": each.component,
            "reason": each.reason,
            "category": each.category,
            "down_seconds": seconds(each.down),
        }
        for each in causes
    ]


def _paretos(causes: Sequence[Cause], figure: str = "down_seconds") -> dict[str, Any]:
    return {
        f"by_{field}": [{field: name, figure: seconds(time)} for name, time in ranked]
        for field, ranked in pareto(causes).items()
    }


def _number(value: Fraction | None) -> float | None:
    return None if value is None else float(value)


def tally_json(tally: Tally) -> dict[str, Any]:
    return figures_json(TALLY.values(), tally)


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
        **figures_json(PERIOD.values(), budget),
        **low_coverage_json(budget),
        "stated": budget.stated and statement_json(budget.stated),
    }
