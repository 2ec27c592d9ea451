"""Writes samples of many instants as one OpenMetrics file, in which each series must stand in one piece."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray
from prometheus_client.core import Metric

from reliamon.core.arrays import Floats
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

    def add(self, families: Iterable[Metric], times: NDArray[np.int64], values: Floats) -> None:
        """`values` has a row for each sample of the families, and a column for each of `times`.

        The times come after those that the series have so far.
        """
        stamps, rows, width = times.tobytes(), values.tobytes(), 8 * len(times)
        offset = 0
        for family in families:
            _, known = self._families.setdefault(family.name, (family.documentation, {}))
            for sample in family.samples:
                key = tuple(sample.labels.items())
                series = known.get(key) or known.setdefault(key, _Series(array("q"), array("d"), array("q")))
                series.times.frombytes(stamps)
                series.values.frombytes(rows[offset : offset + width])
                offset += width
        self.samples += values.size
        if self.samples - self._spilt >= self._most_held:
            self._spill()

    def text(self) -> Iterator[bytes]:
        self._spill()
        stamps = lru_cache(4)(_stamps)  # most series have the times of the one before
        for name, (help_text, known) in self._families.items():
            if known:
                yield f"# HELP {name} {escaped(help_text)}\n# TYPE {name} gauge\n".encode()
            for key, series in known.items():
                labels = ",".join(f'{k}="{escaped(v)}"' for k, v in (*key, *self._target.items()))
                head = f"{name}{{{labels}}} "
                for offset, count in zip(series.pieces[::2], series.pieces[1::2]):
                    self._scratch.seek(offset)
                    times = self._scratch.read(8 * count)
                    values, which = np.unique(
                        np.frombuffer(self._scratch.read(8 * count)), return_inverse=True
                    )
                    said = [head + repr(value).removesuffix(".0") for value in values.tolist()]
                    parts = [""] * (2 * count)
                    parts[::2], parts[1::2] = np.array(said, object)[which].tolist(), stamps(times)
                    yield "".join(parts).encode()
        yield b"# EOF\n"

    def _spill(self) -> None:
        for _, known in self._families.values():
            for series in known.values():
                if series.times:
                    series.pieces.extend([self._scratch.tell(), len(series.times)])
                    self._scratch.write(series.times.tobytes() + series.values.tobytes())
                    del series.times[:], series.values[:]
        self._spilt = self.samples


def _stamps(times: bytes) -> list[str]:
    return [f" {t / SECOND:.3f}\n" if t % SECOND else f" {t // SECOND}\n" for t in array("q", times)]
