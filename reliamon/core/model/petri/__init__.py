"""Turns a generalised stochastic Petri net into a Markov chain.

A `PetriNet` is a net as it is written. `reachability` finds its markings with the `FiringRule`, and `growth`
refuses a net that is unbounded. `vanishing` removes the markings in which an immediate transition fires. A
`NetChain` holds the tangible markings that are left, and gives a `StateSpace` for any estimates.
"""
