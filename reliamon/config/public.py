"""The `public` section. It refuses whatever would publish more than one customer's SLAs by a slip."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import AfterValidator

from reliamon.config.fields import Many, Mistake, Name, Section, check_captures, check_label_name
from reliamon.core.captures import as_glob, capture_names, has_captures
from reliamon.core.names import is_glob
from reliamon.core.public import PageRule


def _match(match: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    for key, values in match.items():
        check_label_name(key, key)
        if not values:
            raise Mistake(f"give the value of {key!r} whose SLAs the page shows", key)
        for value in values:
            if is_glob(value):
                raise Mistake(f"{value!r} could publish others' SLAs too; list the values", key)
            if has_captures(value) and (as_glob(value) != "*" or len(values) > 1):
                raise Mistake(f'a capture must be the whole value, as in {key}: "{{{key}}}"', key)
    return match


class PublicSection(Section):
    never_empty: ClassVar[dict[str, str]] = {
        "match": "every SLA or none; name a label that this customer's SLAs have, as in {customer: acme}"
    }

    title: Name | None = None
    match: Annotated[dict[str, Many[Name]], AfterValidator(_match)]


def check_pages(sections: dict[str, PublicSection]) -> dict[str, PublicSection]:
    for name, section in sections.items():
        in_name = capture_names(name)
        if set(as_glob(name).replace("*", "x") if in_name else name) & set("/{}") or not name.strip(". "):
            raise Mistake(f"{name!r} cannot be a part of an address; write a name such as acme", name)
        if is_glob(name):
            raise Mistake('for a page for each customer, write a capture, such as "{customer}"', name)
        taken = [key for values in section.match.values() for key in capture_names(values[0])]
        check_captures([name, section.title or ""], taken, "'match'", (name,))
        for key in taken:
            if key not in in_name:
                problem = f"this page would show the SLAs of every {{{key}}}"
                raise Mistake(f'{problem}; put that in its name, as in "{{{key}}}"', name, "match")
    return sections


def page_rules(sections: Mapping[str, PublicSection]) -> list[PageRule]:
    return [PageRule(name, each.title or name, each.match) for name, each in sections.items()]
