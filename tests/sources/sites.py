"""A real broker, an intake and the accounting, for presets that keep state."""

from contextlib import asynccontextmanager
from itertools import count

from reliamon.core.history.fleet import Fleet
from reliamon.core.history.records import Origin, State
from reliamon.core.history.rules import Settings
from reliamon.core.history.tally import tally
from reliamon.core.units import MINUTE
from reliamon.sources.memory import Memory
from reliamon.sources.messages.explain import explain
from tests.sources.rig import routes_of, running, wall_clock

_marks = count()


class Site:
    def __init__(self, broker, rig):
        self.broker, self.rig = broker, rig

    async def send(self, *messages, retain=False):
        """Returns once they are all dealt with."""
        self.broker.publish(messages, retain)
        mark = f"mark{next(_marks)}"
        self.broker.publish([(f"marks/{mark}", "up")])
        await self.rig.until(lambda: mark in self.rig.component_names)

    async def following(self, *topics):
        """Waits until the broker, which logs subscriptions, has ours."""
        await self.rig.until(lambda: all(f" 1 {topic}\n" in self.broker.log.read_text() for topic in topics))
        await self.send()

    def events(self, name):
        return [event for event in self.rig.events if event.component == name]

    def states(self, *names, **parents):
        fleet = self._fleet(parents)
        codes = [fleet.component(name).timeline.state for name in names]
        return " ".join(State(code).name.lower() for code in codes)

    def parent(self, name):
        parent = self._fleet({}).component(name).parent
        return parent and parent.name

    def failures(self, **parents):
        """Of the components that had any. `parents` are configured ones."""
        fleet = self._fleet(parents)
        counts = {each.name: tally(each.timeline, 0, fleet.now, now=fleet.now) for each in fleet.ordered}
        return {name: each.failures for name, each in counts.items() if each.failures}

    @property
    def names(self):
        return {name for name in self._fleet({}).components if not name.startswith("mark")}

    def _fleet(self, parents):
        fleet = Fleet(lambda name: Settings(parent=parents.get(name)), 5 * MINUTE)
        fleet.apply(self.rig.records)
        fleet.advance(wall_clock() + MINUTE, origin=0, blind_since=None)
        return fleet


@asynccontextmanager
async def site(broker, folder, **source):
    async with running(folder, broker.url, topics=[source, "marks/{component}"]) as rig:
        yield Site(broker, rig)


class Desk:
    """A preset with no broker, so that a test can choose the time."""

    def __init__(self, **source):
        self.routes, self.memory, self.now = routes_of(source), Memory(), wall_clock()

    def read(self, topic, payload, *, after=1000, origin=Origin.LIVE):
        self.now += after
        payload = payload.encode() if isinstance(payload, str) else payload
        return explain(
            self.routes, topic.encode(), payload, received=self.now, origin=origin, memory=self.memory
        )

    def says(self, topic, payload, **options):
        return {e.component: e.state.name.lower() for e in self.read(topic, payload, **options).events}
