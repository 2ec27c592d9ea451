"""The dashboards' queries, on a real Prometheus that scrapes a plant with a past and with trouble now."""

import json
import re
import subprocess
import time
from datetime import UTC, datetime, timedelta

import pytest

from grafana.boards import files
from tests.grafana.boards import BOARDS, PANELS, TEXTS, interpolated, panel_of
from tests.manual import listed_metrics
from tests.product import Daemon, command, write_config, write_events
from tests.servers import Mosquitto, Prometheus, free_port, program, wait_until

ODD = 'o\'dd "one" \\d (a|b) [$x].^'
NOW = datetime.now(UTC)
CONFIG = """
mqtt: {url: "%s"}
sources: [{topic: "plant/{component}/state"}, {prometheus: {url: "http://127.0.0.1:%d"}}]
alerts: {for: {blind: 1s}}
components:
  "*": {class: part, mttf: 30d, mttr: 1h}
  feed: {labels: {area: north}}
systems:
  zone: {parallel: [db-1, db-2]}
  shop: {series: [site], labels: {team: sales}}
  site: {series: [zone, feed]}
  pumps: {series: [feed, {parallel: [pump-1, pump-2]}], labels: {team: plant}}
  dark: {series: [feed, mute]}
slas:
  shop: {system: shop, target: 99%%}
  pumps: {system: pumps, target: 99%%, fee: 200, credits: {below: 99%%, credit: 10%%}}
  dark: {system: dark, target: 99%%}
  lift: {system: lift, target: 99%%, labels: {team: plant}}
  quiet: {system: quiet, target: 99%%}
"""
CHOICES = {"system": "pumps", "sla": "pumps", "subject": "pumps", "component": "feed", "label": "team"}
OTHER_CHOICES = {"sla": "dark", "subject": "shop"}, {"sla": "shop", "subject": "shop"}


def month(back, hours=0):
    year, index = divmod(NOW.year * 12 + NOW.month - 1 - back, 12)
    return datetime(year, index + 1, 1, tzinfo=UTC) + timedelta(hours=hours)


def history():
    """One outage takes three systems down. `mute` is never heard, so `dark` is only ever seen down."""
    names = ("feed", "db-1", "db-2", "pump-1", "pump-2", "lift", "quiet")
    changes = [(month(4), f"{name} up") for name in names]
    changes += [(month(3, 100), "feed down"), (month(3, 109), "feed up")]
    changes += [(month(2, 24), "quiet unknown"), (month(1), "quiet up")]
    changes += [(NOW - timedelta(minutes=50), "feed down"), (NOW - timedelta(minutes=49), "feed up")]
    changes += [(NOW - timedelta(minutes=20), f"{name} down") for name in ("db-1", "db-2", "lift", "pump-1")]
    changes += [(NOW - timedelta(minutes=1), "quiet maintenance")]
    return [f"{at.isoformat()} {what}" for at, what in sorted(changes)]


def result(prometheus, target, choices):
    expr, now = interpolated(target["expr"], choices), time.time()
    return (
        prometheus.query(expr) if target.get("instant") else prometheus.query_range(expr, now - 60, now, 60)
    )


def answer(prometheus, target, *choices):
    """For the first of these choices that has any. It waits, since a scrape that times out hides them."""

    def found():
        return next(filter(None, (result(prometheus, target, each) for each in choices)), None)

    found.__qualname__ = target["expr"]
    return wait_until(found, 60)


def values(prometheus, board, title, by, target=0, **choices):
    found = answer(prometheus, panel_of(board, title)["targets"][target], choices)
    return sorted((each["metric"].get(by), float(each["value"][1])) for each in found)


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboards")
    with Mosquitto(folder / "broker") as broker:
        config = write_config(folder, CONFIG % (broker.url, free_port()))
        until = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
        assert command("import", "-c", config, write_events(folder, history()), "--to", until).status == 0
        assert command("rules", "-c", config, "-o", folder / "rules.yml").status == 0
        broker.publish([(f"plant/{ODD}/state", "down")], retain=True)
        with Daemon(config) as daemon:
            # One daemon under two spellings of its port stands for two that overlap in a hand-over.
            targets = [daemon.address, daemon.address.replace(":", ":0")]
            with Prometheus(folder, targets, rules=[folder / "rules.yml"]) as server:
                answer(server, {"expr": "count(reliamon_system_inherited_info{system='zone'}) == 2"}, {})
                yield server


def test_the_committed_json_is_current():
    assert files() == TEXTS, "run `make dashboards`"


def test_released_dashboards_keep_their_uids_and_variables():
    shared, by_label = {"datasource", "job", "instance"}, {"label", "value"}
    released = {"overview": by_label, "system": {"system"}, "component": {"component", *by_label}}
    for name, own in (released | {"trends": by_label, "health": set()}).items():
        assert BOARDS[name]["uid"] == f"reliamon-{name}"
        assert shared | own <= {each["name"] for each in BOARDS[name]["templating"]["list"]}


def test_each_panel_has_a_title_a_description_and_a_unit():
    assert all(
        each["title"] and each["description"] and each["fieldConfig"]["defaults"]["unit"] for each in PANELS
    )


def test_no_query_is_over_500_characters():
    queries = [each for panel in PANELS for each in panel["targets"]] + BOARDS["sla"]["annotations"]["list"]
    assert [each["expr"] for each in queries if len(each["expr"]) > 500] == []


def test_no_query_reads_the_whole_fleet_over_time():
    over_time = [each["expr"] for panel in PANELS for each in panel["targets"] if not each["instant"]]
    selectors = re.findall(r"reliamon_(sla|system|component)_\w+\{(.*?[`\"])\}", " ".join(over_time))
    assert selectors
    assert all(f"{kind}=~" in matchers for kind, matchers in selectors)


def test_only_exported_metrics_are_used():
    used = set(re.findall(r"\b(reliamon_\w+)(?![\w(.])", "".join(TEXTS.values())))
    assert used
    assert used <= set(listed_metrics())


def test_every_query_returns_data(prometheus):
    choices = [CHOICES | each for each in ({}, *OTHER_CHOICES)]
    assert all(answer(prometheus, target, *choices) for panel in PANELS for target in panel["targets"])


def test_alerts_and_maintenance_are_annotations_of_their_own_sla(prometheus):
    alerts, maintenance = BOARDS["sla"]["annotations"]["list"]
    assert answer(prometheus, alerts, {"sla": "lift", "subject": "lift"})
    assert answer(prometheus, maintenance, {"sla": "quiet"})
    assert not result(prometheus, maintenance, {"sla": "lift"})


def test_every_variable_has_values(prometheus):
    variables = (each for board in BOARDS.values() for each in board["templating"]["list"])
    for variable in (each for each in variables if each["type"] == "query"):
        if found := re.fullmatch(r"label_values\((.+), (\w+|\$\{label\})\)", variable["query"]):
            listed = answer(prometheus, {"expr": found[1]}, CHOICES)
            assert any(interpolated(found[2], CHOICES) in each["metric"] for each in listed), found[0]
        else:
            metrics = re.fullmatch(r"label_names\((.+)\)", variable["query"])[1]
            listed = answer(prometheus, {"expr": f'{{__name__=~"{metrics}"}}'}, {})
            names = {name for each in listed for name in each["metric"]}
            offered = {name for name in names if re.match(variable["regex"][1:-1], name)}
            assert offered == {"job", "class", "area", "team"}


def test_an_odd_name_survives_a_variable_and_shows_once(prometheus):
    assert values(prometheus, "component", "State", "component", component=ODD) == [(ODD, 0)]


def test_a_teams_filter_keeps_what_lies_beneath_its_systems_and_slas(prometheus):
    def names(title, by, team):
        return [name for name, _ in values(prometheus, "overview", title, by, label="team", value=team)]

    assert names("Components not working", "component", "plant") == ["lift", "pump-1"]
    assert names("Systems", "system", "sales") == ["shop", "site", "zone"]
    assert names("SLAs", "sla", "plant") == ["lift", "pumps"]


def test_an_incident_is_one_row_however_many_systems_are_down(prometheus):
    rows = [name for name, _ in values(prometheus, "overview", "What needs you", "condition")]
    down = [each.removeprefix("system_down/") for each in rows if each.startswith("system_down/")]
    assert down == ["dark", "lift", "shop"]


def test_what_is_not_known_shows_neither_as_met_nor_as_calm(prometheus):
    assert dict(values(prometheus, "overview", "SLAs", "sla", target=1))["dark"] == 2
    assert "dark" not in dict(values(prometheus, "overview", "SLAs", "sla", target=4))
    assert not result(prometheus, panel_of("overview", "Needs you now")["targets"][0], {"job": "gone"})
    assert values(prometheus, "overview", "Reporting", "job", job="gone") == [(None, 0)]


def test_the_grid_has_each_finished_months_result(prometheus):
    targets = panel_of("trends", "Availability in the last 13 ${periods:text}, in %")["targets"]
    found = [each["metric"] for target in targets for each in answer(prometheus, target, {})]
    cells = {(each["sla"], each["period"]): each["result"] for each in found}
    assert len(cells) == len(found)
    hours = (month(2) - month(3)) // timedelta(hours=1)
    assert cells["pumps", f"{month(3):%Y-%m}"] == f"{(hours - 9) * 100_000 // hours / 1000:g} ✗"
    assert cells["pumps", f"{month(2):%Y-%m}"] == "100 ✓"
    assert (cells["quiet", f"{month(2):%Y-%m}"], cells["dark", f"{month(3):%Y-%m}"]) == ("?", "✗")


def test_the_json_fits_grafanas_schema(tmp_path):
    """Grafana publishes its schema as TypeScript types, so the compiler is the validator."""
    install = ["install", "--prefix", tmp_path, "--ignore-scripts", "--no-audit", "--prefer-offline"]
    subprocess.run([program("npm"), *install, "@grafana/schema@11.6.0", "typescript@5.8.3"], check=True)
    raw = "./node_modules/@grafana/schema/dist/esm/raw"
    lines = [
        # JSON has strings where the types have enumerations.
        "type J<T> = T extends string ? `${T}` : T extends object ? {[K in keyof T]: J<T[K]>} : T;",
        f"type Board = import('{raw}/dashboard/x/dashboard_types.gen').Dashboard;",
    ]
    # The schema leaves the keys of an annotation's query to its data source.
    lines += [
        f"type Note = import('{raw}/dashboard/x/dashboard_types.gen').AnnotationQuery;",
        "type Notes = {annotations: {list: (Note & {expr: string, titleFormat: string})[]}};",
        "type Whole = Omit<Board, 'annotations'> & Notes;",
    ]
    lines += [f"({json.dumps(board)}) satisfies J<Whole>;" for board in BOARDS.values()]
    kinds = {"stat": "Stat", "table": "Table", "timeseries": "TimeSeries", "state-timeline": "StateTimeline"}
    for panel in PANELS:
        kind = kinds[panel["type"]]
        types = f"{raw}/composable/{kind.lower()}/panelcfg/x/{kind}PanelCfg_types.gen"
        lines.append(f"({json.dumps(panel['options'])}) satisfies J<import('{types}').Options>;")
    lines += [
        "// @ts-expect-error",
        "({schemaVersion: 41, panels: [{type: 'stat', titel: ''}]}) satisfies J<Board>;",
    ]
    (tmp_path / "check.ts").write_text("\n".join(lines))
    check = ["node_modules/.bin/tsc", "--noEmit", "--strict", "--skipLibCheck", "check.ts"]
    result = subprocess.run(check, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_hourly_history_of_two_instances_is_one_unbroken_line(tmp_path):
    start = 1_767_225_600
    lines = [
        f'reliamon_sla_{name}{{job="j",instance="{hour // 3}",sla="s"}} {value} {start + hour * 3600}\n'
        for name, value in [("info", 1), ("budget_remaining_seconds", 30)]
        for hour in range(6)
    ]
    (tmp_path / "history").write_text("".join(lines) + "# EOF\n")
    load = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics", "history", "data"]
    subprocess.run(load, cwd=tmp_path, check=True, capture_output=True)
    expr = interpolated(panel_of("sla", "Burn-down")["targets"][3]["expr"], {"sla": "s"}, 3600)
    with Prometheus(tmp_path, data=tmp_path / "data") as server:
        (line,) = server.query_range(expr, start + 1800, start + 6 * 3600, 3600)
    assert [value for _, value in line["values"]] == ["0.5"] * 6
