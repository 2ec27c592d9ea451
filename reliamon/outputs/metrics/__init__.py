"""Turns a `Snapshot` and an `Outlook` into Prometheus metrics.

`families` calls a module for each group: components, systems, SLAs, forecasts and risks. They build their
families with `family`, which also renders the text of a scrape. `past` has the metrics of finished
periods and recent days, which come from no snapshot.
"""

from collections.abc import Iterator

from prometheus_client.core import Metric

from reliamon.core.outlook.latest import Outlook
from reliamon.core.plant import Plant
from reliamon.core.snapshot import Snapshot
from reliamon.outputs.metrics import components, forecasts, risks, slas, systems


def families(plant: Plant, snapshot: Snapshot, outlook: Outlook) -> Iterator[Metric]:
    yield from components.families(snapshot.components)
    yield from systems.info(plant, snapshot.members)
    yield from systems.families(snapshot.systems, outlook.predictions)
    yield from risks.families(outlook.risks, outlook.repairs)
    yield slas.info(plant, snapshot)
    yield slas.states(plant, snapshot)
    yield from slas.families(snapshot.slas)
    yield from forecasts.families(outlook.forecasts)
