"""Sets up the garbage collector and the C heap for a process that holds a large fleet for months."""

import ctypes
import gc
import platform

_YOUNG_OBJECTS = 50_000
"""More than a scrape makes. With Python's threshold of 700, scrapes set off passes over the whole fleet."""
_M_ARENA_MAX = -8
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def prepare() -> None:
    """Call it before any thread starts. Else each gets a heap of its own, whose holes no other can use."""
    gc.set_threshold(_YOUNG_OBJECTS)
    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def give_back() -> None:
    """Frees a monitor that is no longer used. It is full of cycles, and too old for the usual passes."""
    gc.collect()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
