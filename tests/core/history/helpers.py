"""Short ways to give a monitor a history. Times are minutes from Monday 1 June 2026, UTC."""

from reliamon.core.history.records import Event, Origin, State
from reliamon.core.monitor import Monitor
from reliamon.core.units import MINUTE, parse_time
from tests.product import plant

START = parse_time("2026-06-01T00:00:00Z")


def at(minute):
    return None if minute is None else START + minute * MINUTE


def event(row):
    """'minute component state [origin]'. Only an imported event has a time of its own."""
    minute, name, state, origin = [*row.split(), "live"][:4]
    time = at(int(minute))
    return Event(
        name, State[state.upper()], time if origin == "imported" else None, time, Origin[origin.upper()]
    )


def monitored(config, *records):
    monitor = Monitor(plant(config))
    monitor.apply(event(each) if isinstance(each, str) else each for each in records)
    return monitor
