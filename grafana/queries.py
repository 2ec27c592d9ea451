"""PromQL. Figures are aggregated over `instance`, so a hand-over neither doubles nor splits a line."""

from collections.abc import Callable
from dataclasses import dataclass


def chosen(variable: str, label: str = "") -> str:
    # In a raw string, Grafana's regex format keeps quotes and backslashes. Its default format does not.
    return f"{label or variable}=~`${{{variable}:regex}}`"


def series(metric: str, *matchers: str) -> str:
    return f"reliamon_{metric}{{{', '.join([chosen('job'), chosen('instance'), *matchers])}}}"


AGE = f"time() - {series('snapshot_timestamp_seconds')}"
FRESH = f"and on (job, instance) ({AGE} < 300)"


def rounded_down(expr: str, decimals: int = 5) -> str:
    # The small term keeps an exact 99.9% from slipping a digit in floating point.
    return f"floor(({expr}) * 1e{decimals} + 1e-9) / 1e{decimals}"


def judged(query: Callable[..., str], metric: str, worst: str = "max") -> str:
    """The figure of the budget that an SLA's verdict rests on, which low coverage does not shrink."""
    return f"({query(f'low_coverage_{metric}', worst=worst)} or {query(metric, worst=worst)})"


@dataclass(frozen=True)
class Scope:
    """The components, systems or SLAs that a panel is about."""

    kind: str
    matchers: tuple[str, ...] = ()
    among: str = ""
    """Series, one of which must name each."""

    def _within(self, expr: str, among: str) -> str:
        return f"({expr} and on ({self.kind}) {among})" if self.among else expr

    def now(self, metric: str, also: str = "", worst: str = "max") -> str:
        """Absent once the daemon's figures are stale."""
        by = ", ".join(filter(None, [self.kind, also]))
        found = series(f"{self.kind}_{metric}", *self.matchers)
        return self._within(f"{worst} by ({by}) ({found} {FRESH})", self.among)

    def past(self, metric: str, over: str = "last", worst: str = "max", span: str = "$__interval") -> str:
        found = series(f"{self.kind}_{metric}", *self.matchers)
        # The plain selector looks back five minutes, and so bridges steps shorter than the samples' spacing.
        expr = f"{worst} by ({self.kind}) ({over}_over_time({found}[{span}]) or {found})"
        return self._within(expr, f"(last_over_time({self.among}[{span}]) or {self.among})")

    def gained(self, metric: str) -> str:
        """How much a total over all history grew in the dashboard's range."""
        return f"({self.past(metric, span='$__range')} - {self.past(metric, 'min', 'min', '$__range')})"


def labelled(kind: str) -> Scope:
    return Scope(kind, among=series(f"{kind}_info", chosen("value", "${label}")))


def picked(kind: str) -> Scope:
    return Scope(kind, (chosen(kind),))
