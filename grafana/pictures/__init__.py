"""Draws the dashboards to PNG files without a Grafana server, and lists what is wrong with each panel.

`datasets` fills a real Prometheus from the real daemon and `reliamon backfill`. The page in `page/` runs a
dashboard's queries against it and draws them in Chromium with Grafana's own libraries. Variables, data
frames, state timelines, annotations and the page's frame are our stand-ins for the server's.

Most of the year has only one or two samples a day. A query over a range of samples reads far more from a
Prometheus that has scraped all year, so the counts that are printed are lower bounds.
"""
