"""Reads fault trees in the Open-PSA Model Exchange Format, for `open_psa` and `analyze TREE.xml`.

`config.xml` reads the file into `Element`s, and `Definitions` resolves the names in them. `Formulas` reduces
the gates to a `FaultTree`, and `Expressions` gives each basic event its probability or its rates, as
`Parameters`.

A basic event's figure applies until the configuration or the component's events give it one of its own. A
random deviate counts as its mean, and with no mission time the laws give rates per hour. Common-cause groups,
event trees, substitutions, includes, periodic tests, histograms, conditional expressions, other units than
hours and names that are defined twice are refused, with the file and line.
"""

from pathlib import Path
from typing import Any

from pydantic import model_validator

from reliamon.config.fields import File, Seconds, Section
from reliamon.config.members import Word
from reliamon.config.open_psa.definitions import Definitions
from reliamon.config.open_psa.expressions import Expressions
from reliamon.config.open_psa.formulas import Formulas
from reliamon.config.xml import Flaw, read_xml
from reliamon.core.errors import InputError, suggestion
from reliamon.core.model.structure import FaultTree, System


class OpenPsaSection(Section):
    """The `open_psa` key of a system. A file's name may stand alone, in place of the mapping."""

    file: File
    top: Word | None = None
    mission_time: Seconds | None = None

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    def tree(self) -> FaultTree:
        trees = _read(self.file, self.top, self.mission_time)
        if len(trees) > 1:
            names = ", ".join([*trees][:8])
            fix = f"choose one, as in {{file: {self.file.name}, top: {next(iter(trees))}}}"
            raise InputError(f"{self.file} has {len(trees)} top gates ({names}); {fix}")
        return next(iter(trees.values()))


def read_tree(path: Path) -> dict[str, System]:
    """Reads a file as one system named after its fault tree, or as one for each of several top gates."""
    return {name: System(tree) for name, tree in _read(path, None, None).items()}


def _read(path: Path, top: str | None, mission_time: float | None) -> dict[str, FaultTree]:
    try:
        definitions = Definitions(read_xml(path))
        formulas = Formulas(definitions, Expressions(definitions, mission_time))
        tops = {definitions.names[gate]: gate for gate in formulas.tops}
        if top is not None:
            gates = {definitions.names[gate]: gate for gate in definitions.gates}
            if top not in gates:
                raise InputError(f"{path} has no gate {top!r}{suggestion(top, gates)}")
            tops = {top: gates[top]}
        elif len(tops) == 1:
            name = definitions.fault_tree(formulas.tops[0])
            if name not in formulas.events:  # else the tree would be its own member
                tops = {name: formulas.tops[0]}
        return {name: formulas.tree(gate) for name, gate in tops.items()}
    except Flaw as flaw:
        raise InputError(f"{path}:{flaw.line}: {flaw}") from None
