"""A small mutation fuzzer. A target may return, or refuse with an `InputError`; all else is a finding."""

import random
import re
import signal
import traceback
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from reliamon.core.errors import InputError

CPU_SECONDS, MEMORY_BYTES = 10, 200 * 2**20
_TOKEN = re.compile(rb"\w+|\W", re.DOTALL)
_WORDS = (
    "0 -1 00 1e308 1e999 1e-999 1e999999999 nan inf NaN null true [] {} ² ٣ ß İ \u202e \U0001f600 "
    "\\ud800 \\u0000 0001-01-01 9999-12-31 24:00 +23:59 / // # + * ? ** { } [ ] ( ) "
    '\' " "" \\ , ; : . .. - ~ $ % & <'
)
_AWKWARD = [
    *_WORDS.encode().split(),
    *(b"\0", b"\xff", b"\xc3", b"\n", b"\r", b"\t", b" ", b"9" * 20, b"9" * 400, b"9" * 5000),
]


class Target(NamedTuple):
    run: Callable[[bytes, Path], object]
    """It gets the input, and a folder that it may write to."""
    seeds: Sequence[bytes]
    """Valid inputs."""
    rounds: int
    """How many a quick run tries."""


class Outcome(NamedTuple):
    accepted: int
    refused: int
    findings: dict[str, bytes]
    """The shortest input for each place that failed."""


class TooSlow(BaseException):
    pass


def mutate(generator: random.Random, seeds: Sequence[bytes]) -> bytes:
    tokens = _TOKEN.findall(generator.choice(seeds))
    for _ in range(generator.choice([1, 1, 1, 2, 4])):
        at = generator.randrange(len(tokens) + 1)
        words = [index for index, token in enumerate(tokens) if token.isalnum()] or [0]
        end = at + generator.choice([0, 1, 1, 2, 8])
        other = _TOKEN.findall(generator.choice(seeds))
        start = generator.randrange(len(other))
        match generator.randrange(8):
            case 0:
                del tokens[at : end + 1]
            case 1:
                tokens[at:end] = [generator.choice(_AWKWARD)]
            case 2 | 3:  # the structure stays, so that the input gets past the first check
                at = generator.choice(words)
                tokens[at : at + 1] = [generator.choice(_AWKWARD)]
            case 4:
                tokens[at:end] = other[start : start + generator.choice([1, 3, 12])]
            case 5:
                tokens[at:end] = [(b"".join(tokens[at:end]) * generator.choice([2, 3, 300, 20_000]))[:60_000]]
            case 6:
                tokens[at:end] = [generator.randbytes(generator.randint(1, 3))]
            case _:
                del tokens[at:]
    return b"".join(tokens)


def fuzz(target: Target, folder: Path, *, seed: int, rounds: int) -> Outcome:
    """Time is CPU time, so a busy machine fails nothing. Memory is traced for the long inputs."""

    def too_slow(*_):
        raise TooSlow(f"over {CPU_SECONDS} s of CPU")

    for valid in target.seeds:
        target.run(valid, folder)
    generator, accepted, refused, findings = random.Random(seed), 0, 0, {}
    previous = signal.signal(signal.SIGVTALRM, too_slow)
    try:
        for number in range(rounds):
            data = mutate(generator, target.seeds)
            if number % 10 == 0 and len(data) > 1000:
                tracemalloc.start()
            signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS)
            try:
                try:
                    target.run(data, folder)
                    accepted += 1
                except InputError as error:
                    if not str(error).strip():
                        raise
                    refused += 1
                assert tracemalloc.get_traced_memory()[1] < MEMORY_BYTES, "too much memory"
            except (Exception, TooSlow) as error:
                frames = traceback.extract_tb(error.__traceback__)
                frame = ([each for each in frames if "reliamon" in Path(each.filename).parts] or frames)[-1]
                place = (
                    f"{type(error).__name__} at {'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno}"
                )
                findings[place] = min(findings.get(place, data), data, key=len)
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
                tracemalloc.stop()
    finally:
        signal.signal(signal.SIGVTALRM, previous)
    return Outcome(accepted, refused, findings)
