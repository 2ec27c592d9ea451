"""A recurring piece of work for a worker process, and the rule for when it is due."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, Self, TypeVar

from reliamon.core.errors import InputError
from reliamon.daemon import pacing

STALE_SECONDS = 60.0


class Job(ABC):
    """One figure of one system or SLA. Its times are those of `time.monotonic`.

    `changed`, `activity` and `prepare` read the monitor or its snapshot, so they are called during a turn.
    """

    allowance = pacing.USUAL_JOB
    least_interval = 0.0
    """The least time between runs, while its inputs have not changed."""
    is_forecast = False
    """Forecasts have a lane to themselves, so that they and the models do not wait for each other."""

    def __init__(self, title: str) -> None:
        self.title = title
        """Such as "prediction for system 'cooling'"."""
        self.subject = title.partition(" for ")[2]
        self.result: Any = None
        self.problem: str | None = None
        self.slow = False
        self.withdrawn = False
        """Set once its subject has left service. A lane may still hold it for a moment."""
        self.cost = 0.0
        """The CPU seconds of its last run, here and in the worker."""
        self.pacer = pacing.Pacer(self.allowance)
        self.ran_at = self.not_before = -math.inf
        self.waiting_since = math.inf
        """Since when its inputs have differed from those of its last run."""
        self._ran_on: object = None  # its activity at its last run
        self._activity: object = None  # and when it was last looked at
        self._active_at = -math.inf

    @abstractmethod
    def changed(self) -> bool:
        """Whether its inputs differ notably from those of its last run."""

    @abstractmethod
    def activity(self) -> object:
        """A value that stays equal for as long as nothing happens to its subject."""

    @abstractmethod
    def prepare(self, seconds: float) -> Callable[[], Any]:
        """The work as plain data, for the latest inputs. Either step may raise an `InputError`."""

    def finished(self) -> None:  # noqa: B027
        """Called when a run has given a result."""

    def inherit(self, old: Self) -> None:
        """Takes the result of the job that it replaces."""
        self.result = old.result

    def due(self, now: float) -> bool:
        """Whether it should follow a change of its inputs, as of a snapshot that was taken at `now`.

        It does so at once if its pacer can pay for a run. Else it waits for its inputs to be still, so that a
        burst of events costs one run, on their outcome. It waits no longer than its longest rest. If only
        the clock has moved its inputs, a costly job takes its turn among the unchanged ones.
        """
        if self.withdrawn:
            return False
        at_once = not self.answered or self.pacer.balance(now) >= self.cost
        if self.waiting_since == math.inf:
            if not self.changed() or not (at_once or self.urgent or self.activity() != self._ran_on):
                return False
            self.waiting_since, self._activity = now, None
        if now < self.not_before:
            return False
        if at_once or now - self.waiting_since >= self.allowance.longest_rest:
            return True
        if (activity := self.activity()) != self._activity:
            self._activity, self._active_at = activity, now
        return activity != self._ran_on and now - self._active_at >= pacing.STILL_SECONDS

    def begin(self, seconds: float) -> Callable[[], Any]:
        """Notes that it runs on the present inputs, and prepares the work."""
        if self.withdrawn:
            raise InputError("it is no longer in service")
        self._ran_on = self.activity()
        return self.prepare(seconds)

    @property
    def urgent(self) -> bool:
        """Urgent jobs go before the others in their lane."""
        return self.allowance is pacing.URGENT_JOB

    @property
    def lane(self) -> str:
        if self.is_forecast:
            return "forecast"
        return "slow" if self.slow else "quick"

    @property
    def answered(self) -> bool:
        return self.result is not None or self.problem is not None

    @property
    def stale(self) -> bool:
        waited = time.monotonic() - self.waiting_since
        return self.result is None or self.problem is not None or waited > STALE_SECONDS


Jobs = TypeVar("Jobs", bound=tuple[Job, ...])


class JobTable(Generic[Jobs]):
    """The jobs of each system or SLA in service."""

    def __init__(self, make: Callable[[str], Jobs]) -> None:
        self._make = make
        self.by_name: Mapping[str, Jobs] = {}
        """It is replaced and never changed, since the event loop reads it while a snapshot is taken."""

    def follow(self, subjects: Mapping[str, object]) -> None:
        """Makes jobs for the names that are new, and withdraws those of the names that are gone."""
        if subjects.keys() != (old := self.by_name).keys():
            for name in old.keys() - subjects.keys():
                for job in old[name]:
                    job.withdrawn = True
            self.by_name = {name: old.get(name) or self._make(name) for name in subjects}

    @property
    def jobs(self) -> list[Job]:
        """One kind after another, so that every subject has its first figure before any has its second."""
        return [job for kind in zip(*self.by_name.values()) for job in kind]
