"""Adds history to a store, all or nothing, and takes it back.

`adding` reads files or Prometheus's past (`prometheus_past`) as `ImportOptions` say, `restoring` reads an
export, and `undoing` lists and undoes imports. Each job reports to a `Feedback` as it goes, and gives an
`ImportOutcome` for the command to print.
"""
