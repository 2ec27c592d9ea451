"""Solves a system's structure for its availability, reliability and importance measures.

A `System` (in `structure`) is what the configuration wrote. `binding.bind` turns it into a flat `Model` of
the components that are its members now. A `Solver` compiles that model once: gates and networks become
`Logic` (in `diagrams`), and Markov chains, redundant groups and Petri nets each become a `StateSpace` (in
`chains`, `groups` and `petri`, through `state_models`). Given each component's `Parameters`, the solver gives
a `Solution`, and `measures` names its figures for users.

`simulation` runs the same models by Monte Carlo. Where a model has no answer, or is past the `Limits`, the
code raises `NoPrediction` with the reason.
"""
