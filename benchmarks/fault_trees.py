"""CPU seconds of `reliamon analyze` on Open-PSA fault trees, beside the program `scram`.

Each command is timed as a whole process, less its start-up, which is what it takes on a tree of three events.
The benchmark stops if the two programs disagree on a probability.

Run it from the top of the project: python -m benchmarks.fault_trees TREE.xml ...

The Aralia collection has suitable trees: https://github.com/openpra-org/aralia-fault-tree-dataset. SCRAM
lists every cut set unless it has `--limit-order 1`, so that is the fair peer for the availability alone.
"""

import argparse
import json
import math
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from reliamon.config.open_psa import read_tree
from reliamon.core.model.binding import bind
from reliamon.core.model.diagrams.importance import importance
from reliamon.core.model.parameters import Parameters
from reliamon.core.model.solver import Solver
from reliamon.core.model.structure import Ref

_ANALYZE = [sys.executable, "-m", "reliamon", "analyze", "--format", "json"]
_SCRAM = ["scram", "--bdd", "--probability", "true"]
COMMANDS = {
    "only": [*_ANALYZE, "--only", "availability"],
    "SCRAM": _SCRAM,
    "no sets": [*_SCRAM, "--limit-order", "1"],  # else SCRAM also lists every cut set
    "full": _ANALYZE,
    "importance": [*_SCRAM, "--importance", "true"],
}
RATIOS = [("only", "SCRAM"), ("only", "no sets"), ("full", "importance")]

# The events are shared between gates, so that each program loads all that a real tree needs.
_TRIVIAL = """<opsa-mef><define-fault-tree name="trivial"><define-gate name="top"><or>
<and><basic-event name="a"/><basic-event name="b"/></and>
<and><basic-event name="b"/><basic-event name="c"/></and>
<and><basic-event name="a"/><basic-event name="c"/></and>
</or></define-gate>{}</define-fault-tree></opsa-mef>"""
_EVENT = '<define-basic-event name="{}"><float value="0.01"/></define-basic-event>'


def run(command: list[str], tree: Path) -> tuple[float, float]:
    """The CPU seconds of a command, and the probability of the top event that it prints."""
    with tempfile.TemporaryFile("w+") as output:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([*command, tree], stdout=output, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        output.seek(0)
        if command[0] == "scram":  # its report may be gigabytes long
            found = next(
                filter(None, map(re.compile('<sum-of-products.* probability="(.*?)"').search, output))
            )
            probability = float(found[1])
        else:
            (system,) = json.load(output)["systems"].values()
            probability = system["unavailability"]
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, probability


def measure(tree: Path, labels: list[str], runs: int) -> dict[str, float]:
    """The least CPU seconds of each command. The commands take turns, so that load falls on all alike."""
    least = dict.fromkeys(labels, math.inf)
    for _ in range(runs):
        found = {label: run(COMMANDS[label], tree) for label in labels}
        for label, (seconds, probability) in found.items():
            least[label] = min(least[label], seconds)
            if not math.isclose(probability, expected := found["no sets"][1], rel_tol=1e-5):
                raise SystemExit(f"{tree}: {label!r} gives {probability:g}, and SCRAM {expected:g}")
    return least


def re_solve(tree: Path) -> float:
    """The CPU seconds to solve and rank a compiled tree with new probabilities, as the daemon does."""
    (name,) = systems = read_tree(tree)
    solver = Solver(bind(name, systems, lambda ref: [ref.name] if isinstance(ref, Ref) else []))
    moved = {
        event: Parameters(fixed_unavailability=0.9 * (given.unavailability or 0))
        for event, given in solver.model.defaults
    }
    start = time.process_time()
    solution = solver.at(moved)
    importance(solution.logic, *solution.steady_inputs[:2], solution.deadline, fussell_vesely=False)
    solution.steady()
    return time.process_time() - start


def show(title: str, seconds: dict[str, float]) -> None:
    print(f"{title:12}" + "".join(f"{each:12.3f}" for each in seconds.values()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trees", nargs="+", type=Path, metavar="TREE.xml")
    parser.add_argument("--runs", type=int, default=3, help="the least of this many runs counts")
    parser.add_argument(
        "--no-sets", action="store_true", help="only 'only' and 'no sets', for trees with too many cut sets"
    )
    arguments = parser.parse_args()
    if not shutil.which("scram"):
        parser.error("scram is not installed; Debian has a package of that name")
    labels = ["only", "no sets"] if arguments.no_sets else list(COMMANDS)
    for label in labels:
        print(f"{label}: {' '.join(COMMANDS[label])}")
    print(f"\n{'tree':12}" + "".join(f"{label:>12}" for label in labels))
    totals = dict.fromkeys(labels, 0.0)
    with tempfile.TemporaryDirectory() as folder:
        trivial = Path(folder, "trivial.xml")
        trivial.write_text(_TRIVIAL.format("".join(map(_EVENT.format, "abc"))))
        for tree in arguments.trees:
            # Start-up is timed beside each tree, since it drifts by more than a small tree takes.
            start_up, whole = (measure(each, labels, arguments.runs) for each in (trivial, tree))
            show(tree.stem, net := {label: whole[label] - start_up[label] for label in labels})
            totals = {label: totals[label] + net[label] for label in labels}
    show("sum", totals)
    show("start-up", start_up)
    for ours, theirs in RATIOS:
        if theirs in labels:
            print(f"{ours} / {theirs}: {totals[ours] / totals[theirs]:.2f}")
    print(f"re-solving them all: {sum(map(re_solve, arguments.trees)):.3f}")


if __name__ == "__main__":
    main()
