"""The names that programs are written against. A pinned line is a promise, so none is ever taken out.

To pin new names: PIN=1 .venv/bin/pytest tests/surface
"""

import os
from pathlib import Path

import pytest

from reference import figures, metrics
from tests.surface import found


def compare(kind, lines):
    path = Path(__file__).with_name(f"{kind}.txt")
    lines, pinned = set(lines), set(path.read_text().splitlines())
    assert sorted(pinned - lines) == [], f"these {kind} are promised, and gone"
    if os.environ.get("PIN"):
        path.write_text("".join(f"{line}\n" for line in sorted(lines)))
    else:
        assert sorted(lines - pinned) == [], f"these {kind} are new; pin them if they are to stay for ever"


def test_python_names():
    compare("python", found.python())


def test_commands_and_flags():
    compare("commands", found.commands())


def test_configuration_keys():
    compare("keys", found.configuration())


def test_routes():
    compare("routes", found.routes())


def test_units():
    """The unit of each figure and metric, as the reference states it."""
    compare("units", [*figures.units(), *(f"metric {row.name}: {row.unit}" for row in metrics.rows())])


@pytest.mark.exhaustive
def test_json_fields_and_metrics(tmp_path):
    fields, exported = found.outputs(tmp_path)
    compare("fields", fields)
    compare("metrics", exported)
