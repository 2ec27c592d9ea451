"""Replays outage logs, and scores the breach forecast that is made a third of the way into each month.

Run it from the top of the project: python -m benchmarks.backtest LOG... [--plot FILE]
A log is an events file, or a folder with events.csv in it or in its subfolders.

No rates or classes are configured. Each component has monthly SLAs at 95%, 99% and 99.9%, and those that are
already breached are left out. The Brier score is the mean squared error of the probability. The burn rate
says 1 if the month's downtime so far, kept up, would overspend the budget, and else 0. The base rate always
says the log's share of breaches, which is known only in hindsight. SLAs on one component or in one month are
not independent, so the plot's 90% intervals are too narrow.
"""

import argparse
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reliamon.core.history.records import Event, Origin, State
from reliamon.core.monitor import Monitor
from reliamon.core.outlook.forecast.forecaster import Forecaster
from reliamon.core.reporting import report
from reliamon.core.sla.periods import Calendrical
from reliamon.core.units import DAY, HOUR, format_time, parse_time
from reliamon.outputs.terminal import table
from reliamon.sources.files import EventFile, Reading
from tests.product import plant

TARGETS = ("95%", "99%", "99.9%")
CLUSTER_NEED = 200
SIMULATED = ("steady", "unlike", "bursty", "drifting", "heavy-tailed", "shared")


class Case(NamedTuple):
    sla: str
    at: int
    forecast: float | None
    burn_rate: bool
    """Whether the downtime so far, kept up, overspends the budget."""
    breached: bool
    in_band: bool | None
    """Whether the budget ended between the 5% and 95% quantiles."""

    @property
    def said(self) -> float:
        """Where there is no forecast, a user is left with the burn rate."""
        return self.burn_rate if self.forecast is None else self.forecast


def replay(events: Sequence[Event], *, one_class: bool) -> list[Case]:
    """The forecasts come from a monitor that has been given no later event."""
    names = sorted({event.component for event in events})
    systems = {"cluster": {"need": CLUSTER_NEED, "of": ["*"]}} if len(names) > CLUSTER_NEED else {}
    terms = {"min_coverage": "0%"}  # else a log with unknown nights would have few verdicts
    slas = {
        f"{name} {t}": {"system": name, "target": t, **terms} for name in [*names, *systems] for t in TARGETS
    }
    config = plant(
        {"components": {"*": {"class": "all"} if one_class else {}}, "systems": systems, "slas": slas}
    )
    times = [event.at for event in events]
    hindsight, monitor, given, cases = Monitor(config), Monitor(config), 0, []
    hindsight.apply(events)
    for start, end in Calendrical("month").periods(times[0], times[-1]):
        at = start + (end - start) // 3
        if at <= times[0] or end > math.ceil(times[-1] / DAY) * DAY:
            continue
        monitor.apply(events[given : (given := bisect_right(times, at))])
        forecaster = Forecaster(monitor)
        forecaster.offer(snapshot := monitor.snapshot(at))
        hindsight.prepare((start, end), max(end, times[-1]))
        for name, (outcome,) in report(hindsight, (start, end)).slas.items():
            so_far = snapshot.slas[name].current
            if so_far.met is not False and outcome.met is not None:
                found = forecaster.question(name).answer()
                band, left = found.remaining_seconds, float(outcome.remaining) / 1e6
                in_band = band[0] - 1e-3 <= left <= band[-1] + 1e-3 if band else None
                burning = (so_far.burn_rate or 0) > 1
                cases.append(Case(name, at, found.breach_probability, burning, not outcome.met, in_band))
    return cases


def simulated(kind: str, components: int = 30, days: int = 365) -> list[Event]:
    """Fleets whose truth is of one kind, as a check on methods that does not rest on the real logs."""
    random, origin = np.random.default_rng(SIMULATED.index(kind)), parse_time("2025-01-01T00:00Z")
    storms, events = random.uniform(0, days, days // 25), []
    for index in range(components):
        rate = 0.1 * (random.lognormal(-0.7, 1.2) if kind == "unlike" else 1)
        daily = np.full(days, rate)
        if kind == "drifting":
            daily *= np.repeat(random.lognormal(-0.5, 1, days // 90 + 2), 90)[random.integers(90) :][:days]
        starts = np.repeat(np.arange(days), random.poisson(daily)).astype(float)
        starts += random.random(len(starts))
        if kind == "bursty":
            starts = np.repeat(starts[::4], random.geometric(0.25, len(starts[::4])))
            starts += random.exponential(1, len(starts))
        if kind == "shared":
            starts = np.append(starts[::3], storms[random.random(len(storms)) < 0.8])
        hours = (
            random.lognormal(0, 2, len(starts))
            if kind == "heavy-tailed"
            else random.exponential(3, len(starts))
        )
        changes, back = [(origin, State.UP)], origin
        for start, length in zip(origin + np.sort(starts) * DAY, hours * HOUR):
            if start > back:
                back = int(start + length) + 1
                changes += [(int(start), State.DOWN), (back, State.UP)]
        events += [Event(f"unit-{index}", state, at, at, Origin.IMPORTED) for at, state in changes]
    return sorted((each for each in events if each.at < origin + days * DAY), key=lambda each: each.at)


def logs(paths: Sequence[Path]) -> Iterator[tuple[str, list[Event]]]:
    for path in paths:
        for file in sorted(path.rglob("events.csv")) if path.is_dir() else [path]:
            events = EventFile(file, Reading(Calendrical("month").zone), received=0)
            yield file.parent.name if path.is_dir() else file.stem, sorted(events, key=lambda each: each.at)


def scores(name: str, cases: Sequence[Case]) -> list[str]:
    if not cases:
        return [name, "0", *["-"] * 8, "nothing to score"]
    said, burn, breached = np.array([(each.said, each.burn_rate, each.breached) for each in cases], float).T
    ours, burning, base = (float(np.mean((each - breached) ** 2)) for each in (said, burn, breached.mean()))
    missed = ["burn rate"] * (ours > 0.8 * burning) + ["base rate"] * (ours > base)
    bands = [each.in_band for each in cases if each.in_band is not None]
    return [
        name,
        *map(str, [len(cases), int(breached.sum()), len(cases) - len(bands)]),
        *(f"{each:.4f}" for each in (ours, burning, base)),
        f"{1 - ours / burning:.0%}" if burning else "-",
        _hindsight(cases),
        f"{np.mean(bands):.0%}" if bands else "-",
        f"MISSED: {', '.join(missed)}" if missed else "met",
    ]


def _hindsight(cases: Sequence[Case]) -> str:
    """The score of knowing in advance what share of each target's SLAs each month will breach."""
    months: dict[tuple[int, str], list[bool]] = {}
    for each in cases:
        months.setdefault((each.at, each.sla.split()[-1]), []).append(each.breached)
    if len(cases) < 10 * len(months):  # with so few, that is knowing the outcomes
        return "-"
    return f"{sum(np.var(each) * len(each) for each in months.values()) / len(cases):.4f}"


def plot(results: dict[str, list[Case]], file: Path) -> None:
    from matplotlib.figure import Figure
    from scipy.stats import beta

    results = {name: cases for name, cases in results.items() if cases}
    columns = min(len(results), 4)
    rows = -(-len(results) // columns)
    figure = Figure(figsize=(3.2 * columns, 3.5 * rows), layout="constrained")
    for place, (name, cases) in enumerate(results.items(), 1):
        axes = figure.add_subplot(rows, columns, place, xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), aspect=1)
        axes.plot([0, 1], [0, 1], color="0.7", linewidth=1)
        said, breached = np.array([(each.said, each.breached) for each in cases], float).T
        bins = np.digitize(said, [0.05, 0.15, 0.3, 0.5, 0.7, 0.9])
        for chosen in (bins == each for each in np.unique(bins)):
            count, hits, mean = chosen.sum(), breached[chosen].sum(), said[chosen].mean()
            axes.vlines(mean, *beta.ppf([0.05, 0.95], hits + 0.5, count - hits + 0.5), alpha=0.5)
            axes.plot(mean, hits / count, "o", color="C0")
            height = 10 + 11 * (bins[chosen][0] % 2)
            axes.annotate(
                str(count),
                (mean, hits / count),
                (0, height if hits < 0.8 * count else -height - 6),
                textcoords="offset points",
                fontsize=8,
                ha="center",
            )
        axes.set(title=name, xlabel="forecast", ylabel="share breached" if place % columns == 1 else "")
    figure.savefig(file, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", type=Path, nargs="*")
    parser.add_argument("--simulated", action="store_true", help="also replay simulated fleets")
    parser.add_argument("--one-class", action="store_true", help="put each log's components in one class")
    parser.add_argument("--plot", type=Path, help="where to draw the calibration")
    parser.add_argument("--worst", type=int, default=0, help="list this many of each log's worst forecasts")
    options = parser.parse_args()
    sources = [
        *logs(options.logs),
        *((f"simulated {k}", simulated(k)) for k in SIMULATED if options.simulated),
    ]
    if not sources:
        parser.error("name a log, or give --simulated")
    results = {name: replay(events, one_class=options.one_class) for name, events in sources}
    rows = []
    for name, cases in results.items():
        rows.append(scores(name, cases))
        if cluster := [each for each in cases if each.sla.startswith("cluster ")]:
            rows.append(scores(f"  of these, {CLUSTER_NEED} of all", cluster))
    header = [
        "log",
        "SLAs",
        "breached",
        "no forecast",
        "Brier",
        "burn rate",
        "base rate",
        "gain",
        "hindsight",
        "in band",
        "goal",
    ]
    print(table(header, rows))
    for name, cases in results.items():
        for each in sorted(cases, key=lambda each: -abs(each.said - each.breached))[: options.worst]:
            outcome = "breached" if each.breached else "met"
            print(f"{name}: {each.sla} at {format_time(each.at)}: said {each.said:.3f}, {outcome}")
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
