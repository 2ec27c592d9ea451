"""What happened: turns the records of the log into a timeline for each component and system.

The rules are those of docs/accounting.md, and the numbers of rules in this package refer to it. Data moves
through five steps, and each redoes only what a new record affects:

1. A `Fleet` files each `Record` away. An event goes to the `Events` of its `Component`, a gap to `Blindness`,
   and a correction to `Corrections`. `StaleTimelines` notes which timelines that puts out of date.
2. `Fleet.advance` makes a `Derivation`, which applies the rules to the stale spans. It rewrites each
   component's `Timeline`, and reports the difference as an `Edit`.
3. The `Roster` follows who is a member of what. `Departures` finds who has retired by staying unknown, which
   it judges by `Retracing` histories from the events, and has those timelines derived again.
4. `Systems` combines the timelines of members into those of systems, above the components that changed.
5. Readers ask a timeline for its changes or spells in a window, `tally` for its totals, and `systems` for
   outages and their causes.

Times are microseconds since 1970. `states` has the table of states, `codes` says how a state and its flags
are packed into a byte, and `changes` has the form in which the steps pass their results on.
Only `event_arrays`, `events`, `streaks`, `heartbeats` and `months` read the
arrays of events, and only `timeline` reads those of a timeline.
"""
