"""What the router and the intake do for any convention."""

import pytest

from reliamon.core.history.records import Event, Gap, Silence, State
from reliamon.sources.memory import Memory, MemoryFullError
from reliamon.sources.messages.convention import Context, Convention
from reliamon.sources.messages.routes import Route
from reliamon.sources.messages.topics import Template, plan
from tests.sources.rig import TOPIC, running, wall_clock


class Pointer(Convention):
    """Follows the topic that it is told to."""

    PREFIX = "follow"

    def topics(self):
        return ["follow"]

    def read(self, message, context):
        if message.topic == "follow":
            context.follow(message.payload.decode())
            return []
        return [message.event(f"{message.topic} {message.payload.decode()}", State.UP)]


async def test_followed_topics_are_replayed_shared_and_kept(tmp_path, broker):
    sources = [Route(Template("follow"), convention=Pointer()), TOPIC]
    broker.publish([("plant/a/state", "up"), ("far/away", "1")], retain=True)
    async with running(tmp_path, broker.url, topics=sources) as rig:
        await rig.stored(1)
        broker.publish([("follow", "plant/a/state"), ("follow", "far/away"), ("follow", "bad/#/filter")])
        await rig.until(lambda: {"plant/a/state up", "far/away 1"} <= rig.component_names)
    broker.publish([("far/away", "2"), ("plant/a/state", "down")])
    async with running(tmp_path, broker.url, topics=sources) as rig:
        await rig.until(lambda: {"plant/a/state down", "far/away 2"} <= rig.component_names)
        assert rig.store.session().subscriptions == ("far/away", "follow", "plant/+/state")
    assert ("a", State.DOWN) in [event[:2] for event in rig.events]


@pytest.mark.parametrize("topic", ["", "a/+", "#", "a\0", "$share/g/a", "\ud800", "a" * 2000])
def test_a_topic_that_would_end_the_connection_is_not_followed(topic):
    context = Context(Memory(), "test")
    assert not context.follow(topic)
    assert not context.followed


def test_a_leading_wildcard_never_widens_to_the_whole_broker():
    assert plan(["+/status", "plant/#", "ups/status", "plant/a"]) == ("+/status", "plant/#")


def test_a_full_scope_refuses_more_until_there_is_room(monkeypatch):
    monkeypatch.setattr("reliamon.sources.memory.MAX_SCOPE_SIZE", 250)
    memory = Memory({"s#a": "1", "s#b": "2"})
    scope = memory.scope("s")
    with pytest.raises(MemoryFullError):
        scope["c"] = 3
    assert (dict(scope), memory.changes) == ({"a": 1, "b": 2}, {})
    del scope["a"]
    scope["c"] = memory.scope("other")["a"] = 3
    assert dict(scope) == {"b": 2, "c": 3}


async def test_with_no_broker_a_stop_is_a_gap_and_the_memory_is_kept(tmp_path):
    async with running(tmp_path, None) as rig:
        event = Event("db", State.UP, None, wall_clock())
        kept = rig.intake.memory.scope("s")
        kept.update({"\ud800": [1], "gone": 2})
        await rig.intake.append([event])
        del kept["gone"]
        await rig.intake.append([])
        appended = rig.store.last_alive()
        await rig.until(lambda: rig.store.last_alive() > appended)
        before_stop = wall_clock()
    after_stop = wall_clock()
    async with running(tmp_path, None) as rig:
        await rig.until(lambda: rig.gaps)
        assert dict(rig.intake.memory.scope("s")) == {"\ud800": [1]}
        assert rig.blind_since is None
    silence, first, gap = rig.records
    assert silence == Silence("db", healthy=True, start=event.received)
    assert (first, gap) == (event, Gap(gap.start, gap.end, session_kept=True))
    assert before_stop < gap.start <= after_stop < gap.end
