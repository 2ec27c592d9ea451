"""The `network` key: a graph that works while a route leads from one of its nodes to another."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from reliamon.config.fields import KeyPath, Mistake, Section
from reliamon.config.members import Member, MemberScope, Word, Written
from reliamon.core.errors import suggestion
from reliamon.core.model.diagrams.routes import connects
from reliamon.core.model.structure import Glob, Network, NetworkLink, Node


def _link(value: Any) -> Any:
    if isinstance(value, list) and len(value) in (2, 3):
        return dict(zip(("from", "to", "via"), value))
    if not isinstance(value, dict):
        fix = "write [a, b, cable], or {from: a, to: b, via: cable, one_way: true}"
        raise Mistake(f"{value!r:.60} is not a link; {fix}")
    return value


def _nodes(value: Any) -> Any:
    """Reads `nodes` as a mapping. In a list, each node is the component or system of its own name."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return {name: name for name in names}
    return value


class LinkSection(Section):
    tail: Word = Field(alias="from")
    head: Word = Field(alias="to")
    via: Member | None = None
    one_way: bool | None = None

    @model_validator(mode="after")
    def _two_ends(self) -> Self:
        if self.tail == self.head:
            raise Mistake(f"a link from {self.tail!r} to itself leads nowhere; remove it")
        return self


class NetworkSection(Section):
    source: Word = Field(alias="from")
    target: Word = Field(alias="to")
    links: list[Annotated[LinkSection, BeforeValidator(_link)]]
    nodes: Annotated[dict[Word, Member], BeforeValidator(_nodes)] = {}
    one_way: bool = False

    @model_validator(mode="after")
    def _known_nodes(self) -> Self:
        if self.source == self.target:
            raise Mistake(f"'from' and 'to' are both {self.source!r}; name two different nodes", "to")
        linked = {end for link in self.links for end in (link.tail, link.head)}
        named = [(self.source, ["from"]), (self.target, ["to"]), *((n, ["nodes", n]) for n in self.nodes)]
        for name, path in named:
            if name not in linked:
                raise Mistake(f"no link has the node {name!r}{suggestion(name, linked)}", *path)
        if not (self.nodes or any(link.via is not None for link in self.links)):
            raise Mistake("nothing here can fail; write a link as [a, b, cable], or give 'nodes'", "links")
        return self

    def network(self, scope: MemberScope, depth: int, path: KeyPath) -> Network:
        def element(written: Written, *place: str | int) -> Node:
            built = scope.member(written, depth + 1, (*path, *place))
            if isinstance(built, Glob):
                fix = f"write {{series: ['{written}']}} or {{parallel: ['{written}']}}"
                raise Mistake(f"a link or a node is one member, not a glob; {fix}", *path, *place)
            return built

        links = []
        for index, link in enumerate(self.links):
            via = None if link.via is None else element(link.via, "links", index)
            links.append(
                NetworkLink(link.tail, link.head, via, self.one_way if link.one_way is None else link.one_way)
            )
        nodes = [(name, element(written, "nodes", name)) for name, written in self.nodes.items()]
        network = Network(self.source, self.target, tuple(links), tuple(nodes))
        if not connects((arc[:2] for arc in network.arcs()), self.source, self.target):
            problem = f"no route leads from {self.source!r} to {self.target!r}, even with everything working"
            raise Mistake(f"{problem}; check the links' ends and directions", *path, "links")
        return network
