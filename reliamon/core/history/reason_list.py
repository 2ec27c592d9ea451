"""What the configuration says of each reason (docs/accounting.md, rule 23).

Events, corrections and the cache hold a reason as it was given, which is its code. It gets its text and
category only when it is shown or judged, so that a new list also explains the past.
"""

import re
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


def without_decimals(code: str) -> str:
    """A spreadsheet, or a PLC's tag of type REAL, turns the code 102 into 102.0."""
    return whole[1] if (whole := _WHOLE_NUMBER.fullmatch(code)) else code


@lru_cache(4096)
def reason_key(reason: str) -> str:
    """What all spellings of a reason share. Letter case, spacing and the zeros of 007 or 7.0 do not count."""
    key = without_decimals(" ".join(reason.casefold().split()))
    return (key.lstrip("0") or "0") if key.isdecimal() else key


@dataclass(frozen=True)
class ReasonList:
    """The listed reasons, each with a code of its own."""

    listed: tuple[ReasonMeaning, ...] = ()

    def meaning(self, reason: str) -> ReasonMeaning:
        """Finds a reason by its code, or else by its text. One that is not listed stands for itself."""
        found = self._by_key.get(reason_key(reason))
        return found or ReasonMeaning(code := without_decimals(reason), code)

    @cached_property
    def has_planned(self) -> bool:
        return any(each.planned for each in self.listed)

    @cached_property
    def has_placeholders(self) -> bool:
        return any(each.placeholder for each in self.listed)

    @cached_property
    def _by_key(self) -> dict[str, ReasonMeaning]:
        by_text: dict[str, ReasonMeaning] = {}
        for each in self.listed:
            other = by_text.setdefault(key := reason_key(each.text), each)
            if other is not each:  # a text that several codes share means only what they agree on
                by_text[key] = ReasonMeaning(
                    each.text,
                    other.text,
                    each.category if each.category == other.category else None,
                    each.planned and other.planned,
                    each.placeholder and other.placeholder,
                )
        return by_text | {reason_key(each.code): each for each in self.listed}


NOTHING_LISTED = ReasonList()
