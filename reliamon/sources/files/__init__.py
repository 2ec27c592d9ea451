"""Event lists, outage lists and lists of lifetimes, in the files that people have.

`tables` opens a file as rows of text, `layout` finds the header, and `sheets` the table that fits best.
`columns` proposes a column for each role, `trial` tries that reading on the first rows, and `checks`
tests it. `choosing` is the step that takes the reading which fits, or refuses with the flags for each. Then
`fields` and `entries` read every row, `events` makes the events, and `notes` says how the file was read.
"""

from reliamon.sources.files.events import EventFile, joined
from reliamon.sources.files.reading import Reading

__all__ = ["EventFile", "Reading", "joined"]
