"""The obvious things to try on a system: quicker repair, longer life, one more unit, crew or spare."""

from collections.abc import Iterator

from reliamon.core.model.structure import Block
from reliamon.core.outlook.plan import blocks, rates
from reliamon.core.outlook.plan.design import Design, Goal, names_of
from reliamon.core.outlook.plan.settings import Change, PlanOption, Setting

MAX_TRIED = 8
"""How many components, classes and blocks are tried, of each. Those that bear most on the system go first."""

_FACTORS = {"mttr": 0.5, "mttf": 2, "test_interval": 0.5}


def obvious(design: Design, subject: str, goal: Goal) -> Iterator[PlanOption]:
    """Yields the changes worth trying. Those that affect the most come first, in case time runs out."""
    weights = _weights(design, subject, goal)
    inside = {
        name: block for name in design.within([subject]) if isinstance(block := _node(design, name), Block)
    }

    def heaviest(groups: dict[str, list[str]]) -> list[str]:
        weight = {name: sum(weights.get(each, 0) for each in found) for name, found in groups.items()}
        return sorted(weight, key=lambda name: -weight[name])[:MAX_TRIED]

    def halved(name: str) -> Iterator[PlanOption]:
        known = [design.parameters[each] for each in design.leaves(design.select(name))]
        for key, factor in _FACTORS.items():
            if any(rates.read(each, key) for each in known):
                yield PlanOption(f"{name}.{key}={factor}x", (Change(Setting(name, key), factor, "times"),))
        if all(each.fixed_unavailability for each in known):
            yield PlanOption(
                f"{name}.unavailability=0.5x", (Change(Setting(name, "unavailability"), 0.5, "times"),)
            )

    def one_more(name: str, key: str) -> PlanOption:
        return PlanOption(f"{name}.{key}=+1", (Change(Setting(name, key), 1, "plus"),))

    redundant = {name: block for name, block in inside.items() if block.need is not None or block.redundancy}
    for name in heaviest({name: design.leaves([name]) for name in redundant}):
        options = redundant[name].redundancy
        has = {
            "units": redundant[name].need,
            "crews": options and options.crews,
            "spares": options and options.spares,
        }
        yield from (one_more(name, key) for key in has if has[key])
    classes = {
        name: [each for each in design.leaves(found) if each in weights]
        for name, found in design.classes.items()
    }
    classes = {
        name: found for name, found in classes.items() if len(found) > 1 and design.select(name) != [name]
    }
    if len(weights) > 1 and all(len(found) < len(weights) for found in classes.values()):
        yield from halved(subject)
    for name in heaviest(classes):
        yield from halved(name)
    covered = blocks.followed(design).union(*(names_of(block.members) for block in redundant.values()))
    for name in heaviest({name: [name] for name in weights}):
        yield from halved(name)
        if name not in covered:
            yield one_more(name, "units")


def _node(design: Design, name: str) -> object:
    return design.systems[name].node if name in design.systems else None


def _weights(design: Design, subject: str, goal: Goal) -> dict[str, float]:
    """Each component's part in the risk. The members of a group share its part by how much each is down."""
    solution = design.solve(subject)
    up, down = solution.steady_inputs[:2] if goal.at is None else solution.mission_inputs(goal.at)
    weights = dict.fromkeys(design.leaves([subject]), 0.0)
    for row, weight in enumerate((solution.logic.birnbaum(up, down) * down).tolist()):
        chain = solution.solver.state_models.get(row)
        names = design.leaves(chain.components if chain else [solution.solver.names[row]])
        shares = [design.parameters[name].unavailability or 1e-300 for name in names]
        total = sum(shares)
        for name, share in zip(names, shares):
            weights[name] += weight * (share / total)
    return weights
