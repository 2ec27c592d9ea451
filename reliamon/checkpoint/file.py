"""Reads and writes the checkpoint. Whatever is wrong with one, the log is read instead."""

import gc
import os
import secrets
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self

from reliamon.checkpoint.frames import FrameWriter, read_frames
from reliamon.checkpoint.stamps import log_stamp, plant_stamp, program_stamp
from reliamon.config.loader import Config
from reliamon.monitor import Key, Monitor
from reliamon.store import Location, Store

WORTH_SAVING = 20_000
"""Fewer records than this are replayed in no time."""
LONGEST_TAIL = 100_000
"""The records after which a checkpoint is due. They take under a second to replay."""
_FOR_ANY_PLANT = ("events", "log", "end")
_END = struct.Struct("<q64s")  # after the frames: the number of the last record, and the log's stamp


class Restored(NamedTuple):
    position: int = 0
    """The number of the last record that the checkpoint gave."""
    whole: bool = False
    """Its timelines were of use too."""
    problem: str | None = None
    """Why a checkpoint that exists was of no use."""


def checkpoint_path(location: Location) -> Path:
    return location.cache(".checkpoint")


@contextmanager
def uncollected() -> Iterator[None]:
    """Loading makes millions of tuples and no cycles, so the collector would waste a third of the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def restore(monitor: Monitor, config: Config, store: Store, path: Path) -> Restored:
    """Gives a new monitor what the checkpoint has, and puts the store's position after that."""
    ours = program_stamp(), plant_stamp(config)  # at once, since an upgrade may replace the files later
    try:
        with path.open("rb") as file:
            position, log, size = _end(file)
            frames = read_frames(file, size)
            program, plant = next(frames, (None, None))
            if program != ours[0]:
                return Restored(problem="another version wrote it")
            if log != log_stamp(store, position):
                return Restored(problem="it does not fit this log")
            if store.undos(position):
                return Restored(problem="an import was undone since")
            whole = plant == ours[1]
            saved: dict[Key, Any] = {key: part for key, part in frames if whole or key[0] in _FOR_ANY_PLANT}
        if saved.get(("end",)) != position:
            raise ValueError("it is cut short")
    except (FileNotFoundError, NotADirectoryError):
        return Restored()
    except OSError as error:
        return Restored(problem=f"it cannot be read: {error.strerror}")
    except (ValueError, TypeError, LookupError) as error:
        return Restored(problem=f"it is damaged: {error}")
    store.position = position
    monitor.restore(saved, same_plant=whole)
    return Restored(position, whole)


def fits(store: Store, path: Path) -> bool:
    """Whether there is a checkpoint of this log, without reading it."""
    try:
        with path.open("rb") as file:
            position, log, _ = _end(file)
    except (OSError, ValueError):
        return False
    return log == log_stamp(store, position)


def _end(file: BinaryIO) -> tuple[int, str, int]:
    """The position, the log's stamp, and the length of the frames."""
    if (size := os.fstat(file.fileno()).st_size - _END.size) < 0:
        raise ValueError("it is cut short")
    file.seek(size)
    position, log = _END.unpack(file.read(_END.size))
    file.seek(0)
    return position, log.decode("latin-1"), size


def save(monitor: Monitor, config: Config, store: Store, path: Path) -> None:
    """In one go, for a monitor that has all up to the store's position and that nothing else is changing."""
    with Draft(monitor, config, path) as draft:
        draft.write(draft.changes())
        draft.write(draft.rest())
        draft.publish(store, store.position)


class Draft:
    """A checkpoint in the making. The monitor may move on meanwhile, since a part's last frame wins.

    It is complete with one pass of `changes` and `rest` during which the monitor stands still.
    """

    def __init__(self, monitor: Monitor, config: Config, path: Path) -> None:
        self._monitor, self._path = monitor, path
        self._frames = FrameWriter()
        self._revisions: dict[Key, int] = {}
        path.parent.mkdir(parents=True, exist_ok=True)
        for abandoned in path.parent.glob(f"{escape(path.name)}.*.tmp"):
            abandoned.unlink(missing_ok=True)
        self._draft = Path(f"{path}.{secrets.token_hex(4)}.tmp")
        # It tells all that the store does, so nobody may read it who may not read that.
        store = config.store.path
        mode = store.stat().st_mode & 0o666 if store and store.exists() else 0o600
        self._file = open(self._draft, "xb", opener=lambda name, flags: os.open(name, flags, mode))  # noqa: SIM115
        self._file.write(self._frames.frame((program_stamp(), plant_stamp(config))))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._draft.unlink(missing_ok=True)
        with suppress(OSError):
            self._file.close()

    def changes(self) -> Iterator[bytes]:
        """The frames of the parts that are not in the file as they are now."""
        for key, revision, part in self._monitor.parts():
            if self._revisions.get(key) != revision:
                self._revisions[key] = revision
                yield self._frames.frame((key, part))

    def rest(self) -> Iterator[bytes]:
        return map(self._frames.frame, self._monitor.rest())

    def write(self, frames: Iterable[bytes]) -> None:
        self._file.writelines(frames)

    def publish(self, store: Store, position: int) -> None:
        """There is no fsync, which would stall the store's own. Checksums expose what a power cut leaves."""
        log = log_stamp(store, position).encode()
        self._file.write(self._frames.frame((("end",), position)) + _END.pack(position, log))
        self._file.close()
        self._draft.replace(self._path)
