"""config/fleet.yaml with the real daemon and broker."""

import json
import shutil

from tests.daemon.helpers import promtool_findings
from tests.product import ROOT, Daemon, command_json, write_config


def site(name, **states):
    return [(f"sites/{name}/{device}/state", state) for device, state in states.items()]


def test_a_site_opens_and_closes_with_no_reload(tmp_path, broker):
    text = (ROOT / "config" / "fleet.yaml").read_text().replace("mqtt://localhost:1883", broker.url)
    assert len(text.splitlines()) < 40
    shutil.copy(ROOT / "config" / "sites.csv", tmp_path)
    with Daemon(config := write_config(tmp_path, text)) as daemon:
        broker.publish(site("north", gateway="up", wan1="up"))
        daemon.wait_for(lambda scrape: scrape("system_up", system="estate") == 1)

        broker.publish(site("east", gateway="up", wan1="down"))
        figures = ["system_predicted_availability_ratio", "system_repairs_needed"]
        scrape = daemon.wait_for(
            lambda scrape: (
                all(scrape.all(each, system="site-east") for each in figures)
                and scrape.all("sla_breach_probability", sla="site-east")
            )
        )
        assert (scrape("system_up", system="site-east"), scrape("system_up", system="estate")) == (0, 0)
        assert [scrape("sla_target_ratio", sla=f"site-{each}") for each in ("north", "east")] == [
            0.999,
            0.995,
        ]
        assert scrape("sla_info", sla="site-north", site="north", customer="acme", instance_of="site-{site}")
        assert not promtool_findings(scrape.text)
        assert json.loads(daemon.get("/api/v1/systems/site-east")[1])["slas"] == ["site-east"]

        broker.publish(site("east", gateway="retired"))
        scrape = daemon.wait_for(lambda scrape: "site-east" not in scrape.text)
        assert scrape("system_up", system="estate") == 1
        for route in ("systems", "slas", "systems/estate", "status"):
            status, body = daemon.get(f"/api/v1/{route}")
            assert (status, "site-east" in body) == (200, False), route

        write_config(tmp_path, text.replace("systems:\n", "systems:\n  site-north: {series: [north/wan1]}\n"))
        assert daemon.reload()("config_last_reload_successful") == 0
        assert "'north/gateway' gives the name 'site-north'" in daemon.log.read_text()
        write_config(tmp_path, text)
        assert daemon.reload()("config_last_reload_successful") == 1
    (period,) = command_json("report", "-c", config, "--sla", "site-east")["slas"]["site-east"]["periods"]
    assert period["down_seconds"] > 0
