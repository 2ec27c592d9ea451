"""Files as people save and type them."""

from fractions import Fraction

import pytest

from reliamon.config.loader import load_config
from reliamon.core.errors import InputError
from reliamon.core.units import HOUR, parse_rate, parse_ratio, parse_seconds
from tests.product import command_json

CLEAN = """\
timezone: Europe/Berlin
components:
  Kühler: {mttf: 1998.5h, mttr: 1.5h, timeout: 2d, on_timeout: down, cost: 12.5}
systems:
  Line: {series: [Kühler]}
slas:
  Gold:
    system: Line
    target: 99.9%
    unknown: down
"""
TREE = """\
<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef><define-fault-tree name="Kühlung">
<define-gate name="top"><or><basic-event name="a"/><basic-event name="b"/></or></define-gate>
<define-basic-event name="a"><float value="0.125"/></define-basic-event>
<define-basic-event name="b"><float value="0.5"/></define-basic-event>
</define-fault-tree></opsa-mef>
"""
SAVED = [
    *((encoding, "\n") for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
    ("cp1252", "\r\n"),
    ("utf-8", "\r"),
]
TYPED = [
    ("timezone: Europe/Berlin", "TimeZone: europe/berlin"),
    ("components", "COMPONENTS"),
    ("on_timeout: down", "On-Timeout: DOWN"),
    ("unknown: down", "Unknown : Down  "),
    ("  ", "\xa0\xa0"),
    (": ", ":\xa0"),
    ("Line\n", "Line\xa0\u200b\n"),
    ("system: Line", "system: \u201cLine\u201d"),
    (".", ","),
    ("1998.5h", "1\u202f998,5\xa0Hours"),
    ("1.5h", "90 min"),
    (CLEAN, f"```yaml\n{CLEAN}```\n"),
]


def loaded(folder, data):
    (folder / "plant.yaml").write_bytes(data)
    return load_config(folder / "plant.yaml")


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.replace("\n", end).encode(encoding) for encoding, end in SAVED),
        *(CLEAN.replace(*change).encode() for change in TYPED),
    ],
    ids=map(ascii, SAVED + TYPED),
)
def test_a_configuration_means_the_same_however_it_is_saved_or_typed(tmp_path, data):
    sections = loaded(tmp_path, data).sections
    cooler, gold = sections.components["Kühler"], sections.slas["Gold"]
    assert (cooler.mttf, cooler.mttr, cooler.cost) == (1998.5 * 3600, 5400, 12.5)
    assert (cooler.timeout, cooler.on_timeout) == (48 * HOUR, "down")
    assert (gold.system, gold.target, gold.unknown) == ("Line", Fraction(999, 1000), "down")
    assert str(sections.timezone) == "Europe/Berlin"


def test_names_and_quoted_text_stay_as_typed(tmp_path):
    text = 'components: {Pump: , pump: , "a:\xa0b": , c\xa0d: , MTTF: }'
    assert list(loaded(tmp_path, text.encode()).sections.components) == [
        *("Pump", "pump", "a:\xa0b", "c\xa0d", "MTTF")
    ]


def test_a_section_in_capitals_counts_in_the_hash(tmp_path):
    texts = [b"Components: {a: {mttf: 1h}}", b"components: {a: {mttf: 1h}}", b"Components: {a: {mttf: 2h}}"]
    first, same, other = (loaded(tmp_path, text).plant.fingerprint for text in texts)
    assert first == same != other


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("components:\n a:\n  mttf: 1h\n  MTTF: 2h", r":4: .*'mttf' is given twice"),
        ("slas:\nSLAs:", r":2: .*'slas' is given twice"),
        ("Components:\n a:\n\n  MTTF: 5", r":4: .*has no unit"),
        ("components: {a: {mttf: 2,000h}}", "write 2000 or 2.000"),
        ("components: {a: {cost: 2,000}}", "cost: .*write 2000 or 2.000"),
        ("components:\n a:\n  mttr: 1:30", "write 1h30m or 1m30s"),
    ],
)
def test_what_is_ambiguous_is_refused_at_its_line(tmp_path, text, error):
    with pytest.raises(InputError, match=error):
        loaded(tmp_path, text.encode())


@pytest.mark.parametrize(
    "text",
    ["1H30M", "90 min.", "1 hour and 30 minutes", "1h, 30m", "1,5 h", "01:30:00", "PT1H30M", "5 400 s"],
)
def test_spellings_of_ninety_minutes(text):
    assert parse_seconds(text) == 5400


def test_separators_that_can_mean_only_one_thing():
    assert parse_seconds("1,000,000 s") == parse_seconds("1.000.000s") == 10**6
    assert parse_seconds("1.234,5s") == parse_seconds("1,234.5s") == 1234.5
    assert parse_rate("0,125/s") == 0.125
    assert parse_ratio("99,999 %") == Fraction(99_999, 100_000)


@pytest.mark.parametrize(
    "data",
    [
        *(TREE.replace("\n", end).encode(encoding) for encoding, end in SAVED),
        TREE.replace("UTF-8", "ISO-8859-1").encode(),
        TREE.replace("UTF-8", "cp850").encode("cp850"),
        f"\n {TREE}".encode(),
        TREE.replace(" name", "\xa0name").encode(),
        TREE.replace('"0.', '" 0,').encode(),
    ],
    ids=range(11),
)
def test_a_fault_tree_means_the_same_however_it_is_saved(tmp_path, data):
    (tmp_path / "tree.xml").write_bytes(data)
    tree = command_json("analyze", tmp_path / "tree.xml")["systems"]["Kühlung"]
    assert tree["unavailability"] == pytest.approx(1 - 0.875 * 0.5)
