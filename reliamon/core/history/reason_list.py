"""What the configuration says of each reason (docs/accounting.md, rule 23).

Events, corrections and the cache hold a reason as it was given, which is its code. It gets its text and
category only when it is shown or judged, so that a new list also explains the past.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

_WHOLE_NUMBER = re.compile(r"(-?[0-9]{1,18})(?:\.0+|,00?)")


class ReasonMeaning(NamedTuple):
    code: str
    text: str
    """What people are shown. It is the code, if no text is listed."""
    category: str | None = None
    planned: bool = False
    placeholder: bool = False

    @property
    def says_nothing(self) -> bool:
        """Whether it is a bare placeholder, which is shown as no reason at all."""
        return self.placeholder and self.text == self.code


def without_decimals(code: str) -> str:
    """A spreadsheet, or a PLC's tag of type REAL, turns the code 102 into 102.0."""
    return whole[1] if (whole := _WHOLE_NUMBER.fullmatch(code)) else code


@lru_cache(4096)
def reason_key(reason: str) -> str:
    """What all spellings of a reason share. Letter case, spacing and the zeros of 007 or 7.0 do not count."""
    key = without_decimals(" ".join(reason.casefold().split()))
    return (key.lstrip("0") or "0") if key.isdecimal() else key


def _agreed(meanings: list[ReasonMeaning], code: str, text: str) -> ReasonMeaning:
    """What stands for several reasons means only what they agree on."""
    categories = {each.category for each in meanings}
    return ReasonMeaning(
        code,
        text,
        categories.pop() if len(categories) == 1 else None,
        all(each.planned for each in meanings),
        all(each.placeholder for each in meanings),
    )


@dataclass(frozen=True)
class ReasonList:
    """The listed reasons, each with a code of its own."""

    listed: tuple[ReasonMeaning, ...] = ()

    def meaning(self, reason: str) -> ReasonMeaning:
        """Finds a reason by its code, or else by its text. One that is not listed stands for itself."""
        if found := self._by_key.get(reason_key(reason)):
            return found
        if self.listed and "; " in reason:  # a file's rows for the very same time give their reasons together
            parts = [self.meaning(each) for each in reason.split("; ")]
            parts = [each for each in parts if not each.placeholder] or parts
            return _agreed(parts, reason, "; ".join(dict.fromkeys(each.text for each in parts)))
        return ReasonMeaning(code := without_decimals(reason), code)

    def spellings(self, reason: str) -> list[str]:
        """All that an SLA's `excuse` may call a reason, in lower case."""
        found = self.meaning(reason)
        words = (reason, reason_key(reason), found.code, found.text, found.category)
        return [word.casefold() for word in words if word]

    @cached_property
    def has_planned(self) -> bool:
        return any(each.planned for each in self.listed)

    @cached_property
    def has_placeholders(self) -> bool:
        return any(each.placeholder for each in self.listed)

    @cached_property
    def _by_key(self) -> dict[str, ReasonMeaning]:
        sharing: dict[str, list[ReasonMeaning]] = defaultdict(list)
        for each in self.listed:
            sharing[reason_key(each.text)].append(each)
        by_text = {
            key: alike[0] if len(alike) == 1 else _agreed(alike, alike[0].text, alike[0].text)
            for key, alike in sharing.items()
        }
        return by_text | {reason_key(each.code): each for each in self.listed}


NOTHING_LISTED = ReasonList()
