"""Gathers from a monitor what one system's risk needs, as work that this process or another can run."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from reliamon.core.history.states import State
from reliamon.core.model.binding import bind
from reliamon.core.model.limits import Limits, NoPrediction
from reliamon.core.model.parts import Model
from reliamon.core.model.structure import beneath
from reliamon.core.monitor import Monitor, parameters
from reliamon.core.outlook.forecast.measured import as_measured
from reliamon.core.outlook.risk.exposure import Exposure, exposure
from reliamon.core.outlook.risk.margin import Margin, margin
from reliamon.core.outlook.risk.past import past
from reliamon.core.outlook.risk.review import Review, review
from reliamon.core.outlook.risk.situation import CutOff, Hindrances, Situation
from reliamon.core.snapshot import Snapshot
from reliamon.core.units import NEVER

T = TypeVar("T")


class Risk(NamedTuple):
    """All that is known of one system's risk.

    Each part costs more to work out than the one before, so the daemon renews each at its own pace.
    """

    margin: Margin = Margin()
    exposure: Exposure = Exposure()
    review: Review = Review()


class RiskProblem:
    """Prepares the work on one system's risk. It stays valid until the system's members change."""

    def __init__(self, monitor: Monitor, name: str) -> None:
        self._monitor, self._name = monitor, name
        self.model = monitor.models()[name]
        self._refusal = str(self.model) if isinstance(self.model, NoPrediction) else None
        if self._refusal:  # its margin may still be told, since that needs no independence
            with suppress(NoPrediction):
                measured = as_measured(beneath([name], monitor.plant.systems))
                self.model = bind(name, measured, monitor.members, monitor.roster.was_filled)
        self._members = self.model.components if isinstance(self.model, Model) else ()
        self._places: object = None

    def _indexes(self, snapshot: Snapshot) -> NDArray[np.intp]:
        """The members' places in a snapshot's columns, which move when any component joins or leaves."""
        if (components := snapshot.components).places is not self._places:
            self._places, self._found = components.places, components.indexes(self._members)
        return self._found

    @property
    def identity(self) -> object:
        return self._refusal, self.model if isinstance(self.model, Model) else None

    def states(self, now: Situation) -> tuple[bytes, CutOff, bytes]:
        """The members' states, who cuts any off, and the states of those ancestors."""
        components, cut_off = now.snapshot.components, now.cut_off_among(self._members)
        above = bytes(int(components.states[components.places[ancestor]]) for _, ancestor in cut_off)
        return components.states[self._indexes(now.snapshot)].astype(np.uint8).tobytes(), cut_off, above

    def _present(self, now: Situation) -> tuple[dict[str, int], Hindrances]:
        own, cut_off, above = self.states(now)
        states = dict(zip(self._members, own)) | dict(zip((ancestor for _, ancestor in cut_off), above))
        downtimes = {name: now.downtimes[name] for name in states if name in now.downtimes}
        return states, Hindrances(cut_off, downtimes)

    def _is_closed(self, now: Situation) -> bool:
        return now.snapshot.systems.get(self._name) == State.CLOSED

    def margin(self, now: Situation, limits: Limits) -> Callable[[], Margin]:
        if isinstance(self.model, NoPrediction):
            return partial(Margin, note=self._refusal)
        if self._is_closed(now):
            return partial(Margin, note="it is closed, outside the hours of its members")
        states, hindrances = self._present(now)
        return partial(margin, self.model, states, limits, hindrances)

    def exposure(self, now: Situation, limits: Limits) -> Callable[[], Exposure]:
        if isinstance(self.model, NoPrediction) or self._is_closed(now):
            return Exposure
        states, hindrances = self._present(now)
        known = self._refusal or parameters(now.snapshot.components, self._indexes(now.snapshot).tolist())
        return partial(exposure, self.model, states, known, limits, hindrances)

    def review(self, now: Situation, limits: Limits) -> Callable[[], Review]:
        if self._refusal or isinstance(self.model, NoPrediction):
            return partial(Review, note=f"there is no prediction to compare: {self._refusal}")
        monitor, systems, snapshot = self._monitor, self._monitor.plant.systems, now.snapshot
        members = {name: monitor.timeline(name) for name in self._members}
        installed = max((monitor.settings(name).installed() for name in members), default=-NEVER)
        history = past(monitor.timeline(self._name), members, snapshot.now, installed)
        known = parameters(snapshot.components, self._indexes(snapshot).tolist())
        observes = any(systems[name].observe for name in [self._name, *dict(self.model.systems)])
        return partial(review, self.model, history, known, limits, observes=observes)


def subjects(monitor: Monitor, names: Iterable[str]) -> dict[str, RiskProblem]:
    return {name: RiskProblem(monitor, name) for name in names}


def assess(monitor: Monitor, now: Situation, names: Iterable[str]) -> dict[str, Risk]:
    """Works out the whole risk of each of these systems, in this process."""
    limits = Limits()

    def answer(question: Callable[[], T], empty: Callable[..., T]) -> T:
        try:
            return question()
        except NoPrediction as refusal:
            return empty(note=str(refusal))

    return {
        name: Risk(
            answer(each.margin(now, limits), Margin),
            answer(each.exposure(now, limits), Exposure),
            answer(each.review(now, limits), Review),
        )
        for name, each in subjects(monitor, names).items()
    }
