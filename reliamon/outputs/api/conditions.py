"""The conditions that stand, for the page's headline."""

from collections.abc import Sequence

from reliamon.core.outlook.conditions.condition import Condition
from reliamon.outputs.api.parts import MOST_LISTED, Json, moment


def conditions_json(standing: Sequence[Condition]) -> Json:
    listed = [
        {
            "id": each.id,
            "kind": each.kind.when,
            "about": each.kind.about,
            "subject": each.subject,
            "severity": each.severity,
            "since": moment(each.since),
            "summary": each.summary,
            "description": each.description,
            "runbook": each.own_runbook or f"runbooks/{each.kind.alert}",
        }
        for each in standing[:MOST_LISTED]
    ]
    return {"conditions": listed, "conditions_omitted": len(standing) - len(listed)}
