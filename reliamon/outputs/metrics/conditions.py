"""The conditions that stand, for the alert rules to pass on.

An alert is known by its labels, so `reliamon_condition` has only those that last. The words are labels of
another series, and the figures that move with the clock are values, so that neither makes a new alert, and
the clock makes no new series.
"""

from collections.abc import Iterator, Mapping

from prometheus_client.core import Metric

from reliamon.core.alerting import ConditionKind
from reliamon.core.outlook.conditions.condition import Condition, Conditions
from reliamon.core.units import SECOND
from reliamon.outputs.metrics.family import Labels, gauge


def families(conditions: Conditions, now: int, base_url: str, store_id: str) -> Iterator[Metric]:
    def key(condition: Condition) -> Labels:
        return {"alert": condition.kind.alert, "condition": condition.id, "store_id": store_id}

    standing = [each for each in conditions.standing if each.passed_on]
    yield gauge(
        "condition",
        "1 for each thing that needs a person now. Its labels are those of its alert.",
        ((_merged(each.labels, key(each) | {"severity": each.severity}), 1) for each in standing),
    )
    yield gauge(
        "condition_since_timestamp_seconds",
        "When the trouble began.",
        ((key(each), each.since / SECOND) for each in standing),
    )
    yield gauge(
        "condition_message_timestamp_seconds",
        "The instant at which the condition had the words and links in these labels.",
        ((key(each) | _words(each, base_url), now / SECOND) for each in standing),
    )
    yield gauge(
        "condition_reading",
        "A figure that belongs in the condition's message, in the unit that the label gives.",
        (
            (key(each) | {"meaning": reading.meaning, "unit": reading.unit}, reading.value)
            for each in standing
            for reading in each.readings
        ),
    )
    decided = [kind for kind in ConditionKind if kind not in conditions.undecided]
    yield gauge(
        "conditions_decided_timestamp_seconds",
        "The instant at which no other condition of this alert stood. Absent while that cannot be told yet.",
        (
            ({"alert": each.alert, "store_id": store_id, "base_url": base_url}, now / SECOND)
            for each in decided
        ),
    )


def _merged(configured: Mapping[str, str], own: Labels) -> Labels:
    """A configured label with one of our names is renamed, as Prometheus does with a target's."""
    return {f"exported_{name}" if name in own else name: value for name, value in configured.items()} | own


def _words(condition: Condition, base_url: str) -> Labels:
    return {
        "summary": condition.summary,
        "description": condition.account,
        "url": condition.link(base_url),
        "runbook_url": condition.runbook(base_url),
    }
