"""All that reliamon knows about availability, with no I/O and no clock: time is an argument, in microseconds.

Records go into a `Monitor`, which is made for a `Plant` (what is configured). `history` turns them into
timelines, `estimate` turns timelines into rates, `sla` turns them into budgets, and `model` turns rates into
the measures of a system. A `Snapshot` holds all of that for one instant, and `outlook` looks ahead from it.
`horizon` lets a monitor do without its older events.
"""
