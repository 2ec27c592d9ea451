"""`reliamon notify`"""

from typing import Annotated

import typer

from reliamon.cli import options
from reliamon.core.errors import InputError

Test = Annotated[bool, typer.Option("--test", help="Send one message to each receiver.")]


def notify(config_file: options.ConfigFile, test: Test = False) -> None:
    """Try the receivers of messages.

    \b
    reliamon notify -c plant.yaml --test

    It needs no daemon and no store, and fails if any receiver does not take its message.
    """
    from reliamon.app.mailing import send_tests
    from reliamon.config.loader import load_without_secrets

    if not test:
        raise InputError("`reliamon run` sends the messages; add --test to send one to each receiver now")
    config, absences = load_without_secrets(config_file)
    if not config.recipients:
        raise InputError(
            f"{config_file} has no receivers; add one, such as notify: [{{to: '${{MAIL_URL}}'}}]"
        )
    problems = send_tests(config, absences)
    for name in (name for name, problem in problems.items() if not problem):
        print(f"{name}: sent")
    if failed := [f"{name}: not sent, as {problem}" for name, problem in problems.items() if problem]:
        raise InputError("\n".join(failed))
