"""Hands a letter to Apprise. Each call may block, and nothing that it gives or logs holds the URL."""

import logging
import re
import threading
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

from reliamon.core.errors import InputError
from reliamon.outputs.messages import markup
from reliamon.outputs.messages.letter import Letter

if TYPE_CHECKING:
    from apprise import NotifyBase

PATIENCE_SECONDS = 60.0
"""Apprise waits only 4 seconds, after which a slow receiver would get the same message again and again."""
_MAIL = ("mailto", "mailtos")
_LITERAL = (*_MAIL, "json", "jsons", "xml", "xmls", "form", "forms", "ntfy", "ntfys", "syslog")
"""The schemes of services that show plain text as it is."""
_CAUSES = {
    r"(?:error=|Socket Exception: \(|': \()([45]\d\d)\b": "it answered with the status {}",
    r"Connection refused": "it refused the connection",
    r"timed out": "it did not answer in time",
    r"resolve|Name or service|name resolution": "its host's name is not known",
    r"SSL|certificate|STARTTLS": "no secure connection could be made",
    r"Connection error": "the connection failed",
}
"""What Apprise logs may quote the URL, so it is only searched for these."""


Reached = set[Any]
"""Apprise's note of the addresses that have taken a message."""


class DeliveryError(Exception):
    """A receiver did not take a message."""


class _Remarks(logging.Handler):
    """Keeps what Apprise logs, for the thread that has called it."""

    def __init__(self) -> None:
        super().__init__()
        self.of_thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        is_about_failure = record.levelno >= logging.WARNING or str(record.msg).startswith("Socket Exception")
        if is_about_failure and hasattr(self.of_thread, "lines"):
            self.of_thread.lines.append(record.getMessage())


@cache
def _remarks() -> _Remarks:
    """Takes the logs of Apprise and of the libraries beneath it out of ours."""
    remarks = _Remarks()
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.propagate = False
        logger.addHandler(remarks)
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    warnings.filterwarnings("ignore", module="urllib3")
    return remarks


def _service(url: str) -> "NotifyBase":
    _remarks().of_thread.lines = []
    from apprise import Apprise, AppriseAsset

    asset = AppriseAsset(
        app_id="reliamon",
        app_desc="reliamon",
        app_url="",
        image_url_mask="",
        image_url_logo="",
        image_path_mask=False,
    )
    try:
        service = Apprise.instantiate(url, asset=asset)
    except Exception:  # each service has a parser of its own, whose error may quote the URL
        service = None
    if service is None:
        raise InputError(
            "Apprise cannot use this URL; check its scheme and its parts against Apprise's manual"
        )
    return service


def check_url(url: str) -> None:
    """Raises `InputError` for a URL that no service takes. It connects to nothing."""
    _service(url)


def deliver(url: str, letter: Letter, reached: Reached) -> None:
    """Returns when the receiver has taken the letter. Else it raises `DeliveryError`.

    A URL may have several addresses. Those in `reached` are left out, and those that take it are added.
    """
    try:
        service = _service(url)
    except InputError as error:
        raise DeliveryError(str(error)) from None
    from apprise.plugins.base import _delivery_tracker

    _delivery_tracker.set(reached)
    try:
        is_taken = _notify(service, url, letter)
    except Exception as error:
        raise DeliveryError(f"Apprise failed with {type(error).__name__}") from None
    if not is_taken:
        remarks = "\n".join(_remarks().of_thread.lines)
        causes = (
            words.format(*found.groups())
            for sign, words in _CAUSES.items()
            if (found := re.search(sign, remarks))
        )
        raise DeliveryError(next(causes, "it did not take the message"))


def _notify(service: "NotifyBase", url: str, letter: Letter) -> bool:
    """It calls the service itself, since `Apprise.notify` uses a pool of threads that would delay an exit."""
    from apprise import AppriseAttachment, NotifyFormat, NotifyType
    from apprise.attachment.memory import AttachMemory

    if "cto=" not in url:  # for mail, it is the limit of each step
        service.socket_connect_timeout = PATIENCE_SECONDS
    if "rto=" not in url:
        service.socket_read_timeout = PATIENCE_SECONDS
    scheme, form = url.partition("://")[0].lower(), service.resolve_format(NotifyFormat.TEXT)
    dialect = markup.Dialect(form.value, scheme not in _LITERAL, scheme in _MAIL, service.body_maxlen)
    files = AppriseAttachment()
    for each in letter.attachments if service.attachment_support else ():
        files.add(AttachMemory(content=each.content, name=each.name, mimetype=each.media_type))  # type: ignore[no-untyped-call]
    return service.notify(
        title=markup.title(letter, dialect),
        body=markup.body(letter, dialect),
        body_format=form,
        notify_type=NotifyType(letter.tone),
        attach=files or None,
    )
