"""Redundant groups whose members depend on each other, through standby, crews, load or spares.

A `RedundantGroup` is a group as it is written. `members` turns the estimates into `GroupUnit`s, and lumps
those that are alike. `GroupRules` says which units run, idle or are repaired in each state. `chain` lists the
states and transitions by those rules, and gives a `StateSpace`. The simulation follows the same rules.
"""
