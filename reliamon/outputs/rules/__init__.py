"""Writes Prometheus's alert rules, which are the same for every configuration, and the runbooks they link to.

The daemon decides what needs a person, and `conditions` passes that on. `daemon` has the alerts that a daemon
cannot raise about itself, such as that it is down. `text` has what both use to write a rule. `runbooks` makes
a page for each alert out of runbooks.md.
"""
