import math
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given, seed
from hypothesis import strategies as st
from prometheus_client import generate_latest
from prometheus_client.core import Metric

from reliamon.outputs.metrics.family import counter, gauge, render
from tests.daemon.helpers import promtool_findings
from tests.outputs.scrapes import (
    EVENTFUL,
    EVENTS,
    HISTORY,
    own_families,
    scrape,
)
from tests.product import Metrics


def values(metrics):
    samples = [sample for family in own_families(metrics) for sample in family.samples]
    return {(sample.name, *sorted(sample.labels.items())): sample.value for sample in samples}


def test_a_fixed_history_gives_the_golden_scrape():
    golden = values(Metrics(Path(__file__).with_name("golden.prom").read_text()))
    golden["reliamon_build_info", ("config_hash", "abc"), ("version", version("reliamon"))] = 1
    # Simulated figures and risks are held to outside values where they are computed.
    names = {key[0] for key in golden}
    actual = {key: value for key, value in values(scrape()).items() if key[0] in names}
    assert actual == pytest.approx(golden, rel=1e-6, abs=0)
    assert all(actual[key] == golden[key] for key in golden if "timestamp" in key[0])


def test_promtool_finds_nothing_in_a_scrape_with_every_metric():
    metrics = scrape(EVENTS, EVENTFUL)
    assert [family.name for family in own_families(metrics) if not family.samples] == []
    assert promtool_findings(metrics.text) == ""


def test_no_downtime_is_infinite_nines():
    assert scrape(HISTORY[:2])("sla_nines") == float("inf")


def test_no_data_is_an_absent_series():
    metrics = scrape([])
    for name in ("component_up", "component_availability_ratio", "system_up", "sla_nines", "sla_met"):
        assert metrics.all(name) == []
    assert "NaN" not in metrics.text
    assert promtool_findings(metrics.text) == ""


def test_labels_and_members_are_exported():
    config = """
    components: {a: {labels: {rack: r}}, old: {retired: 2020-01-01T00:00:00Z}}
    systems:
      inner: {parallel: [a, old]}
      outer: {series: [inner, a, "b*"], observe: inner, labels: {site: north, team: ops}}
    slas:
      whole: {system: outer, target: 99%, labels: {team: sales}}
      part: {system: a, target: 99%}
    """
    metrics = scrape(config=config)
    assert metrics("system_info", system="outer", site="north", team="ops") == 1
    assert metrics("sla_info", sla="whole", site="north", team="sales") == 1
    assert metrics("sla_info", sla="part", rack="r") == 1
    assert [each.labels["component"] for each in metrics.all("system_member_info", system="outer")] == [
        "a",
        "b",
    ]


EDGES = [0.0, -0.0, 999_999.9999999999, 1e6, -1e6, 1234567.0, 1e16, 1.5e22, 1e-7, None, True, 7]


@seed(7)
@given(
    st.sampled_from([gauge, counter]),
    st.text('a \\\n"é'),
    st.lists(
        st.tuples(
            st.dictionaries(st.sampled_from(["a", "b_c", "Z", "le"]), st.text('a \\\n"é{,')),
            st.floats() | st.sampled_from(EDGES),
        )
    ),
)
def test_a_family_is_written_in_the_bytes_that_prometheus_client_writes(build, help_text, samples):
    expected = Metric("reliamon_x", help_text, build.__name__)
    for labels, value in samples:
        if value is not None and not math.isnan(value):
            expected.add_sample("reliamon_x_total" if build is counter else "reliamon_x", labels, value)
    family = build("x", help_text, samples)
    assert render([family]) == generate_latest(SimpleNamespace(collect=lambda: [expected]))
    assert family.samples == expected.samples


def test_samples_that_were_taken_out_are_not_written():
    family = gauge("x", "Help.", [({"a": "kept"}, 1), ({"a": "dropped"}, 2)])
    family.samples = family.samples[:1]
    assert render([family]).endswith(b'gauge\nreliamon_x{a="kept"} 1.0\n')
