"""The tables of routes, presets, words, columns and conditions, and the values of limits."""

import pkgutil
import re
import tomllib
from pathlib import Path
from unittest import mock

from reference.markdown import codes, table
from reliamon.app.first_configuration import routes_of
from reliamon.core.alerting import ConditionKind
from reliamon.core.sla.burn import tiers, window_name
from reliamon.core.units import DAY
from reliamon.daemon.http.web import application
from reliamon.outputs.rules.daemon import daemon_rules
from reliamon.sources.files.headings import ROLE_WORDS
from reliamon.sources.presets import CONVENTIONS, NAMES
from reliamon.sources.words import DEFAULT_WORDS

DESCRIBED = tomllib.loads(Path(__file__).with_name("tables.toml").read_text(encoding="utf-8"))
_PERIOD_DAYS = {"Day": 1, "Week": 7, "Month": 30, "Quarter": 90, "Year": 360}


def served() -> set[str]:
    """Each route with its method. The static files count as one."""
    found = (each for each in application(mock.Mock()).router.routes() if each.method != "HEAD")
    return {
        re.sub(r"(?<=/static/).*", "{file}", f"{each.method} {each.resource.canonical}") for each in found
    }


def routes() -> str:
    return table(["Route", "Meaning"], ([f"`{route}`", text] for route, text in DESCRIBED["routes"].items()))


def presets() -> str:
    def row(name: str) -> list[str]:
        topics = [route.topic.text for route in routes_of({"preset": name})]
        shallow = [topic for topic in topics if "+/+/availability" not in topic]
        prefix, component = DESCRIBED["presets"][name]
        return [f"`{name}`", prefix, codes(shallow), component, "yes" if name in CONVENTIONS else "no"]

    return table(["Preset", "Default `prefix`", "Topics", "Component", "Memory"], map(row, NAMES))


def words() -> str:
    by_state: dict[str, list[str]] = {}
    for word, state in DEFAULT_WORDS.items():
        by_state.setdefault(state.word, []).append(word)
    return table(["State", "Words"], ([state, codes(each)] for state, each in by_state.items()))


def columns() -> str:
    return table(["Role", "Words"], ([role, codes(text.split())] for role, text in ROLE_WORDS.items()))


def conditions() -> str:
    def row(kind: ConditionKind) -> list[str]:
        wait = window_name(kind.wait) if kind.wait else "none"
        return [f"`{kind.when}`", f"`{kind.alert}`", kind.about, wait, kind.severity, kind.meaning]

    return table(["Kind", "Alert", "About", "Wait", "Severity", "Meaning"], map(row, ConditionKind))


def daemon_alerts() -> str:
    rows = {}
    for rule in daemon_rules("reliamon", None):
        if (name := rule.get("alert")) and name not in {kind.alert for kind in ConditionKind}:
            row = [f"`{name}`", rule["for"], rule["labels"]["severity"], DESCRIBED["alerts"][name]]
            rows.setdefault(name, row)
    return table(["Alert", "Wait", "Severity", "Meaning"], rows.values())


def burn_rates() -> str:
    rows = []
    for same in zip(*(tiers(days * DAY) for days in _PERIOD_DAYS.values())):
        monthly = same[2]
        spent = float(monthly.factor * monthly.long / (30 * DAY))
        windows = [f"{window_name(tier.long)}/{window_name(tier.short)}" for tier in same]
        rows.append(
            ["fast" if monthly.fast else "slow", f"{float(monthly.factor):g}", f"{spent:.0%}", *windows]
        )
    return table(["Alert", "Factor", "Budget spent", *_PERIOD_DAYS], rows)


def count(constant: str) -> str:
    return f"{pkgutil.resolve_name(f'reliamon.{constant}'):,}"


def size(constant: str) -> str:
    return f"{pkgutil.resolve_name(f'reliamon.{constant}') / 2**20:,g} MiB"
