"""What imports mean together, and how one is taken back (docs/accounting.md, rule 18).

An import logs only the events that change what earlier imports said, so a monitor needs no more than to apply
the log in order. `content` recovers all that each import said from those events and its `ImportContent`.
`lists` adds up what the standing imports said. `ledger` uses both to find what the next import or undo
must log. `undoing` leaves out of a reading of the log what an `ImportUndo` has taken back.
"""
