"""A public page's `status.json`. Its figures have the names that they have in a report."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple, get_args

from reliamon.core.public import PublicDay, PublicSla, PublicState
from reliamon.core.sla.budget import Budget
from reliamon.core.timeframes import LocalClock
from reliamon.core.units import format_time
from reliamon.outputs.documents import seconds
from reliamon.outputs.figures import Unit


class PublicStatus(NamedTuple):
    title: str
    now: int
    slas: Sequence[PublicSla]

    @property
    def state(self) -> PublicState:
        """The worst of its SLAs' states."""
        return min((each.state for each in self.slas), key=get_args(PublicState).index, default="unknown")


@lru_cache(maxsize=4096)
def date_of(clock: LocalClock, start: int) -> date:
    return clock.day_at(start)


def status_json(status: PublicStatus) -> dict[str, Any]:
    slas = {
        each.name: {
            "state": each.state,
            "timezone": str(each.clock.zone),
            "current": _period_json(each.current),
            "previous": _period_json(each.previous),
            "days": [_day_json(day, each.clock) for day in each.days] if each.days else None,
        }
        for each in status.slas
    }
    return {"title": status.title, "at": format_time(status.now), "state": status.state, "slas": slas}


def _period_json(budget: Budget) -> dict[str, Any] | None:
    if not budget.in_force:
        return None
    return {
        "from": format_time(budget.period[0]),
        "to": format_time(budget.period[1]),
        "target": float(budget.sla.target),
        "availability": Unit.AVAILABILITY.json(budget.availability),
        "down_seconds": seconds(budget.down),
        "coverage": Unit.SHARE.json(budget.measured.coverage),
        "met": budget.met,
    }


@lru_cache(maxsize=1024)
def _day_json(day: PublicDay, clock: LocalClock) -> dict[str, Any]:
    """A day without downtime is the same for most SLAs, so they share this value."""
    return {
        "date": date_of(clock, day.start).isoformat(),
        "state": day.state,
        "availability": day.up / (day.up + day.down) if day.up + day.down else None,
        "up_seconds": seconds(day.up),
        "down_seconds": seconds(day.down),
        "unknown_seconds": seconds(day.unknown),
    }
