"""Reads event lists, outage lists and lists of lifetimes from the files that people have.

`tables` opens a file as `Table`s of text, `layout` finds each one's header, and `sheets` picks the table that
fits best. A `Reading` holds what the user has said with flags. `columns` proposes a column for each role, a
`Trial` tries that on the first rows, and `checks` test the result. `choosing` takes the reading that fits, or
refuses with the flags for each. Then `fields` and `entries` read every row, an `EventFile` yields the events,
and `notes` says how the file was read.
"""

from reliamon.sources.files.events import EventFile, joined
from reliamon.sources.files.reading import Reading

__all__ = ["EventFile", "Reading", "joined"]
