import json

from tests.sources.sites import Desk, site


def state(device, word):
    return f"homie/5/{device}/$state", word


def description(device, **fields):
    return f"homie/5/{device}/$description", json.dumps({"homie": "5.0", "version": 1, **fields})


async def test_the_words_of_both_versions(broker, tmp_path):
    broker.publish([("homie/old/$state", "ready"), state("new", "sleeping")], retain=True)
    async with site(broker, tmp_path, preset="homie") as here:
        await here.send(("homie/5/$state", "disconnected"), ("homie/5/new/$alert/battery", "low"))
        assert here.states("old", "new", "5") == "up standby standby"
        await here.send(("homie/old/$state", "alert"), state("new", "lost"), state("new", "init"))
        assert here.states("old", "new") == "down down"
        await here.send(state("new", "ready"), state("new", "init"))
        assert here.states("new") == "up"
        await here.send(state("new", "dancing"))
        assert here.states("new") == "unknown"
        await here.send(state("new", "ready"), state("new", ""), state("never-seen", ""), retain=True)
        assert here.states("new") == "retired"
        assert here.failures() == {"old": 1, "new": 1}
        assert here.names == {"old", "new", "5"}
        assert here.rig.outcomes["unknown_state"] == 1


async def test_a_lost_root_is_one_failure_in_any_order_and_after_a_restart(broker, tmp_path):
    family = "gw", "early", "late", "leaf"
    async with site(broker, tmp_path, preset="homie") as here:
        await here.send(description("early", root="gw"), *(state(each, "ready") for each in family))
        await here.send(description("late", root="gw"), description("leaf", root="gw", parent="hub"))
        assert [here.parent(each) for each in family] == [None, "gw", "gw", "hub"]
    async with site(broker, tmp_path, preset="homie") as here:
        await here.send(state("gw", "lost"))
        assert here.states(*family) == "down unknown unknown unknown"
        await here.send(state("gw", "init"), state("gw", "ready"))
        assert here.states(*family) == "up up up up"
        assert here.failures() == {"gw": 1}
        await here.send(description("late"), ("homie/5/early/$description", ""), state("gw", "lost"))
        assert here.states(*family) == "down up up unknown"


def test_a_described_parent_keeps_its_own_parent():
    desk = Desk(preset="homie")
    desk.read(*description("hub", root="gw", parent="upper"))
    assert [p[:2] for p in desk.read(*description("leaf", root="gw", parent="hub")).parents] == [
        ("leaf", "hub")
    ]


def test_the_root_topic_and_the_words_can_be_changed():
    desk = Desk(preset="homie", prefix="site/devices", values={"disconnected": "down"})
    assert desk.says("site/devices/5/fan/$state", "disconnected") == {"fan": "down"}


def test_bad_descriptions_are_counted():
    desk = Desk(preset="homie")
    payloads = ["[]", "{", b"\xff", "[" * 100_000, '{"root": 7}', '{"root": "a\\u0000"}']
    outcomes = [desk.read("homie/5/a/$description", payload).outcome for payload in payloads]
    assert outcomes == ["bad_json"] * 4 + ["bad_name"] * 2
