"""`check` and `rules` as a repository's CI runs them: with no secret, no store and no event."""

import pytest

from tests.product import ROOT, command, command_json, write_config, write_events
from tests.servers import Prometheus, free_port

ZONES = """
systems:
  zone-a: {series: [a/db, {parallel: ["a/api-*"]}]}
  zone-b: {series: [b/db, {parallel: ["b/api-*"]}]}
  zone-c: {series: [c/db, {parallel: ["c/api-*"]}]}
  api: {series: [lb, dns, {parallel: [zone-a, zone-b, zone-c]}]}
  checkout: {series: [api, east/payments, west/payments]}
  "site-{site}": {for_each: "sites/{site}/gateway", series: ["sites/{site}/*"]}
maintenance:
  - {components: [a/db], cron: "0 2 * * sun", duration: 1h}
slas:
  gold: {system: "SYSTEM", target: 99.9%}
"""
SECRETS = """
store: ${NO_STORE}
mqtt: {url: "${NO_URL}", username: ops, password_file: none, ca_file: none, cert_file: none, key_file: none}
http: {listen: "0.0.0.0:${NO_PORT}", username: "${NO_USER}", password: "${NO_WORD}", cert_file: none}
systems: {line: {series: [a]}}
publish: {name: "${NO_SITE}", mqtt: {url: "mqtt://ops:${NO_WORD}@localhost:${NO_PORT}"}}
sources:
  - topic: "plant/{component}/state"
  - prometheus: {url: "https://localhost", Token-File: none, ca_file: none, headers: {X-Org: "${NO_ORG}"}}
"""


def zones(folder, system):
    return write_config(folder, ZONES.replace("SYSTEM", system))


@pytest.mark.parametrize("file", sorted((ROOT / "config").glob("*.yaml")), ids=lambda file: file.name)
def test_each_example_passes_a_strict_check(file):
    result = command("check", "--strict", "-c", file)
    assert (result.status, "warning" in result.out) == (0, False), result


@pytest.mark.parametrize("system", ["checkout", "lb", "a/api-1", "site-north"])
def test_a_correct_file_has_no_warning_before_its_first_event(tmp_path, system):
    assert command_json("check", "--strict", "-c", zones(tmp_path, system))["warnings"] == []


@pytest.mark.parametrize("name", ["check", "rules"])
@pytest.mark.parametrize(
    ("typed", "meant"),
    [("chekout", "checkout"), ("Checkout", "checkout"), ("aip", "api"), ("zone_b", "zone-b")],
)
def test_an_sla_on_a_misspelt_system_is_an_error(tmp_path, name, typed, meant):
    result = command(name, "-c", zones(tmp_path, typed))
    assert result.status == 2
    assert f":12: slas.gold.system: there is no system '{typed}'; did you mean '{meant}'?" in result.err


@pytest.mark.parametrize("name", ["check", "rules"])
def test_a_name_near_a_system_s_is_a_component_once_it_is_listed_or_heard(tmp_path, name):
    listed = ZONES.replace("SYSTEM", "checkouts") + "components: {checkouts: {}}"
    assert command(name, "-c", write_config(tmp_path, listed)).status == 0
    config, events = zones(tmp_path, "checkouts"), write_events(tmp_path, ["2026-01-01T00:00Z checkouts up"])
    assert command("import", "-c", config, events).status == 0
    assert command(name, "-c", config).status == 0


def test_only_a_strict_check_fails_on_a_warning(tmp_path):
    config = write_config(tmp_path, ZONES.replace("SYSTEM", "billing") + "components: {'*': {mttr: 1h}}")
    plain, strict = command("check", "-c", config), command("check", "--strict", "-c", config)
    assert (plain.status, strict.status) == (0, 2)
    assert "'billing' is not under 'components'" in plain.out
    assert "is valid" not in strict.out


def test_a_misspelt_member_is_warned_of(tmp_path):
    config = write_config(tmp_path, ZONES.replace("SYSTEM", "api").replace("[zone-a,", "[zoen-a,"))
    (warning,) = command_json("check", "-c", config)["warnings"]
    assert warning.endswith("did you mean 'zone-a'?")


def test_check_and_rules_need_no_secret_and_run_does(tmp_path):
    config = write_config(tmp_path, SECRETS)
    unchecked = command_json("check", "--strict", "-c", config)["unchecked"]
    assert len(unchecked) == 15
    assert f"{config}:4: http.password: the environment variable NO_WORD is not set" in unchecked
    assert f"{config}:3: mqtt.password_file: the file is missing or cannot be read" in unchecked
    rules = command("rules", "-c", config)
    assert (rules.status, rules.err.count("not checked: ")) == (0, 15)
    assert command("check", "-c", config, "--topic", "plant/a/state", "--payload", "up").status == 0
    assert "NO_STORE is not set" in command("run", "-c", config).err
    assert "cannot be tried" in command("check", "--queries", "-c", config).err
    assert list(tmp_path.iterdir()) == [config]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("slas: {a: {system: b, target: '${NO_TARGET}'}}", "NO_TARGET is not set"),
        ("mqtt: {url: 'mqtt://localhost', ca_file: none}", "no effect without TLS"),
        ("mqtt: {password_file: none}", "needs a 'username'"),
        ("http: {token: a, token_file: none}", "token_file"),
        ("http: {pasword: '${NO_WORD}'}", "did you mean 'password'"),
    ],
)
def test_a_missing_secret_hides_no_mistake(tmp_path, text, said):
    result = command("check", "-c", write_config(tmp_path, text))
    assert (result.status, said in result.err) == (2, True), result


def test_queries_are_tried_on_their_server(tmp_path):
    def series(value, pod):
        return f'label_replace(vector({value}), "pod", "{pod}", "", "")'

    def tried(query, **keys):
        source = {"url": prometheus.url, "name": "pods", "query": query, "component": "{pod}", **keys}
        return command(
            "check", "--queries", "-c", write_config(tmp_path, {"sources": {"prometheus": source}})
        )

    both = f"{series(1, 'a')} or {series(0, 'b')}"
    with Prometheus(tmp_path) as prometheus:
        for result, status, said in [
            (tried(both), 0, "source pods: 2 series; a is up, b is down"),
            (tried("up{job="), 2, "parse error"),
            (tried("upp"), 0, "finds no series"),
            (tried(both, component="{pods}"), 2, "they lack the label 'pods'; did you mean 'pod'?"),
            (tried(both, labels=["zone"]), 0, "no series has the label 'zone'"),
            (tried(f"{both} or {series(0.37, 'c')}"), 0, "these values mean no state: 0.37"),
            (tried(series(0.37, "c")), 2, "these values mean no state: 0.37"),
            (tried(series(0.37, "c"), threshold=0.2), 0, "c is up"),
            (tried(both, url=f"http://127.0.0.1:{free_port()}"), 2, "no answer from"),
        ]:
            assert (result.status, said in result.out + result.err) == (status, True), result
        assert "warning" not in tried(both).out
