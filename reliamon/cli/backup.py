"""`reliamon backup`"""

from pathlib import Path
from typing import Annotated

import typer

from reliamon.cli import options, writing


def backup(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The copy: a SQLite store.")],
    config_file: options.OptionalConfigFile = None,
    force: writing.Force = False,
    form: options.Output = options.Format.TABLE,
) -> None:
    """Copy the store as of one instant, and verify the copy.

    \b
    reliamon backup -c plant.yaml --output monday.db

    The daemon may keep running. To restore, stop it, move the store and the files beside it away,
    and put the copy in its place.
    """
    from reliamon.config.loader import load_config
    from reliamon.store.backup import back_up

    config = load_config(config_file)
    writing.check(output, force, *config.files)
    records = back_up(config.store, output)
    if form is options.Format.JSON:
        options.print_json({"file": str(output), "records": records, "bytes": output.stat().st_size})
    else:
        print(f"Copied {config.store} to {output}, and verified its {records:,} records.")
