"""Turns what the outside world says into records for the log.

A source knows how one kind of input connects and resumes: `mqtt/` a broker's session, and `http/`
Prometheus queries, Alertmanager's alerts and posted events. `messages/` and `presets/` read topics and
payloads, `files/` reads files for imports and reports, and `discovery/` surveys a broker.

No source sees the store. It submits records with a `Cursor` to an `Inlet` (inlet.py), and is told when they
are durable. What it has learnt goes into `Memory`, which is committed with them. `Admissions` keeps the
limit on components for all sources, and `OutcomeCounter` counts what became of each message.
"""
