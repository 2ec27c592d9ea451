"""Writes Prometheus's alert rules for a plant.

`equipment` makes the rules on SLAs, systems and components, and `daemon` those that watch reliamon itself.
`text` has what both use to write a rule.
"""
