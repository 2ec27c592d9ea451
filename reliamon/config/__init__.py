"""Turns a YAML file into the objects of the core. Checking and running use the same loader.

A `Document` reads the file as plain text, lists and mappings, and remembers the line of each value. Pydantic
validates those into `Sections`. Each kind of `Section` has a module of its own, and `fields` has the types
that they share. `loader.load_config` then checks across sections and gives a `Config`, whose `plant` is all
that the core needs. A bad value raises a `Mistake`, which the document turns into an error with its file and
line. `advice` warns of what is valid but unlikely to be meant, and `schema` describes the keys to editors.
"""
