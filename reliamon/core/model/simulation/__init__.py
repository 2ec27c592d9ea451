"""Runs any model by Monte Carlo, which also serves where the exact solvers refuse.

`runs.simulate` draws the histories of each input for a `RunBatch` at a time, as `Paths`: components and
chains in `paths`, and redundant groups in `group`. It asks the structure's `Logic` at each change, and
`intervals` turns the outcomes into a `SimulatedEstimate` of each figure. `events` draws one history of a
whole plant, as the events that it would have sent.
"""
