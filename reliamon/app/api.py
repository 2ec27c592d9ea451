"""Three commands as functions. Each returns what the command prints with `--format json`.

`config` is a configuration file. With `events` they read that file alone, and else the store. A time is a
`datetime`, a `date` or text, and is on the configuration's clock unless it has a zone.
Bad input raises `InputError`.
"""

from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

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
    from reliamon.cli.files import NO_FLAGS
    from reliamon.cli.history import load_window
    from reliamon.config.loader import load_config
    from reliamon.outputs.report import as_json

    loaded = load_config(_path(config))
    history, first, last = load_window(loaded, _path(events), NO_FLAGS, _text(start), _text(end))
    return _plain(as_json(history.monitor.report(first, last, now=history.known_until)))


def analyze(config: File, *, events: File | None = None) -> dict[str, Any]:
    """What each system's model predicts at the current estimates, or at the configured rates."""
    from reliamon.cli.history import load_history
    from reliamon.config.loader import load_config
    from reliamon.core.model.measures import MeasureRequest
    from reliamon.core.outlook.analysis import analyze_systems
    from reliamon.outputs.analysis import as_json

    loaded = load_config(Path(config))
    history, names = load_history(loaded, _path(events)), list(loaded.plant.systems)
    return _plain(
        as_json(analyze_systems(history.monitor, history.known_until, names, MeasureRequest(), None), None)
    )


def forecast(config: File, *, events: File | None = None, at: Time | None = None) -> dict[str, Any]:
    """The chance that each SLA is missed, from the events up to `at`, or now, or a file's last event."""
    from reliamon.cli.files import NO_FLAGS
    from reliamon.cli.history import load_snapshot
    from reliamon.cli.options import instant
    from reliamon.config.loader import load_config
    from reliamon.core.outlook.forecast.forecaster import Forecaster
    from reliamon.outputs.forecast import as_json

    loaded = load_config(Path(config))
    until = instant("at", _text(at), loaded.plant.zone)
    monitor, snapshot = load_snapshot(loaded, _path(events), NO_FLAGS, until)
    forecaster = Forecaster(monitor)
    forecaster.offer(snapshot)
    return _plain(as_json(snapshot, forecaster.forecasts(), loaded.plant.fingerprint))


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _text(time: Time | None) -> str | None:
    return time.isoformat() if isinstance(time, date) else time


def _plain(document: dict[str, Any]) -> dict[str, Any]:
    from reliamon.outputs.documents import finite

    return dict(finite(document))
