"""Answers a request for one system, under the names that users see. `notes` says what is missing and why."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from reliamon.core.errors import InputError
from reliamon.core.model.limits import Deadline, Limits, NoPrediction
from reliamon.core.model.measures import Figures
from reliamon.core.outlook.plan import moves
from reliamon.core.outlook.plan.allocation import allocate
from reliamon.core.outlook.plan.changes import apply, present
from reliamon.core.outlook.plan.design import Design
from reliamon.core.outlook.plan.gauge import Gauge, GaugedRisk, rescaled
from reliamon.core.outlook.plan.search import SearchResult, search
from reliamon.core.outlook.plan.settings import KEYS, Change, PlanOption, Setting
from reliamon.core.units import nines

_HOUR = 3600
_SOLVED_UNASKED = 4
_VAIN = 2
"""Short of its target, a count is raised only until it is within this factor of the best downtime."""
_NOTABLE = 1.2
"""A prediction within this factor of the model's downtime needs no word on why they differ."""


@dataclass(frozen=True)
class PlanRequest:
    changes: tuple[Change, ...] = ()
    """The changes that are made first. The rest of the request is asked of the changed design."""
    options: tuple[PlanOption, ...] = ()
    unknowns: tuple[Setting, ...] = ()
    allocate: bool = False

    @property
    def settings(self) -> list[Setting]:
        changes = [*self.changes, *(change for option in self.options for change in option.changes)]
        return [*(change.setting for change in changes), *self.unknowns]


def bears_on(design: Design, settings: Iterable[Setting], subject: str) -> bool:
    inside = set(design.within([subject]))
    return any(not inside.isdisjoint(design.within(design.select(each.name))) for each in settings)


class Adviser:
    """Answers a request for one system.

    The gauge has the plant as it is, and `changed` is the plant after the request's changes.
    """

    def __init__(self, gauge: Gauge, changed: Design) -> None:
        self._gauge, self._design, self._subject, self._goal = gauge, changed, gauge.subject, gauge.goal
        self._notes: list[str] = []
        self._risk: float | None = None
        self._baseline: GaugedRisk | None = None

    def answer(self, request: PlanRequest) -> Figures:
        figures = self._state(self._gauge.present, "no prediction")
        if request.changes:
            before = self._risk
            figures["changed"] = self._state(self._design, "no prediction with the changes")
            figures["changed"] |= self._saving(before, self._risk)
        unknowns = [each for each in request.unknowns if bears_on(self._design, [each], self._subject)]
        if request.options:
            figures["options"] = self._rank(request.options)
        elif not request.settings and not request.allocate and self._risk is not None:
            figures["options"], best = self._obvious()
            unknowns = best if figures.get("meets_target") is False else []
        if self._goal.allowed is None and (unknowns or request.allocate):
            self._notes.append("nothing is solved, since it has no SLA; give --target")
        elif unknowns:
            figures["solutions"] = {str(each): found for each in unknowns if (found := self._solve(each))}
        if request.allocate and self._goal.allowed is not None:
            figures |= self._allocation()
        return figures | {"notes": list(dict.fromkeys(self._notes))}

    def _state(self, design: Design, lacking: str) -> Figures:
        try:
            risk = self._gauge.read(design)
            if self._goal.at is not None:
                self._notes += design.solve(self._subject).lifetime(repair=self._goal.repair).approximations
        except NoPrediction as refusal:
            self._risk = None
            self._notes.append(f"{lacking}: {refusal}")
            return {}
        for name, _ in design.solvers[self._subject].model.stand_ins:
            self._notes.append(f"in its standby group, {name!r} counts as one unit with equivalent rates")
        figures = self._figures(risk)
        self._risk, self._baseline = risk.predicted, risk
        return figures

    def _figures(self, risk: GaugedRisk) -> Figures:
        """The predicted figures, and for the long run their range and the model's own."""
        figures = self._judged(risk.predicted)
        if self._goal.at is not None:
            return figures
        before = self._baseline
        if before and before.predicted > risk.predicted > _NOTABLE * rescaled(
            risk.model, before.model, before.predicted
        ):
            self._notes.append(
                "changes buy less than the model promises, since this equipment fails together"
            )
        bounds = {"unavailability_low": risk.low, "unavailability_high": risk.high}
        return figures | bounds | {"model": self._judged(risk.model)}

    def _judged(self, risk: float) -> Figures:
        met = {} if self._goal.allowed is None else {"meets_target": self._goal.met_by(risk)}
        return self._measures(risk) | met

    def _measures(self, risk: float) -> Figures:
        if self._goal.at is not None:
            return {"reliability": 1 - risk, "unreliability": risk}
        return {
            "availability": 1 - risk,
            "unavailability": risk,
            "nines": nines(risk),
            "yearly_downtime_seconds": risk * self._goal.year,
        }

    def _saving(self, before: float | None, after: float | None) -> Figures:
        if before is None or after is None:
            return {}
        saved = 0.0 if math.isclose(before, after, rel_tol=1e-12) else before - after
        return (
            {"yearly_saved_seconds": saved * self._goal.year}
            if self._goal.at is None
            else {"reliability_gained": saved}
        )

    def _obvious(self) -> tuple[list[Figures], list[Setting]]:
        """Ranks the obvious moves that help, and picks the settings worth solving for.

        Those are the settings of the best few moves, and of the best move that adds a unit.
        """
        try:
            found = {each.text: each for each in moves.obvious(self._design, self._subject, self._goal)}
        except NoPrediction as refusal:
            self._notes.append(f"no options: {refusal}")
            return [], []
        ranked = [each for each in self._rank(found.values()) if _saved(each) > 0]
        settings = [found[each["change"]].changes[0].setting for each in ranked]
        units = [each for each in settings if each.key == "units"]
        return ranked, list(dict.fromkeys(settings[:_SOLVED_UNASKED] + units[:1]))

    def _rank(self, options: Iterable[PlanOption]) -> list[Figures]:
        deadline = Deadline(Limits().seconds)
        rows: list[tuple[float, Figures]] = []
        for option in options:
            try:
                deadline.check("trying every option")
            except NoPrediction as refusal:
                self._notes.append(f"{option.text} and later options were not tried: {refusal}")
                break
            try:
                design, cost = apply(self._design, option.changes)
                risk = self._gauge.read(design)
            except InputError as refusal:
                self._notes.append(f"no figures for {option.text}: {refusal}")
                continue
            row = {"change": option.text, **self._figures(risk), **self._saving(self._risk, risk.predicted)}
            rows.append(
                (
                    float(f"{risk.predicted:.10g}"),
                    row | {"cost": cost if option.cost is None else option.cost},
                )
            )
        ranked = [row for _, row in sorted(rows, key=lambda each: each[0])]
        priced = [row for row in ranked if row["cost"] is not None and _saved(row) > 0]
        for place, row in enumerate(sorted(priced, key=lambda row: row["cost"] / _saved(row)), 1):
            row["cost_rank"] = place
            if self._goal.at is None:
                row["cost_per_yearly_hour_saved"] = row["cost"] / _saved(row) * _HOUR
        return ranked

    def _solve(self, setting: Setting) -> Figures:
        design, kind = self._design, KEYS[setting.key].kind
        try:
            found = search(design, setting, self._goal, self._gauge.predicted)
            risk = self._gauge.read(apply(design, [found.tried])[0])
            if KEYS[setting.key].kind == "count" and risk.predicted > _NOTABLE * risk.model:
                found = self._count_beside_model(setting, found, risk.predicted)
                risk = self._gauge.read(apply(design, [found.tried])[0])
        except InputError as refusal:
            self._notes.append(f"no answer for {setting}: {refusal}")
            return {}
        change = found.change
        figures = {"change": None, **self._figures(risk), **self._saving(self._risk, risk.predicted)}
        if change is None:
            return figures
        changed, cost = apply(design, [change])
        values = present(changed, setting) if change.how == "times" else [float(change.value)]
        value = math.fsum(values) / len(values)
        figures |= {"change": f"{setting}={_written(change)}", "cost": cost}
        if kind == "rate":
            figures["value_per_hour"] = value * _HOUR
        else:
            figures["value_seconds" if kind == "time" else "value"] = int(value) if kind == "count" else value
        if change.how == "times":
            figures["factor"] = change.value
        if found.one_short is not None:
            figures["one_short"] = self._figures(self._gauge.read(apply(design, [found.one_short])[0]))
        return figures

    def _count_beside_model(self, setting: Setting, found: SearchResult, risk: float) -> SearchResult:
        """Says where the model alone would ask for less, and ends a vain search where more buys little."""
        design, goal, gauge = self._design, self._goal, self._gauge
        hoped = search(design, setting, goal, gauge.model).tried
        promised = goal.met_by(gauge.model(apply(design, [hoped])[0]))
        promise = f"; the model alone would promise it with {setting}={_written(hoped)}" if promised else ""
        if goal.met_by(risk):
            if hoped != found.tried:
                self._notes.append(f"the target needs {setting}={_written(found.tried)}{promise}")
            return found
        if setting.key == "need" or not promised:
            return found
        self._notes.append(
            f"no number of {setting.key} reaches the target, since they fail together{promise}"
        )
        worthwhile = search(design, setting, goal._replace(allowed=_VAIN * risk), gauge.predicted).tried
        return SearchResult(Change(setting, max(float(worthwhile.value), *present(design, setting))))

    def _allocation(self) -> Figures:
        design, at = self._design, self._goal.at
        try:
            shares = allocate(design, self._gauge)
        except NoPrediction as refusal:
            self._notes.append(f"no allocation: {refusal}")
            return {}
        shared = sum(len(design.leaves([name])) for name in shares) > len(design.leaves(shares))
        if shared or design.systems[self._subject].common_causes:
            self._notes.append("the allocation takes the members as independent, though they fail together")
        members = {}
        for name, (share, risk, allowed) in shares.items():
            limits = self._measures(allowed)
            known = design.parameters.get(name)
            if at is not None:
                limits["failure_rate_per_hour"] = -math.log1p(-allowed) / at * _HOUR
            elif known and known.failure_rate and known.repair_rate and not known.proof_test and allowed:
                limits["failure_rate_per_hour"] = known.repair_rate * allowed / (1 - allowed) * _HOUR
                limits["mttr_seconds"] = allowed / (1 - allowed) / known.failure_rate
            members[name] = {"share": share, **self._measures(risk), "allowed": limits}
        return {"allocation": members}


def check(design: Design, request: PlanRequest) -> Design:
    """Refuses a request that names what is not there. Gives the design with its changes made."""
    changed, _ = apply(design, request.changes)
    for option in request.options:
        apply(changed, option.changes)
    for setting in request.unknowns:
        if KEYS[setting.key].kind == "word":
            raise InputError(f"{setting} is no number to solve for; compare its values with --try")
        present(changed, setting)
    return changed


def _saved(row: Figures) -> float:
    return float(row.get("yearly_saved_seconds") or row.get("reliability_gained") or 0)


def _written(change: Change) -> str:
    """Writes a value as `--set` reads it, in four digits that are rounded so that the target is still met."""
    key, value = KEYS[change.setting.key], float(change.value)

    def rounded(number: float, up: bool = key.more_is_better) -> Decimal:
        return Context(4, ROUND_CEILING if up else ROUND_FLOOR).normalize(Decimal(f"{number:.11g}"))

    if key.kind == "count":
        return str(int(value))
    if change.how == "times":
        return f"{rounded(value):f}x"
    if key.kind == "share":
        share = 1 - rounded(1 - value, not key.more_is_better) if value > 0.5 else rounded(value)
        return f"{(share * 100).normalize():f}%"
    if key.kind == "rate":
        return f"{float(rounded(value * _HOUR)):g}/h"
    size, unit = (_HOUR, "h") if value >= _HOUR else (60, "m") if value >= 60 else (1, "s")
    return f"{rounded(value / size):f}{unit}"
