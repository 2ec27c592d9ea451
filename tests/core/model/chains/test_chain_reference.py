"""Textbook chains, written as `markov:` sections. Times are in hours, and rates per hour.

They are from lectures by Elena Dubrova, Paulo Maciel and Hubert Kirrmann.
"""

import pytest
from scipy.optimize import brentq, minimize_scalar

from tests.core.model.helpers import analyze, close

HOUR = 3600


def markov(moves, down="", unit="h", marks=None, **keys):
    """From `source target rate; ...`, starting in the first state named. With a step, rates are chances."""
    rows = [move.split() for move in moves.split(";")]
    states = {state: "down" if state in down.split() else "up" for row in rows for state in row[:2]}
    key, per = ("probability", "") if "step" in keys else ("rate", f"/{unit}")
    transitions = [{"from": source, "to": target, key: rate + per} for source, target, rate in rows]
    return {"markov": {"states": states | (marks or {}), "transitions": transitions, **keys}}


def solved(system, at=None):
    return analyze({"systems": {"it": system}}, *(["--at", at] if at else []))["it"]


def by_state(found, key):
    return {state: figures[key] for state, figures in found["states"].items()}


def test_m1_two_states_over_time():
    moves = f"Up Down {1 / 3}; Down Up 1"
    found = [solved(markov(moves, "Down"), at) for at in ("0.5h", "1h", "5h")]
    assert found[0]["availability"] == close(0.75)
    assert [each["point_availability"] for each in found] == close(
        [0.878354279758, 0.815899284529, 0.75031815845]
    )
    assert found[2]["interval_availability"] == close(0.787452276232)
    assert solved(markov(moves, "Down", initial="Down"), "1h")["point_availability"] == close(0.552302146413)


@pytest.mark.parametrize(
    ("repair", "mttf", "at_100", "at_1000"),
    [
        (0, 150, 0.600423599106, 9.07977983713e-5),
        (0.1, 650, 0.866308506474, 0.213329956275),
        (1, 5150, 0.980951235526, 0.823639150882),
        (10, 50150, 0.998009948936, 0.980259221029),
    ],
)
@pytest.mark.exhaustive
def test_m4_a_pair_with_repair_whether_its_states_are_merged_or_not(repair, mttf, at_100, at_1000):
    systems = {
        "merged": markov(f"0 1 0.02; 1 2 0.01; 1 0 {repair}", "2"),
        "split": markov(f"0 a 0.01; 0 b 0.01; a 2 0.01; b 2 0.01; a 0 {repair}; b 0 {repair}", "2"),
    }
    for at, reliability in ("100h", at_100), ("1000h", at_1000):
        found = analyze({"systems": systems}, "--at", at)
        for name in systems:
            assert (found[name]["mttf_seconds"], found[name]["reliability"]) == close(
                (mttf * HOUR, reliability)
            )


def test_m7_warm_standby_with_an_activation_delay():
    fail, idle, repair = 1 / 180.721, 1 / 216.865, 1 / 0.9667
    moves = f"""UW FW {fail}; UW UF {idle}; FW FU 200; FW UW {repair}; UF UW {repair}; UF FF {fail};
        FU UW {repair}; FU FF {fail}; FF UF {repair}"""
    found = solved(markov(moves, "FW FF"))
    assert (found["availability"], found["unavailability"]) == close((0.999920944525, 7.90554748628e-5))


def test_m8b_unequal_units_share_a_load():
    found = solved(markov("Both B 0.001; Both A 0.002; B Neither 0.005; A Neither 0.004", "Neither"), "1000h")
    assert (found["reliability"], found["mttf_seconds"] / HOUR) == close((0.134254488011, 566.666666667))


def test_m9_a_fail_safe_unit():
    marks = {"Safe": "safe", "Unsafe": "unsafe"}
    found = solved(markov("Up Safe 0.0009; Up Unsafe 0.0001", marks=marks), "1000h")
    assert (found["reliability"], found["mttf_seconds"] / HOUR) == close((0.367879441171, 1000))
    assert found["states"]["Safe"]["probability"] == close(0.568908502946)
    assert (found["safety"], 1 - found["unsafe_probability"]) == close((0.936787944117, 0.9))


@pytest.mark.parametrize(
    ("coverage", "mttf"),
    [(1, 5000150000), (0.999, 49555940.099), (0.99, 5045104.3956), (0.9, 549959.50405), (0.6, 174998.875028)],
)
def test_m10a_a_fault_in_the_spare_stays_hidden(coverage, mttf):
    missed = 1e-5 * (1 - coverage)
    moves = (
        f"OK One {2e-5 * coverage}; OK Hidden {missed}; OK F {missed}; One OK 1; One F 1e-5; Hidden F 1e-5"
    )
    assert solved(markov(moves, "F"))["mttf_seconds"] == close(mttf * HOUR)


def test_m11a_an_uncovered_fault_stops_both_units():
    found = solved(markov("2 1 1.8e-4; 2 0 2e-5; 1 2 0.5; 1 0 1e-4; 0 1 1", "0"))
    assert found["unavailability"] == close(2.00315859326e-5)


def test_m13_one_crew_puts_the_database_first():
    moves = """21 11 2.28e-4; 11 01 1.14e-4; 20 10 2.28e-4; 10 00 1.14e-4; 11 21 0.0417; 01 11 0.0417;
        21 20 2.28e-4; 11 10 2.28e-4; 01 00 2.28e-4; 20 21 0.0417; 10 11 0.0417; 00 01 0.0417"""
    found = solved(markov(moves, "01 20 10 00"), "730h")
    assert by_state(found, "share") == close(
        {"21": 0.989109590371, "11": 0.00543748978339, "01": 1.50263134267e-5}
        | {"20": 0.00537867264369, "10": 5.89774963738e-5, "00": 2.43391703787e-7}
    )
    assert found["availability"] == close(0.994547080155)
    assert found["yearly_downtime_seconds"] == close(2866.05467063 * 60)
    assert found["equivalent_failure_rate_per_hour"] == close(2.2862327249e-4)
    assert found["equivalent_repair_rate_per_hour"] == close(0.0416981387157)
    assert (found["mttf_seconds"] / HOUR, found["reliability"]) == close((4374.16800779, 0.846304025925))


def test_m14_a_router_with_cold_standby_servers():
    moves = f"Main Spare {1 / 15000}; Spare Main {1 / 24}; Main F 5e-5; Spare F {1 / 15000}; Spare F 5e-5"
    found = solved(markov(moves, "F"), "4000h")
    assert (found["reliability"], found["mttf_seconds"] / HOUR) == close((0.818384697115, 19957.6102795))


@pytest.mark.exhaustive
def test_m15_preventive_maintenance_by_inspection():
    def inspected(interval):
        moves = f"""New Worn 0.001; Worn Failed 0.001; Failed New 0.1; New CheckNew {1 / interval};
            CheckNew New 10; Worn CheckWorn {1 / interval}; CheckWorn Service 10; Service New 0.5"""
        return solved(markov(moves, "Failed CheckNew CheckWorn Service"))

    assert [inspected(interval)["availability"] for interval in (float("inf"), 50, 200, 1000)] == close(
        [0.995024875622, 0.995745451254, 0.996654089841, 0.99591674136]
    )
    best = minimize_scalar(lambda hours: inspected(float(hours))["unavailability"], (170, 175, 180), tol=1e-7)
    assert best.x == close(174.035119507, rel=1e-6)  # a flat optimum is known to half the digits
    assert 1 - best.fun == close(0.996661986315)


def test_m16_the_coverage_at_which_found_and_hidden_faults_weigh_the_same():
    def excess(coverage):
        moves = f"""OK Found {5e-8 * coverage}; OK Hidden {5e-8 * (1 - coverage)};
            Found OK 0.125; Hidden OK {2 / 4380}"""
        shares = by_state(solved(markov(moves, "Found Hidden")), "share")
        return shares["Found"] - shares["Hidden"]

    assert brentq(excess, 0.9, 0.999) == close(0.996360327571)


def test_m16_a_hidden_fault_over_one_fixed_test_interval():
    found = solved(markov("OK Hidden 5e-9", "Hidden"), "4380h")
    assert found["interval_unavailability"] == close(1.09499200654e-5)


@pytest.mark.parametrize(
    ("interval", "years", "danger"),
    [(1 / 52, 4201, 0.0071134850822), (0.5, 201, 0.13792177548), (2, 81, 0.306819667153)],
)
def test_m17_mean_time_to_an_unprotected_demand(interval, years, danger):
    found = solved(markov(f"OK Dead 0.025; Dead OK {2 / interval}; Dead Danger 1", "Danger", "y"), "30y")
    assert (found["mttf_seconds"] / HOUR / 8760, found["unreliability"]) == close((years, danger))


def test_m18_improvement_factors_and_mission_times():
    systems = {
        "1oo2": markov("0 1 0.002; 1 2 0.001", "2"),
        "2oo3": markov("0 1 0.003; 1 2 0.002", "2"),
        "repaired": markov("0 1 0.002; 1 2 0.001; 1 0 0.1", "2"),
        "single": markov("0 1 0.001", "1"),
    }
    found = analyze({"systems": systems}, "--at", "10h", "--baseline", "single")
    for name, expected in {
        "1oo2": (0.999900994192, 100.500833332, 105.360515658 * HOUR, 10.4832830657),
        "2oo3": (0.999704952823, 33.7239839419, 60.709207158 * HOUR, 6.04051526665),
        "repaired": (0.999927042891, 136.383780124, 527.20618659 * HOUR, 52.4565740165),
        "single": (0.990049833749, 1, 10.0503358535 * HOUR, 1),
    }.items():
        assert [found[name][key] for key in ("reliability", "rif", "mission_time_seconds", "mif")] == close(
            expected
        )


def test_m19_a_locomotive_control_system():
    moves = f"""OK RD 9e-5; OK RU 1e-5; OK RON 9e-5; OK BOOT 9e-6; OK STUCK 1e-6; BOOT RON 10;
        RU OK {1 / 8765}; RD OK 0.1; RON OK 0.1; STUCK OK 0.1;
        RD STUCK 1e-4; RU STUCK 1e-4; RON STUCK 1e-4; BOOT STUCK 1e-4"""
    stopped, stuck = solved(markov(moves, "BOOT STUCK")), solved(markov(moves, "STUCK"))
    assert [stopped["states"][state]["share"] for state in ("STUCK", "BOOT", "RU")] == close(
        [5.58793917547e-5, 8.58232080273e-7, 0.0445420221313]
    )
    assert stopped["unavailability"] == close(5.6737623835e-5)
    assert stopped["yearly_downtime_seconds"] / HOUR * 8765 / 8760 == close(0.497305272913)
    assert stuck["mttf_seconds"] == close(178946.851283 * HOUR)
    assert 1 / (stuck["failure_frequency_per_hour"] * 8765) == close(20.4172106426)


def test_m21_two_brakes_with_two_ways_to_fail():
    moves = f"""OK EOpen 1e-6; OK HOpen 1e-8; OK LOCKED 9.99e-6; EOpen OK {1 / 730}; HOpen OK {1 / 730};
        EOpen LOCKED 9.9e-7; EOpen NOBRAKE 1e-8; HOpen LOCKED 9e-6; HOpen NOBRAKE 1e-6"""
    found = solved(markov(moves, marks={"LOCKED": "safe", "NOBRAKE": "unsafe"}), "87600h")
    assert found["mttf_seconds"] == close(100165.804582 * HOUR)
    assert found["states"]["NOBRAKE"]["ends_in"] == close(1.45551590099e-6)
    assert found["states"]["NOBRAKE"]["probability"] == close(8.44055698196e-7)


def test_d1_one_unit_in_steps_of_an_hour():
    unit = markov("Up Down 0.001; Down Up 0.1", "Down", step="1h")
    found = [solved(unit, f"{steps}h") for steps in (1, 10, 100, 1000)]
    assert [each["point_availability"] for each in found[:3]] == close(
        [0.999, 0.993513104445, 0.990099245215]
    )
    assert found[0]["availability"] == close(0.990099009901)
    assert found[3]["reliability_no_repair"] == close(0.367695424771)
    assert solved(markov("Up Down 0.001", "Down"), "1000h")["reliability"] == close(0.367879441171)


def test_d2a_an_absorbing_chain():
    moves = """Good Good 0.9; Good Worn 0.08; Good Safe 0.015; Good Unsafe 0.005;
        Worn Good 0.3; Worn Worn 0.6; Worn Safe 0.06; Worn Unsafe 0.04"""
    found = solved(markov(moves, "Safe Unsafe", step="1s"), "10s")
    assert by_state(found, "probability") == close(
        {"Good": 0.597931668539, "Worn": 0.130409306122, "Safe": 0.185815016594, "Unsafe": 0.0858440087454}
    )
    assert by_state(found, "seconds_before_end") == close({"Good": 25, "Worn": 5, "Safe": 0, "Unsafe": 0})
    assert found["mttf_seconds"] == close(30)
    assert by_state(found, "ends_in") == close({"Good": 0, "Worn": 0, "Safe": 0.675, "Unsafe": 0.325})


def test_d2b_a_periodic_chain():
    found = solved(markov("a b 1; b a 0.25; b c 0.75; c b 1", "c", step="1h"))
    assert by_state(found, "share") == close({"a": 0.125, "b": 0.5, "c": 0.375})


def test_two_delays_that_race_keep_their_phases_apart():
    moves = [{"from": "on", "to": "off", "delay": "1h", "phases": phases} for phases in (2, 3)]
    found = analyze(
        {"systems": {"s": {"markov": {"states": {"on": "up", "off": "down"}, "transitions": moves}}}}
    )
    # The integral of exp(-2t) (1 + 2t) × exp(-3t) (1 + 3t + 4.5t²).
    assert found["s"]["mttf_seconds"] / 3600 == close(1 / 5 + 5 / 5**2 + 10.5 * 2 / 5**3 + 9 * 6 / 5**4)
