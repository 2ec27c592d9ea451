"""Generates docs/reference/ from the product. Run `make reference`.

Each file in pages/ is Markdown in which `{{name argument}}` stands for the result of one of `_FILLERS`.
Keys, flags, metrics and the figures of reports are described where they are defined. The routes and the other
JSON fields are described in the TOML files here.
"""

import re
from collections.abc import Callable
from pathlib import Path

from reference import commands, figures, keys, metrics, tables

FOLDER = Path(__file__).parent.parent / "docs" / "reference"
_NOTICE = "<!-- `make reference` generates this page from reference/ and the source. Do not edit it. -->\n"
_FILLERS: dict[str, Callable[..., str]] = {
    "keys": keys.sections,
    "commands": commands.sections,
    "python": commands.python,
    "figures": figures.sections,
    "metrics": metrics.group,
    "routes": tables.routes,
    "presets": tables.presets,
    "words": tables.words,
    "columns": tables.columns,
    "conditions": tables.conditions,
    "daemon_alerts": tables.daemon_alerts,
    "burn_rates": tables.burn_rates,
    "count": tables.count,
    "bytes": tables.size,
}


def pages() -> dict[str, str]:
    def fill(found: re.Match[str]) -> str:
        return _FILLERS[found[1]](*found[2].split())

    return {
        path.name: _NOTICE + re.sub(r"\{\{(\w+)(.*?)\}\}", fill, path.read_text(encoding="utf-8"))
        for path in sorted(Path(__file__).with_name("pages").glob("*.md"))
    }
