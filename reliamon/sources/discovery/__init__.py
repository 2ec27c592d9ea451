"""Finds the sources that would read a broker's devices, for `reliamon discover`.

`listening` gathers a `TopicSample` from the broker. `survey` turns it into `FoundSource`s: the
`PresetMatcher` tries every preset on the sample, and `templates` infers topic templates for the rest. Each
source is tried by the routes that the configuration would make of it. The caller passes in the function that
builds those, and writes the configuration (`app/first_configuration.py`).

Each device counts once, so one that Home Assistant also announces is left to its own preset. Names do not
tell what a site needs, so the template for sites of one layout is written as a comment.
"""
