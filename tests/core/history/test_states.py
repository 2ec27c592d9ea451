"""The table of states against what stores, metrics and the manual have promised."""

import re

from reliamon.core.history.states import MOST_SEVERE_FIRST, STATES_BY_WORD, State, prevailing
from tests.product import ROOT


def test_the_codes_are_those_that_stores_and_dashboards_hold():
    assert STATES_BY_WORD == {"down": 0, "up": 1, "standby": 2, "maintenance": 3, "unknown": 4, "retired": 5}


def test_only_up_and_standby_work_and_only_down_counts_against_them():
    assert [state.works for state in State] == [False, True, True, *[None] * 5]


def test_series_of_one_component_prevail_in_the_order_that_the_manual_gives():
    listed = re.search(r"count as their worst: ([a-z, ]+)\.", (ROOT / "docs/connect.md").read_text())[1]
    states = [STATES_BY_WORD[word] for word in listed.split(", ")]
    assert [prevailing(reversed(states[first:])) for first in range(len(states))] == states


def test_the_page_lists_the_states_in_the_order_of_their_severity():
    script = (ROOT / "reliamon/outputs/page/static/parts.js").read_text()
    listed = re.search(r"STATES = \[(.*?)\]", script)[1]
    assert re.findall(r"\w+", listed) == [state.word for state in MOST_SEVERE_FIRST]
