"""Asks each Prometheus query of its server once, and says what the daemon would make of the answer."""

import asyncio
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from reliamon.config.http_inputs import PrometheusEntry
from reliamon.config.loader import Config
from reliamon.config.stand_ins import Absence
from reliamon.core.errors import InputError, suggestion
from reliamon.core.history.records import State
from reliamon.core.history.states import prevailing
from reliamon.core.names import some_of
from reliamon.sources.http.labels import labels_in, named
from reliamon.sources.http.prometheus import Query
from reliamon.sources.http.prometheus_api import QueryError, Series
from reliamon.sources.outcomes import Outcome

_SECONDS = 30.0
_MOST_NAMES = 12


@dataclass
class QueryTrial:
    source: str
    series: int = 0
    components: dict[str, State] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    """Why the daemon would learn nothing from the query."""
    warnings: list[str] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        states = {name: state.word for name, state in self.components.items()}
        return {"source": self.source, "series": self.series, "components": states, "errors": self.errors}

    def in_words(self) -> str:
        states = some_of([f"{name} is {state.word}" for name, state in self.components.items()], _MOST_NAMES)
        return f"source {self.source}: {self.series:,} series" + (f"; {states}" if states else "")


def try_queries(config: Config, absences: Sequence[Absence]) -> list[QueryTrial]:
    """A query that has a stand-in is not asked, since its address or its login is not the real one."""

    async def one(number: int, query: Query) -> QueryTrial:
        path = ("sources", number, "prometheus")
        # A source that stands alone, outside a list, has no number.
        lacking = [each.cause for each in absences if each.path[:2] in (path[:2], path[::2])]
        if lacking:
            tried = QueryTrial(query.name, errors=[f"the query cannot be tried, since {lacking[0]}"])
        else:
            tried = await _ask(query)
        place = config.document.locate(path)
        tried.errors = [f"{place}: {each}" for each in tried.errors]
        tried.warnings = [f"{place}: {each}" for each in tried.warnings]
        return tried

    async def every() -> list[QueryTrial]:
        return await asyncio.gather(*(one(number, query) for number, query in queries.items()))

    queries = {
        number: entry.prometheus.source
        for number, entry in enumerate(config.sections.entries)
        if isinstance(entry, PrometheusEntry)
    }
    if not queries:
        raise InputError(f"--queries: {config.document.path} has no 'prometheus' source to try")
    return asyncio.run(every())


async def _ask(query: Query) -> QueryTrial:
    try:
        now = await query.endpoint.time(_SECONDS)
        found, partial = await query.endpoint.at(query.query, now, _SECONDS)
    except QueryError as error:
        return QueryTrial(query.name, errors=[str(error)])
    states: dict[str, list[State]] = {}
    meaningless, understood = set(), 0
    for labels, points in found:
        if points and (name := named(query.component, labels)) is not None:
            meaning = query.meaning(value := points[-1][1])
            states.setdefault(name, []).append(meaning if isinstance(meaning, State) else State.UNKNOWN)
            if isinstance(meaning, State) or meaning is Outcome.IGNORED:
                understood += 1
            else:
                meaningless.add(value)
    problems = list(_label_problems(query, found))
    if meaningless:
        values = some_of(sorted(meaningless), _MOST_NAMES)
        problems.append(f"these values mean no state: {values}; give 'values' or a 'threshold'")
    if partial:
        problems.append(f"the answer is partial: {partial}")
    if not found:
        problems.append("the query finds no series now; check its metric's name and its matchers")
    tried = QueryTrial(query.name, len(found), {name: prevailing(states[name]) for name in sorted(states)})
    (tried.warnings if understood or not found else tried.errors).extend(problems)
    return tried


def _label_problems(query: Query, found: Sequence[Series]) -> Iterator[str]:
    present = {key for labels, _ in found for key in labels}
    if nameless := [labels for labels, _ in found if named(query.component, labels) is None]:
        lacked = next((key for key in labels_in(query.component) if not nameless[0].get(key)), None)
        cause = f"{query.component!r} gives no valid name"
        if lacked:
            listed = some_of(sorted(nameless[0]), _MOST_NAMES) or "none"
            hint = suggestion(lacked, nameless[0]) or f"; the first has {listed}"
            cause = f"they lack the label {lacked!r}{hint}"
        yield f"{len(nameless):,} of {len(found):,} series name no component: {cause}"
    for key in query.labels if found else ():
        if key not in present:
            yield f"no series has the label {key!r}{suggestion(key, present)}"
