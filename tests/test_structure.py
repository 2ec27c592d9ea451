"""What keeps the package readable, beyond the import contracts in pyproject.toml."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

import grimp

from tests.product import ROOT


def test_no_two_public_classes_share_a_name():
    places = defaultdict(list)
    for path in (ROOT / "reliamon").rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                places[node.name].append(str(path.relative_to(ROOT)))
    assert "Monitor" in places
    assert {name: files for name, files in places.items() if len(files) > 1} == {}


def test_no_circle_of_imports_runs_through_a_package_and_its_own_module():
    """The contract on circles compares only siblings, and so does not see what an `__init__.py` imports."""
    graph = grimp.build_graph("reliamon", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # a `CycleError` names the circle
    assert order.index("reliamon.store.location") < order.index("reliamon.store")
