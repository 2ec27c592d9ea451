"""A message as plain text, before it is written for a service."""

from collections.abc import Sequence
from typing import Literal, NamedTuple


class Paragraph(NamedTuple):
    lead: str
    """Its first sentence, which is all that is shown of it if the service has too little room."""
    rest: str = ""
    link: str = ""


class Attachment(NamedTuple):
    name: str
    media_type: str
    content: bytes


class Letter(NamedTuple):
    title: str
    paragraphs: Sequence[Paragraph]
    tone: Literal["info", "success", "warning", "failure"] = "info"
    attachments: Sequence[Attachment] = ()
