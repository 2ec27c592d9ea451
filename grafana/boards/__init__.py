"""What each dashboard shows, with the most urgent at the top. `shared` has the panels that several use."""

import json

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from grafana.boards.component import component
from grafana.boards.health import health
from grafana.boards.overview import overview
from grafana.boards.sla import sla
from grafana.boards.system import system
from grafana.boards.trends import trends


def files() -> dict[str, str]:
    return {
        f"{board.__name__}.json": json.dumps(board(), cls=JSONEncoder, indent=1) + "\n"
        for board in (overview, sla, system, component, trends, health)
    }
