"""What a person or a program does with a history: open it, ask a question, make a correction.

The commands, the Python functions and the daemon's routes all come here, and so cannot disagree. `stored`
gives a monitor for the store, through the cache that `packing` and `summarising` keep.
"""
