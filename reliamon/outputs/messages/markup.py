"""Writes a letter as text, HTML or Markdown. Only its own links are links, and it mentions nobody."""

import html
import re
from typing import NamedTuple

from reliamon.outputs.messages.letter import Letter, Paragraph
from reliamon.outputs.terminal import printable

_IN_FULL = (50, 20, 10, 5, 3, 2, 1)
"""How many paragraphs are given in full. The first number with which the body fits is taken."""
_MOST_LEADS = (200, 40, 10, 0)
_JOINER = "\u2060"
"""It has no width, and keeps a chat from seeing a mention, a link or an emoji."""
_ACTIVE_IN_CHAT = re.compile(r"@(?=\S)|:(?=//)|(?<=\w)\.(?=[^\W\d]{2})|(?<!\w)[#:](?=[^\W\d])")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>~|#&!]|(?<=^\d)[.)]|^[-+=]")
_LOOKALIKES = str.maketrans("<>[]*`~|\\&", "‹›［］∗ˋ∼∣⧵＆")
_EMPHASIS = re.compile(r"(?<![^\W_])_|_(?![^\W_])")


class Dialect(NamedTuple):
    """How a service takes a message."""

    format: str
    """`text`, `html` or `markdown`."""
    is_chat: bool
    """Whether it may find markup, mentions or links even in plain text."""
    is_mail: bool
    room: int
    """The most characters that it takes."""


def title(letter: Letter, dialect: Dialect) -> str:
    """Services differ in whether they read a title as markup, so a title holds nothing that could be."""
    text = _one_line(letter.title)
    if dialect.is_mail:
        return text.replace("=?", "= ?")  # a mail reader would decode what follows
    return _inert(text) if dialect.is_chat or dialect.format != "text" else text


def body(letter: Letter, dialect: Dialect) -> str:
    for most_leads in _MOST_LEADS:
        for in_full in _IN_FULL:
            shown, rest = list(letter.paragraphs[:in_full]), letter.paragraphs[in_full:]
            leads = [each.lead for each in rest[:most_leads]]
            if left_out := len(rest) - len(leads):
                leads.append(f"There are {left_out:,} more.")
            if leads:
                shown.append(Paragraph("", " ".join(leads)))
            text = "\n\n".join(_paragraph(each, dialect) for each in shown)
            if len(text) + len(letter.title) < dialect.room:
                return text
    return text


def _paragraph(paragraph: Paragraph, dialect: Dialect) -> str:
    lead, rest, link = _one_line(paragraph.lead), _one_line(paragraph.rest), paragraph.link
    if dialect.format == "html":
        lead, rest = (html.escape(_unlinked(each) if dialect.is_chat else each) for each in (lead, rest))
        parts = [lead and f"<b>{lead}</b>", rest, link and f'<a href="{html.escape(link)}">Open</a>']
        return f"<p>{' '.join(filter(None, parts))}</p>"
    if dialect.format == "markdown":
        lead, rest = (_MARKDOWN.sub(r"\\\g<0>", _unlinked(each)) for each in (lead, rest))
        target = link.replace("(", "%28").replace(")", "%29")
        return " ".join(filter(None, [lead and f"**{lead}**", rest, link and f"[Open]({target})"]))
    text = " ".join(filter(None, [lead, rest]))
    return "\n".join(filter(None, [_inert(text) if dialect.is_chat else text, link]))


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))


def _unlinked(text: str) -> str:
    return _ACTIVE_IN_CHAT.sub(rf"\g<0>{_JOINER}", text)


def _inert(text: str) -> str:
    """For where nothing can be escaped: each character of markup gives way to one that looks like it."""
    return _EMPHASIS.sub("＿", _unlinked(text).translate(_LOOKALIKES))
