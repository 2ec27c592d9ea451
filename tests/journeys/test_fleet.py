"""A fleet operator's week: from a spreadsheet of 300 sites to a corrected bill and a customer's page.

November has 720 hours, so 99.5% allows 3.6 of them and 99.9% allows 0.72. Each site costs 200, and a
tenth of that is owed under 99.5%. The daemon's clock is set to the last days of that month.
"""

import csv
import json
from datetime import date

import openpyxl

from tests.daemon.test_stating import daemon_at, statements
from tests.product import command, command_json, write_config
from tests.servers import Mosquitto, wait_until

CONFIG = """
inventory: sites.xlsx
mqtt: {url: "mqtt://127.0.0.1:PORT"}
sources:
  - topic: "sites/{component}/state"
slas:
  "{site}":
    for_each: "{site}"
    system: "{site}"
    target: 99.5%
    credits: [{below: 99.5%, credit: 10%}]
    excuse: [carrier]
public:
  "{customer}": {title: "Status for {customer}", match: {customer: "{customer}"}}
"""
TICKETS = """Ticket,Site ID,Opened,Closed,Cause
T-1,S005,2025-11-03 10:00,2025-11-03 12:00,Power
T-2,S003,2025-11-10 01:00,2025-11-10 07:00,No link
T-3,S006,2025-11-10 01:00,2025-11-10 07:00,No link
T-4,S015,2025-11-10 01:00,2025-11-10 07:00,No link
T-5,S020,2025-11-20 01:00,2025-11-20 10:00,Router
"""
COLUMNS = "Customer", "Target", "Fee", "From", "Earlier"


class Operator:
    """Keeps the spreadsheet, with ten sites for each customer, and runs commands."""

    def __init__(self, folder, port):
        self.folder, self.config = folder, write_config(folder, CONFIG.replace("PORT", str(port)))
        self.sites = {f"S{n + 1:03}": {"Customer": f"Customer {n // 10 + 1}", "Fee": 200} for n in range(300)}
        self.edit("S005", Target=0.999)

    def edit(self, site, **cells):
        self.sites.setdefault(site, {}).update(cells)
        book = openpyxl.Workbook()
        book.active.append(["Site", *COLUMNS])
        for name, row in self.sites.items():
            book.active.append([name, *map(row.get, COLUMNS)])
        book.save(self.folder / "sites.xlsx")

    def run(self, *arguments):
        result = command(*arguments, "-c", self.config)
        assert result.status == 0, result.err
        return result

    def month(self, period="2025-11"):
        slas = command_json("report", "-c", self.config, "--period", period)["slas"]
        return {name: each["periods"][0] for name, each in slas.items()}


def owed(month):
    return {name: each["credit_amount"] for name, each in month.items() if each["credit_amount"]}


def test_the_week(tmp_path):
    with Mosquitto(tmp_path) as broker:
        operator = Operator(tmp_path, broker.port)
        start_from_the_tickets(operator)
        go_live_and_open_a_site(operator, broker)
        close_a_site_and_excuse_the_carrier(operator)
        operator.edit("S005", Target=0.99, Earlier="[{until: 2025-12-01, target: 99.9%}]")
        with daemon_at(operator.config, "2025-12-01T06:00Z") as daemon:
            wait_until(lambda: len(statements(operator.config)) == 301, 60)
            see_the_new_target_hold_from_december(operator, daemon)
            bill(operator)
            correct_the_bill(operator)
            show_a_customer_their_page(daemon)


def start_from_the_tickets(operator):
    (tickets := operator.folder / "tickets.csv").write_text(TICKETS)
    operator.run("import", tickets, "--from", "2025-11-01", "--to", "2025-11-30T12:00", "--covers", "*")
    month = operator.month()
    assert len(month) == 300
    missed = {name: each["down_seconds"] / 3600 for name, each in month.items() if not each["met"]}
    assert missed == {"S003": 6, "S005": 2, "S006": 6, "S015": 6, "S020": 9}
    assert owed(month) == {"S003": 20, "S006": 20, "S015": 20, "S020": 20}


def go_live_and_open_a_site(operator, broker):
    with daemon_at(operator.config, "2025-11-30T12:00Z") as daemon:
        daemon.wait_for(lambda metrics: metrics("mqtt_connected"))
        broker.publish((f"sites/{name}/state", "up") for name in operator.sites)
        daemon.wait_accepted(300)
        operator.edit("S301", Customer="Customer 1", Fee=300, From=date(2025, 11, 30))
        assert not daemon.reload().all("sla_target_ratio", sla="S301")
        (warning,) = command_json("check", "-c", operator.config)["warnings"]
        assert warning.endswith("'S301' names no component, system or SLA that is known yet")
        broker.publish([("sites/S301/state", "up")])
        daemon.wait_for(lambda metrics: metrics("sla_target_ratio", sla="S301") == 0.995)


def close_a_site_and_excuse_the_carrier(operator):
    operator.run("correct", "retire", "S010", "--at", "2025-11-30T18:00", "--reason", "site closed")
    span = "--from", "2025-11-10T01:00", "--for", "6h"
    assert "missed -> met" in operator.run("correct", "reason", "S00?", *span, "--reason", "carrier").out
    assert owed(operator.month()) == {"S015": 20, "S020": 20}


def see_the_new_target_hold_from_december(operator, daemon):
    metrics = daemon.metrics()
    assert metrics("sla_target_ratio", sla="S005") == 0.99
    assert not metrics.all("sla_target_ratio", sla="S010")
    november = operator.month()["S005"]
    assert (november["met"], november["restated"]) == (False, False)


def bill(operator):
    asked = "report", "--period", "2025-11"
    table = operator.run(*asked, "--group-by", "customer").out
    assert "Total credit: 40.00, on fees of 60300.00." in table
    assert [line for line in table.splitlines() if line.startswith("== SLA ")] == [
        f"== SLA {name} ==" for name in ("S005", "S015", "S020")
    ]
    operator.run(*asked, "--split-by", "customer", "-o", operator.folder / "bills")
    bills = {path.stem: path.read_text() for path in (operator.folder / "bills").iterdir()}
    assert len(bills) == 30
    (second,) = (text for text in bills.values() if "S015" in text)
    assert ("S020" in second, "S003" in second, "Customer 1" in second) == (True, False, False)


def correct_the_bill(operator):
    """The carrier's outage hit one more site, and one contract began later than the spreadsheet said."""
    operator.run(
        "correct", "reason", "S015", "--from", "2025-11-10T01:00", "--for", "6h", "--reason", "carrier"
    )
    operator.edit("S020", From=date(2025, 12, 1))
    month = operator.month()
    restated = {name: each["stated"]["credit_amount"] for name, each in month.items() if each["restated"]}
    assert (restated, owed(month)) == ({"S015": 20, "S020": 20}, {})
    asked = "report", "--period", "2025-11", "--label", "customer=Customer 2"
    assert "Total credit: 0.00, on fees of 1800.00.\n" in operator.run(*asked).out
    rows = csv.DictReader(operator.run(*asked, "--format", "csv").out.splitlines())
    verdicts = {row["name"]: row["verdict"] for row in rows if row["restated"] == "true"}
    assert verdicts == {"S015": "met", "S020": "not in force"}


def show_a_customer_their_page(daemon):
    page = "/public/Customer%201/"
    wait_until(lambda: daemon.get(f"{page}status.json")[0] == 200)
    status, html = (daemon.get(page + rest)[1] for rest in ("status.json", ""))
    slas = json.loads(status)["slas"]
    assert list(slas) == [*(f"S00{n}" for n in range(1, 10)), "S301"]
    november = {
        name: (each["previous"]["down_seconds"], each["previous"]["met"]) for name, each in slas.items()
    }
    assert (november["S003"], november["S005"]) == ((0, True), (7200, False))
    assert "Status for Customer 1" in html
    assert not [word for word in ("S015", "Customer 2", "Power", "carrier") if word in status + html]
