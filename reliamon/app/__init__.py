"""What a person or a program does with a history: open it, ask a question, make a correction.

The commands, the Python functions (`api`) and the daemon's routes all come here, and so cannot disagree.
A `HistorySource` names a file or the store, and `history` opens it as a monitor. `stored` reads the store
through the cache that `packing` and `summarising` keep. `questions` reads a `Question`, `asking` answers it,
and `fitting`, `planning`, `simulating` and `backfilling` do the work of their commands. `status` answers the
JSON routes from a daemon's monitor. `correcting` checks a correction, `recording` stores it, and `imports`
adds history. Each returns whole values, which `outputs` writes.
"""
