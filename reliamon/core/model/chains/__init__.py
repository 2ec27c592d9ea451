"""Solves Markov chains, which is what every state-space model becomes.

A `MarkovChain` is a chain as it is written, and `expansion` puts the current estimates into it to give a
`StateSpace`. Groups and Petri nets give a `StateSpace` too, and `product` joins several into one. A `Chain`
answers questions about it. For the long run, `generator` and `stationary` choose between `elimination` and
`iteration`. For a given time, `transient` chooses between `squaring` and stepping through `jumps`.
"""
