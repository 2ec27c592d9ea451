"""The inventory, a table of labels and keys (docs/accounting.md, rule 20)."""

import pickle
from datetime import date, datetime

import openpyxl
import pytest

from reliamon.config.loader import load_config
from reliamon.core.errors import InputError
from reliamon.core.monitor import Monitor
from reliamon.core.units import parse_time
from tests.product import command, command_json, write_config, write_events

FLEET = """
inventory: sites.csv
components:
  "{site}/{device}": {labels: {site: "{site}"}}
systems:
  "site-{site}": {for_each: "{site}/gateway", series: ["{site}/gateway", "{site}/wan"]}
slas:
  "site-{site}":
    system: "site-{site}"
    target: 99%
    credits: {below: 99.9%, credit: 10%}
    earlier: {until: 2026-06-01, target: 98%}
  hq: {system: hq, target: 99%, to: 2027-01-01}
"""
SITES = """Name,Customer,Target,From,Fee,Class,Parent
site-*,nobody,,,100,,
site-north,Acme,99.5%,2026-10-21,1200.50,,
north/*,Acme,,,,,north/gateway
*/wan,,,,,link,
"""
HEARD = ["north/gateway", "north/wan", "south/gateway", "south/wan"]


def configured(folder, table, encoding="utf-8"):
    (folder / "sites.csv").write_text(table, encoding)
    return write_config(folder, FLEET)


def test_rows_give_labels_and_keys_to_components_and_instances(tmp_path):
    plant = pickle.loads(pickle.dumps(load_config(configured(tmp_path, SITES)).plant)).with_instances(HEARD)
    north, south = plant.slas["site-north"], plant.slas["site-south"]
    assert (float(north.target), north.fee, north.dates[0]) == (0.995, 1200.5, parse_time("2026-10-21"))
    assert (float(south.target), south.fee, south.is_dated) == (0.99, 100, False)
    assert (
        Monitor(plant).catalogue(plant).sla_labels("site-north")
        == plant.labels("site-north")
        == {"site": "north", "customer": "Acme"}
    )
    assert plant.labels("site-south")["customer"] == "nobody"
    wan = plant.profile("north/wan")
    assert (wan.prior.group, wan.settings.parent) == ("link", "north/gateway")
    assert wan.labels == {"site": "north", "customer": "Acme"}
    assert plant.profile("north/gateway").settings.parent is None


def test_a_table_is_read_as_a_spreadsheet_saves_it(tmp_path):
    table = "Sites;;;;\nAs of:;31.12.2026;;;\n\nSite;Région;Target (%);From;Fee\n"
    table += "hq;NA;99,5;21.10.2026;1.200,50 €\n;;;;\n"
    plant = load_config(configured(tmp_path, table, "cp1252")).plant
    found = plant.slas["hq"]
    assert (float(found.target), found.fee, found.dates[0]) == (0.995, 1200.5, parse_time("2026-10-21"))
    assert Monitor(plant).catalogue(plant).sla_labels("hq") == {"region": "NA"}


@pytest.mark.parametrize("cell", ["46316", "10/21/2026", "21 Oct 2026", "2026-10-21 00:00:00", "20261021"])
def test_a_date_may_be_spelt_as_a_spreadsheet_does(tmp_path, cell):
    plant = load_config(configured(tmp_path, f"name,from\nhq,{cell}\n")).plant
    assert plant.slas["hq"].dates[0] == parse_time("2026-10-21")


def test_each_sheet_of_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Contracts"],
        ["SLA", "Target (%)", "From", "Fee"],
        ["hq", 0.995, date(2026, 10, 21), 99.125],
    ]:
        book.active.append(row)
    devices = book.create_sheet("Devices")
    for row in [[None, "Device", "Since"], [None, "hq", datetime.fromisoformat("2026-01-02T03:04")]]:
        devices.append(row)
    book.save(tmp_path / "sites.xlsx")
    plant = load_config(write_config(tmp_path, FLEET.replace(".csv", ".xlsx"))).plant
    found = plant.slas["hq"]
    assert (float(found.target), found.fee, found.dates[0]) == (0.995, 99.125, parse_time("2026-10-21"))
    assert plant.profile("hq").settings.since == parse_time("2026-01-02T03:04Z")


def test_a_window_that_only_a_row_has_is_kept_in_memory(tmp_path):
    plant = load_config(configured(tmp_path, "name,window\nsite-east,year\n")).plant
    assert plant.earliest_shown(parse_time("2026-07-01")) == parse_time("2025-01-01")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,target\nhq,99%\n\nsite-a,995\n", r"4: target: '995' is over 100%"),
        ("name,since\na/wan,soon\n", r"2: since: 'soon' is not a time"),
        ("name,since\na/wan,2026\n", r"2: '2026' is not a date"),
        ("name,from\nhq,03/04/2026\n", r"2: day and month cannot be told apart"),
        ("name,from\nhq,2027-02-01\n", r"2: to: the contract would end at 2027-01-01"),
        ("name,from,to\nsite-*,2026-05-01,\nsite-a,,2026-04-01\n", r"3: to: the contract would end"),
        ("name,parent\na,b\nb,a\n", r"2: parent: parents form a loop"),
        ("name,parent\na,b*\n", r"2: parent: a parent is one component"),
        ("name,fee\nhq,1\nhq,2\n", r"3: 'hq' has fee '2' here, and '1' at .*sites.csv:2"),
        ("name,Fee,fee\nhq,1,2\n", r"1: two columns are headed 'fee'"),
        ("name,fee,fee\nhq,1,2\n", r"1: two columns are headed 'fee'"),
        ("name,job\nhq,x\n", r"1: metrics or alerts already use the label 'job'"),
        ("name,customer\nhq,x\na,y\nb,Smith, Jones\n", r"4: 'Jones' is in column 3, which has no heading"),
        ("name,customer\nhq,x\n,y\n", r"3: this row has no name"),
        ("name,customer\nhq,#N/A\n", r"2: 'customer' holds '#N/A'"),
        ("north/*,acme\nsouth/*,acme\n", r"1: this should be the row of headings"),
    ],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, table, message):
    with pytest.raises(InputError, match=rf"sites\.csv:{message}"):
        load_config(configured(tmp_path, table))


def test_a_row_with_no_effect_is_reported_with_its_line(tmp_path):
    table = "name,traget,fee,class\nsite-north,,5,\nsite-nroth,,5,\nnorth/*,99%,5,\nsite-south,,,big\n"
    events = write_events(tmp_path, [f"2026-11-01T00:00Z {name} up" for name in HEARD])
    config = configured(tmp_path, table)
    assert command("import", "-c", config, events).status == 0
    found = [
        each.split("sites.csv:")[1]
        for each in command_json("check", "-c", config)["warnings"]
        if ".csv" in each
    ]
    assert found == [
        "4: 'north/*' names no SLA, so its 'fee' is only a label",
        "4: 'traget' is taken as a label; for the key, head the column 'target'",
        "3: 'site-nroth' names no component, system or SLA that is known yet",
        "5: nothing that 'site-south' names takes 'class', so that has no effect",
    ]
    assert "sites.csv:3: 'site-nroth' names no" in command("report", "-c", config).err


@pytest.mark.parametrize(
    ("rows", "is_hinted"), [("site-nroth,1", True), ("site-nroth,1\nsite-north,1", False)]
)
def test_a_row_is_not_taken_for_a_slip_for_a_name_that_has_its_own(tmp_path, rows, is_hinted):
    config = configured(tmp_path, f"name,fee\nsite-south,1\n{rows}\n")
    events = write_events(tmp_path, [f"2026-11-01T00:00Z {name} up" for name in HEARD])
    assert command("import", "-c", config, events).status == 0
    assert ("did you mean 'site-north'" in command("report", "-c", config).err) == is_hinted


def test_the_hash_follows_the_keys_and_not_the_labels_or_the_order(tmp_path):
    def hashed(table):
        return load_config(configured(tmp_path, table)).plant.fingerprint

    header, *rows = SITES.splitlines()
    assert hashed(SITES) == hashed(SITES.replace("Acme", "Apex")) == hashed("\n".join([header, *rows[::-1]]))
    assert hashed(SITES) != hashed(SITES.replace("99.5%", "99.6%"))


@pytest.mark.parametrize("name", ["report", "rules", "export", "backup", "backfill"])
def test_no_output_overwrites_the_inventory(tmp_path, name):
    result = command(name, "-c", configured(tmp_path, SITES), "-o", tmp_path / "sites.csv", "--force")
    assert "would overwrite an input" in result.err
    assert (tmp_path / "sites.csv").read_text() == SITES
