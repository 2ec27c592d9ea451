"""A row of plots for each trend, and a row of survival, hazard and probability plots for each sample."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy.special import gammaincinv

from reliamon.core.arrays import Floats
from reliamon.core.errors import InputError
from reliamon.core.estimate.life.curves import bins, exposure, positions
from reliamon.core.estimate.life.distributions import LAWS, Exponential, Gamma, Normal, Weibull
from reliamon.core.estimate.life.repairable import Trend
from reliamon.core.estimate.life.study import Study
from reliamon.core.estimate.life.survey import Survey
from reliamon.core.snapshot import Components
from reliamon.core.units import format_seconds
from reliamon.outputs.fit.findings import worst_first
from reliamon.outputs.terminal import printable

MAX_ROWS = 12
_MAX_POINTS = 2000
_COLOURS = dict(zip((kind.name for kind in LAWS), ["#999999", "#0072b2", "#d55e00", "#009e73", "#cc79a7"]))
_UNITS = [("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)]
_ROUND_AGES = np.array([0.001, 0.1, 1, 10, 60, 600, 3600, 6 * 3600, *np.array([1, 7, 30, 365, 3650]) * 86400])
_SHARES = np.array([1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.999])


def draw_survey(survey: Survey, fleet: Components, path: Path, confidence: float) -> None:
    """Draws the components that have a trend, worst first, and the lifetimes of the featured subjects."""
    trends = {
        f"{title}: worsening": each.shared_trend
        for title, each in survey.featured.items()
        if each.shared_trend
    }
    trends |= {
        f"Component {name}: {trend.direction.value.replace('too_thin', 'perhaps changing')}": trend
        for name in worst_first(survey, fleet)
        if not (trend := survey.trends[name]).allows_lifetimes
    }
    studies = {
        f"{title}: {side}": durations.study
        for title, subject in survey.featured.items()
        for side, durations in [("uptime", subject.uptime), ("downtime", subject.downtime)]
    }
    draw(trends, studies, path, confidence, None)


def draw(
    trends: Mapping[str, Trend],
    studies: Mapping[str, Study],
    path: Path,
    confidence: float,
    unit: float | None,
) -> None:
    """Draws the trends first, as many of them as there is room for."""
    fitted = {title: study for title, study in studies.items() if study.best}
    rows: dict[str, Trend | Study] = dict(list(trends.items())[: max(0, MAX_ROWS - len(fitted))])
    rows |= fitted
    if not rows:
        raise InputError("--plot: no lifetime has ended, so there is nothing to draw")
    if len(rows) > MAX_ROWS:
        raise InputError(f"--plot draws at most {MAX_ROWS} rows; choose some with --class or --component")
    figure = Figure(figsize=(12, 3.5 * len(rows)), layout="constrained")
    for panel, (title, row) in zip(figure.subfigures(len(rows), squeeze=False).flat, rows.items()):
        panel.suptitle(printable(title)[:120], fontweight="bold", parse_math=False)
        with np.errstate(all="ignore"):
            if isinstance(row, Trend):
                _trend(row, confidence, *panel.subplots(1, 2))
            else:
                _Row(row, confidence, unit).draw(*panel.subplots(1, 3))
    try:
        figure.savefig(path, dpi=100)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _trend(trend: Trend, confidence: float, count: Axes, rate: Axes) -> None:
    """The failures so far and the failure rate, over running time, beside the power law and a steady rate."""
    assert trend.shape
    record = trend.record
    unit_name, unit = next((each for each in _UNITS if record.seconds >= 5 * each[1]), _UNITS[-1])
    times, end, shares = record.times / unit, record.seconds / unit, np.linspace(0, 1, 200)[1:]
    so_far = [*range(record.failures + 1), record.failures]
    count.step([0, *times, end], so_far, where="post", color="black", lw=1.2, label="failures", zorder=3)
    failed, edges = np.histogram(times, min(12, round(record.failures**0.5)), (0, end))
    low, high = (gammaincinv(failed + (side > 0), (1 + side * confidence) / 2) / edges[1] for side in (-1, 1))
    rate.stairs(high, edges, baseline=np.nan_to_num(low), fill=True, color="black", alpha=0.12, lw=0)
    rate.stairs(failed / edges[1], edges, baseline=None, color="black", lw=1.2, zorder=3)
    for shape, label, colour, width in [
        (trend.shape, f"power law, shape {trend.shape:.3g}", _COLOURS[Weibull.name], 2.2),
        (1, "steady rate", _COLOURS[Exponential.name], 0.9),
    ]:
        expected = record.failures * shares**shape
        count.plot(shares * end, expected, color=colour, lw=width, label=label)
        rate.plot(shares * end, shape * expected / (shares * end), color=colour, lw=width)
    count.set(title="Failures so far", ylabel="failures")
    count.legend(frameon=False, fontsize="small")
    rate.set(title="Failure rate", ylabel=f"failures per {unit_name[:-1]}", ylim=(0, 1.3 * high.max()))
    for axes in (count, rate):
        _frame(axes, f"running time, {unit_name}")


def _frame(axes: Axes, label: str) -> None:
    axes.set_xlabel(label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


class _Row:
    def __init__(self, study: Study, confidence: float, unit: float | None) -> None:
        self.study, self.confidence = study, confidence
        sample = study.sample
        longest = sample.longest
        asked = [each for each in _UNITS if each[1] == unit]
        shortest = sample.times.min()
        self.wide = longest > 300 * shortest and longest > 20 * np.median(sample.times)
        """A linear axis would squeeze most of the sample into its first pixels."""
        typical = 5 * np.median(sample.times) if self.wide else longest
        self.unit_name, self.unit = [
            *asked,
            *(each for each in _UNITS if typical >= 5 * each[1]),
            _UNITS[-1],
        ][0]
        self.ages = np.unique([*np.geomspace(shortest / 2, longest, 200), *np.linspace(0, longest, 200)[1:]])

    def draw(self, survival: Axes, hazard: Axes, probability: Axes) -> None:
        for axes in (survival, hazard, probability):
            _frame(axes, f"age, {self.unit_name}")
            if self.wide:
                axes.set_xscale("log")
        self._survival(survival)
        self._hazard(hazard)
        self._probability(probability)
        marks = _ROUND_AGES[_ROUND_AGES.searchsorted(self.ages[0]) : _ROUND_AGES.searchsorted(self.ages[-1])]
        for axes in (survival, hazard, probability) if self.wide and len(marks) > 2 else ():
            axes.set_xticks(marks / self.unit, map(format_seconds, marks.tolist()), fontsize="small")
            axes.set_xticks([], minor=True)
            axes.set_xlabel("age")

    def _laws(self, axes: Axes, heights: Mapping[str, Floats]) -> None:
        for name, line in heights.items():
            best = self.study.candidates[name] is self.study.best
            label = name + " (best)" * best
            axes.plot(self.ages / self.unit, line, color=_COLOURS[name], lw=2.2 if best else 0.9, label=label)

    def _survival(self, axes: Axes) -> None:
        if curve := self.study.curve:
            ages = np.array([self.ages[0], *curve.times, self.ages[-1]]) / self.unit
            left = np.array([1, *curve.kaplan_meier, curve.kaplan_meier[-1]])
            axes.step(ages, left, where="post", color="black", lw=1.2, label="Kaplan-Meier", zorder=3)
        self._laws(axes, {name: each.law.survival(self.ages) for name, each in self.study.candidates.items()})
        axes.set(title="Survival", ylabel="share still going", ylim=(0, 1.02))
        axes.legend(frameon=False, fontsize="small")

    def _hazard(self, axes: Axes) -> None:
        sample, curve = self.study.sample, self.study.curve
        edges, ended = bins(sample, min(12, max(1, round(sample.events**0.5))))
        kept = np.append(True, edges[1:] > 1.1 * edges[:-1])  # a logger's coarse clock makes needles of ties
        if self.wide and kept[-1]:
            edges, ended = edges[kept], np.diff(np.append(0, np.cumsum(ended))[kept])
        if curve and sample.grouped.any() and len(curve.times) <= 50:
            edges, ended = np.append(0, curve.times), curve.events
        lived = exposure(sample, edges) / self.unit
        rate = ended / lived
        low, high = (gammaincinv(ended, (1 + side * self.confidence) / 2) / lived for side in (-1, 1))
        edges = np.maximum(edges, self.ages[0]) / self.unit
        axes.stairs(high, edges, baseline=low, fill=True, color="black", alpha=0.12, lw=0)
        axes.stairs(rate, edges, baseline=None, color="black", lw=1.2, zorder=3)
        laws = self.study.candidates.items()
        self._laws(axes, {name: each.law.hazard(self.ages) * self.unit for name, each in laws})
        axes.set(title="Hazard", ylabel=f"ends per {self.unit_name[:-1]}")
        seen = rate[np.isfinite(rate) & (rate > 0)]
        if self.wide:
            axes.set(yscale="log", ylim=(seen.min() / 4, seen.max() * 4))
        else:
            axes.set_ylim(0, seen.max() * 1.8)

    def _probability(self, axes: Axes) -> None:
        """On the best law's paper, where it is a straight line. Gamma has none, and takes Weibull's."""
        assert self.study.best
        kind = type(self.study.best.law)
        paper = (Weibull if kind in (Exponential, Gamma) else kind)(0.0)

        def height(share: Floats) -> Floats:
            return np.asarray(paper.quantile(share) if kind is Normal else np.log(paper.quantile(share)))

        times, shares = positions(self.study.sample, median=True)
        every = slice(None, None, len(times) // _MAX_POINTS + 1)
        axes.plot(times[every] / self.unit, height(shares[every]), "o", color="black", ms=2.5, zorder=3)
        laws = self.study.candidates.items()
        self._laws(axes, {name: height(1 - each.law.survival(self.ages)) for name, each in laws})
        axes.set_yticks(height(_SHARES), [f"{100 * share:g}%" for share in _SHARES])
        lowest, highest = height(np.array([min([0.1, *shares[:1]]), max([0.5, *shares[-1:]])]))
        axes.set(title=f"{paper.name.title()} probability", ylabel="share ended")
        axes.set(xscale="linear" if kind is Normal else "log", ylim=(lowest - 0.5, highest + 0.5))
        first = times[0] / 2 if len(times) else self.ages[0]
        axes.set_xlim(first / self.unit, 1.2 * self.ages[-1] / self.unit)
        if self.ages[-1] > 12 * first:
            axes.xaxis.set_minor_formatter(NullFormatter())
