"""A page of a period's stops, with the totals and Paretos of all of them, beside the period before."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

from reliamon.core.history.spans import Span
from reliamon.core.question import Stop
from reliamon.core.units import format_time
from reliamon.outputs.api.parts import MOST_LISTED, Json, page_json
from reliamon.outputs.documents import seconds
from reliamon.outputs.report.document import stop_json
from reliamon.outputs.report.sums import Ranking, pareto


class PeriodStops(NamedTuple):
    window: Span
    stops: Sequence[Stop]
    unexplained: int
    """How many of them have no reason, or a placeholder."""


def stops_json(
    own: PeriodStops, previous: PeriodStops | None, page: Sequence[Stop], offset: int, zone: tzinfo
) -> Json:
    items = (
        stop_json(each._replace(causes=each.causes[:MOST_LISTED]))
        | {"causes_omitted": len(each.causes[MOST_LISTED:])}
        for each in page
    )
    before = _paretos(previous) if previous else {}
    return {
        **_totals(own),
        **page_json(len(own.stops), offset, items),
        "timezone": str(zone),
        "downtime": {
            f"by_{field}": _pareto_json(field, ranking, before.get(field))
            for field, ranking in _paretos(own).items()
        },
        "previous": previous and _totals(previous),
    }


def _totals(listed: PeriodStops) -> Json:
    start, end = listed.window
    return {
        "from": format_time(start),
        "to": format_time(end),
        "total": len(listed.stops),
        "unexplained": listed.unexplained,
        "down_seconds": seconds(sum(each.down for each in listed.stops)),
        "longest_seconds": seconds(max(each.down for each in listed.stops)) if listed.stops else None,
    }


def _paretos(listed: PeriodStops) -> dict[str, Ranking]:
    return pareto(cause for stop in listed.stops for cause in stop.causes)


def _pareto_json(field: str, ranking: Ranking, before: Ranking | None) -> list[Json]:
    earlier = dict(before or ())
    return [
        {
            field: name,
            "down_seconds": seconds(down),
            "previous_down_seconds": None if before is None else seconds(earlier.get(name, 0)),
        }
        for name, down in ranking[:MOST_LISTED]
    ]
