"""The JSON documents of `/api/v1/`, which the status page and other programs read.

There is a module for each subject: components, systems, SLAs and outages. Each defines the value that its
document needs, such as `ComponentFacts`, and the function that writes it. `app/status` reads those values off
a monitor. `parts` has what several documents share, and `diagrams` draws a system's structure.
"""
