"""The page, reports, public pages, metrics and messages agree on an SLA's labels and an outage's start."""

import pytest

from reliamon.app.status import slas
from reliamon.app.status.query import ListQuery
from reliamon.app.status.scene import Scene
from reliamon.config.public import page_rules
from reliamon.core.alerting import ConditionKind
from reliamon.core.history.records import Labels
from reliamon.core.outlook.latest import Outlook
from reliamon.core.outlook.notices.subscription import Subscription
from reliamon.core.public import directory
from reliamon.core.question import Scope
from reliamon.core.units import DAY, SECOND
from reliamon.outputs.metrics.slas import info
from tests.core.outlook.test_conditions import NOON, ONE, Watch

ESTATE = """
systems:
  zone: {series: [a]}
  hub: {series: [b]}
  north: {series: [zone, hub], labels: {customer: acme, site: north}}
  south: {series: [c, hub], labels: {site: south}}
  east: {series: [d]}
slas:
  north: {system: north, target: 99.9%}
  zone: {system: zone, target: 99.9%}
  hub: {system: hub, target: 99.9%}
  south: {system: south, target: 99.9%}
  east: {system: east, target: 99.9%, labels: {customer: bolt}}
  internal: {system: east, target: 99.99%}
public:
  "{customer}": {match: {customer: "{customer}"}}
"""


def scene_of(watch):
    return Scene(watch.monitor, watch.now.snapshot, Outlook({}, {}, {}))


@pytest.mark.parametrize(("customer", "expected"), [("acme", {"north", "zone"}), ("bolt", {"east"})])
def test_a_label_finds_the_same_slas_everywhere(tmp_path, customer, expected):
    """The shared hub is nobody's, and neither is the internal target on a customer's system."""
    watch = Watch(tmp_path, ESTATE, "abcd")
    watch.say(0, "abcd", "down")
    conditions = watch.at(7200).values()
    monitor, snapshot, catalogue = watch.monitor, watch.now.snapshot, watch.monitor.catalogue()
    receiver = Subscription(frozenset([ConditionKind.BUDGET_EXHAUSTED]), {"customer": [customer]})
    audience = watch.judge.latest[0].audience
    listed = slas.listing(scene_of(watch), ListQuery(search=f"customer={customer}"))["items"]
    pages = directory(page_rules(watch.config.sections.public), catalogue, snapshot.slas)
    series = [each.labels for each in info(monitor.plant, snapshot).samples]
    found = {
        "page": {each["name"] for each in listed},
        "report": set(catalogue.select(Scope(labels=[("customer", customer)])).slas),
        "public": set(pages[0][customer].slas),
        "metric": {each["sla"] for each in series if each.get("customer") == customer},
        "notify": {each.subject for each in conditions if receiver.wants(each, audience, snapshot.now)},
    }
    assert found == dict.fromkeys(found, expected)


def test_labels_are_worked_out_again_only_when_one_changes(tmp_path):
    watch = Watch(tmp_path, "slas: {pump: {system: a, target: 99%}}\ncomponents: {a: {}}")
    first = watch.monitor.snapshot(NOON).sla_labels("pump")
    watch.say(1, "a", "down")
    assert watch.monitor.snapshot(NOON + 2 * SECOND).sla_labels("pump") is first
    watch.monitor.apply([Labels.of("a", {"zone": "b"}, NOON)])
    assert (first, watch.monitor.snapshot(NOON + 3 * SECOND).sla_labels("pump")) == ({}, {"zone": "b"})


def test_an_outage_has_one_start_and_keeps_firing_across_a_long_silence(tmp_path):
    watch, day = Watch(tmp_path, ONE % ""), DAY // SECOND
    watch.say(0, "a", "down")
    for second, word in [(100, "unknown"), (day, "down")]:
        watch.say(second, "a", word)
        assert watch.at(second + 1)["system_down/web"].since == NOON
    assert scene_of(watch).current("web").since == watch.now.downtimes["a"].since == NOON
    watch.say(day + 10, "a", "up")
    assert "system_down/web" not in watch.at(day + 11)
