"""Tells what a correction would do to the SLAs, and stores nothing."""

import json
from dataclasses import replace
from functools import cache
from typing import Any

from reliamon import clock
from reliamon.app.history import HistorySource, open_history
from reliamon.app.recording import budget_changes, budgets_since, cautions_on_reason
from reliamon.config.loader import load_config
from reliamon.core.errors import InputError
from reliamon.core.history.assets import ASSET_KINDS
from reliamon.core.history.corrections import concerns
from reliamon.core.history.reason_list import reason_key
from reliamon.core.history.records import Correction
from reliamon.core.monitor import Monitor
from reliamon.core.names import matcher
from reliamon.core.plant import Plant, Selection
from reliamon.outputs.corrections import change_json
from reliamon.store import Location


def plant_affected_by(correction: Correction, monitor: Monitor) -> Plant:
    """The components that a correction names, and the SLAs that rest on them or on their children."""
    if correction.kind in ASSET_KINDS:
        raise InputError(f"there is no preview of a {correction.kind}; make it, and undo it if it is wrong")
    plant = monitor.plant
    named = [each for each in monitor.fleet.ordered if concerns(correction, each.name)]
    reached = {each for component in named for each in (component, *component.descendants)}
    rests_on_them = cache(lambda *tops: not reached.isdisjoint(monitor.roster.beneath(tops)))
    slas = [name for name, sla in plant.slas.items() if rests_on_them(sla.system, *plant.sla_anchors(name))]
    return plant.only(Selection(slas=slas, components=[each.name for each in named]))


def preview_json(store: Location, plant: Plant, correction: Correction) -> bytes:
    """For a worker process, which reads from the store only that plant and the periods that may change."""
    empty, now = load_config(None), clock.now()
    config = replace(empty, plant=plant, sections=empty.sections.model_copy(update={"store": store}))
    start = min(now, correction.start)
    monitor = open_history(HistorySource(config), window=(plant.earliest_reported(start, now), now)).monitor
    before = budgets_since(monitor, start, now)
    cautions = cautions_on_reason(correction, monitor) if correction.kind == "reason" else []
    if doubles := monitor.corrections.doubles_of(correction):
        cautions.append(f"{doubles[0].author} has made this correction already.")
    monitor.apply([correction])
    changes = [change_json(*each) for each in budget_changes(monitor, before, start, now)]
    return json.dumps({"slas": sorted(plant.slas), "changes": changes, "cautions": cautions}).encode()


def reasons_json(plant: Plant) -> dict[str, Any]:
    """The reasons that a person may pick. One that is planned or excused may change an SLA's figures."""
    policies = {policy for sla in plant.slas.values() for policy in sla.excuse_policies}
    patterns = {form for policy in policies for each in policy.patterns for form in (each, reason_key(each))}

    def is_excused(code: str) -> bool:
        return any(matcher(each)(word) for each in patterns for word in plant.reasons.spellings(code))

    return {
        "reasons": [
            {
                "code": each.code,
                "text": each.text,
                "category": each.category,
                "planned": each.planned,
                "excused": is_excused(each.code),
            }
            for each in plant.reasons.listed
            if not each.placeholder
        ]
    }
