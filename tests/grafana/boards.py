"""The committed dashboards, and their queries as Grafana would send them."""

import json
import re

from tests.product import ROOT

TEXTS = {path.name: path.read_text() for path in sorted((ROOT / "grafana" / "dashboards").glob("*.json"))}
BOARDS = {name.removesuffix(".json"): json.loads(text) for name, text in TEXTS.items()}
PANELS = [panel for board in BOARDS.values() for panel in board["panels"]]
DEFAULTS = {"label": "job", "periods": "....-[01]."}


def panel_of(board, title):
    return next(each for each in BOARDS[board]["panels"] if each["title"] == title)


def interpolated(expr, choices, step=60):
    """The regex format escapes a choice, and a variable with no choice stands at All."""

    def value(found):
        if (chosen := (DEFAULTS | choices).get(found[1])) is None:
            assert found[2]
            return ".*"
        if not found[2]:
            return chosen
        values = [chosen] if isinstance(chosen, str) else chosen
        return "|".join(re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", each) for each in values)

    expr = re.sub(r"\$__(interval|rate_interval)", f"{step}s", expr)
    return re.sub(r"\$\{(\w+)(:regex)?\}", value, expr)
