"""Answers the questions of `/api/v1/` from a running daemon's monitor.

A `Scene` is that monitor with its latest snapshot and outlook, and a `ListQuery` is what a request asks for.
The modules `components`, `systems`, `slas` and `outages` each select a page, read its values off the scene,
and hand them to `outputs/api`, which writes the document. `ranking` orders a whole list by the figures of a
window, and `inquiries` asks about a period as the commands do. A window may reach back before the monitor's
horizon. Then the answer is a `LookBack`, which the daemon has a worker process measure from the store.
"""
