"""What tells a store's file from a copy of it, and stays the same when the file is renamed or remounted.

That is its inode and its time of creation. So a restart or a new container on the same volume keeps the
MQTT session, but a clone of a whole disk cannot be told from its original. A copy gets a client id of its
own: a configured one gains a hyphen and six characters, which the broker's access list must allow.
"""

import ctypes
import os
from pathlib import Path

HOME_KEY = "session#home"
"""The key in a store's memory for where it was when a daemon last ran on it. Its value is JSON."""
NO_HOME = '""'
"""The value of `HOME_KEY` in a backup, which matches no place."""

_AT_FDCWD, _STATX_BTIME = -100, 0x800
_STATX_SIZE, _BTIME = 256, slice(80, 92)


def file_home(path: Path) -> str:
    """Identifies a file by its inode and time of birth.

    The inode alone would not do, since the first file on any new volume has the same one.

    The device's number, the path and the host's name are left out: all may change when a container restarts.
    """
    found = ctypes.create_string_buffer(_STATX_SIZE)
    # Python has no call for it. The time stays zero where the system or the file system keeps none.
    if statx := getattr(ctypes.CDLL(None), "statx", None):
        statx(_AT_FDCWD, os.fsencode(path), 0, _STATX_BTIME, found)
    return f"{path.stat().st_ino}:{found.raw[_BTIME].hex()}"
