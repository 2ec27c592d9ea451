"""Checks a configuration where it is kept, which may be far from its secrets, its store and its servers."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reliamon.app import trial
from reliamon.app.history import History, HistorySource, empty_history, open_history
from reliamon.app.mailing import unusable_urls
from reliamon.app.query_trial import QueryTrial, try_queries
from reliamon.config import advice
from reliamon.config.loader import Config, load_without_secrets
from reliamon.config.stand_ins import Absence
from reliamon.core.errors import InputError
from reliamon.core.model.limits import NoRatesYet, TooFewMembers
from reliamon.core.names import some_of
from reliamon.core.outlook.prediction.analysis import refusals
from reliamon.outputs import expansions
from reliamon.store import StoreError

_MOST_NAMES = 12


@dataclass(frozen=True)
class CheckResult:
    """What a check found in a configuration that loads."""

    config: Config
    counts: dict[str, int]
    expanded: dict[str, Any]
    warnings: list[str]
    """What is valid, but is likely to be wrong."""
    unchecked: list[str]
    awaiting_events: list[str]
    """The systems whose prediction needs only events."""
    queries: list[QueryTrial]
    errors: list[str]
    """Why the check fails though the file loads: a query cannot work, or no warning is allowed."""

    def as_json(self) -> dict[str, Any]:
        return {
            "valid": not self.errors,
            "config_hash": self.config.plant.fingerprint,
            **self.counts,
            "source_topics": [{"source": label, "topics": topics} for label, topics in self._topics()],
            **self.expanded,
            "queries": [each.as_json() for each in self.queries],
            "awaiting_events": self.awaiting_events,
            "unchecked": self.unchecked,
            "warnings": self.warnings,
        }

    def in_words(self) -> list[str]:
        lines = [
            f"source {label}" + ("" if topics == [label] else f": {', '.join(topics)}")
            for label, topics in self._topics()
        ]
        lines += [each.in_words() for each in self.queries if not each.errors]
        lines += expansions.in_words(self.expanded, has_systems=bool(self.config.sections.systems))
        if self.awaiting_events:
            lines.append(f"no prediction until events arrive: {some_of(self.awaiting_events, _MOST_NAMES)}")
        lines += [f"not checked: {each}" for each in self.unchecked]
        lines += [f"warning: {each}" for each in self.warnings]
        if not self.errors:
            counts = ", ".join(f"{kind}: {count}" for kind, count in self.counts.items())
            lines.append(f"{self.config.document.path} is valid ({counts})")
        return lines

    def _topics(self) -> list[tuple[str, list[str]]]:
        sources = trial.sources(self.config)
        return [(routes[0].label, [route.topic.text for route in routes]) for routes in sources]


def review(path: Path, note: Callable[[str], None], *, ask_servers: bool, strict: bool) -> CheckResult:
    """Checks a configuration against its stored history, and with `ask_servers` tries each query."""
    config, absences = load_without_secrets(path)
    config.check_brokers()
    if errors := list(unusable_urls(config, absences)):
        raise InputError("\n".join(errors))
    unchecked, warnings = _described(config, absences), list[str]()
    try:
        history = _history(config, absences, note)
    except StoreError as error:
        history = empty_history(config)
        # A server may well be out of reach from here, but a file that does not open is at fault.
        (unchecked if config.store.url else warnings).append(f"the store: {error}")
    monitor = history.monitor
    heard = monitor.heard()
    if errors := advice.clashes(config, monitor.plant.clashes) or advice.misspelt_slas(config, heard):
        raise InputError("\n".join(errors))
    snapshot = monitor.snapshot(history.known_until)
    warnings += advice.warnings(config, monitor)
    awaiting_events = []
    for name, refusal in refusals(monitor, history.known_until):
        if isinstance(refusal, NoRatesYet) or (isinstance(refusal, TooFewMembers) and not heard):
            awaiting_events.append(name)
        else:
            warnings.append(f"system {name!r} has no prediction: {refusal}")
    queries = try_queries(config, absences) if ask_servers else []
    warnings += [warning for each in queries for warning in each.warnings]
    errors = [error for each in queries for error in each.errors]
    if strict and warnings:
        errors.append(f"--strict allows no warning, and {path} has {len(warnings):,}")
    counts = {
        "sources": config.sections.source_count,
        "components": len(monitor.component_names),
        "systems": len(snapshot.systems),
        "slas": len(snapshot.slas),
    }
    expanded = expansions.as_json(monitor.plant, snapshot)
    return CheckResult(config, counts, expanded, warnings, unchecked, awaiting_events, queries, errors)


def load_checked(path: Path, note: Callable[[str], None]) -> Config:
    """Loads a configuration for a command that connects to nothing, and refuses a misspelt SLA."""
    config, absences = load_without_secrets(path)
    for each in _described(config, absences):
        note(f"not checked: {each}")
    if errors := advice.misspelt_slas(config, ()):
        with suppress(StoreError):  # its events may show that the names are components after all
            errors = advice.misspelt_slas(config, _history(config, absences, note).monitor.heard())
    if errors:
        raise InputError("\n".join(errors))
    return config


def try_message(path: Path, topic: str, payload: str) -> dict[str, Any]:
    config, absences = load_without_secrets(path)
    return trial.try_message(config, os.fsencode(topic), os.fsencode(payload), _has_store(absences))


def _has_store(absences: Sequence[Absence]) -> bool:
    return all(each.path != ("store",) for each in absences)


def _history(config: Config, absences: Sequence[Absence], note: Callable[[str], None]) -> History:
    return open_history(HistorySource(config, note=note)) if _has_store(absences) else empty_history(config)


def _described(config: Config, absences: Sequence[Absence]) -> list[str]:
    return [f"{config.document.locate(each.path)}: {each.cause}" for each in absences]
