"""A code is one byte that holds a state and its flags. Events and timelines are arrays of times and codes.

bits  name       in         meaning
0-2   STATE      both       the value of a `State`, or `HEARD`
3     VAGUE      both       We learnt of the change late, so the durations on either side are not trusted.
4     UNCOUNTED  both       It was found in a retained replay, and is neither a failure nor a repair.
5     FROM_FILE  events     It was imported, so it says nothing of whether we can hear the component.
5     LIFE_EDGE  timelines  A replica was starting or shutting down, so it is no failure or repair.
6     CONTESTED  events     It overruled another event at its instant, which would hold again without it.
7     STEADY     events     It starts a run of heartbeats: the state was repeated up to the next entry.
6     SHORT_STOP timelines  The outage is a short stop, so it is no failure and ends in no repair.
7     UNDECIDED  timelines  That short stop is still under way, and may yet turn into a failure.
7     NEW_FAILURE timelines Without SHORT_STOP: it was seen to fail in the closed time before this opening.

Closed time has flags of its own, for the state that came before it: AFTER_DOWN (5), with that outage's
SHORT_STOP, or AFTER_WORK (7).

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
SHORT_STOP = 1 << 6
UNDECIDED = 1 << 7
NEW_FAILURE = 1 << 7
AFTER_DOWN = 1 << 5
AFTER_WORK = 1 << 7

# Plain integers, since looking up an enum's member costs as much as the rest of a hot loop's step.
DOWN, UP, STANDBY, MAINTENANCE, UNKNOWN, RETIRED, CLOSED, EXCUSED = map(int, State)
WORKING = tuple(int(state) for state in State if state.works)
BEST_FIRST = (UP, STANDBY, UNKNOWN, DOWN, EXCUSED, MAINTENANCE, CLOSED)
"""A structure has the first of these states for which the members in it or an earlier one are enough."""

ABSENT = RETIRED
"""A system's member is absent while it is retired, and also before it has joined."""
HEARD = STATE
"""In place of a state, among events: the component was heard at this time, but spoke of an earlier one."""
