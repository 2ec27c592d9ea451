"""Reads a question from the texts that flags, a URL's parameters or a Python call give."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from reliamon.app import arguments
from reliamon.core.errors import InputError, suggestion
from reliamon.core.question import Question, Scope, Split, StopFilter
from reliamon.core.timeframes import UNITS, parse_period
from reliamon.core.units import parse_duration
from reliamon.outputs.formats import ReportFormat

_ORDERS = ("time", "duration")


@dataclass(frozen=True)
class QuestionText:
    """Each field is the flag of its name, but `start` and `end` are `--from` and `--to`."""

    period: str | None = None
    start: str | None = None
    end: str | None = None
    component: Sequence[str] = ()
    system: Sequence[str] = ()
    sla: Sequence[str] = ()
    label: Sequence[str] = ()
    by: str | None = None
    group_by: str | None = None
    compare: bool = False
    sort: str | None = None
    longer_than: str | None = None
    unexplained: bool = False
    shift: str | None = None

    def for_report(self, zone: tzinfo, form: ReportFormat = ReportFormat.JSON) -> Question:
        """`zone` is that of times that name none. Stops are found only if the format shows them."""
        if self.compare and self.period is None and self.start is None:
            raise InputError("--compare needs a period to go before; give --period or --from")
        if self.group_by == "":
            raise InputError("--group-by needs the name of a label")
        by = None if self.by is None else one_of("--by", self.by, UNITS)
        split, scope = Split(by, self.group_by, self.compare), self._scope()
        is_plain_table = form is ReportFormat.TABLE and not any([*scope, *split])
        shows_stops = form not in (ReportFormat.JSON, ReportFormat.CSV) and not is_plain_table
        return self._question(zone, split, StopFilter() if shows_stops else None)

    def for_stops(self, zone: tzinfo) -> Question:
        order = "time" if self.sort is None else one_of("--sort", self.sort, _ORDERS)
        given = self.longer_than
        least = 0 if given is None else arguments.value("--longer-than", given, parse_duration)
        wanted = StopFilter(order == "duration", least, self.unexplained, self.shift)
        return self._question(zone, Split(), wanted)

    def _question(self, zone: tzinfo, split: Split, stops: StopFilter | None) -> Question:
        if self.period is None:
            return Question(arguments.period(self.start, self.end, zone), self._scope(), split, stops, zone)
        if self.start is not None or self.end is not None:
            raise InputError("give --period, or --from and --to, not both")
        return Question(
            arguments.value("--period", self.period, parse_period), self._scope(), split, stops, zone
        )

    def _scope(self) -> Scope:
        labels = tuple(map(_label, self.label))
        return Scope(tuple(self.sla), tuple(self.system), tuple(self.component), labels)


def _label(text: str) -> tuple[str, str]:
    key, _, value = map(str.strip, text.partition("="))
    if not key or not value:
        raise InputError(f"--label: {text!r:.80} is not KEY=VALUE, such as line=L1")
    return key, value


def one_of(flag: str, text: str, known: Sequence[str]) -> str:
    if (word := text.strip().lower()) in known:
        return word
    raise InputError(f"{flag}: {text!r:.60} is none of {', '.join(known)}{suggestion(word[:60], known)}")
