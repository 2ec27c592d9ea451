"""Writes a scheduled report, and tries the receivers of messages."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from reliamon.app.asking import ask, stored_source
from reliamon.config.loader import Config
from reliamon.config.notify import Recipient
from reliamon.config.stand_ins import Absence
from reliamon.core.errors import InputError
from reliamon.core.plant import Plant
from reliamon.core.question import Question
from reliamon.outputs.messages import delivery, wording
from reliamon.outputs.messages.letter import Letter
from reliamon.store import Location


def write_report(
    store: Location, plant: Plant, question: Question, formats: Sequence[str], base_url: str
) -> Letter:
    return wording.report_letter(ask(stored_source(store, plant), question), question, formats, base_url)


def unusable_urls(config: Config, absences: Sequence[Absence]) -> Iterator[str]:
    """An error for each receiver whose URL is at hand, and which Apprise refuses."""
    absent = {each.path for each in absences}
    for number, entry in enumerate(config.sections.notify):
        if (path := ("notify", number, "to")) not in absent:
            try:
                delivery.check_url(entry.to.get_secret_value())
            except InputError as error:
                yield f"{config.document.locate(path)}: {error}"


def send_tests(config: Config, absences: Sequence[Absence]) -> dict[str, str | None]:
    """Sends each receiver one message. Gives its problem by its name, or `None` if it took the message."""
    causes = {each.path: each.cause for each in absences}
    entries = enumerate(config.sections.notify)
    absent = {entry.to: causes.get(("notify", number, "to")) for number, entry in entries}

    def send(recipient: Recipient) -> str | None:
        if cause := absent[recipient.url]:
            return cause
        try:
            delivery.deliver(recipient.url.get_secret_value(), wording.TEST, set())
        except delivery.DeliveryError as error:
            return str(error)
        return None

    with ThreadPoolExecutor(16) as threads:
        return dict(zip((each.name for each in config.recipients), threads.map(send, config.recipients)))
