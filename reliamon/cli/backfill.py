"""`reliamon backfill`"""

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reliamon import clock
from reliamon.app import arguments
from reliamon.cli import options, writing
from reliamon.cli.files import NO_FLAGS, FileFlags, reads_files
from reliamon.core.errors import InputError
from reliamon.core.units import DAY, SECOND, format_seconds, format_time, parse_duration

if TYPE_CHECKING:
    from reliamon.app.backfilling.samples import Schedule

_RETENTION = 400 * DAY
_BLOCK = "13122h"
"""promtool reads the whole file for each block, and rounds their length down to 2 h times a power of 3."""

Instance = Annotated[str, typer.Option("--instance", metavar="HOST:PORT", help="The scrape target.")]
Step = Annotated[
    str | None,
    typer.Option(
        "--step",
        metavar="DURATION",
        help="The time between samples. Default: 5m, or more for a long history.",
    ),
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

    \b
    reliamon backfill -c plant.yaml --output history.om
    reliamon backfill -c plant.yaml --events outages.csv \\
      --instance reliamon:10877 -o history.om

    The format is OpenMetrics. It stops three hours before now, and prints the command that loads it.
    """
    from reliamon.app.backfilling import open_backfill, write_backfill
    from reliamon.config.loader import load_config

    config = load_config(config_file)
    period = arguments.period(from_, to, flags.zone(config))
    spacing = None if step is None else arguments.value("--step", step, parse_duration)
    if spacing is not None and (spacing < 15 * SECOND or spacing % SECOND):
        raise InputError(f"--step {step} must be whole seconds and at least 15s, such as 5m")
    if not job or not instance:
        raise InputError("--job and --instance cannot be empty; give the labels that Prometheus scrapes with")
    if output is None and sys.stdout.isatty():
        raise InputError("the history is too long for a terminal; give --output FILE")
    writing.check(output, force, events, flags.shifts, *config.files)
    history, schedule = open_backfill(flags.source(config, events), period, spacing)
    with (
        writing.replacing(output) if output else nullcontext(sys.stdout.buffer) as file,
        _progress_bar() as bar,
    ):
        samples = write_backfill(history, schedule, {"job": job, "instance": instance}, file, bar)
    options.note("\n".join(_advice(schedule, samples, output)))


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    hidden = not sys.stderr.isatty()
    bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, disable=hidden)
    with nullcontext() if hidden else bars:
        task = bars.add_task("", total=1)
        yield lambda title, share: bars.update(task, description=title, completed=share)


def _advice(schedule: "Schedule", samples: int, output: Path | None) -> Iterable[str]:
    from reliamon.app.backfilling.samples import LOOK_BACK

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
