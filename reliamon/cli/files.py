"""The flags that say how to read a file, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reliamon.app import arguments
from reliamon.cli import options
from reliamon.cli.headings import READING_A_FILE, print_file_flags
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import State
from reliamon.core.units import parse_duration
from reliamon.sources.encoding import parse_encoding
from reliamon.sources.files.reading import VALUE_FATES, VALUE_STATES, DateOrder, Reading
from reliamon.sources.words import name_fault, normal

if TYPE_CHECKING:
    from reliamon.app.history import HistorySource
    from reliamon.config.loader import Config

_HELP = typer.Option(
    "--help-files",
    callback=print_file_flags,
    is_eager=True,
    help="Show the flags on how to read a file, such as --sheet, --timezone and --value.",
)
_OF_LIFETIMES = "--sheet --duration-unit --encoding --time-column --state-column --value"


def _flag(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=READING_A_FILE)


@dataclass(frozen=True)
class FileFlags:
    component_column: Annotated[
        str | None,
        _flag("NAME", "The column of components: a heading or a number, A+B to join two, or none."),
    ] = None
    time_column: Annotated[str | None, _flag("NAME", "The column with the time of each change of state.")] = (
        None
    )
    state_column: Annotated[str | None, _flag("NAME", "The column with the state from then on.")] = None
    start_column: Annotated[str | None, _flag("NAME", "The column with each outage's start.")] = None
    end_column: Annotated[str | None, _flag("NAME", "The column with its end.")] = None
    duration_column: Annotated[str | None, _flag("NAME", "The column with its length.")] = None
    date_column: Annotated[
        str | None, _flag("NAME", "The column with the date, if times of day stand apart.")
    ] = None
    reason_column: Annotated[str | None, _flag("NAME", "The column with the reason.")] = None
    component_name: Annotated[str | None, _flag("NAME", "The whole file is about this component.")] = None
    sheet: Annotated[
        str | None,
        _flag(
            "NAME",
            "The sheet of a workbook, or the list in a JSON file. Default: the one whose columns fit best.",
        ),
    ] = None
    encoding: Annotated[
        str | None, _flag("NAME", "The encoding of text that is not UTF-8, UTF-16 or Windows-1252.")
    ] = None
    shifts: Annotated[str | None, _flag("SHEET|FILE", "A table of when it was meant to run, or none.")] = None
    timezone: Annotated[
        str | None, _flag("ZONE", "The zone of times that name none. Default: the configuration's.")
    ] = None
    date_order: Annotated[DateOrder | None, _flag(None, "The order of dates such as 01/02/2026.")] = None
    duration_unit: Annotated[
        str | None, _flag("UNIT", "The unit of durations that name none, such as min.")
    ] = None
    time_origin: Annotated[str | None, _flag("TIME", "Read times as durations since then.")] = None
    value: Annotated[
        list[str] | None, _flag("WORD=STATE", "Give a word its state, as in JAM=down. May be repeated.")
    ] = None
    still_down: Annotated[bool, _flag(None, "Every outage with no end goes on.", "--still-down")] = False
    skip_bad_rows: Annotated[
        bool, _flag(None, "Leave out the rows that cannot be read, and go on.", "--skip-bad-rows")
    ] = False

    def refuse(self, why: str, but: str) -> None:
        for name, given in vars(self).items():
            if given and (flag := "--" + name.replace("_", "-")) not in but.split():
                raise InputError(f"{flag} {why}")

    def unit(self) -> int | None:
        return arguments.value("--duration-unit", self.duration_unit, _unit) if self.duration_unit else None

    def codec(self) -> str | None:
        return arguments.value("--encoding", self.encoding, parse_encoding) if self.encoding else None

    def zone(self, config: "Config") -> tzinfo:
        """For every time that names none: in the file, and in `--from`, `--to` and `--at`."""
        from reliamon.config.fields import parse_zone

        return (
            arguments.value("--timezone", self.timezone, parse_zone) if self.timezone else config.plant.zone
        )

    def reading(self, config: "Config") -> Reading:
        from reliamon.app.history import usual_reading

        usual, zone, name = usual_reading(config), self.zone(config), self.component_name
        if name is not None and (fault := name_fault(name)):
            raise InputError(f"--component-name {name!r:.60} {fault}")
        if name and self.component_column:
            raise InputError("give --component-name or --component-column, not both")
        columns = {key.removesuffix("_column"): each for key, each in vars(self).items() if "_column" in key}
        return Reading(
            zone,
            {role: column for role, column in columns.items() if column is not None},
            self.sheet,
            self.shifts,
            self.date_order,
            self.unit(),
            arguments.instant("--time-origin", self.time_origin, zone),
            self._values(VALUE_STATES),
            name and name.strip(),
            self.skip_bad_rows,
            usual.known_names,
            usual.has_hours,
            encoding=self.codec(),
            still_down=self.still_down,
        )

    def source(self, config: "Config", events: Path | None) -> "HistorySource":
        """The history that `--events` and these flags ask for."""
        from reliamon.app.history import HistorySource
        from reliamon.store.export.file import is_export

        if events and not is_export(events):
            return HistorySource(config, events, self.reading(config), options.note)
        self.refuse("is for an event list or an outage list; name one with --events FILE", but="--timezone")
        return HistorySource(config, events, note=options.note)

    def reading_of_lifetimes(self) -> Reading:
        """For a list of lifetimes, whose words mean failed or censored."""
        self.refuse("is for a history; give that file with --events", but=_OF_LIFETIMES)
        columns = {"time": self.time_column, "state": self.state_column}
        return Reading(
            columns={role: column for role, column in columns.items() if column is not None},
            sheet=self.sheet,
            duration_unit=self.unit(),
            values=self._values(VALUE_FATES),
            encoding=self.codec(),
        )

    def _values(self, meanings: Mapping[str, State | None]) -> dict[str, State | None]:
        parse = functools.partial(_word, meanings=meanings)
        return dict(arguments.value("--value", text, parse) for text in self.value or ())


NO_FLAGS = FileFlags()


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Shows a command's parameter `flags: FileFlags` to the user as one flag for each field."""
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "flags"]
    shared = [
        each.replace(kind=each.KEYWORD_ONLY) for each in inspect.signature(FileFlags).parameters.values()
    ]

    @functools.wraps(command)
    def run(help_files: bool, **given: Any) -> None:
        command(flags=FileFlags(**{each.name: given.pop(each.name) for each in shared}), **given)

    asks_help = Annotated[bool, _HELP]
    own.append(inspect.Parameter("help_files", shared[0].kind, default=False, annotation=asks_help))
    run.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in own + shared}
    return run


def _unit(text: str) -> int:
    if span := parse_duration(f"1{text}" if text.isalpha() else text):
        return span
    raise InputError(f"{text!r} is no time at all; write a unit such as min")


def _word(text: str, meanings: Mapping[str, State | None]) -> tuple[str, State | None]:
    word, equals, state = text.rpartition("=")
    if not equals or normal(state) not in meanings:
        hint = suggestion(normal(state), meanings) or f"; STATE is one of {', '.join(meanings)}"
        raise InputError(f"{text!r} is not WORD=STATE, such as JAM={next(iter(meanings))}{hint}")
    return normal(word), meanings[normal(state)]
