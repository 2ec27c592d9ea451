"""Turns a topic and a payload into events, with no connection of its own.

A `Route` describes one configured source. The `Router` (routes.py) matches a topic against each route's
`Template`, reads the payload by its `PayloadFormat` or hands it to a preset's `Convention`, and lets the
component's `Arrivals` decide whether the message keeps its own time. explain.py does that for one message,
to show a person what would become of it.
"""
