"""Four commands as functions. Each returns what the command prints with `--format json`.

`config` is a configuration file. With `events` they read that file alone, and else the store. A time is a
`datetime`, a `date` or text, and is on the configuration's clock unless it has a zone.
The other keywords are the flags of their names. One that may be repeated takes a text or several.
Bad input raises `InputError`.
"""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reliamon.app.history import HistorySource
    from reliamon.app.questions import QuestionText

File = str | PathLike[str]
Time = str | date
Names = str | Iterable[str]
LabelValues = Names | Mapping[str, str]


def report(
    config: File | None = None,
    *,
    events: File | None = None,
    start: Time | None = None,
    end: Time | None = None,
    period: str | None = None,
    component: Names = (),
    system: Names = (),
    sla: Names = (),
    label: LabelValues = (),
    by: str | None = None,
    group_by: str | None = None,
    compare: bool = False,
) -> dict[str, Any]:
    """What happened in `period`, or from `start`, or the first event, to `end`, or now, or a file's end."""
    from reliamon.app.asking import ask
    from reliamon.outputs.report import as_json

    source, text = _source(config, events), _asked(period, start, end, component, system, sla, label)
    question = replace(text, by=by, group_by=group_by, compare=compare).for_report(source.config.plant.zone)
    return _plain(as_json(ask(source, question)))


def outages(
    config: File | None = None,
    *,
    events: File | None = None,
    start: Time | None = None,
    end: Time | None = None,
    period: str | None = None,
    component: Names = (),
    system: Names = (),
    sla: Names = (),
    label: LabelValues = (),
    sort: str | None = None,
    longer_than: str | None = None,
    unexplained: bool = False,
    shift: str | None = None,
) -> dict[str, Any]:
    """The stops in the time that `report` would be about, oldest first or with `sort="duration"`."""
    from reliamon.app.asking import list_stops
    from reliamon.outputs.report import as_json

    source, text = _source(config, events), _asked(period, start, end, component, system, sla, label)
    text = replace(text, sort=sort, longer_than=longer_than, unexplained=unexplained, shift=shift)
    return _plain(as_json(list_stops(source, text.for_stops(source.config.plant.zone))))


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


def _asked(period: str | None, start: Time | None, end: Time | None, *scope: LabelValues) -> "QuestionText":
    from reliamon.app.questions import QuestionText

    component, system, sla, label = map(_texts, scope)
    return QuestionText(period, _text(start), _text(end), component, system, sla, label)


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _text(time: Time | None) -> str | None:
    return time.isoformat() if isinstance(time, date) else time


def _texts(given: LabelValues) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{key}={value}" for key, value in given.items()]
    return [given] if isinstance(given, str) else list(given)


def _plain(document: dict[str, Any]) -> dict[str, Any]:
    from reliamon.outputs.documents import finite

    return dict(finite(document))
