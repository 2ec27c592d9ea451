"""Outages whose rows give no end: which are still going on, and which have only lost their ends.

An outage goes on if its row says so: with an end such as `ongoing`, or with no end and a status such as
`open`. Otherwise its end seems lost if a later outage of its component follows, if most rows have no end, or
if it is far older than any other outage lasted. `--still-down` says that they all go on.
"""

from typing import NamedTuple

from reliamon.core.units import DAY, NEVER, format_time
from reliamon.sources.files.choosing import Doubt, Option
from reliamon.sources.files.fields import MISSING
from reliamon.sources.files.outages import OutageRow
from reliamon.sources.files.reading import Reading

_STALE_AFTER = 30 * DAY


class LostEnd(NamedTuple):
    start: int
    component: str
    sign: str
    """Why the outage cannot simply still be going on."""

    def describe(self, reading: Reading) -> str:
        since = format_time(self.start, reading.zone)
        return f"the outage of {self.component!r} from {since} has no end, {self.sign}"


def settle_ends(outages: dict[str, list[OutageRow]], last: int, *, by_durations: bool) -> list[LostEnd]:
    """Gives an end of `NEVER` to the outages that may be going on, and takes the others out and returns them.

    An open outage that another row gives with its end is an earlier report of the same one, and is dropped.
    Where a list goes `by_durations`, a blank is as likely a length that nobody took, so it is trusted less.
    """
    lengths = [end - start for own in outages.values() for start, end, *_ in own if end < NEVER]
    missing = []
    for name, own in outages.items():
        if all(each[1] < NEVER for each in own):
            continue
        closed = {(start, why) for start, end, _, why in own if end < NEVER}
        latest = max(each[0] for each in own)
        still_open = [each for each in own if each[1] >= NEVER and (each[0], each[3]) not in closed]
        own[:] = [each for each in own if each[1] < NEVER] + [each for each in still_open if each[1] == NEVER]
        missing += [(name, each, each[0] < latest) for each in still_open if each[1] == MISSING]
    if not lengths:
        oldest = -NEVER
    elif by_durations:
        oldest = last - max(lengths)
    elif (
        len(lengths) >= 5 and sum(is_followed for *_, is_followed in missing) > 2
    ):  # here a blank seldom means "not yet"
        oldest = last - sorted(lengths)[len(lengths) * 19 // 20]
    else:
        oldest = last - max(_STALE_AFTER, 10 * max(lengths))
    lost = []
    for name, (start, _, state, why), is_followed in missing:
        if is_followed:
            lost.append(LostEnd(start, name, "yet a later one follows"))
        elif start < oldest:
            lost.append(LostEnd(start, name, "long before the file ends"))
        elif len(missing) > max(2, len(lengths)):
            lost.append(LostEnd(start, name, "like most"))
        else:
            outages[name].append((start, NEVER, state, why))
    return sorted(lost)


def doubt_about(lost: list[LostEnd], rows: int, reading: Reading) -> Doubt:
    evidence = lost[0].describe(reading)
    if len(lost) > 1:
        evidence += f" ({len(lost):,} of {rows:,} rows are so)"
    options = [Option("such outages go on for ever after", [("--still-down", "")])]
    if len(lost) * 2 <= rows:
        options.insert(
            0, Option("their ends are lost; fill them in, or leave them out", [("--skip-bad-rows", "")])
        )
    else:
        options.insert(0, Option("another column has the ends", [("--end-column", "NAME")]))
    return Doubt(evidence, options)
