import pytest

from reliamon.core.errors import InputError
from tests.fuzz import engine
from tests.fuzz.engine import Target, fuzz
from tests.fuzz.layouts import TARGETS as FILE_TARGETS
from tests.fuzz.targets import TARGETS as TEXT_TARGETS

TARGETS = TEXT_TARGETS | FILE_TARGETS


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.exhaustive
def test_any_input_gives_a_result_or_a_clear_refusal(tmp_path, name):
    outcome = fuzz(TARGETS[name], tmp_path, seed=1, rounds=TARGETS[name].rounds)
    assert {place: data[:300] for place, data in outcome.findings.items()} == {}
    assert outcome.accepted > 0
    assert outcome.refused > 0


def test_the_fuzzer_finds_a_crash_and_a_hang(tmp_path, monkeypatch):
    def brittle(data, _):
        while not data:
            pass
        return int(data)

    monkeypatch.setattr(engine, "CPU_SECONDS", 0.01)
    findings = fuzz(Target(brittle, [b"12"], 0), tmp_path, seed=1, rounds=50).findings
    assert {place.split()[0] for place in findings} == {"ValueError", "TooSlow"}


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("quantities", b"9" * 50_000 + b"?"),
        ("quantities", b"9" * 400 + b"/h"),
        ("expressions", b"9" * 5000 + b"h"),
        ("schedules", b"0 2 * * " + b"9" * 5000),
        ("configuration", b"timezone: Europe" + b"/Berlin" * 9000),
    ],
    ids=range(5),
)
def test_what_it_once_found_is_refused(tmp_path, name, data):
    with pytest.raises(InputError):
        TARGETS[name].run(data, tmp_path)
