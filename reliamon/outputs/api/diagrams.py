"""A system's structure, with the present state of each part."""

from collections.abc import Callable, Container, Iterable, Mapping

from reliamon.core.history.blocks import block_state
from reliamon.core.history.codes import ABSENT
from reliamon.core.history.networks import NetworkRoutes
from reliamon.core.history.records import State
from reliamon.core.history.states import MOST_SEVERE_FIRST
from reliamon.core.model.chains.markov import MarkovChain
from reliamon.core.model.petri.net import Arcs, PetriNet
from reliamon.core.model.structure import Block, FaultTree, Formula, Glob, Network, Node, Ref
from reliamon.outputs.api.parts import Json, counts

MOST_MEMBERS, MOST_PARTS, MOST_LEVELS, MOST_ROWS = 600, 2000, 12, 200
_ABSENT = "absent"
_GONE = (_ABSENT, State.RETIRED.word)
_STATES = {state.word: state for state in State}
_RANKS = {state.word: rank for rank, state in enumerate(MOST_SEVERE_FIRST)}


class Drawing:
    """Draws one system. Every part counts towards the states, but only so many are drawn, the worst first.

    `systems` has the state of each system. `members` has, for each name or glob in the structure, the
    components in service that it stands for, with their states. It lacks the instances that have left.
    `filled` has the blocks of replicas that have had enough members.
    """

    def __init__(
        self,
        systems: Mapping[str, State],
        members: Mapping[Ref | Glob, Mapping[str, int]],
        filled: Container[Block] = (),
    ) -> None:
        self._filled = filled
        self._systems, self._members, self._room = systems, members, MOST_PARTS

    def of(self, structure: Node) -> Json:
        return self._trimmed(self._part(structure), MOST_LEVELS)

    def _trimmed(self, part: Json, levels: int) -> Json:
        if "members" not in part:
            return part
        members = part["members"]
        room = min(MOST_MEMBERS, self._room) if levels else 0
        shown = members if len(members) <= room else sorted(members, key=_rank)[:room]
        self._room -= len(shown)
        return part | {
            "counts": counts(_STATES[each["state"]] for each in members if each["state"] in _STATES),
            "members": [self._trimmed(each, levels - 1) for each in shown],
            "omitted": len(members) - len(shown),
        }

    def _parts(self, written: Node | Glob) -> list[Json]:
        if isinstance(written, Ref) and written not in self._members:
            return []
        if not isinstance(written, Glob):
            return [self._part(written)]
        members = self._members[written].items()
        return [{"kind": "component", "name": name, "state": State(state).word} for name, state in members]

    def _part(self, node: Node) -> Json:
        match node:
            case Ref(name) if name in self._systems:
                return {"kind": "system", "name": name, "state": self._systems[name].word}
            case Ref(name):
                state = State(self._members[node][name]).word if self._members.get(node) else _ABSENT
                return {"kind": "component", "name": name, "state": state}
            case Block():
                members = _distinct(each for member in node.members for each in self._parts(member))
                standby = node.redundancy.standby if node.redundancy else None
                need = node.need and node.needed(sum(each["state"] not in _GONE for each in members))
                block = {"kind": "block", "need": need, "standby": standby, "members": members}
                return block | {"state": _counted(members, node.needed, self._too_few(node))}
            case FaultTree():
                return self._tree(node)
            case Network():
                return self._network(node)
            case MarkovChain():
                return self._chain(node)
        assert isinstance(node, PetriNet)
        return self._net(node)

    def _too_few(self, block: Block) -> State:
        """What a block is with too few members."""
        return State.DOWN if block in self._filled else State.UNKNOWN

    def _tree(self, tree: FaultTree) -> Json:
        found: list[list[Json]] = []
        for node in tree.nodes:
            if isinstance(node, Formula):
                members = _distinct(each for at in node.inputs for each in found[at])
                # With a negation below it, a gate's state does not follow from counting.
                plain = node.operator in ("and", "at_least") and all(each["state"] for each in members)
                gate = {"kind": "gate", "operator": node.operator, "least": node.least, "members": members}
                found.append([gate | {"state": _counted(members, node.needed) if plain else None}])
            else:
                found.append(self._parts(node))
        top = found[-1] if found else []
        return {"kind": "fault_tree", "state": top[0]["state"] if top else "unknown", "members": top}

    def _network(self, network: Network) -> Json:
        parts = {each: self._part(each) for each in network.elements}
        states = [_STATES.get(parts[each]["state"], State.UNKNOWN) for each in network.elements]
        drawn = {node: self._trimmed(part, 0) for node, part in parts.items()}
        return {
            "kind": "network",
            "state": State(
                NetworkRoutes(network.arcs(), network.source, network.target).verdict(states)
            ).word,
            "from": network.source,
            "to": network.target,
            "links": [
                {"from": tail, "to": head, "one_way": one_way, "element": element and drawn[element]}
                for tail, head, element, one_way in network.links[:MOST_ROWS]
            ],
            "nodes": [{"name": name, "element": drawn[each]} for name, each in network.nodes[:MOST_ROWS]],
            "omitted": max(0, len(network.links) - MOST_ROWS),
        }

    def _chain(self, chain: MarkovChain) -> Json:
        return {
            "kind": "markov",
            "state": "unknown",
            "states": [{"name": name, "up": name in chain.up} for name in chain.states[:MOST_ROWS]],
            "transitions": [
                {"from": each.source, "to": each.target, "rate": each.rate.text}
                for each in chain.transitions[:MOST_ROWS]
            ],
            "components": [self._part(Ref(name)) for name in chain.components[:MOST_ROWS]],
            "omitted": max(0, len(chain.transitions) - MOST_ROWS),
        }

    def _net(self, net: PetriNet) -> Json:
        def tokens(arcs: Arcs) -> dict[str, int]:
            return {net.places[place]: count for place, count in arcs}

        return {
            "kind": "petri_net",
            "state": "unknown",
            "places": dict(zip(net.places[:MOST_ROWS], net.initial)),
            "up_when": net.up_when.text,
            "transitions": [
                {
                    "name": each.name,
                    "take": tokens(each.take),
                    "give": tokens(each.give),
                    "inhibit": tokens(each.inhibit),
                    "guard": each.guard and each.guard.text,
                    "rate": each.intensity.text if each.timed else None,
                }
                for each in net.transitions[:MOST_ROWS]
            ],
            "components": [self._part(Ref(name)) for name in net.components[:MOST_ROWS]],
            "omitted": max(0, len(net.transitions) - MOST_ROWS),
        }


def _rank(part: Json) -> int:
    return _RANKS.get(part["state"], len(_RANKS))


def _distinct(parts: Iterable[Json]) -> list[Json]:
    return list({each.get("name") or id(each): each for each in parts}.values())


def _counted(members: list[Json], needed: Callable[[int], int], too_few: State = State.UNKNOWN) -> str:
    present = [_STATES.get(each["state"], State.UNKNOWN) for each in members if each["state"] != _ABSENT]
    state = block_state(present, needed, too_few)
    return (too_few if state == ABSENT else State(state)).word
