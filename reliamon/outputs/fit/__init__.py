"""Writes what `reliamon fit` found.

The `Survey` of a history, or the `Study` of a list of lifetimes, becomes JSON in `document`, tables and
sentences in `text`, and survival, hazard and probability plots in `plot`.
"""
