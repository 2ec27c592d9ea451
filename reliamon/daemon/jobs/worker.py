"""A child process that runs plain functions for the daemon, under caps on time and memory."""

import asyncio
import os
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from reliamon.core.errors import InputError
from reliamon.daemon.jobs import child
from reliamon.daemon.jobs.child import HEAD, WorkerError

__all__ = ["Worker", "WorkerError"]

T = TypeVar("T")

MEMORY_BYTES = 2 << 30
"""The address space that a worker may add to that of its imports, on Linux."""
_START_SECONDS = 60
# By default oxidd reserves 1 GiB of stack for each thread, and glibc 64 MiB of heap: all of the cap.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OXIDD_STACK_SIZE": str(32 << 20), "MALLOC_ARENA_MAX": "1"}


class Worker:
    """A process that takes one call at a time. It starts at the first call, and again after being killed."""

    def __init__(self, name: str = "worker", imports: Sequence[str] = (), *, awaited: bool = False) -> None:
        """A worker yields the CPU to the intake, unless it is `awaited` by a start or by a request."""
        self._niceness = 0 if awaited else 10
        self._name = name  # shown in the list of processes
        self._imports = list(imports)
        self._process: asyncio.subprocess.Process | None = None
        self.cpu_seconds: float | None = None
        """The CPU time of the last call, if it was answered."""

    async def start(self) -> None:
        if self._process is None:
            self._process = await asyncio.create_subprocess_exec(
                *[sys.executable, "-P", "-c", f"from {child.__name__} import serve; serve()", self._name],
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,  # Ctrl-C is for the daemon, which then stops its workers
            )
            await self.call(
                partial(child.settle, self._imports, MEMORY_BYTES, self._niceness), _START_SECONDS
            )

    async def call(self, function: Callable[[], T], seconds: float) -> T:
        """Runs a function in the process. It raises the function's `InputError`, or else a `WorkerError`."""
        await self.start()
        assert self._process
        requests, replies = self._process.stdin, self._process.stdout
        assert requests
        assert replies
        self.cpu_seconds, cap = None, f"{MEMORY_BYTES >> 20:,} MiB"
        try:
            async with asyncio.timeout(seconds):
                requests.write(pickle.dumps(function))
                await requests.drain()
                length, self.cpu_seconds = HEAD.unpack(await replies.readexactly(HEAD.size))
                result: T = pickle.loads(await replies.readexactly(length))
        except (EOFError, OSError) as error:
            await self.stop()
            if isinstance(error, TimeoutError):
                raise WorkerError(f"it took over {seconds:g} s") from None
            raise WorkerError(f"its process died, perhaps at its memory cap of {cap}") from None
        if isinstance(result, MemoryError):
            await self.stop()  # only that gives all of the memory back
            raise WorkerError(f"it needs more memory than the cap of {cap}")
        if isinstance(result, InputError | WorkerError):
            raise result
        return result

    async def call_once(self, function: Callable[[], T], seconds: float) -> T:
        """Runs a function and then ends the process, which gives all its memory back."""
        try:
            return await self.call(function, seconds)
        finally:
            await self.stop()

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
