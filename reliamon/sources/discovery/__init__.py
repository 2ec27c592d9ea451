"""Finds the sources that would read a broker's devices, for `reliamon discover`.

`listening` gathers a `TopicSample` from the broker. `survey` turns it into `FoundSource`s: the
`PresetMatcher` tries every preset on the sample, and `templates` infers topic templates for the rest. Each
source is tried by the routes that the configuration would make of it. The caller passes in the function that
builds those, and writes the configuration (`app/first_configuration.py`).
"""
