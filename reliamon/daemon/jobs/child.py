"""The code that runs inside a worker. It imports little, since every worker pays for it in memory."""

import os
import pickle
import struct
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from reliamon.core.errors import InputError

HEAD = struct.Struct("!Qd")
"""The header of each reply, which gives its length and the CPU seconds that it took."""


class WorkerError(Exception):
    """The call crashed, ran out of memory or time, or has a fault of ours."""


def settle(modules: list[str], memory: int, niceness: int) -> None:
    """Imports these modules, lowers the process's priority, and caps the memory that it may add to them."""
    for module in modules:
        import_module(module)
    if hasattr(os, "nice"):
        os.nice(niceness)
    if sys.platform == "linux":
        import resource

        with suppress(OSError):  # if the machine runs short, the kernel is to take this and not the daemon
            Path("/proc/self/oom_score_adj").write_text("1000")
        with suppress(OSError):
            cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + memory
            soft, hard = resource.getrlimit(resource.RLIMIT_AS)
            if soft == resource.RLIM_INFINITY or cap < soft:
                resource.setrlimit(resource.RLIMIT_AS, (cap, hard))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # native code aborts when it meets the cap


def serve() -> None:
    """Answers the calls that come on standard input, until the daemon closes that by ending."""
    sys.setrecursionlimit(5000)
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            began = time.process_time()
            reply = _answer()
            replies.write(HEAD.pack(len(reply), time.process_time() - began) + reply)
            replies.flush()


def _answer() -> bytes:
    function = pickle.load(sys.stdin.buffer)
    try:
        return pickle.dumps(function())
    except InputError as error:
        return pickle.dumps(error)
    except MemoryError:
        return pickle.dumps(MemoryError())
    except Exception as error:
        return pickle.dumps(WorkerError(repr(error)))
