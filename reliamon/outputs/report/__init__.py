"""Writes a `Report` or a `StopList`: as JSON (`document`), tables (`tables`), CSV (`sheet`), a workbook
(`workbook`) or HTML (`page`). `outputs.formats` chooses among them.

All take their figures from `outputs.figures` and their sums from `sums`, so they agree. The tables and the
page share the rows of `grids` and `listings`, and the wording of `words`. `charts` lays out the page's plots,
and `readings` says how files were read.
"""

from reliamon.outputs.report.document import as_json, outage_json, period_json, tally_json

__all__ = ["as_json", "outage_json", "period_json", "tally_json"]
