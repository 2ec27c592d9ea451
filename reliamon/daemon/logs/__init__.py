"""Logs go to standard error: readable on a terminal, and a JSON object a line elsewhere."""

import logging
import os
import re
import sys
from typing import TYPE_CHECKING, Any, TextIO, cast

import structlog

from reliamon.daemon.logs.output import LogOutput

if TYPE_CHECKING:
    from structlog.typing import EventDict, Processor

_LOGIN = re.compile(r"(?<=://)[^\s/]*:\S*@")


def _without_logins(_: object, __: str, event: "EventDict") -> "EventDict":
    """Our own lines hold no secret, but a library's message or a traceback may quote a URL."""
    return {
        key: _LOGIN.sub("***@", value) if isinstance(value, str) and "@" in value else value
        for key, value in event.items()
    }


def configure(level: str) -> None:
    # If standard error was closed before the start, its number may by now be that of another file.
    descriptor = sys.__stderr__.fileno() if sys.__stderr__ else os.open(os.devnull, os.O_WRONLY)
    terminal = os.isatty(descriptor)
    stamp = structlog.processors.TimeStamper("%H:%M:%S" if terminal else "iso", utc=not terminal)
    first: list[Processor] = [structlog.processors.add_log_level, stamp, structlog.processors.format_exc_info]
    first.append(_without_logins)
    # Values are quoted, since they hold text from devices.
    readable = structlog.dev.ConsoleRenderer(
        repr_native_str=True, exception_formatter=structlog.dev.plain_traceback
    )
    render: Processor = readable if terminal else structlog.processors.JSONRenderer()

    def notice(count: int) -> str:
        event: Any = {"event": "the log could not be written, and lines were lost", "lines": count}
        for step in (*first, render):
            event = step(None, "warning", event)
        return f"{event}\n"

    output = cast(TextIO, LogOutput(descriptor, notice))
    threshold = logging.getLevelNamesMapping()[level.upper()]
    structlog.configure(
        processors=[*first, render],
        wrapper_class=structlog.make_filtering_bound_logger(threshold),
        logger_factory=structlog.WriteLoggerFactory(output),
    )
    libraries = logging.StreamHandler(output)
    libraries.setFormatter(structlog.stdlib.ProcessorFormatter(render, foreign_pre_chain=first))
    logging.basicConfig(handlers=[libraries], level=max(threshold, logging.WARNING), force=True)
    logging.captureWarnings(True)
