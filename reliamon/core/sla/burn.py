"""The recent windows over which an SLA's burn rate is measured, and the rates that are worth an alert."""

from fractions import Fraction
from typing import NamedTuple

from reliamon.core.history.records import State
from reliamon.core.history.spans import clip
from reliamon.core.sla.budget import Budget, Sla
from reliamon.core.sla.periods import Rolling
from reliamon.core.units import DAY, HOUR, MINUTE

USUAL_PERIOD = 30 * DAY
_DAYS = {"day": 1, "week": 7, "month": 30, "quarter": 90, "year": 360}
# A scrape every minute still sees each outage in the shortest window.
_LEAST_LONG, _LEAST_SHORT = 2 * MINUTE, MINUTE
_ROUND = [
    *(minutes * MINUTE for minutes in (1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 45, 60, 90)),
    *(hours * HOUR for hours in (2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 24, 30, 36, 48, 60)),
]


class Tier(NamedTuple):
    """One tier of a multi-window burn-rate alert. It fires when the rate exceeds `factor` in both windows."""

    long: int
    short: int
    factor: Fraction
    fast: bool

    def can_fire(self, target: Fraction) -> bool:
        """Whether the tier can ever fire. A system that is always down burns at only 1 / (1 − target)."""
        return self.factor * (1 - target) < 1


_USUAL = (
    Tier(HOUR, 5 * MINUTE, Fraction("14.4"), fast=True),
    Tier(6 * HOUR, 30 * MINUTE, Fraction(6), fast=True),
    Tier(DAY, 2 * HOUR, Fraction(3), fast=False),
    Tier(3 * DAY, 6 * HOUR, Fraction(1), fast=False),
)


def nominal_period(sla: Sla) -> int:
    """The length of an SLA's period. A month counts as 30 days, so that the windows are the same all year."""
    return sla.window.length if isinstance(sla.window, Rolling) else _DAYS[sla.window.unit] * DAY


def tiers(period: int) -> list[Tier]:
    """Scales the tiers' windows to a period, so that each stands for the same share of the budget."""

    def scaled(window: int, least: int) -> int:
        exact = max(least, window * period // USUAL_PERIOD)
        return min([*_ROUND, max(1, round(exact / DAY)) * DAY], key=lambda length: abs(length - exact))

    return [
        tier._replace(long=scaled(tier.long, _LEAST_LONG), short=scaled(tier.short, _LEAST_SHORT))
        for tier in _USUAL
    ]


def window_name(length: int) -> str:
    """The value of the label `window`, which is also a duration in PromQL."""
    size, unit = next(each for each in [(DAY, "d"), (HOUR, "h"), (MINUTE, "m")] if length % each[0] == 0)
    return f"{length // size}{unit}"


def burn_windows(sla: Sla) -> dict[str, int]:
    """The lengths of an SLA's burn-rate windows by name: the usual seven, and those that its period needs."""
    needed = [*_USUAL, *tiers(nominal_period(sla))]
    lengths = {length for tier in needed for length in (tier.long, tier.short)}
    return {window_name(length): length for length in sorted(lengths)}


def is_spending(current: Budget, state: State) -> bool:
    """Whether a budget is falling at its last instant, given the state of the SLA's own timeline."""
    sla, instant = current.sla, (current.until, current.until + 1)
    counts = sla.counts_as(state) == "down"
    return counts and (sla.service is None or bool(clip(sla.service(*instant), *instant)))
