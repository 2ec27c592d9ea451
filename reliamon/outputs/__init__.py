"""Turns values into metrics, tables, files and messages. It never sees a monitor, and asks nothing back.

`app` hands over a whole value, such as a `Report`, a `Snapshot` or a forecast, and a module here writes it.
`report` and `fit` serve those commands, `metrics` the scrape, `api` the JSON routes, `page` the status page's
files, and `rules` Prometheus's alerts. `terminal` and `documents` format figures for people and for JSON.
"""
