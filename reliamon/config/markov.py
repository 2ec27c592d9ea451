"""The `markov:` section of a system."""

import math
import re
from collections import defaultdict
from fractions import Fraction
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from reliamon.config.fields import Mistake, Ratio, Seconds, Section, parsed, text
from reliamon.config.members import Word, by_name, whole_number
from reliamon.core import units
from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.chains.markov import MarkovChain, Transition
from reliamon.core.model.chains.phases import MAX_PHASES, phases_needed
from reliamon.core.model.expression import Expression
from reliamon.core.model.syntax import parse_duration_expression, parse_rate_expression

_MARKS = ("up", "down", "safe", "unsafe")
_ROUNDING = Fraction(1, 10**9)
"""How far chances may miss a sum of 1, since a third cannot be typed."""


def _states(value: object) -> dict[str, str]:
    example = "mark each state as up or down, as in {working: up, failed: down}"
    marks = by_name(value or None, lambda mark: str(mark).lower(), example)
    for state, mark in marks.items():
        if mark not in _MARKS:
            hint = suggestion(mark, _MARKS) or "; a down state may also be 'safe' or 'unsafe'"
            raise Mistake(f"state {state!r} must be 'up' or 'down', not {mark!r:.60}{hint}", state)
    return marks


def _initial(value: object) -> str | dict[str, Fraction]:
    if not isinstance(value, dict):
        return text(value)
    example = "name a state, or give chances as in {new: 0.9, worn: 0.1}"
    chances = by_name(value, lambda item: units.parse_ratio(text(item)), example)
    if abs((total := sum(chances.values(), Fraction())) - 1) > _ROUNDING:
        raise InputError(f"the initial chances add up to {float(total):.10g}; make them add up to 1")
    return chances


def _reward(value: object) -> float:
    if not (re.fullmatch(rf"-?{units.NUMBER}", typed := text(value)) and math.isfinite(float(typed))):
        raise InputError(f"{typed!r:.60} is not a reward; write a plain number such as 2 or 0.5")
    return float(typed)


def _rewards(value: object) -> dict[str, dict[str, float]]:
    example = "give each reward a value by state, as in {capacity: {both: 2, one: 1}}"
    return by_name(value, lambda values: by_name(values, _reward, example), example)


def _reciprocal(value: str) -> Expression:
    duration = parse_duration_expression(value)
    if not duration.components and not duration.evaluate({}):
        raise InputError(f"{value!r:.60} is no time at all; write a duration above zero")
    return Expression(f"1 / ({duration.text})", (1.0, *duration.postfix, "/"))


_Reciprocal = Annotated[Expression, parsed(_reciprocal)]
"""A value that is typed as a duration, and held as its reciprocal."""


class TransitionSection(Section):
    source: Word = Field(alias="from")
    target: Word = Field(alias="to")
    rate: Annotated[Expression, parsed(parse_rate_expression)] | None = None
    probability: Ratio | None = None
    delay: _Reciprocal | None = None
    phases: Annotated[int, whole_number("a number of phases", 1, MAX_PHASES)] | None = None
    standard_deviation: _Reciprocal | None = None
    repair: bool | None = None

    @model_validator(mode="after")
    def _one_timing(self) -> Self:
        self.at_most_one("rate", "probability", "delay")
        self.at_most_one("phases", "standard_deviation")
        for key in "phases", "standard_deviation":
            if getattr(self, key) is not None and self.delay is None:
                raise Mistake(f"{key!r} goes with 'delay', the mean time, as in 'delay: 8h'", key)
        mean, deviation = self.delay, self.standard_deviation
        if mean and deviation and not mean.components + deviation.components:
            ratio = deviation.evaluate({}) / (mean.evaluate({}) or math.inf)
            if phases_needed(ratio, 1) > MAX_PHASES:
                problem = f"so steady a delay needs more than the limit of {MAX_PHASES} phases"
                raise Mistake(f"{problem}; write 'phases: {MAX_PHASES}' instead", "standard_deviation")
        return self

    def transition(self, step: float | None) -> Transition:
        rate = self.rate or self.delay
        if rate is None:
            assert self.probability is not None
            assert step is not None
            chance = float(self.probability)
            rate = Expression(f"{chance:g} a step", (chance / step,))
        return Transition(
            self.source, self.target, rate, self.repair, self.phases or 1, self.standard_deviation
        )


class MarkovSection(Section):
    states: Annotated[dict[str, str], PlainValidator(_states, json_schema_input_type=dict[str, str])]
    initial: Annotated[
        str | dict[str, Fraction] | None,
        PlainValidator(_initial, json_schema_input_type=str | dict[str, str | float]),
    ] = None
    step: Seconds | None = None
    transitions: list[TransitionSection]
    rewards: Annotated[
        dict[str, dict[str, float]],
        PlainValidator(_rewards, json_schema_input_type=dict[str, dict[str, float]]),
    ] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.step == 0:
            raise Mistake("a step must take some time; write one such as 1h", "step")
        if isinstance(self.initial, str):
            self._check_state(self.initial, "initial")
        else:
            for state in self.initial or ():
                self._check_state(state, "initial", state)
        for name, values in self.rewards.items():
            for state in values:
                self._check_state(state, "rewards", name, state)
        for index, move in enumerate(self.transitions):
            self._check_transition(move, "transitions", index)
        if self.step is not None:
            self._check_rows()
        return self

    def _check_state(self, state: str, *path: str | int) -> None:
        if state not in self.states:
            hint = suggestion(state, self.states) or "; declare it under 'states'"
            raise Mistake(f"unknown state {state!r}{hint}", *path)

    def _check_transition(self, move: TransitionSection, *path: str | int) -> None:
        self._check_state(move.source, *path, "from")
        self._check_state(move.target, *path, "to")
        if self.step is not None:
            if move.probability is None:
                raise Mistake("in a chain with a 'step', give each transition a 'probability'", *path)
        elif move.probability is not None:
            problem = (
                "'probability' is for discrete time; give the chain a 'step' such as 1h, or write 'rate'"
            )
            raise Mistake(problem, *path, "probability")
        elif not (move.rate or move.delay):
            raise Mistake("'rate' is missing; write one such as 0.125/h, or a 'delay' such as 8h", *path)
        elif move.source == move.target:
            raise Mistake(
                f"a transition from {move.source!r} to itself changes nothing; remove it", *path, "to"
            )

    def _check_rows(self) -> None:
        """Checks that each state's probabilities add up. What they leave over is the chance of staying."""
        totals: dict[str, Fraction] = defaultdict(Fraction)
        for move in self.transitions:
            totals[move.source] += move.probability or 0
        for index, move in reversed(list(enumerate(self.transitions))):
            total = totals[move.source]
            if total > 1 + _ROUNDING or (move.source == move.target and total < 1 - _ROUNDING):
                fix = "lower them" if total > 1 else "leave out the chance of staying, or correct it"
                problem = (
                    f"the probabilities from {move.source!r} add up to {float(total):.10g}, not 1; {fix}"
                )
                raise Mistake(problem, "transitions", index, "probability")

    def chain(self) -> MarkovChain:
        def marked(mark: str) -> frozenset[str]:
            return frozenset(state for state in self.states if self.states[state] == mark)

        initial = self.initial or next(iter(self.states))
        chances = {initial: Fraction(1)} if isinstance(initial, str) else initial
        total = sum(chances.values())
        return MarkovChain(
            states=tuple(self.states),
            up=marked("up"),
            initial=tuple((state, float(chance / total)) for state, chance in chances.items()),
            transitions=tuple(move.transition(self.step) for move in self.transitions),
            step=self.step,
            unsafe=marked("unsafe") if marked("unsafe") or marked("safe") else None,
            rewards=tuple(
                (name, tuple(values.get(state, 0.0) for state in self.states))
                for name, values in self.rewards.items()
            ),
        )
