"""Edges of the accounting rules that random histories seldom reach. Times are minutes."""

from fractions import Fraction

import pytest

from reliamon.core.units import MINUTE
from tests.asking import report_of
from tests.core.history.helpers import at, monitored


def tally(monitor, end, now):
    monitor.snapshot(at(now))
    return report_of(monitor, at(0), at(end), now=at(now)).components["a"]


def test_maintenance_is_no_part_of_an_unavailability():
    monitor = monitored({}, "0 a up", "30 a maintenance", "60 a down")
    assert tally(monitor, 70, now=70).durations.unavailability == Fraction(10, 40)


def test_the_future_in_a_window_is_unknown():
    assert tally(monitored({}, "0 a up"), 100, now=40).durations[:5] == (40 * MINUTE, 0, 0, 60 * MINUTE, 0)


def test_a_queued_outage_counts_but_its_length_is_no_evidence():
    evidence = (
        monitored({}, "0 a up", "10 a down queued", "11 a up queued").snapshot(at(20)).components.evidence
    )
    assert [evidence.failures[0], evidence.repairs[0]] == [1, 1]
    assert [evidence.timed_failures[0], evidence.timed_repairs[0], evidence.seconds_in_repair[0]] == [0, 0, 0]


@pytest.mark.parametrize(("blind_since", "down"), [(None, 2), (9, 0)])
def test_a_timeout_stands_still_in_a_gap_that_is_still_open(blind_since, down):
    monitor = monitored({"components": {"a": {"timeout": "10m", "on_timeout": "down"}}}, "0 a up")
    monitor.blind_since = at(blind_since)
    assert tally(monitor, 12, now=12).durations.down == down * MINUTE


def test_no_data_gives_no_figure():
    durations = tally(monitored({}, "20 a up"), 10, now=30).durations
    assert (durations.unavailability, durations.coverage) == (None, 0)
