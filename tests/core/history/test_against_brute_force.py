"""Random histories on a grid of minutes, accounted by the monitor and by the brute force."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from reliamon.core.history.records import (
    Correction,
    Event,
    Gap,
    Import,
    Loss,
    Origin,
    Parent,
    Silence,
    Undo,
)
from reliamon.core.history.states import STATES_BY_WORD
from reliamon.core.monitor import Monitor
from reliamon.core.units import MINUTE, format_time
from tests.asking import report_of
from tests.core.history.brute_force import (
    DOWN,
    PLACEHOLDER,
    PLANNED,
    RETIRED,
    UNKNOWN,
    UP,
    Contract,
    Part,
    World,
)
from tests.core.history.helpers import at
from tests.product import plant

END = 36
NAMES = ["a", "n1", "n2"]
REASONS = [None, "storm", "storm", "jam", PLANNED, PLACEHOLDER, PLACEHOLDER]
thorough = settings(max_examples=90, deadline=None, database=None, suppress_health_check=list(HealthCheck))


def draw_span(rng):
    return tuple(sorted(rng.sample(range(END), 2)))


def sometimes(rng, value, otherwise=None):
    return value if rng.random() < 0.3 else otherwise


def draw_part(rng, parents):
    since, retired = draw_span(rng)
    return Part(
        timeout=sometimes(rng, rng.randint(1, 8)),
        on_timeout=rng.choice([UNKNOWN, DOWN]),
        debounce=sometimes(rng, rng.randint(1, 4), 0),
        parent=sometimes(rng, rng.choice(parents)) if parents else None,
        hours=sometimes(rng, draw_span(rng)),
        windows=sometimes(rng, [draw_span(rng) for _ in range(rng.randint(1, 2))], []),
        since=sometimes(rng, since),
        retired=sometimes(rng, retired),
        retire_after=rng.choice([None, rng.randint(1, 8)]),
        short_stop=rng.choice([0, rng.randint(1, 8)]),
    )


def draw_block(rng, names, depth):
    members = rng.sample(names, rng.randint(1, 3))
    if depth and rng.random() < 0.6:
        members.append(draw_block(rng, [*NAMES, "n*"], depth - 1))
    return rng.choice(["all", "all", Fraction(1, 2), *[rng.randint(1, len(members))] * 2]), members


def draw_log(rng):
    """Pairs of the tick at which something is logged and its records. Nothing is received in a gap."""
    edges = sorted(rng.sample(range(1, END), rng.choice([0, 2, 2, 4])))
    gaps = [Gap(start, end, rng.random() < 0.6) for start, end in zip(edges[::2], edges[1::2])]
    log = [(gap.end, [gap]) for gap in gaps]
    watching = [t for t in range(END) if not any(gap.start <= t < gap.end for gap in gaps)]
    for gap in gaps:
        if rng.random() < 0.3:
            cause, until = rng.choice([("qos_0", None), ("untimed", gap.end)])
            log.append((gap.end, [Loss(gap.start, gap.start, cause, tuple(rng.sample(NAMES, 2)), until)]))
    for end in rng.sample(watching, min(len(watching), rng.choice([0, 0, 1, 2]))):
        log.append((end, [Loss(rng.randint(0, end), end, "dropped", sometimes(rng, (rng.choice(NAMES),)))]))
    states = [UP, UP, DOWN, DOWN, *STATES_BY_WORD.values()]
    for name in NAMES:
        for received in rng.sample(watching, min(len(watching), rng.randint(0, 9))):
            time = rng.choice([None, None, rng.randint(0, received), received + rng.randint(0, 2)])
            origin = rng.choice([Origin.LIVE, Origin.LIVE, Origin.RETAINED, Origin.QUEUED])
            log.append(
                (received, [Event(name, rng.choice(states), time, received, origin, rng.choice(REASONS))])
            )
    for _ in range(rng.choice([0, 0, 1, 2])):
        (start, end), names = draw_span(rng), rng.sample(NAMES, 2)
        received = rng.choice(watching)
        rows = [
            Event(rng.choice(names), rng.choice(states), rng.randint(start, end), received, Origin.IMPORTED)
            for _ in range(5)
        ]
        log.append((received, [*rows, Import(tuple(names), start, end)]))
    for number in range(rng.choice([0, 0, 1, 3])):
        kind, logged = (
            rng.choice(["mark", "mark", "reason", "reason", "maintenance", "note"]),
            rng.choice(watching),
        )
        state = rng.choice(states) if kind == "mark" else None
        names, why = (rng.choice([*NAMES, "n*"]),), rng.choice(REASONS[1:-2])
        log.append(
            (logged, [Correction(str(number), kind, names, *draw_span(rng), state, "ops", why, logged)])
        )
        if rng.random() < 0.3:
            log.append((later := rng.randint(logged, END - 1), [Undo(str(number), "ops", "a slip", later)]))
    for logged in rng.sample(watching, min(len(watching), rng.choice([0, 0, 3]))):
        child = rng.randint(1, 2)
        log.append((logged, [Parent(NAMES[child], rng.choice([None, *NAMES[:child]]), logged)]))
    return sorted(log, key=lambda entry: entry[0])


def draw_case(rng):
    parts = {name: draw_part(rng, NAMES[:index]) for index, name in enumerate(NAMES)}
    if rng.random() < 0.6:
        parts = {name: replace(part, lists_reasons=True) for name, part in parts.items()}
    systems = {"inner": draw_block(rng, [*NAMES, "n*"], 2)}
    systems["outer"] = draw_block(rng, [*NAMES, "inner"], 0)
    if rng.random() < 0.4:  # n1 and n2 are replicas
        pool = rng.choice([1, 2, Fraction(1, 2)]), rng.choice([["n*"], ["n*"], ["n*", "a"]])
        systems = {"inner": pool, "outer": (rng.choice(["all", 1]), ["a", rng.choice(["inner", pool])])}
    sla = Contract(
        rng.choice(["a", *systems]),
        Fraction(rng.choice([50, 75, 99]), 100),
        rolling=rng.choice([None, rng.randint(1, END)]),
        hours=sometimes(rng, draw_span(rng)),
        unknown=rng.choice(["exclude", "down", "up"]),
        maintenance=rng.choice(["exclude", "down"]),
        min_coverage=sometimes(rng, Fraction(1, 2), Fraction(0)),
        excuse=rng.choice([(), ("storm",)]),
        standby=rng.choice(["up", "exclude", "down"]),
    )
    log = draw_log(rng)
    now = END + rng.randint(0, 6)
    records = [record for _, batch in log for record in batch]
    return World(parts, systems, records, now, sometimes(rng, END), sla.system), sla, log


def configuration(world, sla):
    def given_only(**keys):
        return {key: value for key, value in keys.items() if value}

    def hours(span):
        return span and ["00:{:02}-00:{:02}".format(*span)]

    def minutes(count):
        return count and f"{count}min"

    def time(tick):
        return None if tick is None else format_time(at(tick))

    def block(need, members):
        members = [block(*each) if isinstance(each, tuple) else each for each in members]
        need = f"{need * 100}%" if isinstance(need, Fraction) else need
        return {"series": members} if need == "all" else {"need": need, "of": members}

    components = {
        name: given_only(
            timeout="never" if part.never else minutes(part.timeout),
            on_timeout=part.on_timeout.name.lower(),
            debounce=minutes(part.debounce),
            short_stop=minutes(part.short_stop),
            parent=part.parent,
            hours=hours(part.hours),
            since=time(part.since),
            retired=time(part.retired),
            retire_after=minutes(part.retire_after),
        )
        for name, part in world.parts.items()
    }
    windows = [
        {"components": [name], "from": time(start), "to": time(end)}
        for name, part in world.parts.items()
        for start, end in part.windows
    ]
    contract = given_only(
        system=sla.system,
        target=f"{sla.target * 100}%",
        window=minutes(sla.rolling) or "day",
        hours=hours(sla.hours),
        unknown=sla.unknown,
        standby=sla.standby,
        maintenance=sla.maintenance,
        excuse=[each.upper() for each in sla.excuse],
        min_coverage=f"{sla.min_coverage * 100}%",
    )
    systems = {name: block(*each) for name, each in world.systems.items()}
    sections = {"components": components, "maintenance": windows, "systems": systems, "slas": {"s": contract}}
    if any(part.lists_reasons for part in world.parts.values()):
        sections["reasons"] = {PLANNED: {"planned": True}, PLACEHOLDER: {"placeholder": True}}
    return sections


def in_microseconds(records):
    return [
        each._replace(time=at(each.time), received=at(each.received))
        if isinstance(each, Event)
        else each
        if isinstance(each, Undo)
        else each._replace(start=at(each.start))
        if isinstance(each, Parent | Silence)
        else each._replace(start=at(each.start), end=at(each.end), until=at(each.until))
        if isinstance(each, Loss)
        else each._replace(start=at(each.start), end=at(each.end))
        for each in records
    ]


def in_one_go(world, configured):
    monitor = Monitor(configured)
    monitor.apply(in_microseconds(world.records))
    monitor.blind_since = at(world.blind_since)
    return monitor


def live_figures(snapshot):
    components = snapshot.components
    columns = [components.states.tolist(), *(column.tolist() for column in components.evidence)]
    return dict(zip(components.names, zip(*columns))), snapshot.systems, snapshot.slas


def assert_agrees(monitor, world, sla, start, end):
    states, systems, _ = live_figures(monitor.snapshot(at(world.now)))
    report = report_of(monitor, at(start), at(end), now=at(world.now))
    for name, (durations, *counts) in {**report.components, **report.systems}.items():
        assert (*(each / MINUTE for each in durations), *counts) == world.tally(name, start, end), name
        line = world.line(name)
        never_existed = name in systems and {*line, world.state(name, -1)} == {RETIRED}
        now = systems[name] if name in systems else states[name][0] if name in states else RETIRED
        assert now == (UNKNOWN if never_existed else line[-1]), name
    (period,) = report.slas["s"]
    figures = [Fraction(each, MINUTE) for each in (period.up, period.down, period.allowed, period.remaining)]
    assert (*figures, period.met) == world.budget(sla, end)
    (outages,) = report.outages["s"]
    assert sum(each.down for each in outages) == period.down
    assert all(sum(cause.down for cause in each.causes) == each.down for each in outages)
    if sla.unknown != "down":  # the brute force knows no members before its first tick
        shares = Counter()
        for component, reason, down, _ in (cause for each in outages for cause in each.causes):
            shares[component, reason] += down / MINUTE
        ticks = range(max(0, end - (sla.rolling or end)), end)
        serving = [t for t in ticks if not sla.hours or sla.hours[0] <= t < sla.hours[1]]
        assert dict(+shares) == pytest.approx(dict(world.causes(sla, serving)), abs=1e-6)


@seed(1)
@thorough
@given(st.randoms(use_true_random=True))
@pytest.mark.exhaustive
def test_a_history_applied_at_once_gives_the_figures_of_the_brute_force(rng):
    world, sla, _ = draw_case(rng)
    monitor = in_one_go(world, plant(configuration(world, sla)))
    assert_agrees(monitor, world, sla, *draw_span(rng))
    assert_agrees(monitor, world, sla, 0, world.now)


@seed(2)
@thorough
@given(st.randoms(use_true_random=True))
@pytest.mark.exhaustive
def test_snapshots_along_the_way_change_no_figure(rng):
    world, sla, log = draw_case(rng)
    configured = plant(configuration(world, sla))
    monitor = Monitor(configured)
    for tick in range(world.now):
        monitor.apply(in_microseconds(each for logged, batch in log if logged == tick for each in batch))
        monitor.blind_since = next((at(g.start) for g in world.gaps if g.start <= tick < g.end), None)
        if rng.random() < 0.5:
            monitor.snapshot(at(tick))
    monitor.blind_since = at(world.blind_since)
    now = at(world.now)
    assert live_figures(monitor.snapshot(now)) == live_figures(in_one_go(world, configured).snapshot(now))
    assert_agrees(monitor, world, sla, 0, world.now)


@seed(3)
@settings(thorough, max_examples=25)
@given(st.randoms(use_true_random=True))
def test_the_order_of_arrival_does_not_matter_between_different_times(rng):
    world, sla, _ = draw_case(rng)
    events = {(r.component, r.at): r for r in world.records if isinstance(r, Event)}.values()
    timed = [Event(each.component, each.state, each.at, END, reason=each.reason) for each in events]
    ordered = World(world.parts, world.systems, sorted(timed, key=lambda each: each.at), world.now)
    monitor = Monitor(plant(configuration(world, sla)))
    for event in rng.sample(timed, len(timed)):
        monitor.apply(in_microseconds([event]))
        monitor.snapshot(at(world.now))
    assert_agrees(monitor, ordered, sla, 0, world.now)
