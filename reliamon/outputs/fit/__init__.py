"""Writes what `reliamon fit` found.

The `Survey` of a history, or the `Study` of a list of lifetimes, becomes JSON in `document`, opening
sentences in `findings`, tables in `text`, and plots of trends and lifetimes in `plot`.
"""
