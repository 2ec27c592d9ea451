"""Which parts of which timelines are out of date, so that only those are derived again."""

from collections.abc import Iterable, Iterator

from reliamon.core.history.component import Component
from reliamon.core.history.spans import Span, merge
from reliamon.core.units import NEVER

_MOST_PATCHES = 64  # with more at once, one pass over all that follows is cheaper


class StaleTimelines:
    """A component is stale from its `stale_since` on. Earlier stale spans with an end are its patches."""

    def __init__(self) -> None:
        self.components: list[Component] = []
        self._patches: dict[Component, list[Span]] = {}

    def touch(self, components: Iterable[Component], since: int) -> None:
        """Makes their timelines stale from an instant on."""
        if since == NEVER:
            return
        for component in components:
            if component.stale_since == NEVER:
                self.components.append(component)
            if since < component.stale_since:
                component.stale_since = since

    def patch(self, component: Component, span: Span, now: int) -> None:
        """Makes one span of a timeline stale."""
        if span[1] >= now or len(self._patches.get(component, ())) >= _MOST_PATCHES:
            self.touch((component,), span[0])
        else:
            self._patches.setdefault(component, []).append(span)
            self.touch((component,), now)

    def parents_first(self) -> Iterator[Component]:
        """Gives each stale component once. Meanwhile the caller may make the descendants of one stale."""
        depth = 0
        while self.components:
            level = [each for each in self.components if len(each.ancestors) == depth]
            self.components = [each for each in self.components if len(each.ancestors) > depth]
            yield from level
            depth += 1

    def earliest(self, component: Component) -> int:
        """The first instant at which a component is stale."""
        return min([component.stale_since, *(start for start, _ in self._patches.get(component, ()))])

    def take_spans(self, component: Component, horizon: int, derived_until: int) -> list[Span]:
        """The spans to derive, after which the component is no longer stale.

        Each runs from a fresh start of its events up to and including another. The last has no end.
        """
        since = max(horizon, min(component.stale_since, derived_until))
        component.stale_since = NEVER
        spans = [(component.fresh_start(since), NEVER)]
        if patches := self._patches.pop(component, None):
            spans = merge(spans + [component.enclose(span, since) for span in patches])
        return spans

    def take_starts(self) -> dict[str, int]:
        """From when each component is stale, after which none is."""
        starts = {each.name: each.stale_since for each in self.components}
        for component in self.components:
            component.stale_since = NEVER
        self.components, self._patches = [], {}
        return starts
