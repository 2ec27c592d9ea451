"""Alerts on SLAs, systems and components. None keeps `instance`, so a hand-over changes no alert."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from reliamon.core.captures import has_captures
from reliamon.core.history.records import State
from reliamon.core.model.structure import Glob, Ref, walk
from reliamon.core.names import is_glob
from reliamon.core.plant import Plant
from reliamon.core.sla.budget import Sla
from reliamon.core.sla.burn import USUAL_PERIOD, Tier, nominal_period, tiers, window_name
from reliamon.outputs.rules.text import Alert, among, either, matching, nested, quoted

BREACH_PROBABILITY = 0.5
_BURN_ALERTS = {True: "ReliamonFastBurn", False: "ReliamonSlowBurn"}


@dataclass(frozen=True)
class Subjects:
    """The SLAs, the systems or the components of one job."""

    job: str
    kind: str
    labels: Collection[str]
    """The labels of an info metric that alerts carry."""

    def series(self, metric: str, *matchers: str) -> str:
        return f"reliamon_{self.kind}_{metric}{{{', '.join([f'job={quoted(self.job)}', *matchers])}}}"

    def value(self, metric: str, *matchers: str, worst: str = "max", offset: str = "") -> str:
        shift = f" offset {offset}" if offset else ""
        return f"{worst} by (job, {self.kind}) ({self.series(metric, *matchers)}{shift})"

    def chosen(self, expression: Callable[..., str], names: Collection[str], *, negate: bool = False) -> str:
        """An expression, which takes matchers, for just these subjects or for all others.

        A template's name stands for its instances, also for those that are yet to come.
        """
        templates = [name for name in names if has_captures(name)]
        plain = [name for name in names if not has_captures(name)]
        named = expression(among(self.kind, plain, negate=negate)) if plain else expression()
        if not templates:
            return named
        instances = f"on (job, {self.kind}) {self.series('info', among('instance_of', templates))}"
        if negate:
            return f"{nested(named)}\nunless {instances}"
        return either([f"{nested(expression())}\nand {instances}", *([named] if plain else [])])

    def labelled(self, expr: str) -> str:
        if not self.labels:
            return expr
        key, labels = f"(job, {self.kind})", ", ".join(sorted(self.labels))
        # topk leaves one series where two daemons export it, which a join needs.
        return f"{nested(expr)}\n* on {key} group_left ({labels}) topk by {key} (1, {self.series('info')})"


def sla_alerts(job: str, plants: Sequence[Plant], any_labels: Collection[str] = ()) -> Iterator[Alert]:
    """`any_labels` are the names of labels that anything may have, as those of an inventory."""
    slas = {name: each for plant in plants for name, each in plant.sla_terms.items()}
    listed = {name: nominal_period(each) for plant in plants for name, each in plant.sla_exceptions.items()}
    listed = {name: period for name, period in listed.items() if name not in slas}
    keys = {key for plant in plants for key in _sla_label_names(plant)}
    sla = Subjects(job, "sla", {"system", *keys, *any_labels})
    overspent = f"{_judged(sla, 'budget_remaining_seconds', worst='min')} < 0"
    yield Alert(
        "ReliamonBudgetExhausted",
        "warning",
        sla.labelled(f"-({overspent})"),
        "The SLA {{ $labels.sla }} has spent its budget",
        "It is over by {{ $value | humanizeDuration }}. List the outages with `reliamon report`, "
        "correct those that should not count, and tell the contract's owner.",
    )
    yield Alert(
        "ReliamonBreachLikely",
        "warning",
        sla.labelled(f"{sla.value('breach_probability')} > {BREACH_PROBABILITY}\nunless {overspent}"),
        "The SLA {{ $labels.sla }} will probably be missed",
        "The chance is {{ $value | humanizePercentage }}. Put off risky work on {{ $labels.system }}, "
        "and make the repairs that `reliamon risk` ranks first.",
        wait="15m",
        linger="15m",
    )
    burning = "It spends {{ $value | humanize }} times what its target allows. "
    yield Alert(
        _BURN_ALERTS[True],
        "critical",
        sla.labelled(either(_burning(sla, slas, listed, fast=True))),
        "The SLA {{ $labels.sla }} is burning its budget fast",
        burning + "Restore {{ $labels.system }} now; the status page shows what takes it down.",
    )
    yield Alert(
        _BURN_ALERTS[False],
        "warning",
        sla.labelled(either(_burning(sla, slas, listed, fast=False))),
        "The SLA {{ $labels.sla }} is burning its budget steadily",
        burning + "Find what keeps taking {{ $labels.system }} down with `reliamon report`.",
    )


def _sla_label_names(plant: Plant) -> set[str]:
    """Those that its SLAs have, and those that instances yet to come will have."""
    names = {key for name in plant.slas for key in plant.sla_labels(name)}
    for sla in plant.sla_terms.values() if plant.templates else ():
        names.update(dict(sla.labels))
        is_system = sla.system in plant.written_systems
        names.update(_label_names(plant, sla.system) if is_system else plant.labels(sla.system))
    return names


def _label_names(plant: Plant, system: str) -> list[str]:
    """Those of a system, or of a template's instances."""
    template = plant.templates and plant.templates.of_systems.get(system)
    return [*dict(plant.written_systems[system].labels), *(template.captures if template else ())]


def _judged(sla: Subjects, metric: str, worst: str = "max") -> str:
    """The figure of the budget that the verdict rests on, which low coverage does not shrink."""
    return f"({sla.value(f'low_coverage_{metric}', worst=worst)}\n  or {sla.value(metric, worst=worst)})"


def _burning(
    sla: Subjects, slas: Mapping[str, Sla], listed: Mapping[str, int], *, fast: bool
) -> Iterator[str]:
    """`listed` has the periods that an inventory gives to instances, by name or glob."""
    unusual = defaultdict(list)
    for name, each in slas.items():
        if (period := nominal_period(each)) != USUAL_PERIOD:
            unusual[period].append(name)
    # Every SLA exports the usual windows, so one that is added later is covered at once.
    others = [name for names in unusual.values() for name in names]
    written = {USUAL_PERIOD: others, **unusual}

    def without(expr: str, names: list[str]) -> str:
        excepted = sla.series("info", matching("sla", names))
        return f"{nested(expr)}\nunless on (job, sla) {excepted}" if names else expr

    for period in dict.fromkeys([*written, *listed.values()]):
        own = [name for name, each in listed.items() if each == period]
        elsewhere = [name for name, each in listed.items() if each != period]
        for burning in (partial(_tier, sla, tier, period) for tier in tiers(period) if tier.fast == fast):
            if period in written:
                yield without(sla.chosen(burning, written[period], negate=period == USUAL_PERIOD), elsewhere)
            if own:  # a name wins over a glob
                yield without(
                    burning(matching("sla", own)), [name for name in elsewhere if not is_glob(name)]
                )


def _tier(sla: Subjects, tier: Tier, period: int, *chosen: str) -> str:
    long, short = window_name(tier.long), window_name(tier.short)
    over = [
        f"{sla.value('burn_rate', *chosen, f'window={quoted(window)}')} > {float(tier.factor):g}"
        for window in (long, short)
    ]
    # Where little of the window counts, as when service hours begin, a blip gives a huge rate. So half
    # of the budget that the tier stands for must be gone: in the period, and where that can be told
    # (the same calendar period, and no correction), within the long window.
    least = f"{float(tier.factor * tier.long / period / 2):.3g} * {_judged(sla, 'budget_seconds')}"
    down, end = "down_seconds", "period_end_timestamp_seconds"
    recently = (
        f"({sla.value(down)}\n  - {sla.value(down, offset=long)} >= 0)\n< {least}\n"
        f"and {sla.value(end)}\n  == {sla.value(end, offset=long)}"
    )
    return f"{over[0]}\nand {over[1]}\nunless {sla.value(down)}\n  < {least}\nunless {nested(recently)}"


def unreachable(slas: Mapping[str, Sla]) -> Iterator[str]:
    """A warning for each tier that a low target puts out of reach."""
    for name, sla in slas.items():
        for tier in tiers(nominal_period(sla)):
            if not tier.can_fire(sla.target):
                yield (
                    f"SLA {name!r}: the {window_name(tier.long)}/{window_name(tier.short)} tier of "
                    f"{_BURN_ALERTS[tier.fast]} can never fire. It needs a burn rate over "
                    f"{float(tier.factor):g}, and a target of {float(sla.target * 100):g}% allows at most "
                    f"{float(1 / (1 - sla.target)):.3g}. ReliamonSystemDown still reports an outage."
                )


def _promised(plant: Plant) -> set[str]:
    """The systems that have an SLA. One on a single instance makes its whole template count as promised."""
    named = plant.templates.named if plant.templates else {}
    return {named.get(sla.system, sla.system) for sla in plant.sla_terms.values()}


def system_alerts(
    job: str, plants: Sequence[Plant], component_labels: Collection[str], any_labels: Collection[str] = ()
) -> Iterator[Alert]:
    systems = {name: each for plant in plants for name, each in plant.written_systems.items()}
    keys = {key for plant in plants for name in plant.written_systems for key in _label_names(plant, name)}
    system = Subjects(job, "system", {*keys, *any_labels})
    component = Subjects(job, "component", {*component_labels, *any_labels})
    # Without an SLA, a part of another system is worth no page, and a second model of one no alert.
    minor = systems.keys() - {name for plant in plants for name in _promised(plant)}
    twins = {name for name in minor if systems[name].observe in systems}
    nodes = (node for each in systems.values() if not each.observe for node in walk(each.node))
    members = {
        each.name if isinstance(each, Ref) else each.pattern for each in nodes if isinstance(each, Ref | Glob)
    }
    parts = members & (minor - twins)

    def down(*matchers: str) -> str:
        return system.labelled(f"{system.value('up', *matchers, worst='min')} == 0")

    whole = system.chosen(down, parts | twins, negate=True)
    failed = component.labelled(f"{component.value('up', worst='min')} == 0")
    with_sla = (
        f'label_replace({failed}, "system", "$1", "component", "(.*)")\n'
        "and on (job, system) reliamon_sla_info"
    )
    summary = "{{ $labels.system }} is down"
    ranks = quoted("sort(min by (component) (reliamon_system_repair_rank{job=%q, system=%q}) <= 3)")
    repairs = (
        "{{ with printf " + ranks + " $labels.job $labels.system | query }} Repair first:"
        "{{ range $i, $each := . }}{{ if $i }},{{ end }} {{ $each.Labels.component }}{{ end }}.{{ end }}"
    )
    advice = "Restore what is out; the status page and `reliamon risk` show it." + repairs
    yield Alert("ReliamonSystemDown", "critical", either([whole, with_sla]), summary, advice)
    if parts:
        yield Alert("ReliamonSystemDown", "warning", system.chosen(down, parts), summary, advice)
    yield Alert(
        "ReliamonRedundancyLost",
        "warning",
        system.labelled(
            f"{system.value('failures_tolerated', worst='min')}\n"
            f"  < {system.value('failures_tolerated_all_working')} / 4\nand {system.value('up')} == 1"
        ),
        "{{ $labels.system }} has little or no redundancy left",
        "It still works. Failures that it can take: {{ $value }}. "
        "Bring back the members that the status page shows as out, and put off work on the rest." + repairs,
        wait="5m",
    )
    yield Alert(
        "ReliamonSystemUnknown",
        "warning",
        system.labelled(f"{system.value('state')} == {State.UNKNOWN.value}"),
        "The state of {{ $labels.system }} is unknown",
        "An outage would go unseen. Find its silent members on the status page, and check their link.",
        wait="15m",
    )
    yield Alert(
        "ReliamonFailureRateRising",
        "warning",
        component.labelled(f"{component.value('failure_rate_drift')} == 1"),
        "{{ $labels.component }} fails more often than it did",
        "The rise is beyond chance. Inspect it; `reliamon fit` shows whether it is wearing out.",
        wait="30m",
        linger="30m",
    )
