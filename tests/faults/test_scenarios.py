"""The short run. `python -m benchmarks.faults` is the long one."""

import pytest

from tests.faults import scenarios

SEED = 1


@pytest.mark.parametrize(("protocol", "timed"), [("5", False), ("3.1.1", False), ("5", True)])
def test_kills_lose_and_double_nothing(tmp_path, protocol, timed):
    scenarios.kills(tmp_path, SEED, 1 if timed else 2, protocol=protocol, timed=timed)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_on_a_broker_with_default_limits_no_wrong_state_stands_as_known(tmp_path, protocol):
    scenarios.default_limits(tmp_path, SEED, 1, protocol=protocol)


def test_a_broker_restart_is_bridged(tmp_path):
    scenarios.broker_restarts(tmp_path, SEED, 1)


@pytest.mark.parametrize("fault", scenarios.OUTAGES)
def test_an_outage_is_shown_is_a_gap_and_ends_by_itself(tmp_path, fault):
    scenarios.outages(tmp_path, SEED, 1, fault=fault)


def test_clock_steps_neither_lose_events_nor_freeze_the_figures(tmp_path):
    scenarios.clock_steps(tmp_path, SEED, 1)


def test_a_damaged_store_is_reported_left_alone_and_restored(tmp_path):
    scenarios.damage(tmp_path, SEED, 1, kind="truncated")


def test_a_backup_under_load_is_consistent(tmp_path):
    scenarios.backups(tmp_path, SEED, 2)


def test_sigterm_ends_the_daemon_in_time(tmp_path):
    scenarios.stops(tmp_path, SEED, 1)


def test_a_flood_of_messages_waits_at_the_broker(tmp_path):
    scenarios.message_flood(tmp_path, SEED, 30_000)


def test_a_flood_of_names_meets_the_limit(tmp_path):
    scenarios.name_flood(tmp_path, SEED, 1000)
