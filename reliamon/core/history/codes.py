"""A code is one byte that holds a state and its flags. Events and timelines are arrays of times and codes.

bits  name       in         meaning
0-2   STATE      both       the value of a `State`, or `HEARD`
3     VAGUE      both       We learnt of the change late, so the durations on either side are not trusted.
4     UNCOUNTED  both       It was found in a retained replay, and is neither a failure nor a repair.
5     FROM_FILE  events     It was imported, so it says nothing of whether we can hear the component.
5     LIFE_EDGE  timelines  A replica was starting or shutting down, so it is no failure or repair.
6     CONTESTED  events     It overruled another event at its instant, which would hold again without it.
7     STEADY     events     It starts a run of heartbeats: the state was repeated up to the next entry.

So `code & STATE` is the state, and `code & VAGUE` tests a flag.
"""

from reliamon.core.history.states import State

STATE = 0b111
VAGUE = 1 << 3
UNCOUNTED = 1 << 4
FROM_FILE = 1 << 5
LIFE_EDGE = 1 << 5
CONTESTED = 1 << 6
STEADY = 1 << 7

# Plain integers, since looking up an enum's member costs as much as the rest of a hot loop's step.
DOWN, UP, STANDBY, MAINTENANCE, UNKNOWN, RETIRED = map(int, State)
WORKING = tuple(int(state) for state in State if state.works)

ABSENT = RETIRED
"""A system's member is absent while it is retired, and also before it has joined."""
SHORT = RETIRED + 1
"""In place of a state, for a block that has members, but fewer than it needs. No timeline holds it."""
HEARD = STATE
"""In place of a state, among events: the component was heard at this time, but spoke of an earlier one."""
