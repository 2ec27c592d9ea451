"""`reliamon check`"""

from typing import Annotated

import typer

from reliamon.cli import options
from reliamon.cli.options import Format
from reliamon.core.errors import InputError

Strict = Annotated[bool, typer.Option("--strict", help="Fail if there is a warning.")]
Queries = Annotated[bool, typer.Option("--queries", help="Try each Prometheus query on its server.")]
Topic = Annotated[
    str | None, typer.Option("--topic", metavar="TOPIC", help="Show what a message here would become.")
]
Payload = Annotated[str | None, typer.Option("--payload", metavar="TEXT", help="That message's payload.")]


def check(
    config_file: options.ConfigFile,
    strict: Strict = False,
    queries: Queries = False,
    topic: Topic = None,
    payload: Payload = None,
    output: options.Output = Format.TABLE,
) -> None:
    """Check a configuration, or try one message against it.

    \b
    reliamon check -c plant.yaml --strict
    reliamon check -c plant.yaml --topic plant/pump/state --payload down

    It needs no secrets, and says what it could not check without them.
    """
    from reliamon.app import checking, trial
    from reliamon.outputs.terminal import printable

    if (topic is None) != (payload is None):
        raise InputError("--topic and --payload go together, as in --topic plant/pump/state --payload down")
    if topic is not None and payload is not None:
        if strict or queries:
            raise InputError("--topic tries one message; run --strict and --queries without it")
        result = checking.try_message(config_file, topic, payload)
        lines, errors = list(trial.in_words(result)), []
    else:
        review = checking.review(config_file, options.note, ask_servers=queries, strict=strict)
        result, lines, errors = review.as_json(), review.in_words(), review.errors
    if output is Format.JSON:
        options.print_json(result)
    else:
        for line in lines:
            print(printable(line))
    if errors:
        raise InputError("\n".join(map(printable, errors)))
