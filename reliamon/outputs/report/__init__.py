"""Writes a `Report`: as JSON (`document`), tables (`tables`), CSV (`sheet`) or HTML (`page`).

All four take their sums from `figures`, so they agree. The tables and the page share the rows of `listings`
and the wording of `words`. `charts` lays out the page's plots, and `readings` says how files were read.
"""

from reliamon.outputs.report.document import as_json, outage_json, period_json, tally_json

__all__ = ["as_json", "outage_json", "period_json", "tally_json"]
