"""Writes Prometheus rule files. A name stays text in PromQL, in templates and in YAML."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import yaml

DEFAULT_RUNBOOK = "{{ $externalURL }}/user/metrics-and-alerts.md"
"""Where Prometheus itself serves the page, given --web.user-assets."""


@dataclass(frozen=True)
class Alert:
    name: str
    severity: str
    expr: str
    summary: str
    description: str
    wait: str = ""
    linger: str = "2m"
    """Outlasts a restart or a hand-over, in which the series are missing."""

    def rule(self, runbook: str) -> dict[str, Any]:
        return {
            "alert": self.name,
            "expr": self.expr,
            **({"for": self.wait} if self.wait else {}),
            "keep_firing_for": self.linger,
            "labels": {"severity": self.severity},
            "annotations": {
                "summary": self.summary,
                "description": self.description,
                "runbook_url": f"{runbook}#{self.name.lower()}",
            },
        }


def quoted(text: str) -> str:
    """A string literal of PromQL, and of Go's templates."""
    return json.dumps(text, ensure_ascii=False)


def among(label: str, names: Collection[str], *, negate: bool = False) -> str:
    """A matcher for exactly these names, or for all others."""
    if len(names) == 1:
        return f"{label}{'!=' if negate else '='}{quoted(*names)}"
    pattern = "|".join(re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", name) for name in sorted(names))
    return f"{label}{'!~' if negate else '=~'}{quoted(pattern)}"


def matching(label: str, globs: Collection[str]) -> str:
    """A matcher for what these names or globs match."""
    escaped = (re.sub(r"[\\.+()|\[\]{}^$]", r"\\\g<0>", glob) for glob in sorted(globs))
    return f"{label}=~{quoted('|'.join(escaped).replace('?', '.').replace('*', '.*'))}"


def nested(expr: str) -> str:
    return "(\n  " + expr.replace("\n", "\n  ") + "\n)"


def either(exprs: Iterable[str]) -> str:
    parts = list(exprs)
    return parts[0] if len(parts) == 1 else " or ".join(map(nested, parts))


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def rule_file(groups: Mapping[str, Iterable[Alert]], runbook_url: str | None, notes: Iterable[str]) -> str:
    comments = ["Written by `reliamon rules`, for Prometheus 2.42 or later.", *notes]
    if runbook_url is None:
        runbook = DEFAULT_RUNBOOK
        comments += [
            "Each description says what to do first. For the runbook links to work, copy the source's",
            "docs/metrics-and-alerts.md to a folder, and give Prometheus --web.user-assets=FOLDER.",
        ]
    else:
        runbook = runbook_url.partition("#")[0].replace("{", "%7B").replace("}", "%7D")
    listed = [
        {"name": name, "rules": [alert.rule(runbook) for alert in alerts]} for name, alerts in groups.items()
    ]
    body = yaml.dump({"groups": listed}, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)
    return "".join(f"# {comment}\n" for comment in comments) + body
