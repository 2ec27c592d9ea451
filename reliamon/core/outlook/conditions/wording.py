"""The sentences that say since when something is out, why, and what to repair."""

from collections import Counter
from collections.abc import Iterable, Sequence

from reliamon.core.history.codes import DOWN, RETIRED, UNKNOWN
from reliamon.core.history.spans import Span
from reliamon.core.names import some_of
from reliamon.core.outlook.conditions.moment import ConditionWords, PresentMoment
from reliamon.core.outlook.conditions.spells import state_start
from reliamon.core.units import NEVER, format_clock_time

_MOST_NAMED = 5


def clock_time(moment: PresentMoment, instant: int) -> str:
    return format_clock_time(instant, moment.monitor.plant.zone)


def outage(moment: PresentMoment, name: str, since: int, restore_with: Sequence[str]) -> ConditionWords:
    """If it has turned unknown, the causes are those of the last instant at which it was seen down."""
    timeline, is_seen = moment.monitor.timeline(name), moment.state(name) == DOWN
    last = min(timeline.spans((DOWN,), since)[-1][1] - 1, moment.now - 1)
    last = max(last, since)
    causes = _causes(moment, name, (last, last + 1))
    sentences = [f"It has been down since {clock_time(moment, since)}."]
    if not is_seen:
        unknown = clock_time(moment, state_start(timeline))
        sentences.append(f"Its state has been unknown since {unknown}, and no recovery has been seen.")
    if name not in moment.snapshot.systems:
        sentences += [f"Reason: {reason}." for _, reason in causes if reason]
        return ConditionWords(f"{name} is down", " ".join(sentences), (name,))
    named = [each for each, _ in causes if each]
    if named:
        sentences.append(f"Cause: {_with_reasons(causes)}.")
    elif causes:
        sentences.append("Cause: too few of its members are in service. Replace those that have left.")
    repairs = tuple(restore_with or dict.fromkeys(named))
    if restore_with:
        sentences.append(f"To bring it back, repair {_all_of(repairs)}.")
    elif repairs:
        sentences.append(f"Repair first: {some_of(repairs, _MOST_NAMED)}.")
    return ConditionWords(f"{name} is down", " ".join(sentences), repairs)


def past_causes(moment: PresentMoment, name: str, span: Span) -> list[str]:
    """The sentences on why it was down, for an outage that has ended."""
    causes = _causes(moment, name, span)
    if name not in moment.monitor.plant.systems:
        return [f"Reason: {reason}." for _, reason in causes[:_MOST_NAMED] if reason]
    return [f"Cause: {_with_reasons(causes)}."] if any(each for each, _ in causes) else []


def silence(moment: PresentMoment, name: str, since: int) -> ConditionWords:
    cut_off, members = moment.situation.cut_off, moment.snapshot.members.get(name, (name,))
    unknown = [each for each in members if moment.state(each) == UNKNOWN]
    parents = sorted({cut_off[each] for each in unknown if each in cut_off})
    repairs = tuple(each for each in parents if moment.state(each) == DOWN)
    heard = (
        "It has never been heard"
        if since == -NEVER
        else f"It has been unknown since {clock_time(moment, since)}"
    )
    sentences = [f"{heard}, so an outage would go unseen."]
    if parents:
        sentences.append(f"Cut off by: {_with_reasons([_present_reason(moment, each) for each in parents])}.")
    if repairs:
        sentences.append(f"Repair {_all_of(repairs)}.")
    if silent := [each for each in unknown if each not in cut_off]:
        sentences.append(f"Check the link to {some_of(silent, _MOST_NAMED)}.")
    return ConditionWords(f"The state of {name} is unknown", " ".join(sentences), repairs)


def lost_spares(
    moment: PresentMoment, name: str, since: int, tolerated: int, out: Sequence[str]
) -> ConditionWords:
    """`out` has the members that are down, unknown or retired, with the most pressing repair first."""
    cut_off = moment.situation.cut_off
    wanted = dict.fromkeys(cut_off.get(each, each) for each in out)
    repairs = tuple(each for each in wanted if moment.state(each) == DOWN)
    margin = f"it survives only {tolerated} more" if tolerated else "one more can take it down"
    left = [each for each in out if moment.state(each) == RETIRED]
    lost = "left" if left else "failed"
    sentences = [f"Since {clock_time(moment, since)}, so many members have {lost} that {margin}."]
    if left:
        sentences.append(f"Replace {some_of(left, _MOST_NAMED)}.")
    if repairs:
        sentences.append(
            f"Repair first: {_with_reasons([_present_reason(moment, each) for each in repairs])}."
        )
    if silent := [each for each in wanted if moment.state(each) == UNKNOWN]:
        sentences.append(f"Check the link to {some_of(silent, _MOST_NAMED)}.")
    sentences.append("Put off work on the rest.")
    return ConditionWords(f"{name} has little or no redundancy left", " ".join(sentences), repairs)


def recurring(moment: PresentMoment, name: str, since: int, spells: Sequence[Span]) -> str:
    """It asks for no repair, since what it is about works between its outages."""
    causes = Counter(cause for spell in spells[-_MOST_NAMED:] for cause in _causes(moment, name, spell))
    named = sorted((each for each in causes if each[0]), key=lambda each: (-causes[each], each[0]))
    account = f"{name} has been out again and again since {clock_time(moment, since)}."
    if named:
        account += f" Latest causes: {_with_reasons(named)}."
    return f"{account} Find what keeps taking it out."


def _causes(moment: PresentMoment, name: str, span: Span) -> list[tuple[str | None, str | None]]:
    """The components that kept it down in a span, each with its reason."""
    start = max(span[0], moment.monitor.horizon)
    outages = moment.monitor.outages(name, start, span[1]) if start < span[1] else []
    return list(dict.fromkeys((cause.component, cause.reason) for each in outages for cause in each.causes))


def _present_reason(moment: PresentMoment, component: str) -> tuple[str, str | None]:
    reasons = moment.monitor.fleet.components[component].reasons(moment.now, moment.now)
    return component, next((each.reason for each in reasons if each.end > moment.now), None)


def _with_reasons(causes: Iterable[tuple[str | None, str | None]]) -> str:
    return some_of([f"{name} ({why})" if why else name for name, why in causes if name], _MOST_NAMED)


def _all_of(names: Sequence[str]) -> str:
    if 1 < len(names) <= _MOST_NAMED:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return some_of(names, _MOST_NAMED)
