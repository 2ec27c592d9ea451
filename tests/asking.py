"""Asks a monitor a question, after preparing it as `app.history.open_period` does."""

from reliamon.core.estimating import estimates
from reliamon.core.reporting import report


def report_of(monitor, start, end, *, now, **selected):
    monitor.prepare((start, end), now)
    return report(monitor, (start, end), **selected)


def estimates_of(monitor, start, end, *, now=None):
    monitor.prepare((start, end), end if now is None else now)
    return estimates(monitor, (start, end))
