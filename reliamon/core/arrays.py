"""The one name for an array of floats, and arrays that grow."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def extended(array: NDArray[Any], rows: ArrayLike) -> NDArray[Any]:
    """The array with more rows. It keeps spare room behind them, so that most calls copy only the new rows.

    The array must be empty, or the result of the last such call.
    """
    new = np.asarray(rows, array.dtype)
    length, room = len(array) + len(new), array.base
    if room is None or len(room) < length:
        room = np.zeros((length + length // 4, *array.shape[1:]), array.dtype)
        room[: len(array)] = array
    room[len(array) : length] = new
    return room[:length]
