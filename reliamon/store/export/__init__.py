"""Writes the whole log to a file of JSON Lines, and restores it exactly, whatever the kind of store.

`transfer.dump` reads a `Store`, `lines` encodes each record as a JSON object, and `file` adds a header and a
closing line. On the way back, an `ExportFile` checks and decodes those lines, and `transfer.restore` appends
them to an empty store.
"""
