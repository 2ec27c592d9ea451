"""Finds the cheapest age at which to replace some components, from their history and their configuration."""

from collections.abc import Mapping, Sequence

from reliamon.app.arguments import chosen
from reliamon.app.fitting import fitting_window
from reliamon.app.history import HistorySource, empty_history
from reliamon.core.estimate.life.choices import UnseenStart
from reliamon.core.estimate.life.replacement import (
    ReplacementAdvice,
    ReplacementCosts,
    cheapest_policy,
    present_age,
)
from reliamon.core.estimate.life.spells import spells
from reliamon.core.estimate.life.study import StudySettings
from reliamon.core.estimate.life.survey import survey
from reliamon.core.estimating import estimates
from reliamon.core.history.states import State
from reliamon.core.monitor import parameters
from reliamon.core.names import matcher
from reliamon.core.question import Period
from reliamon.store import store_exists


def plan_replacements(
    source: HistorySource, period: Period, wanted: Sequence[str], costs: ReplacementCosts
) -> dict[str, ReplacementAdvice]:
    """Each of `wanted` is a component, a class or a glob."""
    if source.events or store_exists(source.config.store):
        monitor, window = fitting_window(source, period)
    else:
        monitor, now, _ = empty_history(source.config)
        monitor.prepare(window := (now, now), now)
    fleet = estimates(monitor, window)
    profiles = {name: monitor.profile(name) for name in sorted(monitor.component_names)}
    class_of = {name: each.prior.group for name, each in profiles.items()}
    in_service = {name: class_of[name] for name in sorted(fleet.names)}
    names = list(dict.fromkeys(name for each in wanted for name in _select(each, in_service)))
    lives = {name: spells(monitor.timeline(name), each.settings, *window) for name, each in profiles.items()}
    classes = sorted({group for name in names if (group := class_of[name])})
    found = survey(
        lives, class_of, (names, classes), UnseenStart.AUTO, StudySettings(), in_service=fleet.places
    )
    configured = parameters(fleet, [fleet.places[name] for name in names])
    advice = {}
    for name in names:
        own, its_class = found.components[name], found.classes.get(class_of[name] or "")
        policy = cheapest_policy(found.trends[name], own, its_class, configured[name], costs)
        is_down = fleet.states[fleet.places[name]] == State.DOWN
        seen_new = profiles[name].settings.installed(window[1]) >= window[0]
        age = present_age(policy, lives[name][0], is_down=is_down, seen_new=seen_new)
        advice[name] = ReplacementAdvice(policy, *age)
    return advice


def _select(text: str, class_of: Mapping[str, str | None]) -> list[str]:
    if text in class_of:
        return [text]
    matches = matcher(text)
    members = [name for name, group in class_of.items() if group == text or matches(name)]
    return members or chosen([text], class_of, "component or class")
