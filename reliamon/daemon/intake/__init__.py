"""Carries what the sources say through the store to the monitor.

`Intake` (wiring.py) builds the sources that the configuration names, and runs them. Each submits records with
a cursor to the `Writer` (writer.py), which is the only way into the log: corrections and compaction take it
too. The writer commits many submissions in one transaction, tells the sources that they are durable, and
hands the records to a `RecordListener` (listener.py), in the order of the log.

The `Watch` (watch.py) logs the time in which nobody was watching as gaps, and tells the sources of them.
copies.py keeps a copy of a store from resuming its original's session. `Health` (health.py) is what the
operator sees of all this.
"""

from reliamon.daemon.intake.health import Health
from reliamon.daemon.intake.wiring import Intake, SourceSettings

__all__ = ["Health", "Intake", "SourceSettings"]
