"""The running service: it takes events into the log, keeps the figures current, and serves them over HTTP.

`service.Daemon` wires the parts together on one event loop, which takes events and answers scrapes, and does
nothing slow. The intake stores what the sources say, and hands the stored records to the `MonitorKeeper`,
which lends the monitor to a thread for all work on it. `Accounting` has it take snapshots, offers each to the
jobs (`jobs/`), and publishes it with their results as an immutable `View`, which is what a scrape reads. The
routes (`http/`) know the daemon only as a `Site`. `pacing` says how much of a core all this may take.

All that is derived under one configuration is a `LiveFigures`. `loading` builds one from the store, and
`swapping` puts it in force, for a reload (`reloading`) or when the past has changed (`upkeep`).
"""
