"""CPU seconds to compile, solve and re-solve Open-PSA fault trees, beside the program `scram`.

Run it from the top of the project: python -m benchmarks.fault_trees TREE.xml ...
"""

import argparse
import math
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import reliamon.core.model.diagrams.compiler  # noqa: F401  (it is imported late, and imports are not timed)
from reliamon.config.open_psa import read_tree
from reliamon.core.model.binding import bind
from reliamon.core.model.diagrams.importance import importance
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.solver import Solver
from reliamon.core.model.structure import Ref


class Run(NamedTuple):
    scram: float
    cold: float
    again: float


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(task: Callable[[], float]) -> tuple[float, float]:
    start = cpu_seconds()
    probability = task()
    return cpu_seconds() - start, probability


def scram(path: Path) -> float:
    """Cut sets are limited to one event, so that SCRAM spends its time on the exact probability."""
    with tempfile.NamedTemporaryFile(suffix=".xml") as report:
        flags = ["--bdd", "--probability", "true", "--limit-order", "1", "-o", report.name]
        subprocess.run(["scram", *flags, path], check=True)
        (found,) = ElementTree.parse(report.name).iter("sum-of-products")
    return float(found.attrib["probability"])


def measure(path: Path, fussell_vesely: bool) -> Run:
    theirs, expected = timed(lambda: scram(path))
    start = cpu_seconds()
    systems = read_tree(path)
    (name,) = systems
    solver = Solver(bind(name, systems, lambda ref: [ref.name] if isinstance(ref, Ref) else []))
    found = solver.steady({}).unavailability
    cold = cpu_seconds() - start
    if not math.isclose(found, expected, rel_tol=1e-5):
        raise SystemExit(f"{path}: reliamon gives {found:g}, and SCRAM {expected:g}")
    moved = {
        event: Parameters(fixed_unavailability=0.9 * (given.unavailability or 0))
        for event, given in solver.model.defaults
    }

    def again() -> float:
        solution = solver.at(moved)
        up, down, _ = solution.steady_inputs
        importance(solution.logic, up, down, solution.deadline, fussell_vesely=fussell_vesely)
        return solution.steady().unavailability

    return Run(theirs, cold, timed(again)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", nargs="+", type=Path, metavar="TREE.xml")
    parser.add_argument("--runs", type=int, default=3, help="the least of this many runs counts")
    parser.add_argument("--fussell-vesely", action="store_true", help="re-solve with this measure too")
    arguments = parser.parse_args()
    if not shutil.which("scram"):
        parser.error("scram is not installed; Debian has a package of that name")
    print(f"{'tree':12}{'SCRAM':>10}{'compile':>10}{'re-solve':>10}")
    runs = []
    for path in arguments.trees:
        repeats = [measure(path, arguments.fussell_vesely) for _ in range(arguments.runs)]
        runs.append(Run(*map(min, zip(*repeats))))
        print(f"{path.stem:12}" + "".join(f"{seconds:10.4f}" for seconds in runs[-1]), flush=True)
    total = Run(*map(sum, zip(*runs)))
    print(f"{'sum':12}" + "".join(f"{seconds:10.4f}" for seconds in total))
    print(f"{'/ SCRAM':12}" + "".join(f"{seconds / total.scram:10.3f}" for seconds in total))


if __name__ == "__main__":
    main()
