"""Stops and SLAs have the labels of the site above them, and never those of another customer."""

import json

import pytest

from tests.product import command, command_json, write_config, write_events

CONFIG = """
systems:
  oslo: {series: [oslo-gw, hub], labels: {site: oslo}}
  lyon: {series: [lyon-gw, hub, core], labels: {site: lyon, customer: globex, tier: gold}}
  new: {series: [core], labels: {site: new}}
slas:
  oslo: {system: oslo, target: 99%, labels: {customer: acme}}
  oslo-internal: {system: oslo, target: 99.9%}
  oslo-gw: {system: oslo-gw, target: 99%}
  lyon-gw: {system: lyon-gw, target: 99%}
  hub: {system: hub, target: 99%}
  core: {system: core, target: 99%}
"""


@pytest.fixture
def source(tmp_path):
    changes = [("01T00", "up"), ("02T00", "down"), ("02T01", "up")]
    names = ["oslo-gw", "lyon-gw", "hub", "core"]
    rows = [f"2026-03-{at}:00Z {name} {state}" for at, state in changes for name in names]
    return (
        "-c",
        write_config(tmp_path, CONFIG),
        "--events",
        write_events(tmp_path, rows),
        "--period",
        "2026-03",
    )


def test_a_stop_has_the_labels_on_which_all_above_it_agree(source):
    def labels(*selection):
        return {
            each["component"]: each["labels"]
            for each in command_json("outages", *source, *selection)["outages"]
        }

    assert labels()["oslo-gw"] == {"customer": "acme", "site": "oslo"}
    assert labels()["hub"] == {"tier": "gold"}
    assert labels("--label", "customer=acme") == {"oslo-gw": {"customer": "acme", "site": "oslo"}, "hub": {}}
    assert labels("--component", "lyon-gw")["lyon-gw"]["customer"] == "globex"
    assert "customer" in command("outages", *source, "--format", "csv").out.splitlines()[0]


def test_an_sla_beneath_a_site_is_its_customers_unless_others_share_it(source, tmp_path):
    result = command("report", *source, "--split-by", "customer", "--format", "json", "-o", tmp_path / "out")
    slas = {file.stem: sorted(json.loads(file.read_text())["slas"]) for file in (tmp_path / "out").iterdir()}
    assert slas == {"acme": ["oslo", "oslo-gw"], "globex": ["lyon-gw"]}, result.err
