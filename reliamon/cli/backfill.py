"""`reliamon backfill`"""

import shlex
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from reliamon import clock
from reliamon.cli import options, writing
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.core.errors import InputError
from reliamon.core.units import DAY, HOUR, NEVER, SECOND, format_seconds, format_time, parse_duration

if TYPE_CHECKING:
    from reliamon.cli.history import History
    from reliamon.outputs.backfill import Schedule

_HEAD = 3 * HOUR
"""Prometheus may still be writing this much of the past, which a new block must not overlap."""
_RETENTION = 400 * DAY
_BLOCK = "13122h"
"""promtool reads the whole file for each block, and rounds their length down to 2 h times a power of 3."""

Instance = Annotated[str, typer.Option("--instance", metavar="HOST:PORT", help="The scrape target.")]
Step = Annotated[
    str | None, typer.Option("--step", metavar="DURATION", help="Between samples. Default: 5m or more.")
]


@reads_files
def backfill(
    config_file: options.ConfigFile,
    events: options.EventsFile = None,
    from_: options.From = None,
    to: options.To = None,
    job: options.Job = "reliamon",
    instance: Instance = "localhost:10877",
    step: Step = None,
    output: options.OutputFile = None,
    force: writing.Force = False,
    flags: FileFlags = NO_FLAGS,
) -> None:
    """Write history for promtool to load into Prometheus.

    The format is OpenMetrics. It stops three hours before now, and prints the command that loads it.

    \b
    reliamon backfill -c plant.yaml --output history.om
    reliamon backfill -c plant.yaml --events outages.csv --instance reliamon:10877 --output history.om
    """
    from reliamon.cli.history import load_history, need_history
    from reliamon.config.loader import load_config
    from reliamon.outputs.backfill import Schedule

    config = load_config(config_file)
    start, end = options.window(from_, to, flags.zone(config))
    spacing = None if step is None else options.value("--step", step, parse_duration)
    if spacing is not None and (spacing < 15 * SECOND or spacing % SECOND):
        raise InputError(f"--step {step} must be whole seconds and at least 15s, such as 5m")
    if not job or not instance:
        raise InputError("--job and --instance cannot be empty; give the labels that Prometheus scrapes with")
    if output is None and sys.stdout.isatty():
        raise InputError("the history is too long for a terminal; give --output FILE")
    writing.check(output, force, config_file, events, flags.shifts, *config.store.files)
    need_history(config, events)
    history = load_history(config, events, flags, start=start, window=(-NEVER, NEVER))
    schedule = Schedule.of(history.monitor, *_span(history, start, end), spacing)
    with writing.replacing(output) if output else nullcontext(sys.stdout.buffer) as file:
        samples = _write(history, schedule, {"job": job, "instance": instance}, file)
    options.note("\n".join(_advice(schedule, samples, output)))


def _span(history: "History", start: int | None, end: int | None) -> tuple[int, int]:
    extent = history.monitor.extent()
    if extent is None:
        raise InputError("there are no events to backfill; import some first, or give --events FILE")
    start = extent[0] if start is None else max(start, extent[0])
    end = min(history.end if end is None else end, clock.now() - _HEAD)
    start, end = start + -start % SECOND, end - end % SECOND
    if end <= start:
        raise InputError(
            f"there is no history from {format_time(start)} to {format_time(end)}; "
            "backfill needs events before --to, and leaves the last three hours to Prometheus"
        )
    return start, end


def _write(history: "History", schedule: "Schedule", target: dict[str, str], file: IO[bytes]) -> int:
    from tempfile import TemporaryFile

    from rich.console import Console
    from rich.progress import Progress

    from reliamon.outputs.backfill import passes
    from reliamon.outputs.openmetrics import Archive

    hidden = not sys.stderr.isatty()
    bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, disable=hidden)
    try:
        with TemporaryFile() as scratch, nullcontext() if hidden else bars:
            archive, task = Archive(target, scratch), bars.add_task("", total=schedule.end - schedule.start)
            for title, batches in passes(history.monitor, schedule, history.known_until):
                for families, times in batches:
                    archive.add(families, times)
                    bars.update(task, description=title, completed=times[-1] - schedule.start)
            file.writelines(archive.text())
            file.flush()
    except OSError as error:
        raise InputError(f"cannot write the history: {error.strerror}") from None
    return archive.samples


def _advice(schedule: "Schedule", samples: int, output: Path | None) -> Iterable[str]:
    from reliamon.outputs.backfill import LOOK_BACK

    step, component_step = (format_seconds(s / SECOND) for s in (schedule.step, schedule.component_step))
    yield f"Wrote {samples:,} samples from {format_time(schedule.start)} to {format_time(schedule.end)}:"
    yield f"SLAs and systems every {step}, components every {component_step}."
    if schedule.step > LOOK_BACK:
        yield "An instant query looks back only 5 minutes: use last_over_time, or give --step 5m."
    yield "Make blocks of them in Prometheus's data folder, then restart it:"
    file = shlex.quote(str(output or "FILE"))
    yield f"  promtool tsdb create-blocks-from --max-block-duration={_BLOCK} openmetrics {file} DATA_FOLDER"
    days = -(-max(_RETENTION, clock.now() - schedule.start) // DAY)
    yield f"It needs --storage.tsdb.retention.time={days}d or more, since it deletes older blocks."
