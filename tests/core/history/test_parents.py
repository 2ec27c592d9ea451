from reliamon.core.history.component import MAX_ANCESTORS
from reliamon.core.history.records import Parent, State
from tests.core.history.helpers import at, monitored


def states(*records):
    components = monitored({}, *records).snapshot(at(10)).components
    return dict(zip(components.names, map(State, components.states)))


def test_a_learnt_loop_is_left_open():
    links = [Parent("a", "b", at(0)), Parent("b", "a", at(0)), Parent("c", "c", at(0))]
    found = states(*links, "1 a down", "1 b down", "1 c down")
    assert found == {"a": State.UNKNOWN, "b": State.DOWN, "c": State.DOWN}


def test_a_learnt_line_of_parents_ends_at_the_limit():
    links = [Parent(f"n{level + 1}", f"n{level}", at(0)) for level in range(MAX_ANCESTORS + 1)]
    found = states(*links, "1 n0 down", f"1 n{MAX_ANCESTORS} up", f"1 n{MAX_ANCESTORS + 1} up")
    assert (found[f"n{MAX_ANCESTORS}"], found[f"n{MAX_ANCESTORS + 1}"]) == (State.UNKNOWN, State.UP)
