"""Says what a change to a plant would buy, and which change reaches a target.

A `Design` is a plant's structures and rates, and a `Goal` is the figure to improve. `settings` parses the
user's words into `Change`s, and `changes.apply` gives the changed design, which a `Gauge` predicts from its
model and the history. `moves` proposes the obvious changes, `search` finds the value of one setting that
reaches the goal, and `allocation` shares a target out over a series. The `Adviser` answers a `PlanRequest`
with all of these.
"""
