"""Random redundant groups, and their chains built one unit at a time from the rules in the manual."""

import random
from collections import defaultdict
from fractions import Fraction

import numpy as np

from reliamon.core.model.groups.redundancy import Redundancy, RedundantGroup, StandbyMode
from reliamon.core.model.parameters import Parameters


def random_group(seed):
    pick = random.Random(seed).choice
    kinds = [
        Parameters(pick([0.2, 0.5]), pick([1.0, 3.0]), standby_failure_rate=pick([None, 0.1])) for _ in "ab"
    ]
    parameters = {f"u{number}": pick(kinds) for number in range(pick([2, 3, 3, 4]))}
    standby = pick([None, None, *StandbyMode])
    options = Redundancy(
        standby=standby,
        standby_failure_ratio=0.3,
        crews=pick([None, 1, 2]),
        fault_coverage=pick([Fraction(1), Fraction(7, 10)]),
        recovery_time=pick([None, 0.4]),
        switchover_time=pick([None, 0.25]),
        load_sharing=0 if standby else pick([0, 1.5]),
        spares=pick([0, 0, 1, 2]),
        fail_while_down=pick([True, False]),
    )
    return RedundantGroup(pick(range(1, len(parameters) + 1)), tuple(parameters), options), parameters


def unlumped(group, parameters):
    """The generator matrix and the up states. The first state is the start."""
    options, need, places = group.redundancy, group.need, len(group.members)
    units = []
    for known in map(parameters.get, group.members):
        warm = known.standby_failure_rate or options.standby_failure_ratio * known.failure_rate
        idle = {"warm": warm, "hot": known.failure_rate}.get(options.standby, 0)
        units.append((known.failure_rate, idle, 1 / known.repair_rate))
    units += [tuple(np.mean(units, axis=0))] * options.spares

    def is_up(marks, pause):
        return marks.count("ok") >= need and "uncovered" not in marks and not pause

    def moves(marks, pause):
        def marked(unit, mark):
            return (*marks[:unit], mark, *marks[unit + 1 :])

        working = [unit for unit, mark in enumerate(marks) if mark == "ok"]
        running = working[: (need if options.standby else places) - (pause == "switch")]
        for unit in working[:places] if options.fail_while_down or is_up(marks, pause) else []:
            rate = units[unit][0 if unit in running else 1]
            rate *= (places / max(len(running), 1)) ** options.load_sharing
            if len(working) <= need:
                yield (marked(unit, "failed"), None), rate
                continue
            switches = options.switchover_time and unit in running and is_up(marks, pause)
            yield (marked(unit, "failed"), "switch" if switches else pause), rate * options.fault_coverage
            worse = (
                (marked(unit, "failed"), "recover")
                if options.recovery_time
                else (marked(unit, "uncovered"), None)
            )
            yield worse, rate * (1 - options.fault_coverage)
        if pause:
            yield (marks, None), 1 / (options.switchover_time if pause == "switch" else options.recovery_time)
            return
        free = options.crews or len(units)
        for mark in ("uncovered", "failed"):
            queue = [unit for unit in range(len(units)) if marks[unit] == mark]
            busy = min(free, len(queue))
            free -= busy
            for unit in queue:
                yield (marked(unit, "ok"), None), busy / len(queue) / units[unit][2]

    states, rates = [(("ok",) * len(units), None)], defaultdict(float)
    for source, state in enumerate(states):
        for target, rate in moves(*state):
            if rate:
                if target not in states:
                    states.append(target)
                rates[source, states.index(target)] += rate
    matrix = np.zeros((len(states), len(states)))
    for at, rate in rates.items():
        matrix[at] = rate
    return matrix - np.diag(matrix.sum(axis=1)), np.array([is_up(*state) for state in states])
