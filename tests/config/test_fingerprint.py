import os
import subprocess
import sys

from tests.product import command_json, plant, write_config

TREE = """<opsa-mef><define-fault-tree name="t"><define-gate name="top">
<or><basic-event name="a"/><basic-event name="b"/></or></define-gate>
<define-basic-event name="a"><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event>
</define-fault-tree></opsa-mef>"""


def test_labels_leave_the_hash_alone():
    def fingerprint(name="labels", **labels):
        sla = {"system": "s", "target": "99%", "window": "month", **labels}
        systems = {"s": {"series": ["a"], **labels}}
        return plant(
            {"components": {name: labels or None}, "systems": systems, "slas": {"x": sla}}
        ).fingerprint

    assert fingerprint() == fingerprint(labels={"team": "ops"}) != fingerprint("other")


def test_the_hash_follows_an_imported_tree_and_is_the_same_in_every_process(tmp_path):
    config = write_config(tmp_path, {"systems": {"s": {"open_psa": "tree.xml"}}})
    hashes = []
    for text in (TREE.replace("0.2", "0.3"), TREE.replace("or>", "and>"), TREE):
        (tmp_path / "tree.xml").write_text(text)
        hashes.append(command_json("check", "-c", config)["config_hash"])
    assert len(set(hashes)) == 3
    line = [sys.executable, "-m", "reliamon", "check", "-c", config, "--format", "json"]
    assert hashes[-1] in subprocess.check_output(line, text=True, env=os.environ | {"PYTHONHASHSEED": "7"})


def test_the_hash_differs_from_that_of_a_release_with_other_defaults():
    in_release_0_1_0 = "947c8c1f68a327cb"  # where `min_coverage` had no default
    assert plant("slas: {s: {system: a, target: 99%}}").fingerprint != in_release_0_1_0
