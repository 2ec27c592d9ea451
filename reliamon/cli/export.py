"""`reliamon export`"""

import gzip
import sys
from contextlib import closing
from io import BufferedWriter
from pathlib import Path
from typing import Annotated

import typer

from reliamon.cli import options, writing


def export(
    config_file: options.OptionalConfigFile = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write to this file, compressed if it ends in .gz. Default: standard output.",
        ),
    ] = None,
    force: writing.Force = False,
    with_session: Annotated[
        bool,
        typer.Option(
            "--with-session", help="To move a stopped daemon: the copy takes over its MQTT session."
        ),
    ] = False,
) -> None:
    """Write the whole log, for `import` to restore exactly.

    \b
    reliamon export -c plant.yaml --output plant.jsonl.gz

    Corrections are included. The daemon may keep running.
    """
    from reliamon.config.loader import load_config
    from reliamon.store import open_store
    from reliamon.store.export.transfer import dump

    config = load_config(config_file)
    writing.check(output, force, *config.files)
    with (
        open_store(config.store, create=False) as store,
        closing(dump(store, with_session=with_session)) as lines,
    ):
        if output is None or str(output) == "-":
            sys.stdout.buffer.writelines(lines)
            return
        with writing.replacing(output, private=True) as file:
            if output.suffix.lower() == ".gz":
                # With no name and no time inside, the same log gives the same bytes.
                with BufferedWriter(gzip.GzipFile("", "wb", 6, file, mtime=0), 2**16) as zipped:
                    zipped.writelines(lines)
            else:
                file.writelines(lines)
    print(f"Exported {config.store} to {output}. `reliamon import` restores it.")
