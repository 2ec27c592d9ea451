import numpy as np
import pytest
from scipy import stats

from reliamon.core.estimate.life.choices import UnseenStart
from reliamon.core.estimate.life.spells import pool, spells
from reliamon.core.history.codes import DOWN, UP, VAGUE
from reliamon.core.history.rules import Settings
from reliamon.core.history.timeline import Timeline
from reliamon.core.monitor import Monitor
from reliamon.core.units import HOUR, SECOND, parse_time
from reliamon.sources.files import EventFile, Reading
from tests.product import SHARED, command, command_json, needs_shared, plant, write_config, write_events

MONDAY = 1_772_409_600  # 2026-03-02T00:00:00Z
PUMPS = {"components": {"*": {"class": "pump"}}}
BEARINGS = "150\n340+\n560\n800\n1130+\n1720\n2470+\n4210+\n5230\n6890\n"


def at(hours):
    return round(MONDAY + 3600 * hours, 3)


def log(folder, **histories):
    """Each history is 'hour state hour state ...'."""
    words = {name: history.split() for name, history in histories.items()}
    rows = [
        f"{at(float(h))} {name} {s}" for name, each in words.items() for h, s in zip(each[::2], each[1::2])
    ]
    return write_events(folder, rows)


def listed(folder, text):
    (folder / "list.csv").write_text(text)
    return folder / "list.csv"


def counted(side):
    return side["ended"], side["censored"], side["skipped"], side["total_seconds"] / 3600


def fleet_log(folder, shape, size, hours, seed=1):
    random, histories = np.random.default_rng(seed), {}
    for number in range(size):
        spans = np.transpose([100 * random.weibull(shape, 200), random.lognormal(0, 0.8, 200)]).ravel()
        times = np.cumsum([0, *spans])
        histories[f"p{number}"] = " ".join(
            f"{t} {['up', 'down'][i % 2]}" for i, t in enumerate(times[times < hours])
        )
    return "--events", log(folder, **histories), "--to", at(hours)


def test_l7_rates_from_a_log_with_an_open_outage(tmp_path):
    events = log(tmp_path, a="0 up 120 down 122.5 up 410 down 411 up 655.5 down 661.5 up 980 down")
    flags = ["--to", at(1000), "--unseen-start", "new", "--confidence", "95%"]
    found = command_json("fit", "--events", events, *flags)["components"]["a"]
    assert (counted(found["uptime"]), counted(found["downtime"])) == ((4, 0, 0, 970.5), (3, 1, 0, 29.5))
    assert found["uptime"]["exponential"]["rate_per_hour"] == pytest.approx(0.00412158681092, rel=1e-9)
    assert found["downtime"]["exponential"]["rate_per_hour"] == pytest.approx(0.101694915254, rel=1e-9)
    assert found["availability"]["estimate"] == pytest.approx(0.961049678165, rel=1e-9)
    limits = found["uptime"]["constant_rate_per_hour"]
    assert (limits["low"], limits["high"]) == pytest.approx((0.0011229936874, 0.0105528992019), rel=1e-9)
    assert found["failure_rate_per_hour"]["estimate"] == pytest.approx(4.5 / 970.5)


def test_the_window_unknown_time_and_maintenance_censor(tmp_path):
    history = "0 up 10 down 11 up 31 down 33 up 40 unknown 41 up 50 down 51 up 60 maintenance 61 down 62 up "
    events = log(tmp_path, a=history + "70 standby 75 down 76 up 90 down 99 up")
    found = command_json("fit", "--events", events, "--from", at(5), "--to", at(95))["components"]["a"]
    assert counted(found["uptime"]) == (2, 3, 2, 20 + 7 + 9 + 8 + 14)  # it fails in standby at 75
    assert found["failures"] == 5
    assert counted(found["downtime"]) == (4, 1, 1, 1 + 2 + 1 + 1 + 5)


def test_working_hours_and_retirement_stop_the_clock(tmp_path):
    settings = {"hours": ["mon-fri 08:00-16:00"], "retired": "2026-03-05T10:00:00Z"}
    config = write_config(tmp_path, {"components": {"a": settings}})
    events = log(tmp_path, a="0 up 15 down 34 up 58 down 59 up 83 down 84 up")
    found = command_json("fit", "-c", config, "--events", events, "--component", "a")["components"]["a"]
    assert counted(found["downtime"]) == (2, 0, 0, 3 + 1)
    assert counted(found["uptime"]) == (1, 1, 1, 8 + 7)


def test_a_change_learnt_late_times_nothing():
    timeline = Timeline()
    codes = [DOWN, UP, DOWN | VAGUE, UP, DOWN, UP | VAGUE, DOWN, UP]
    timeline.rewrite([timeline.last_change, *((n * n * SECOND, code) for n, code in enumerate(codes))])
    up, down = (
        pool([each], UnseenStart.SKIP).sample for each in spells(timeline, Settings(), 0, 50 * SECOND)
    )
    assert list(zip(up.low, up.high)) == [(1, np.inf), (3, np.inf), (7, 7)]
    assert list(zip(down.low, down.high)) == [(13, 13)]


def test_a_life_test_in_a_log_counts_each_unit_from_its_first_event(tmp_path):
    units = {f"u{n}": "0 up" if "+" in t else f"0 up {t} down" for n, t in enumerate(BEARINGS.split())}
    for name, time in zip(units, BEARINGS.split()):
        units[name] += f" {time[:-1]} unknown" * ("+" in time)
    arguments = ["fit", "--events", log(tmp_path, **units), "--to", at(7000)]
    uptime = command_json(*arguments, "--unseen-start", "new")["fleet"]["uptime"]
    assert (uptime["taken_as_new"], uptime["weibull"]["shape"]) == (10, pytest.approx(0.972068672257))
    assert command_json(*arguments, "--unseen-start", "skip")["fleet"]["uptime"]["best"] is None


def test_old_machines_are_not_taken_for_new_ones(tmp_path):
    """Their lives have a Weibull shape of 3. Counted from the start of the log, they seem to have about 1."""
    random = np.random.default_rng(1)
    lives = 1000 * random.weibull(3, 4000)
    running = random.choice(lives, 400, p=lives / lives.sum())
    left = running * random.random(400)
    units = {f"u{n}": f"0 up {t:.2f} down" if t < 300 else "0 up" for n, t in enumerate(left)}
    fleet = command_json("fit", "--events", log(tmp_path, **units), "--to", at(300))["fleet"]
    assert (fleet["verdict"]["stage"], fleet["uptime"]["weibull"]) == ("too_thin", None)
    assert fleet["uptime"]["skipped"] == 400


def test_a_class_that_wears_out_is_named_with_the_daemons_rates(tmp_path):
    source = fleet_log(tmp_path, 2.5, 25, 1500)
    arguments = ["fit", "-c", write_config(tmp_path, PUMPS), *source]
    found = command_json(*arguments)
    pump = found["classes"]["pump"]
    assert (pump["verdict"]["stage"], pump["downtime"]["best"]) == ("wear_out", "lognormal")
    weibull = pump["uptime"]["weibull"]
    assert (weibull["shape"], weibull["scale_seconds"]) == pytest.approx((2.5, 360_000), rel=0.1)
    monitor = Monitor(plant(PUMPS))
    monitor.apply(EventFile(source[1], Reading(monitor.plant.zone), received=0))
    live = monitor.snapshot(parse_time(at(1500))).components
    rates = [found["components"][name]["failure_rate_per_hour"]["estimate"] for name in live.names]
    assert rates == pytest.approx(live.estimates.failure.mean * HOUR / SECOND, rel=1e-9)
    assert pump["repair_rate_per_hour"]["estimate"] == pytest.approx(
        3600 * live.estimates.classes["pump"].repair.mean
    )
    text = command(*arguments).out
    assert "Wear-out: Weibull shape 2." in text
    assert "5 more, with" in text
    assert list(command_json(*arguments, "--component", "p3")["components"]) == ["p3"]


def test_no_member_of_a_fleet_with_constant_rates_is_given_a_trend(tmp_path):
    found = command_json("fit", *fleet_log(tmp_path, 1, 60, 1200))
    assert {each["verdict"]["stage"] for each in found["components"].values()} <= {"too_thin", "useful_life"}
    assert found["fleet"]["verdict"]["stage"] == "useful_life"


def test_no_data_gives_no_figure(tmp_path):
    config = write_config(tmp_path, {"components": {"idle": {}}})
    arguments = ["fit", "-c", config, "--events", log(tmp_path, a="0 up"), "--to", at(100)]
    idle = command_json(*arguments)["components"]["idle"]
    assert idle["failure_rate_per_hour"] == {"estimate": None, "low": None, "high": None}
    assert (idle["uptime"]["best"], idle["uptime"]["weibull"]) == (None, None)
    assert "the mean is at least 1d 19h" in command(*arguments, "--laws").out  # 100 h / ln 10
    assert "nothing to draw" in command(*arguments, "--plot", tmp_path / "a.png").err
    assert "no events yet" in command("fit", "--events", log(tmp_path)).out


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", lambda time, cut: f"{time}h{'+' * cut}"),
        ("Hours;Censored", lambda time, cut: f"{time};{int(cut)}"),
        ("serial,time,status", lambda time, cut: f"x,{time} h,{'FS'[cut]}"),
        ("from\tto\tcount", lambda time, cut: f"{time}h\t{'' if cut else time + 'h'}\t1"),
    ],
)
def test_each_layout_of_a_list_gives_the_same_fit(tmp_path, header, row):
    rows = [row(each.rstrip("+"), "+" in each) for each in BEARINGS.split()]
    weibull = command_json("fit", listed(tmp_path, "\n".join([header, *rows])))["lifetimes"]["weibull"]
    assert [weibull[key] for key in ("shape", "scale_seconds", "log_likelihood")] == pytest.approx(
        [0.972068672257, 3926.85342534 * 3600, -55.6341523822], rel=1e-7
    )


def test_groups_give_a_life_table_and_phases_with_their_mean(tmp_path):
    rows = "".join(f"{5 * n},{5 * n + 5},{count}\n" for n, count in enumerate([3, 7, 8, 9, 13, 18, 12]))
    arguments = ["fit", listed(tmp_path, "from,to,count\n" + rows), "--duration-unit", "h", "--curve"]
    found = command_json(*arguments)["lifetimes"]
    assert found["curve"][5]["hazard_per_hour"] == pytest.approx(0.12)
    mean = 0
    for phase in reversed(found["phases"]):
        for _ in range(phase["count"]):
            mean = (1 + phase["onward_per_hour"] * mean) / (
                phase["onward_per_hour"] + phase["finish_per_hour"]
            )
    assert mean == pytest.approx(21.3571428571)
    text = command(*arguments, "--plot", tmp_path / "groups.svg").out
    assert "Kaplan-Meier" in text
    assert "Sample mean: 21.36h" in text
    assert "Hazard" in (tmp_path / "groups.svg").read_text()


def test_bootstrap_limits_are_near_the_theory_for_a_large_sample(tmp_path):
    times = stats.norm(100, 10).ppf(np.arange(0.5, 100) / 100)
    flags = ["--duration-unit", "s", "--method", "moments", "--bootstrap", 400]
    normal = command_json("fit", listed(tmp_path, "\n".join(map(str, times))), *flags)["lifetimes"]["normal"]
    assert normal["intervals"]["mean_seconds"] == pytest.approx({"low": 98.355, "high": 101.645}, abs=0.35)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", [], "holds no lifetimes"),
        ("5h\n7\n", [], "list.csv:2: '7' has no unit"),
        ("5h\n-7h\n", [], "list.csv:2: '-7h' is not a lifetime"),
        ("5h\n0h\n", [], "a lifetime of 0"),
        ("5,1\n6,0\n", ["--duration-unit", "h"], "more cells than columns"),
        ("time,failed\n5h,maybe\n", [], "write failed or censored"),
        ("time,count\n5h,1.5\n", [], "not a whole number"),
        ("time,count\n5h,999999999\n", [], "limit of 10,000,000"),
        ("from,to\n5h,2h\n", [], "swap them"),
        ("age\n5h\n", [], "needs either the column time"),
        ("time,component,state\n", [], "give it with --events"),
        ("5h\n6h+\n", ["--method", "moments"], "cannot use the censored"),
        ("5\n", ["--duration-unit", "km"], "unknown unit"),
        ("5h\n", ["--confidence", "100%"], "between 50%"),
        ("5h\n", ["--bootstrap", "3"], "--bootstrap"),
        ("5h\n", ["--plot", "a.gif"], "ends in .png"),
        ("5h\n", ["--to", "2026-01-01"], "is fitted alone"),
    ],
)
def test_bad_input_is_named(tmp_path, text, flags, message):
    result = command("fit", listed(tmp_path, text), *flags)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@needs_shared
@pytest.mark.exhaustive
def test_the_gpu_servers_fit_on_a_screen_or_two(tmp_path):
    result = command(
        "fit", "--events", SHARED / "data/infinitehbd-gpu/events.csv", "--plot", tmp_path / "a.png"
    )
    assert "Early life: Weibull shape 0.3" in result.out
    assert "rate rising" in result.out
    assert len(result.out.splitlines()) < 70
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_files_last_repair_is_evidence_too(tmp_path):
    events = tmp_path / "events.csv"
    events.write_text("time,component,state\n2026-01-01,a,up\n2026-01-05,a,down\n2026-01-05 10:00,a,up\n")
    found = command_json("fit", "--events", events)
    assert found["to"] == "2026-01-05T10:00:00Z"
    assert found["components"]["a"]["repair_rate_per_hour"]["estimate"] == pytest.approx(1.5 / 10)
