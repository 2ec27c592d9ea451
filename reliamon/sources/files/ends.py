"""Outages whose rows give no end: which are still going on, and which have only lost their ends."""

from typing import NamedTuple

from reliamon.sources.files.choosing import Doubt, Option
from reliamon.sources.files.fields import MISSING
from reliamon.sources.files.outages import Outage
from reliamon.sources.files.reading import Reading
from reliamon.units import DAY, NEVER, format_time

_STALE_AFTER = 30 * DAY


class LostEnd(NamedTuple):
    start: int
    component: str
    sign: str
    """Why it cannot simply be going on."""

    def describe(self, reading: Reading) -> str:
        since = format_time(self.start, reading.zone)
        return f"the outage of {self.component!r} from {since} has no end, {self.sign}"


def settle_ends(outages: dict[str, list[Outage]], last: int) -> list[LostEnd]:
    """Gives an end of `NEVER` to the outages that may be going on, and takes the others out and returns them.

    An open outage that another row gives with its end is an earlier report of the same one, and is dropped.
    """
    lengths = [end - start for own in outages.values() for start, end, *_ in own if end < NEVER]
    missing = sum(each[1] == MISSING for own in outages.values() for each in own)
    stale = last - max(_STALE_AFTER, 10 * max(lengths)) if len(lengths) > 4 else -NEVER
    are_many = missing > max(2, len(lengths))
    lost = []
    for name, own in outages.items():
        if all(each[1] < NEVER for each in own):
            continue
        closed = {(start, why) for start, end, _, why in own if end < NEVER}
        latest = max(each[0] for each in own)
        kept = [each for each in own if each[1] < NEVER]
        for start, end, state, why in own:
            if end < NEVER or (start, why) in closed:
                continue
            if end == MISSING and start < latest:
                lost.append(LostEnd(start, name, "yet a later one follows"))
            elif end == MISSING and (start < stale or are_many):
                lost.append(LostEnd(start, name, "like most" if are_many else "long before the file ends"))
            else:
                kept.append((start, NEVER, state, why))
        own[:] = kept
    return sorted(lost)


def doubt_about(lost: list[LostEnd], rows: int, reading: Reading) -> Doubt:
    evidence = lost[0].describe(reading) + f" ({len(lost):,} of {rows:,} rows are so)" * (len(lost) > 1)
    options = [Option("such outages go on for ever after", [("--still-down", "")])]
    if len(lost) * 2 <= rows:
        options.insert(
            0, Option("their ends are lost; fill them in, or leave them out", [("--skip-bad-rows", "")])
        )
    else:
        options.insert(0, Option("another column has the ends", [("--end-column", "NAME")]))
    return Doubt(evidence, options)
