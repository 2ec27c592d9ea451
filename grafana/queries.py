"""PromQL. Figures are aggregated over `instance`, so a hand-over neither doubles nor splits a line.

A query about many names is an instant one, and a query over time is about one name. So no panel's cost is the
size of the fleet times the length of the range.
"""

from dataclasses import dataclass

STALE_SECONDS = 300


def chosen(variable: str, label: str = "") -> str:
    # In a raw string, Grafana's regex format keeps quotes and backslashes. Its default format does not.
    return f"{label or variable}=~`${{{variable}:regex}}`"


def series(metric: str, *matchers: str) -> str:
    return f"reliamon_{metric}{{{', '.join([chosen('job'), chosen('instance'), *matchers])}}}"


def recent(timestamps: str) -> str:
    return f"({timestamps} > time() - {STALE_SECONDS})"


FRESH = f"and on (job, instance) {recent('reliamon_snapshot_timestamp_seconds')}"
HAS_LABEL = chosen("value", "${label}")
OF_THE_DAEMON = 'system="", component=""'
"""Matches the conditions that are about reliamon itself or its sources."""


def rounded_down(expr: str, decimals: int = 5) -> str:
    # The small term keeps an exact 99.9% from slipping a digit in floating point.
    return f"floor(({expr}) * 1e{decimals} + 1e-9) / 1e{decimals}"


@dataclass(frozen=True)
class Scope:
    """The components, systems or SLAs that a panel is about."""

    kind: str
    matchers: tuple[str, ...] = ()
    among: str = ""
    """Series, one of which must name each."""

    def series(self, metric: str, *matchers: str) -> str:
        return series(f"{self.kind}_{metric}", *self.matchers, *matchers)

    def current(self, expr: str, worst: str = "max") -> str:
        """An expression over the scope's series, by name. Stale figures are absent."""
        return self.merged(f"({expr}) {FRESH}", worst=worst)

    def merged(self, expr: str, also: str = "", worst: str = "max") -> str:
        merged = f"{worst} by ({', '.join(filter(None, [self.kind, also]))}) ({expr})"
        return f"({merged} and on ({self.kind}) {self.among})" if self.among else merged

    def now(self, metric: str, also: str = "", worst: str = "max") -> str:
        return self.merged(f"{self.series(metric)} {FRESH}", also, worst)

    def by_period(self, metric: str, *matchers: str) -> str:
        return self.merged(self.series(f"period_{metric}", *matchers), "period", "min")

    def past(self, metric: str, *matchers: str, over: str = "last", worst: str = "max") -> str:
        found = self.series(metric, *matchers)
        # The plain selector looks back five minutes, and so bridges steps shorter than the samples' spacing.
        return self.merged(f"{over}_over_time({found}[$__interval]) or {found}", worst=worst)


def infos(kind: str, *matchers: str) -> str:
    """The series that carry each one's own labels, and those of the systems and SLAs above it."""
    return f'{{__name__=~"reliamon_{kind}_(inherited_)?info", {", ".join([chosen("job"), *matchers])}}}'


def labelled(kind: str) -> Scope:
    return Scope(kind, among=infos(kind, HAS_LABEL))


def picked(kind: str) -> Scope:
    return Scope(kind, (chosen(kind),))


COMPONENTS, SYSTEMS, SLAS = map(labelled, ("component", "system", "sla"))
