"""The checkpoint's format: a row of frames, each some JSON and the packed arrays that it refers to.

Reading builds only the classes that are named here, and runs none of the file's content.
"""

import json
import struct
import sys
import zlib
from array import array
from collections.abc import Iterator
from typing import Any, BinaryIO, get_args

import numpy as np

from reliamon.history.events import Events
from reliamon.history.reasons import Reasons
from reliamon.history.records import ImportedFile, Record, State
from reliamon.history.timeline import Timeline

_HEAD = struct.Struct("<QQI")  # the lengths of the JSON and the arrays, and a checksum of the file so far
_SLOTTED: dict[str, Any] = {each.__name__: each for each in (Events, Reasons, Timeline)}
_RECORDS: dict[str, Any] = {each.__name__: each for each in (*get_args(Record), ImportedFile)}
_PLAIN = {int, float, bool, str, type(None)}


class FrameWriter:
    def __init__(self) -> None:
        self._checksum = 0

    def frame(self, value: object) -> bytes:
        """A copy of the value as it is now. Frames belong in the file in the order that they were made."""
        arrays: list[bytes] = []
        text = json.dumps(_pack(value, arrays)).encode()
        body = b"".join([text, *arrays])
        self._checksum = zlib.crc32(body, self._checksum)
        return _HEAD.pack(len(text), len(body) - len(text), self._checksum) + body


def read_frames(file: BinaryIO, size: int) -> Iterator[Any]:
    """Those in the next `size` bytes. Raises `ValueError` at a frame that is damaged."""
    left, checksum = size, 0
    while left:
        if left < _HEAD.size:
            raise ValueError("it is cut short")
        text_size, arrays_size, expected = _HEAD.unpack(file.read(_HEAD.size))
        if (left := left - _HEAD.size - text_size - arrays_size) < 0:
            raise ValueError("it is cut short")
        body = file.read(text_size + arrays_size)
        if (checksum := zlib.crc32(body, checksum)) != expected:
            raise ValueError("a checksum is wrong")
        yield _Unpacker(memoryview(body)[text_size:]).unpack(json.loads(body[:text_size].decode()))


def _pack(value: Any, arrays: list[bytes]) -> object:
    """All but a plain value becomes a list that starts with the name of its type."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind is array:
        arrays.append(value.tobytes())
        return ["array", value.typecode, len(arrays[-1])]
    if kind is np.ndarray:
        arrays.append(value.tobytes())
        return ["ndarray", value.dtype.char, len(arrays[-1]), value.shape]
    if kind is State:
        return ["State", int(value)]
    if kind.__name__ in _SLOTTED:
        value = [getattr(value, slot) for slot in kind.__slots__]
    elif kind not in (list, tuple, *_RECORDS.values()):
        raise TypeError(f"a checkpoint cannot hold a {kind.__name__}")
    return [kind.__name__, *[each if type(each) in _PLAIN else _pack(each, arrays) for each in value]]


class _Unpacker:
    def __init__(self, arrays: memoryview) -> None:
        self._rest = arrays

    def unpack(self, packed: Any) -> Any:
        if type(packed) is not list:
            return sys.intern(packed) if type(packed) is str else packed
        kind, *items = packed
        if kind == "array":
            found = array(items[0])
            found.frombytes(self._take(items[1]))
            return found
        if kind == "ndarray":
            return np.frombuffer(self._take(items[1]), items[0]).reshape(items[2]).copy()
        items = [each if type(each) is int else self.unpack(each) for each in items]
        if kind == "list":
            return items
        if kind == "tuple":
            return tuple(items)
        if kind == "State":
            return State(*items)
        if kind in _RECORDS:
            return _RECORDS[kind](*items)
        made = object.__new__(_SLOTTED[kind])
        for slot, value in zip(made.__slots__, items, strict=True):
            setattr(made, slot, value)
        return made

    def _take(self, size: int) -> memoryview:
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken
