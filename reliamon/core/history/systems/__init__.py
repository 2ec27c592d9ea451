"""The measured states of systems, their outages and what caused them (docs/accounting.md, rule 9).

`Systems` keeps a timeline for each system, made from those of its members. `Excused` keeps a second set, as
SLAs with excuses see them. To explain a span, `Systems.blame` walks from a system down to the components that
were out. `first_causes` keeps the blame on those that a parent cut off later.
`outages` shares the downtime among those, and `Silences` does the same for unknown time.
"""
