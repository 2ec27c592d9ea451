"""The steady state of large chains, as a CPU ratio to Storm's native Gauss-Seidel at 1e-12.

Run it from the top of the project, after `pip install stormpy`: python -m benchmarks.chains

Each side runs in a fresh process on one thread, and is timed from its own finished sparse matrix to the
unavailability. That includes the search for closed classes and any reordering or transposing. Loading the
list of transitions into the matrix is timed apart, and listing them is not timed.

Each chain has unlike components, and is down when three have failed. The error is that of the unavailability,
relative to the product form.
"""

import argparse
import math
import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from reliamon.core.model.chains.chain import Chain
from reliamon.core.model.chains.space import StateSpace
from reliamon.core.model.limits import Deadline

KINDS = ("own crews", "shared crew", "slow repairs")
DOWN_AT = 3


class Result(NamedTuple):
    loading_seconds: float
    solving_seconds: float
    error: float
    peak_bytes: int


def model(kind: str, components: int) -> tuple[StateSpace, float]:
    """A chain with a bit for each unlike component, and its unavailability from the product form."""
    random = np.random.default_rng(components)
    failures, repairs = 10 ** random.uniform(-6, -3, components), random.uniform(0.5, 2, components)
    if kind == "slow repairs":
        repairs[:6] = 10 ** random.uniform(-4, -3, 6)
    states = np.arange(2**components, dtype=np.int32)
    bits = 1 << np.arange(components, dtype=np.int32)
    failed = (states[:, None] & bits) > 0
    count = failed.sum(axis=1)
    crews = 1 / np.maximum(count, 1)[:, None] if kind == "shared crew" else 1
    rates = np.where(failed, repairs * crews, failures).ravel()
    targets = (states[:, None] ^ bits).ravel()
    space = StateSpace(states.repeat(components), targets, rates, None, count < DOWN_AT, (states == 0) * 1.0)
    by_count = np.poly(-failures / repairs)
    if kind == "shared crew":  # it divides its time evenly between the failed
        by_count *= [float(math.factorial(number)) for number in range(components + 1)]
    return space, by_count[DOWN_AT:].sum() / by_count.sum()


def reliamon(space: StateSpace) -> Callable[[], float]:
    chain = Chain(space, Deadline(600))
    return lambda: float(chain.shares()[~space.up].sum())


def gauss_seidel() -> Any:
    """Storm at 1e-12: its default methods are either too coarse or far slower on stiff chains."""
    from stormpy import Rational, environments

    environment = environments.Environment()
    solver = environment.solver()
    solver.force_soundness = False
    solver.set_linear_equation_solver_type(environments.EquationSolverType.NATIVE)
    solver.native().method = environments.NativeLinearEquationSolverMethod.GAUSS_SEIDEL
    solver.native().precision = Rational(1e-12)
    return environment


def storm(space: StateSpace) -> Callable[[], float]:
    import stormpy
    from stormpy import datastructures, models

    size = len(space.up)
    builder = datastructures.SparseMatrixBuilder(size, size, len(space.rates))
    order = np.lexsort((space.targets, space.sources))
    for part in np.array_split(order, 64):
        builder.add_next_values(
            *(array[part].tolist() for array in (space.sources, space.targets, space.rates))
        )
    labels = models.StateLabeling(size)
    for name, states in ("init", space.initial), ("down", ~space.up):
        labels.add_label(name)
        labels.set_states(name, datastructures.BitVector(size, np.flatnonzero(states).tolist()))
    chain = models.SparseCtmc(models.SparseModelComponents(builder.build(), labels, rate_transitions=True))
    question = stormpy.parse_properties('LRA=? ["down"]')[0]
    environment = gauss_seidel()
    return lambda: stormpy.model_checking(
        chain, question, only_initial_states=True, environment=environment
    ).get_value(0)


def measure(side: Callable[[StateSpace], Callable[[], float]], kind: str, components: int) -> Result:
    space, expected = model(kind, components)
    start = time.process_time()
    solve = side(space)
    loaded = time.process_time()
    error = abs(solve() / expected - 1)
    solved = time.process_time()
    return Result(
        loaded - start, solved - loaded, error, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    )


def best(side: Callable[[StateSpace], Callable[[], float]], kind: str, components: int, runs: int) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        results = [pool.submit(measure, side, kind, components).result() for _ in range(runs)]
    return min(results, key=lambda result: result.solving_seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--components", type=int, nargs="+", default=[17, 20], help="2 to this many states")
    parser.add_argument("--runs", type=int, default=3, help="of which the quickest counts")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    print("| chain | states | reliamon s | Storm s | ratio | with our loading | error | Storm's error | GB |")
    print("|---" * 9 + "|")
    for components in arguments.components:
        for kind in KINDS:
            ours, theirs = (best(side, kind, components, arguments.runs) for side in (reliamon, storm))
            print(
                f"| {kind} | {2**components:,} | {ours.solving_seconds:.2f} | {theirs.solving_seconds:.2f} "
                f"| {ours.solving_seconds / theirs.solving_seconds:.2f} "
                f"| {(ours.loading_seconds + ours.solving_seconds) / theirs.solving_seconds:.2f} "
                f"| {ours.error:.0e} | {theirs.error:.0e} | {ours.peak_bytes / 1e9:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
