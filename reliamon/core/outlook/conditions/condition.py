"""A condition, as alerts, messages and the page receive it."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, Self

from reliamon.core.alerting import SEVERITIES, ConditionKind
from reliamon.core.units import format_seconds


class LiveReading(NamedTuple):
    """A figure that moves while a condition stands, such as the budget left."""

    meaning: str
    value: float
    unit: Literal["seconds", "ratio", "number"]

    @property
    def sentence(self) -> str:
        if self.unit == "seconds":
            return f"{self.meaning}: {format_seconds(self.value)}."
        return f"{self.meaning}: {self.value:{'.0%' if self.unit == 'ratio' else '.4g'}}."


class Condition(NamedTuple):
    """Something that needs a person."""

    kind: ConditionKind
    subject: str
    """The name of the system, SLA, component or source. It is empty for the daemon itself."""
    since: int
    """When the trouble began."""
    due: int
    """When it had lasted long enough to tell of."""
    severity: str
    labels: Mapping[str, str]
    """Those that name its subject, and those that the subject has or inherits."""
    summary: str
    account: str
    """Since when, why, and what to do. It has no figure that moves with the clock."""
    readings: tuple[LiveReading, ...] = ()
    repairs: tuple[str, ...] = ()
    """The components to repair, the most pressing first."""
    page: str = "/"
    """The path of its subject's page."""
    own_runbook: str | None = None
    passed_on: bool = True
    """Whether it is exported for Prometheus to alert on."""

    @property
    def id(self) -> str:
        """Tells it from all others that stand. It outlasts changes of its words, restarts and hand-overs."""
        return f"{self.kind.when}/{self.subject}" if self.subject else self.kind.when

    @property
    def description(self) -> str:
        return " ".join([self.account, *(each.sentence for each in self.readings)])

    def link(self, base_url: str) -> str:
        return base_url + self.page

    def runbook(self, base_url: str) -> str:
        return self.own_runbook or f"{base_url}/runbooks/{self.kind.alert}"


class Conditions(NamedTuple):
    """All that needs a person at one instant."""

    standing: tuple[Condition, ...] = ()
    """The most severe come first, and of those the oldest."""
    undecided: frozenset[ConditionKind] = frozenset()
    """The kinds for which an answer is awaited after a start. One that is not listed may not have ended."""

    @classmethod
    def of(cls, standing: Iterable[Condition], undecided: Iterable[ConditionKind] = ()) -> Self:
        return cls(tuple(sorted(standing, key=_most_pressing_first)), frozenset(undecided))

    def joined(self, other: "Conditions") -> Self:
        return self.of([*self.standing, *other.standing], self.undecided | other.undecided)


def _most_pressing_first(condition: Condition) -> tuple[int, int, str]:
    return SEVERITIES.index(condition.severity), condition.since, condition.subject
