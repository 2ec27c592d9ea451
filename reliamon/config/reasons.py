"""The `reasons` section."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from reliamon.config.fields import Mistake, Name, Section
from reliamon.core.history.reason_list import ReasonList, ReasonMeaning, reason_key


class ReasonSection(Section):
    text: Name | None = None
    category: Name | None = None
    planned: bool = False
    placeholder: bool = False

    @model_validator(mode="wrap")
    @classmethod
    def _text_alone(cls, value: Any, validate: Any) -> Any:
        return validate({"text": value} if isinstance(value, str) else value)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.planned and self.placeholder:
            raise Mistake("a placeholder stands for a reason that is not known yet, so it cannot be planned")
        return self


def reason_list(sections: Mapping[str, ReasonSection]) -> ReasonList:
    """Refuses a code that is listed twice. A category keeps its first spelling."""
    codes: dict[str, str] = {}
    categories: dict[str, str] = {}
    listed = []
    for code, section in sections.items():
        if (first := codes.setdefault(reason_key(code), code)) != code:
            problem = f"the reason {code!r} is listed twice, since {first!r} is the same code"
            raise Mistake(f"{problem}; keep only {first!r}", "reasons", code)
        category = section.category and categories.setdefault(reason_key(section.category), section.category)
        listed.append(
            ReasonMeaning(code, section.text or code, category, section.planned, section.placeholder)
        )
    return ReasonList(tuple(listed))
