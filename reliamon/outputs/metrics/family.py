"""Builds and renders metric families. A figure that is not known has no sample: a zero would be a claim.

prometheus-client takes an object for each series, and seconds for a large fleet. So a family keeps columns,
and is written here in the very bytes that the library would write.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, compress
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import NDArray
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector
from prometheus_client.samples import Sample
from prometheus_client.utils import floatToGoString

Labels = dict[str, str]
Value = SupportsFloat | None


class Series:
    """Sets of labels, as a column for each name. Families that share them have them written once."""

    def __init__(self, **columns: Sequence[str]) -> None:
        self._columns = columns

    @cached_property
    def labels(self) -> list[Labels]:
        return [dict(zip(self._columns, row)) for row in zip(*self._columns.values())]

    @cached_property
    def texts(self) -> list[str]:
        names = sorted(self._columns)
        form = "{" + ",".join(f'{name}="%s"' for name in names) + "} "
        return [form % row for row in zip(*(map(escaped, self._columns[name]) for name in names))]


class _Mixed(Series):
    """Sets whose names may differ."""

    def __init__(self, labels: list[Labels]) -> None:
        self.labels, self.texts = labels, [_text(each) for each in labels]


class _Family(Metric):
    def __init__(self, name: str, help_text: str, kind: str, series: Series, values: NDArray[Any]) -> None:
        super().__init__(f"reliamon_{name}", help_text, kind)
        del self.samples  # they are made if they are asked for
        self._full = self.name + ("_total" if kind == "counter" else "")
        values = values.astype(np.float64)
        known = ~np.isnan(values)
        self._series, self._known, self._values = series, known.tolist(), values[known]

    @cached_property
    def samples(self) -> list[Sample]:  # type: ignore[override]
        labels = compress(self._series.labels, self._known)
        return [Sample(self._full, each, value) for each, value in zip(labels, self._values.tolist())]

    def text(self) -> bytes:
        name, help_text = self._full, self.documentation.replace("\\", r"\\").replace("\n", r"\n")
        parts = [f"\n{name}"] * (3 * len(self._values))
        parts[1::3], parts[2::3] = compress(self._series.texts, self._known), _numbers(self._values)
        return f"# HELP {name} {help_text}\n# TYPE {name} {self.type}{''.join(parts)}\n".encode()


def column(name: str, help_text: str, series: Series, values: NDArray[Any]) -> Metric:
    """A gauge with a value for each of the series, which is NaN where it is not known."""
    return _Family(name, help_text, "gauge", series, values)


def by_member(name: str, help_text: str, values: Mapping[str, Mapping[str, Value]]) -> Metric:
    """A gauge with values for each system's components."""
    systems = [system for system, members in values.items() for _ in members]
    series = Series(system=systems, component=[*chain.from_iterable(values.values())])
    return column(
        name, help_text, series, np.array([v for each in values.values() for v in each.values()], float)
    )


def gauge(name: str, help_text: str, samples: Iterable[tuple[Labels, Value]]) -> Metric:
    return _Family(name, help_text, "gauge", *_columns(samples))


def counter(name: str, help_text: str, samples: Iterable[tuple[Labels, Value]]) -> Metric:
    return _Family(name, help_text, "counter", *_columns(samples))


def by(label: str, values: Mapping[str, Value]) -> Iterator[tuple[Labels, Value]]:
    return (({label: name}, value) for name, value in values.items())


def render(families: Iterable[Metric]) -> bytes:
    """A family whose samples were asked for may have had them changed, so it goes through the library."""
    return b"".join(
        each.text() if isinstance(each, _Family) and "samples" not in vars(each) else _by_library(each)
        for each in families
    )


def _columns(samples: Iterable[tuple[Labels, Value]]) -> tuple[Series, NDArray[np.float64]]:
    labels, values = [], []
    for each, value in samples:
        if value is not None:
            labels.append(each)
            values.append(float(value))
    return _Mixed(labels), np.array(values)


def _text(labels: Labels) -> str:
    """The names of labels need no escapes, since the configuration allows none that would."""
    pairs = [f'{name}="{escaped(labels[name])}"' for name in sorted(labels)]
    return f"{{{','.join(pairs)}}} " if pairs else " "


def escaped(value: str) -> str:
    """A label's value as it stands between quotes, in Prometheus's text format and in OpenMetrics."""
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


def _numbers(values: NDArray[np.float64]) -> list[str]:
    """Writing a float is the slowest step, so each distinct one is written once."""
    bits, which = np.unique(values.view(np.int64), return_inverse=True)  # by bits, since -0.0 equals 0.0
    written = [
        repr(each) if -1e6 < each < 1e6 else floatToGoString(each)  # type: ignore[no-untyped-call]
        for each in bits.view(np.float64).tolist()
    ]
    texts: list[str] = np.array(written, object)[which].tolist()
    return texts


class _Only(Collector):
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> Iterable[Metric]:
        return [self._family]


def _by_library(family: Metric) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Only(family))
    return generate_latest(registry)
