"""Lets a history of a few minutes go through the cache as one of years does."""

from contextlib import contextmanager
from unittest import mock

from reliamon.app import stored
from reliamon.core.history.months import month_start
from reliamon.core.units import MINUTE
from reliamon.store import Commit, Location, open_store
from tests.core.history.helpers import at


@contextmanager
def in_miniature(month_minutes, *, recent_changes=200, at_once=1, stop_reach=1):
    """`at_once` is how many records make a step of summarising."""
    with (
        mock.patch("reliamon.app.stored.WORTH_CACHING", 0),
        mock.patch("reliamon.app.stored.STOP_REACH", stop_reach),
        mock.patch("reliamon.core.history.months.MONTH", month_minutes * MINUTE),
        mock.patch("reliamon.app.summarising.MONTH", month_minutes * MINUTE),
        mock.patch("reliamon.app.summarising.EVENTS_A_STEP", at_once),
        mock.patch("reliamon.core.history.timeline.RECENT_TIME", 0),
        mock.patch("reliamon.core.history.timeline.RECENT_CHANGES", recent_changes),
    ):
        yield


class Stored:
    def __init__(self, path):
        self.location = Location(path)
        self.append([])

    def append(self, records):
        with open_store(self.location, create=True) as store:
            store._db.execute("PRAGMA synchronous = OFF")
            store.append(Commit(list(records)))

    def open_at(self, plant, minute):
        """With the horizon at the start of that minute's month."""
        with mock.patch.object(stored, "live_horizon", return_value=month_start(at(minute))):
            opened = stored.open_present(self.location, plant, at(minute))
        assert opened.problem is None, opened.problem
        return opened
