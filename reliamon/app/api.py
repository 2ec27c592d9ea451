"""Three commands as functions. Each returns what the command prints with `--format json`.

`config` is a configuration file. With `events` they read that file alone, and else the store. A time is a
`datetime`, a `date` or text, and is on the configuration's clock unless it has a zone.
Bad input raises `InputError`.
"""

import sys
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reliamon.app.history import HistorySource

File = str | PathLike[str]
Time = str | date


def report(
    config: File | None = None,
    *,
    events: File | None = None,
    start: Time | None = None,
    end: Time | None = None,
) -> dict[str, Any]:
    """What happened from `start`, or the first event, to `end`, or now, or a file's last event."""
    from reliamon.app.arguments import period
    from reliamon.app.asking import ask
    from reliamon.core.question import Question
    from reliamon.outputs.report import as_json

    source = _source(config, events)
    question = Question(period(_text(start), _text(end), source.config.plant.zone))
    return _plain(as_json(ask(source, question)))


def analyze(config: File, *, events: File | None = None, only: str | None = None) -> dict[str, Any]:
    """What each system's model predicts at the current estimates, or at the configured rates.

    `only="availability"` leaves out the measures that take longer.
    """
    from reliamon.app import analyzing
    from reliamon.outputs.analysis import as_json

    request = analyzing.measure_request(only=only)
    return _plain(as_json(analyzing.analyze(_source(config, events), request), request.at))


def forecast(config: File, *, events: File | None = None, at: Time | None = None) -> dict[str, Any]:
    """The chance that each SLA is missed, from the events up to `at`, or now, or a file's last event."""
    from reliamon.app.arguments import instant
    from reliamon.app.history import open_snapshot
    from reliamon.core.outlook.forecast.forecaster import Forecaster
    from reliamon.outputs.forecast import as_json

    source = _source(config, events)
    monitor, snapshot = open_snapshot(source, instant("at", _text(at), source.config.plant.zone))
    forecaster = Forecaster(monitor)
    forecaster.offer(snapshot)
    return _plain(as_json(snapshot, forecaster.forecasts(), monitor.plant.fingerprint))


def _source(config: File | None, events: File | None) -> "HistorySource":
    from reliamon.app.history import HistorySource
    from reliamon.config.loader import load_config

    return HistorySource(load_config(_path(config)), _path(events), note=partial(print, file=sys.stderr))


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _text(time: Time | None) -> str | None:
    return time.isoformat() if isinstance(time, date) else time


def _plain(document: dict[str, Any]) -> dict[str, Any]:
    from reliamon.outputs.documents import finite

    return dict(finite(document))
