"""The names and labels that the page offers in its forms."""

from collections import defaultdict
from heapq import nsmallest

from reliamon.app.status.scene import Scene
from reliamon.outputs.api.parts import Json

MOST_OFFERED = 500
"""Of each kind. Any other can still be typed."""


def choices(scene: Scene) -> Json:
    plant, snapshot = scene.monitor.plant, scene.snapshot
    values: dict[str, set[str]] = defaultdict(set)
    for labels in [
        *(each.labels for each in snapshot.components.profiles),
        *map(plant.labels, snapshot.systems),
        *map(snapshot.sla_labels, snapshot.slas),
    ]:
        for key, value in labels.items():
            if value:
                values[key].add(value)
    return {
        "shifts": scene.monitor.shifts.names[-MOST_OFFERED:],
        "labels": [{"name": key, "values": nsmallest(MOST_OFFERED, values[key])} for key in sorted(values)],
        "components": nsmallest(MOST_OFFERED, snapshot.components.names),
        "systems": nsmallest(MOST_OFFERED, snapshot.systems),
        "slas": nsmallest(MOST_OFFERED, snapshot.slas),
    }
