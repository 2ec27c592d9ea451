import pytest

from reliamon.config.loader import load_config
from reliamon.core.errors import InputError
from tests.product import command, plant, write_config

HOUR = 3600


def refusal(text):
    with pytest.raises(InputError) as caught:
        plant(text)
    return str(caught.value)


@pytest.mark.parametrize("text", ["", "# nothing yet\n", "components:\nslas:\n"])
def test_an_empty_file_is_valid(text):
    assert plant(text).components == ()


@pytest.mark.parametrize(
    ("text", "where", "what"),
    [
        ("componets: {}", ":1:", "did you mean 'components'"),
        ("components:\n  a: {}\n  b:\n    mtff: 3h", ":4: components.b.mtff", "did you mean 'mttf'"),
        ("components:\n  a:\n    mttr: 8", ":3:", "'8' has no unit; write a duration such as 8s"),
        ("components:\n  a: {mttf: 0h}", ":2:", "more than zero"),
        ("components:\n  a: {mttf: 1h, failure_rate: 1/h}", ":2:", "not both"),
        ("components:\n  a: {}\n  a: {}", ":3:", "'a' is given twice"),
        ("components:\n  a: {on_timeout: dead}", ":2:", "'unknown' or 'down', not 'dead'"),
        ("components:\n  a: {labels: {my-site: x}}", ":2:", "not a label name"),
        ("components:\n  a: {hours: ['mon-fry 06:00-22:00']}", ":2:", "did you mean 'fri'"),
        ("components: [a, b]", ":1:", "expected a mapping"),
        ("components:\n  a: {parent: b}\n  b: {parent: a}", ":2:", "b -> a -> b"),
        ("components:\n\ta: {}", ":2:", "spaces, not tabs"),
        ("components:\n  *-x: {}", ":2:", "undefined alias"),
        ("timezone: Europe/Berlim", ":1:", "did you mean 'Europe/Berlin'"),
        ("systems:\n  a: {series: [b]}\n  b: {parallel: [x, a]}", ":3:", "a -> b -> a"),
        ("components: {a: {}}\nsystems:\n  a: {series: [b]}", ":3:", "both a component and a system"),
        ("slas:\n  s: {system: a, target: 99.9}", ":2:", "write 99.9%"),
        ("slas:\n  s: {system: a}", ":2:", "'target' is missing"),
        ("slas:\n  s: {system: a, target: 99%, window: monthly}", ":2:", "did you mean 'month'"),
        ("maintenance:\n  - {cron: '0 2 * * sun'}", ":2:", "needs a 'duration'"),
        ("maintenance:\n  - {cron: '0 25 * * *', duration: 1h}", ":2:", "not a cron schedule"),
        ("maintenance:\n  - from: 2026-02-01\n    to: 2026-01-01", ":3:", "later than 'from'"),
        ("http: {listen: localhost}", ":1:", "HOST:PORT"),
        ("store: ${RELIAMON_TEST_UNSET}", ":1:", "RELIAMON_TEST_UNSET is not set"),
        ("components: &a {b: *a}", ":1:", "alias contains itself"),
        ("systems: " + "[" * 100_000, ":1:", "nesting"),
        ("systems: " + "[" * 500 + "]" * 500, ":1:", "200 levels"),
        ("- a list", ":1:", "expected a mapping"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_names_its_line_and_its_fix(text, where, what):
    message = refusal(text)
    assert f"reliamon.yaml{where}" in message
    assert what in message


def test_aliases_that_multiply_are_refused():
    levels = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 10)}]" for n in range(1, 12)]
    assert "2,000,000 values" in refusal("\n".join(["l0: &l0 x", *levels]))


def test_blocks_nest_as_deep_as_the_limit(tmp_path):
    def nested(depth):
        block = "{series: [" * depth + "a" + "]}" * depth
        text = f"components: {{a: {{availability: 99%}}}}\nsystems: {{deep: {block}}}"
        return command("analyze", "-c", write_config(tmp_path, text))

    assert "99.000%" in nested(200).out
    assert "limit of 200" in nested(201).err


def test_names_stay_as_they_were_typed():
    assert plant("components: {007: , off: , 1e3: , 'rack[1]': }").components == (
        "007",
        "off",
        "1e3",
        "rack[1]",
    )


def test_an_exact_name_wins_over_a_longer_glob_over_a_shorter_key_by_key():
    profile = plant("""
        components:
          node-7: {failure_rate: 0.5/h, labels: {rack: b}}
          node-*: {mttf: 10h, mttr: 3h, labels: {site: north, rack: a}}
          "*": {class: thing, mttr: 9h}
    """).profile
    special, plain = profile("node-7"), profile("node-8")
    assert (special.prior.mttf, special.prior.mttr, special.prior.group) == (2 * HOUR, 3 * HOUR, "thing")
    assert special.labels == {"site": "north", "rack": "b"}
    assert (plain.prior.mttf, profile("other").prior.mttr) == (10 * HOUR, 9 * HOUR)


def test_a_gateway_is_not_its_own_parent():
    profile = plant("components: {'hall-*': {parent: hall-gw}}").profile
    assert [profile(name).settings.parent for name in ("hall-1", "hall-gw")] == ["hall-gw", None]


def test_an_availability_with_a_repair_time_is_a_prior():
    assert plant("components: {a: {availability: 99%, mttr: 1h}}").profile("a").prior.mttf == 99 * HOUR


def test_values_come_from_the_environment_and_from_merges(monkeypatch):
    monkeypatch.setenv("SITE", "north")
    text = "components:\n  a: &a {labels: {x: '${SITE}', y: '${NO_SUCH:-b}', z: '$${SITE}'}}\n  b: {<<: *a}"
    assert plant(text).profile("b").labels == {"x": "north", "y": "b", "z": "${SITE}"}


def test_the_hash_follows_the_figures_and_not_the_comments_or_the_password():
    base = "slas: {s: {system: a, target: 99%}}\n"
    same = plant(f"# note\n{base}mqtt: {{username: u, password: p}}")
    assert plant(base).fingerprint == same.fingerprint != plant(base.replace("99", "98")).fingerprint


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "c.yaml"
    path.write_bytes("store: a.db\r\ncomponents:\r\n  Kühler: {}\r\n".encode(encoding))
    config = load_config(path)
    assert (config.plant.components, config.store.path) == (("Kühler",), tmp_path / "a.db")
