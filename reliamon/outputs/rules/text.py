"""Writes Prometheus rule files. A name stays text in PromQL, in templates and in YAML."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

Rule = dict[str, Any]
MEMORY_SECONDS = 7 * 86400
"""For how long the rules remember what a daemon last said, if it never comes back."""


def quoted(text: str) -> str:
    """A string literal of PromQL, and of Go's templates."""
    return json.dumps(text, ensure_ascii=False)


def nested(expr: str) -> str:
    return "(\n  " + expr.replace("\n", "\n  ") + "\n)"


def query(expr: str, *labels: str) -> str:
    """A template's call of a query, in which each `%q` stands for the value of one of the alert's labels."""
    return f"printf {quoted(expr)} {' '.join(f'$labels.{each}' for each in labels)} | query"


def section_link(page_url: str, anchor: str) -> str:
    """A link to a heading of the user's page. Nothing in that page's address acts as a template."""
    page = page_url.partition("#")[0].replace("{", "%7B").replace("}", "%7D")
    return f"{page}#{anchor}"


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def rule_file(groups: Mapping[str, Iterable[Rule]]) -> str:
    listed = [{"name": name, "rules": list(rules)} for name, rules in groups.items()]
    body = yaml.dump({"groups": listed}, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)
    return "# Written by `reliamon rules`, for Prometheus 2.42 or later. It fits any configuration.\n" + body
