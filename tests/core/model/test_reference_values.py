"""Worked problems on basic measures (B), block diagrams (R) and hierarchies (H), as users configure them.

They follow lectures by Maciel, Kirrmann, Dubrova and Dekhici. The answers have 12 digits, and are in hours.
"""

import pytest

from tests.core.model.helpers import analyze, chain, close, need, parallel, series
from tests.product import command_json, write_events

H = 3600


def system(top, components, *flags, **others):
    return analyze({"components": components, "systems": {"top": top, **others}}, "--system", "top", *flags)[
        "top"
    ]


def unit(keys, *flags):
    return system(series("a"), {"a": keys}, *flags)


def rated(rate, mttr=None):
    return {"failure_rate": f"{rate}/h"} | ({"mttr": f"{mttr}h"} if mttr else {})


def hours(mttf, mttr):
    return {"mttf": f"{mttf}h", "mttr": f"{mttr}h"}


def several(count, keys):
    return {f"n{index}": dict(keys) for index in range(count)}


def shares(**values):
    return {name: {"availability": value} for name, value in values.items()}


def of(count, availability):
    return several(count, {"availability": availability})


SERVICES = {f"s{index}": rated(f"{index}e-5", mttr=2) for index in (1, 2, 3, 4)}
TENTHS = shares(**dict.fromkeys("abcdefgh", 0.9))
BRIDGE = parallel(*(series(*path) for path in ["ab", "de", "ace", "bcd"]))
PAIRS = [parallel(*pair) for pair in ["ab", "cd", "ef", "gh"]]


def test_b1_rates_from_an_outage_log(tmp_path):
    rows, start = [], 1_700_000_000
    for cycle, outage in enumerate([7, 22, 8.5, 3.5, 9]):
        rows += [f"{start + cycle * 1600 * H} r up", f"{start + (cycle * 1600 + 100) * H} r down"]
        rows += [f"{int(start + (cycle * 1600 + 100 + outage) * H)} r up"]
    events = write_events(tmp_path, rows)
    router = command_json("report", "--events", events, "--to", start + 8000 * H)["components"]["r"]
    assert (router["mttf_seconds"], router["mttr_seconds"]) == (1590 * H, 10 * H)
    assert router["availability"] == close(0.99375)


@pytest.mark.parametrize(
    ("availability", "nines", "minutes"),
    [
        (0.99, 2, 5256),
        (0.999, 3, 525.6),
        (0.9995, 3.30102999566, 262.8),
        (0.9999, 4, 52.56),
        (0.99999, 5, 5.256),
        (0.9999995, 6.30102999566, 0.2628),
    ],
)
def test_b2_nines_and_downtime(availability, nines, minutes):
    figures = unit({"availability": availability})
    assert (figures["nines"], figures["yearly_downtime_seconds"] / 60) == close((nines, minutes))


@pytest.mark.parametrize(
    ("mttf", "mttr", "up", "down"),
    [
        ("525595m", "5m", 0.999990487062, 5 / 525600),
        ("10000h", "1h", 0.999900009999, 9.99900009999e-5),
        ("10000h", "1h 3h", 0.999600159936, 3.99840063974e-4),
        ("876500h", "72h", 0.999917861853, 8.21381472372e-5),
    ],
)
def test_b3_one_repairable_unit(mttf, mttr, up, down):
    figures = unit({"mttf": mttf, "mttr": mttr})
    assert (figures["availability"], figures["unavailability"]) == close((up, down))


def test_b3_the_cycle_is_the_inverse_of_the_frequency():
    assert 1 / unit(hours(10000, 1))["failure_frequency_per_hour"] == close(10001)


def test_b4_parts_count_and_stress_factors():
    board = [(1, 500), (2, 1), (1, 12), (50, 0.5), (5, 10), (200, 0.1), (1000, 0.01), (1, 400)]
    lines = [{"count": count, "failure_rate": f"{fit} FIT"} for count, fit in board]
    assert unit({"parts": lines})["mttf_seconds"] / H == close(981354.268891)
    discrete = [{"failure_rate": "10 FIT", "factors": [4, 3, 1.5]}]
    chip = [
        {"failure_rate": "30 FIT", "factors": [2, 1, 1.5, 1]},
        {"failure_rate": "10 FIT", "factors": [2, 1, 4]},
    ]
    assert [1e9 * H / unit({"parts": each})["mttf_seconds"] for each in (discrete, chip)] == close([180, 170])
    processor = unit({"parts": lines[:1]})["mttf_seconds"]
    assert unit({"parts": lines})["mttf_seconds"] / processor == close(0.490677134446)


def test_b5_the_worth_of_a_spare():
    board = [(1, 600), (30, 100000), (6, 50000), (1, 300), (2, 10000), (1, 20000), (1, 5000), (166, 200000)]
    lines = [{"count": count, "mttf": f"{years}y"} for count, years in board]
    slow, quick = (unit({"parts": lines, "mttr": mttr}) for mttr in ("10h", "1h"))
    assert slow["mttf_seconds"] / (8760 * H) == close(149.253731343)
    assert (slow["unavailability"], quick["unavailability"]) == close((7.64834332888e-6, 7.64839597668e-7))
    saved = slow["yearly_downtime_seconds"] - quick["yearly_downtime_seconds"]
    assert saved / H * 30 * 100 == close(180.898478056)


def test_b6_the_exponential_law():
    early, late = (unit(rated(10), "--at", at, "--mission", "50%") for at in ("0.1h", "0.2h"))
    assert (early["reliability"], late["reliability"]) == close((0.367879441171, 0.135335283237))
    assert late["mission_time_seconds"] / H == close(0.069314718056)
    assert unit({"mttf": "100000h"}, "--at", "4h")["unreliability"] * 1e6 == close(39.9992000107)
    repair = system(chain("broken mended 1/2h", down="broken"), {}, "--at", "4h")
    assert repair["point_availability"] == close(0.864664716763)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (0.5, (0.493068691395, 7.07106781187e-4, 2000, 480.453013918)),
        (1, (0.606530659713, 0.001, 1000, 693.14718056)),
        (2, (0.778800783071, 0.001, 886.226925453, 832.554611158)),
        (3, (0.882496902585, 7.5e-4, 892.979511569, 884.997044501)),
    ],
)
def test_b7_weibull_measures(shape, expected):
    life = unit({"weibull": {"shape": shape, "scale": "1000h"}}, "--at", "500h", "--mission", "50%")
    found = (
        life["reliability"],
        life["hazard_per_hour"],
        life["mttf_seconds"] / H,
        life["mission_time_seconds"] / H,
    )
    assert found == close(expected)


def test_r1_series():
    figures = system(series("s*"), SERVICES, "--at", "730h")
    assert (figures["hazard_per_hour"], figures["mttf_seconds"] / H) == close((1e-4, 10000))
    assert (figures["reliability"], figures["availability"]) == close((0.929600830026, 0.999800025997))
    assert figures["yearly_downtime_seconds"] / 60 == close(105.106335872)


FIXED = {
    "R2a": (series("*"), shares(a=0.95, b=0.92, c=0.97, d=0.89), 0.7545242),
    "R2b": (series("*"), of(100, 0.999), 0.904792147114),
    "R2c": (series("*"), of(2000, 0.9999), 0.818722565266),
    "R2d": (series("*"), of(1000, 0.9999), 0.904832893559),
    "R2e": (series("*"), shares(a=0.99, b=0.9999), 0.989901),
    "R2f": (parallel("*"), of(4, 0.95), 0.99999375),
    "R2g": (parallel("*"), of(3, 0.75), 0.984375),
    "R2h": (parallel("*"), of(3, 0.99), 0.999999),
    "R5a": (series(*"abcd"), TENTHS, 0.6561),
    "R5b": (parallel(series(*"abcd"), series(*"efgh")), TENTHS, 0.88173279),
    "R5c": (series(*PAIRS), TENTHS, 0.96059601),
    "R5d": (series(*PAIRS, "n?"), TENTHS | of(3, 0.97), 0.876710042235),
    **{
        f"R7a, {k} of 5": (need(k, "*"), several(5, {"failure_rate": "0.1/h", "repair_rate": "0.9/h"}), up)
        for k, up in enumerate([0.99999, 0.99954, 0.99144, 0.91854, 0.59049], 1)
    },
    "R7c": (need(2, "*"), of(4, 0.9), 0.9963),
    "R7d": (need(2, "*"), shares(a=0.9, b=0.8, c=0.7, d=0.6), 0.9572),
    "R8a": (series(*"abcdef"), TENTHS, 0.531441),
    "R8b": (series(*PAIRS[:3]), TENTHS, 0.970299),
    "R8c": (parallel(series(*"abc"), series(*"def")), TENTHS, 0.926559),
    "R8d": (need(12, "*"), of(13, 0.9), 0.621344980258),
    "R10b": (series(need(2, *"abc"), "v"), TENTHS | shares(v=0.99), 0.96228),
    "R13": (parallel(series(*"ab"), series(*"ac"), series(*"bc")), TENTHS, 0.972),
    "R13, six parts": (parallel(series(*"ab"), series(*"cd"), series(*"ef")), TENTHS, 0.993141),
    "R15": (
        series("p", parallel(series("q", "r"), need(2, "n?")), "s", BRIDGE),
        TENTHS | shares(p=0.99, q=0.9, r=0.8, s=0.98) | of(3, 0.85),
        0.933173340755,
    ),
}


@pytest.mark.parametrize(("top", "components", "expected"), FIXED.values(), ids=FIXED)
@pytest.mark.exhaustive
def test_diagrams_of_fixed_probabilities(top, components, expected):
    assert system(top, components)["availability"] == close(expected)


TMR_AND_VOTER = series(need(2, "n?"), "v"), several(3, rated(0.1)) | {"v": rated(0.001)}
AGEING = (
    series(parallel("n?"), "c"),
    several(2, {"weibull": {"shape": 2, "scale": "1000h"}}) | {"c": rated(5e-5)},
)
UNREPAIRED = {  # structure, components, time, reliability, MTTF
    "R3a": (parallel("s1", "s4"), SERVICES, 730, 0.999790686986, 105000),
    "R4": (series(parallel("s1", "s3"), parallel("s2", "s4")), SERVICES, 730, 0.999425405759, 43055.5555556),
    "R9, early": (need(2, "*"), several(3, rated(0.001)), 100, 0.974555817871, 833.333333333),
    "R9, late": (need(2, "*"), several(3, rated(0.001)), 1000, 0.306431712974, 833.333333333),
    "R9, crossover": (need(2, "*"), several(3, rated(0.001)), 693.14718056, 0.5, 833.333333333),
    "R10a, early": (*TMR_AND_VOTER, 1, 0.973581749168, 8.2808548619),
    "R10a, late": (*TMR_AND_VOTER, 5, 0.654099316748, 8.2808548619),
    "R11a, one": (series("n0"), several(2, rated(0.001)), 2, 0.998001998667, 1000),
    "R11a, both": (series("*"), several(2, rated(0.001)), 2, 0.996007989344, 500),
    "R11b": (need(3, "*"), several(4, rated(1e-4)), 504, 0.986437491392, 5833.33333333),
    "R11c": (need(8, "*"), several(12, rated(2e-4)), 504, 0.996399576444, 2551.76767677),
    "R16, early": (*AGEING, 500, 0.927588882083, 1109.19081717),
    "R16, late": (*AGEING, 1500, 0.185260588925, 1109.19081717),
}


@pytest.mark.parametrize(
    ("top", "components", "time", "survival", "mttf"), UNREPAIRED.values(), ids=UNREPAIRED
)
def test_diagrams_without_repair(top, components, time, survival, mttf):
    figures = system(top, components, "--at", f"{time}h")
    assert (figures["reliability_no_repair"], figures["mttf_no_repair_seconds"] / H) == close(
        (survival, mttf)
    )


def test_r3_r7_each_further_unit_adds_less_life():
    lives = [system(parallel("*"), several(n, {"mttf": "15000h"}))["mttf_seconds"] / H for n in (1, 2, 3, 4)]
    assert lives == close([15000, 22500, 27500, 31250])
    assert system(need(2, "*"), several(5, rated(0.1)))["mttf_seconds"] / H == close(12.8333333333)


def test_r4_r11_small_probabilities_keep_their_digits():
    figures = system(*UNREPAIRED["R4"][:2])
    assert (figures["unavailability"], figures["yearly_downtime_seconds"] / H) == close(
        (4.39952003824e-9, 3.8539795535e-5)
    )
    assert system(parallel("*"), several(2, rated(0.001)), "--at", "2h")["unreliability"] == close(
        3.99200932534e-6
    )


def test_r16_the_hazard_of_blocks_that_age():
    assert system(*AGEING, "--at", "500h")["hazard_per_hour"] == close(4.12265572828e-4)


def machine(name, *parts):
    kinds = {
        "hw": {"mttf": "8760h", "mttr": "100m"},
        "os": {"mttf": "2893h", "mttr": "15m"},
        "vm": hours(2990, 1),
    }
    return {f"{name}-{part}": dict(kinds.get(part, hours(788.4, 1))) for part in parts}


@pytest.mark.exhaustive
def test_h1_a_chain_inside_a_block_diagram():
    components = machine("c", "hw", "os", "s1", "s2", "s3", "s4")
    for node in "xyz":
        components |= machine(node, "hw", "os", "vm", "s")
    nodes = parallel(*(series(f"{node}-*") for node in "xyz"))
    standby = chain(
        "UW FW 1/180.721h; UW UF 1/216.865h; FW FU 200/h; FW UW 1/0.9667h; UF UW 1/0.9667h; UF FF 1/180.721h;"
        "FU UW 1/0.9667h; FU FF 1/180.721h; FF UF 1/0.9667h",
        down="FW FF",
    )
    systems = {"controller": series("c-*"), "node": series("x-*"), "pair": standby}
    found = analyze(
        {
            "components": components,
            "systems": systems | {"a": series("controller", nodes), "b": series("pair", nodes)},
        }
    )
    controller = found["controller"]
    assert (controller["availability"], found["node"]["availability"]) == close(
        (0.994667265574, 0.998123130923)
    )
    assert (controller["mttf_seconds"] / H, controller["mean_down_seconds"] / H) == close(
        (180.721239671, 0.968905290836)
    )
    for name, expected in [
        ("a", (0.994667258998, 2.27304950842, 46.7148111767)),
        ("b", (0.999920937914, 4.10203173199, 0.692583872218)),
    ]:
        cloud = found[name]
        assert (cloud["availability"], cloud["nines"], cloud["yearly_downtime_seconds"] / H) == close(
            expected
        )


def test_h2_the_capacity_of_a_small_cloud():
    components = {"h1": hours(8760, 1), "h2": hours(8760, 1)} | several(4, hours(2880, 1))
    hosts = parallel(series("h1", parallel("n0", "n1")), series("h2", parallel("n2", "n3")))
    assert system(hosts, components)["unavailability"] == close(1.30559616511e-8)
    assert system(series("h1", "n0"), components)["availability"] == close(0.999538795697)  # each quarter's

    def capacity(machines):
        transitions = {
            "fail": {"take": {"up": 1}, "give": {"down": 1}, "rate": "1/2880h", "servers": "infinite"},
            "mend": {"take": {"down": 1}, "give": {"up": 1}, "rate": "1/h"},
        }
        net = {"places": {"up": machines, "down": 0}, "transitions": transitions, "up_when": "up > 0"}
        return system({"petri_net": net | {"rewards": {"capacity": "up / 4"}}}, {})["rewards"]["capacity"]

    both, either = (system(need(count, "h?"), components)["availability"] for count in (2, 1))
    assert both * capacity(4) + (either - both) * capacity(2) == close(0.999538434202)


def test_h3_a_chain_passes_up_its_whole_reliability_curve():
    pair, sensors = chain("0 1 0.001/h; 1 0 0.1/h; 1 2 0.001/h", down="2"), several(3, rated(1e-4))
    exact = system(series("pair", need(2, "n?")), sensors, "--at", "1000h", pair=pair)
    assert (exact["reliability"], exact["mttf_seconds"] / H) == close((0.965139906527, 7844.07777302))
    rough = system(series("pair", need(2, "n?")), sensors | {"pair": {"mttf": "102000h"}}, "--at", "1000h")
    assert rough["reliability"] == close(0.965048032016)
