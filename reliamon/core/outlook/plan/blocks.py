"""Reads and changes how many units a block has, and how it is run."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from reliamon.core.errors import InputError
from reliamon.core.model.chains.space import StateModel
from reliamon.core.model.groups.redundancy import Redundancy, StandbyMode
from reliamon.core.model.structure import Block, CommonCause, Ref, System
from reliamon.core.names import matcher
from reliamon.core.outlook.plan import rates
from reliamon.core.outlook.plan.design import Design, fresh, names_of
from reliamon.core.outlook.plan.settings import KEYS, MAX_COUNT, Change


def block_of(design: Design, name: str) -> Block:
    block = design.block(name)
    if block is None or not block.members:
        raise InputError(
            f"{name!r} is not a block with members in service; name a block or a component in it"
        )
    return block


def read(block: Block, key: str) -> float:
    options, units = block.redundancy or Redundancy(), len(block.members)
    counts = {"units": units, "need": block.needed(units), "crews": options.crews or units + options.spares}
    return counts[key] if key in counts else float(getattr(options, key) or 0)


def bounds(block: Block, key: str) -> tuple[int, int]:
    """The least and the most that one of a block's counts, such as `units` or `need`, can be."""
    least = {"units": block.need or 1, "spares": 0}.get(key, 1)
    return least, len(block.members) if key == "need" else MAX_COUNT


def followed(design: Design) -> set[str]:
    """The components whose rates a Markov chain or a Petri net uses. They are not units of it."""
    nodes = [system.node for system in design.systems.values()]
    return {name for node in nodes if isinstance(node, StateModel) for name in node.components}


class BlockEditor:
    """Changes the blocks of a copy of a design."""

    def __init__(self, design: Design) -> None:
        self._systems, self._parameters = dict(design.systems), dict(design.parameters)
        self._before = design
        self._origins: dict[str, str] = {}
        """For each added unit, the component that it copies."""

    def finish(self) -> Design:
        """Gives the changed design, in which an added unit shares the common causes of the one it copies."""
        design = replace(self._before, systems=self._systems, parameters=self._parameters, solvers={})
        for name, system in self._systems.items():
            inside = design.leaves([name]) if system.common_causes else []
            causes = [
                cause._replace(
                    members=tuple(
                        Ref(each) for each in inside if _holds(cause, self._origins.get(each, each))
                    )
                )
                for cause in system.common_causes
            ]
            self._systems[name] = replace(system, common_causes=tuple(causes))
        return design

    def change(self, name: str, change: Change) -> float | None:
        """Changes one block, and gives the cost of the units and spares that this adds, if it is known."""
        block, key = block_of(self._before, name), change.setting.key
        price = self._price(names_of(block.members))
        if name not in self._systems:
            unit = fresh(f"{name}#1", self._systems, self._parameters)
            self._parameters[unit], self._origins[unit] = self._parameters.pop(name), name
            block = Block((Ref(unit),), 1)
        value = _value(block, change)
        added = value - read(block, key) if key in ("units", "spares") else None
        if key == "units":
            block = self._resized(name, block, value)
        elif key == "need":
            block = replace(block, need=value, share=None)
        else:
            options = replace(block.redundancy or Redundancy(), **{key: value})
            if options.standby and options.load_sharing:
                raise InputError("members that stand by carry no load, and this block has 'load_sharing'")
            independent = options in (Redundancy(), Redundancy(standby=StandbyMode.HOT))
            block = replace(block, redundancy=None if independent else options)
        self._systems[name] = replace(self._systems.get(name, System(block)), node=block)
        return None if added is None or price is None else added * price

    def _resized(self, name: str, block: Block, units: int) -> Block:
        members = names_of(block.members)
        plain = all(each in self._parameters for each in members)
        unit = rates.typical([self._parameters[each] for each in members]) if plain else None
        shared = set() if plain else set(self._before.within(members[:-1]))
        added = []
        for number in range(len(members) + 1, units + 1):
            if unit is None:
                added.append(self._copy(members[-1], number, {each: each for each in shared - {members[-1]}}))
            else:
                added.append(fresh(f"{name}#{number}", self._systems, self._parameters))
                self._parameters[added[-1]] = unit
                self._origins[added[-1]] = self._origins.get(members[-1], members[-1])
        return replace(block, members=tuple(map(Ref, [*members[:units], *added])))

    def _copy(self, name: str, number: int, copies: dict[str, str]) -> str:
        """Copies a member of a block. What it shares with the other members, its copy shares too."""
        if name not in copies:
            copies[name] = new = fresh(f"{name}#{number}", self._systems, self._parameters)
            if name in self._parameters:
                self._parameters[new], self._origins[new] = self._parameters[name], name
            elif isinstance(node := self._systems[name].node, Block):
                members = tuple(Ref(self._copy(each, number, copies)) for each in names_of(node.members))
                self._systems[new] = replace(self._systems[name], node=replace(node, members=members))
            else:
                raise InputError(
                    f"{name!r} is no block, and cannot be copied; add the unit in the configuration"
                )
        return copies[name]

    def _price(self, members: list[str]) -> float | None:
        before = self._before
        if all(each in before.parameters for each in members):
            return rates.typical([before.parameters[each] for each in members]).cost
        if members[-1] in before.systems and (cost := before.systems[members[-1]].cost) is not None:
            return cost
        own = set(before.leaves(members[-1:])) - set(before.leaves(members[:-1]))
        costs = [cost for each in own if (cost := before.parameters[each].cost) is not None]
        return sum(costs) if own and len(costs) == len(own) else None


def _holds(cause: CommonCause, name: str) -> bool:
    return any(
        each.name == name if isinstance(each, Ref) else matcher(each.pattern)(name) for each in cause.members
    )


def _value(block: Block, change: Change) -> Any:
    key = change.setting.key
    kind = KEYS[key].kind
    if kind == "word":
        return StandbyMode(str(change.value)) if key == "standby" else change.value == "true"
    value = change.of(read(block, key))
    if kind == "count":
        least, most = bounds(block, key)
        if not least <= round(value) <= most:
            raise InputError(f"it must stay from {least} to {most}, and would be {round(value)}")
        return round(value)
    if value < 0 or (kind == "share" and value > 1):
        raise InputError("it must stay between 0% and 100%" if kind == "share" else "it cannot be negative")
    if key == "fault_coverage":
        return Fraction(value)
    return None if kind == "time" and not value else value
