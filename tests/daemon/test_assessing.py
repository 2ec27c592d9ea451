import json

from tests.daemon.helpers import configure, promtool_findings, says
from tests.product import Daemon


def test_risk_follows_each_change_of_state(tmp_path, broker):
    cause = {"components": ["a", "b"], "beta": "10%"}
    config = configure(
        tmp_path,
        broker,
        components={"?": {"mttf": "1000h", "mttr": "10h"}},
        systems={"pair": {"parallel": ["a", "b"], "common_cause": cause}},
    )
    with Daemon(config) as daemon:
        first = daemon.wait_for(
            lambda m: (
                m("system_failures_tolerated_all_working") == 1 and m("system_predicted_unavailability_ratio")
            )
        )
        assert first("system_failures_tolerated") is None
        assert 1e-3 < first("system_predicted_unavailability_ratio") < 1.1e-3  # 1e-4 without the cause

        broker.publish([says("a", "up"), says("b", "up")])
        whole = daemon.wait_for(lambda m: m("system_next_day_outage_probability"))
        assert whole("system_failures_tolerated") == 1

        broker.publish([says("a", "down")])
        thin = daemon.wait_for(lambda m: m("system_repair_rank", component="a") == 1)
        assert thin("system_failures_tolerated") == 0
        assert [each.labels["component"] for each in thin.all("system_single_point_of_failure")] == ["b"]
        chances = [each("system_next_day_outage_probability") for each in (whole, thin)]
        assert chances[1] > 2 * chances[0]
        assert not promtool_findings(thin.text)

        broker.publish([says("b", "down")])
        out = daemon.wait_for(lambda m: m("system_repairs_needed") == 1)
        (cure,) = [each.labels["component"] for each in out.all("system_restore_with")]
        assert out("component_repair_rank", component=cure) == 1
        assert json.loads(daemon.get("/api/v1/systems/pair")[1])["risk"]["restore_with"] == [cure]
        assert json.loads(daemon.get("/api/v1/status")[1])["repairs"][0]["component"] == cure
        broker.publish([says("b", "unknown")])
        blind = daemon.wait_for(lambda m: m("system_failures_tolerated") is None)
        assert blind("system_next_day_outage_probability") is None
