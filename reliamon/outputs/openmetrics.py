"""Writes samples of many instants as one OpenMetrics file, in which each series must stand in one piece."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import IO, NamedTuple

from prometheus_client.core import Metric

from reliamon.core.units import SECOND
from reliamon.outputs.metrics.family import escaped


class _Series(NamedTuple):
    times: "array[int]"
    values: "array[float]"
    pieces: "array[int]"
    """Where its earlier samples are in the scratch file, and how many, by turns."""


class Archive:
    """Gauges. Beyond `most_held` samples they wait in `scratch`, so memory does not grow with the history."""

    def __init__(self, target: Mapping[str, str], scratch: IO[bytes], most_held: int = 1_000_000) -> None:
        self.samples = 0
        self._target, self._scratch, self._most_held = target, scratch, most_held
        self._spilt = 0
        self._families: dict[str, tuple[str, dict[tuple[tuple[str, str], ...], _Series]]] = {}

    def add(self, families: Iterable[Metric], times: Sequence[int]) -> None:
        """Each sample holds at all of `times`, which come after those that its series has."""
        count, stamps = len(times), array("q", times)
        for family in families:
            _, known = self._families.setdefault(family.name, (family.documentation, {}))
            for sample in family.samples:
                key = tuple(sample.labels.items())
                series = known.get(key) or known.setdefault(key, _Series(array("q"), array("d"), array("q")))
                series.times.extend(stamps)
                series.values.fromlist([sample.value] * count)
            self.samples += count * len(family.samples)
        if self.samples - self._spilt >= self._most_held:
            self._spill()

    def text(self) -> Iterator[bytes]:
        self._spill()
        stamp = lru_cache(200_000)(_stamp)
        for name, (help_text, known) in self._families.items():
            if known:
                yield f"# HELP {name} {escaped(help_text)}\n# TYPE {name} gauge\n".encode()
            for key, series in known.items():
                labels = ",".join(f'{k}="{escaped(v)}"' for k, v in (*key, *self._target.items()))
                head = f"{name}{{{labels}}} "
                for offset, count in zip(series.pieces[::2], series.pieces[1::2]):
                    self._scratch.seek(offset)
                    times, values = (array(kind, self._scratch.read(8 * count)) for kind in "qd")
                    said = {value: head + repr(value).removesuffix(".0") for value in set(values)}
                    yield "".join([said[v] + stamp(t) for v, t in zip(values, times)]).encode()
        yield b"# EOF\n"

    def _spill(self) -> None:
        for _, known in self._families.values():
            for series in known.values():
                if series.times:
                    series.pieces.extend([self._scratch.tell(), len(series.times)])
                    self._scratch.write(series.times.tobytes() + series.values.tobytes())
                    del series.times[:], series.values[:]
        self._spilt = self.samples


def _stamp(time: int) -> str:
    return f" {time / SECOND:.3f}\n" if time % SECOND else f" {time // SECOND}\n"
