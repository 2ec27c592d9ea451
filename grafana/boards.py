"""What each dashboard shows, with the most urgent at the top."""

import json

from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from grafana.panels import GREY, Look, dashboard, graph, label_filter, one_of, stat, table, timeline
from grafana.queries import AGE, Scope, chosen, judged, labelled, picked, rounded_down, series
from reliamon.core.history.records import State
from reliamon.core.history.states import MEASURED_STATES

_STATE_COLOURS = {
    State.DOWN: "red",
    State.UP: "green",
    State.STANDBY: "blue",
    State.MAINTENANCE: "purple",
    State.UNKNOWN: GREY,
    State.RETIRED: GREY,
    State.CLOSED: "dark-blue",
}
STATE = Look(words=[(state.word, _STATE_COLOURS[state]) for state in MEASURED_STATES])
_NOT_WORKING = " ".join(f"!= {state.value}" for state in State if state.works or state == State.CLOSED)
YES = Look(words=[("no", "red"), ("yes", "green")])
WARNING = Look(words=[("no", "text"), ("yes", "orange")])
COUNT, TIME, NINES = Look(decimals=0), Look("s"), Look(decimals=2)
TROUBLE = Look(decimals=0, steps=[(1, "red")])
PERCENT, SHARE = Look("percentunit", 3), Look("percentunit", 1)
CHANCE = Look("percentunit", 1, steps=[(0.1, "orange"), (0.5, "red")])
MARGIN = Look(decimals=0, colour="orange", steps=[(1, "text")])
COMPONENTS, SYSTEMS, SLAS = map(labelled, ("component", "system", "sla"))
STATES = "Each step shows the lowest state code sampled in it, so down wins. A gap is time with no data."


def _slas(slas: Scope) -> Panel:
    def column(metric: str, worst: str = "max") -> str:
        return f"{slas.now(metric, worst=worst)} * on (sla) group_right () {slas.now('info', 'system')}"

    return table(
        "SLAs",
        "The current period of each SLA. Availability and nines are rounded down. "
        "With too little coverage it is not met, and the budget is the one with no unknown time.",
        [
            ("target", column("target_ratio"), PERCENT),
            ("availability", rounded_down(column("availability_ratio", "min")), PERCENT),
            ("nines", rounded_down(column("nines", "min"), 2), NINES),
            ("met", column("met", "min"), YES),
            ("budget", judged(column, "budget_seconds"), TIME),
            (
                "budget left",
                judged(column, "budget_remaining_seconds", "min"),
                Look("s", colour="red", steps=[(0, "text")]),
            ),
            ("breach probability", column("breach_probability"), CHANCE),
            ("coverage", rounded_down(column("coverage_ratio", "min"), 3), SHARE),
        ],
        "budget left",
        24,
    )


def _repairs(scope: Scope) -> Panel:
    return table(
        "Repair first",
        "Components that are down. Rank 1 is the repair that buys the most.",
        [("rank", scope.now("repair_rank", "component" if scope.kind == "system" else "", "min"), COUNT)],
        "rank",
        empty="no repair is ranked",
    )


def _budget_left(slas: Scope) -> Panel:
    left, budget = judged(slas.past, "budget_remaining_seconds", "min"), judged(slas.past, "budget_seconds")
    share = f"{left} / ({budget} > 0)"
    return graph(
        "Budget left", "The share of each SLA's budget that is unspent.", "percentunit", {"{{sla}}": share}
    )


def _states(title: str, scope: Scope, height: int = 8) -> Panel:
    return timeline(title, STATES, scope.kind, scope.past("state", "min", "min"), STATE, height)


def _offenders(components: Scope) -> Panel:
    worst = f"topk(20, {components.gained('down_seconds')})"
    return table(
        "Worst offenders",
        "The 20 components with the most time down in the chosen range.",
        [
            ("time down", worst, TIME),
            ("failures", f"{components.gained('failures')} and on (component) {worst}", COUNT),
        ],
        "-time down",
    )


def overview() -> Dashboard:
    def count(scope: Scope, metric: str, value: int) -> str:
        return f"sum({scope.now(metric, worst='min')} == bool {value})"

    states = COMPONENTS.now("state", worst="min")
    left = judged(SLAS.now, "budget_remaining_seconds", "min")
    groups = f"max by (component, ${{label}}) ({series('component_info')})"
    return dashboard(
        "overview",
        "What is down, what it costs, and what to repair first.",
        "24h",
        label_filter(),
        [
            stat("Systems down", "Of those with a known state.", count(SYSTEMS, "up", 0), TROUBLE),
            stat("Components down", "Of those with a known state.", count(COMPONENTS, "up", 0), TROUBLE),
            stat(
                "Components unknown",
                "Their state is not known.",
                count(COMPONENTS, "state", 4),
                Look(colour=GREY),
            ),
            stat("SLAs missed", "Their budget is overspent.", count(SLAS, "met", 0), TROUBLE),
            stat(
                "Least budget left",
                "The SLA that can take the least downtime.",
                f"bottomk(1, {left})",
                Look("s", colour="red", steps=[(0, "text")]),
                "{{sla}}",
            ),
            stat(
                "Likeliest breach",
                "The SLA most likely to be missed.",
                f"topk(1, {SLAS.now('breach_probability')})",
                CHANCE,
                "{{sla}}",
            ),
            table(
                "Systems",
                "Each system now, with the further failures that it would survive.",
                [
                    ("state", SYSTEMS.now("state", worst="min"), STATE),
                    ("failures tolerated", SYSTEMS.now("failures_tolerated", worst="min"), MARGIN),
                    ("outage in 24 h", SYSTEMS.now("next_day_outage_probability"), CHANCE),
                ],
                "state",
            ),
            _repairs(COMPONENTS),
            _slas(SLAS),
            table(
                "Components not working",
                "Down, in maintenance or unknown.",
                [("state", f"{states} {_NOT_WORKING}", STATE)],
                "state",
                empty="none reported",
            ),
            table(
                "Components by ${label}",
                "Grouped by the label chosen above.",
                [
                    (
                        heading,
                        f"sum by (${{label}}) ({groups} * on (component) group_left () ({states} {test}))",
                        look,
                    )
                    for heading, test, look in [
                        ("down", "== bool 0", TROUBLE),
                        ("unknown", "== bool 4", COUNT),
                        ("all", ">= bool 0", COUNT),
                    ]
                ],
                "-down",
            ),
            _budget_left(SLAS),
            graph(
                "Breach probability",
                "The forecast chance of missing each SLA.",
                "percentunit",
                {"{{sla}}": SLAS.past("breach_probability")},
            ),
            _states("System states", SYSTEMS),
        ],
    )


def system() -> Dashboard:
    it = picked("system")
    predicted = rounded_down(it.now("predicted_availability_ratio", worst="min"))
    members = Scope("component", among=series("system_member_info", chosen("system")))
    slas = Scope("sla", among=series("sla_info", chosen("system")))
    return dashboard(
        "system",
        "One system: its risk now, and measured beside predicted.",
        "24h",
        [one_of("system")],
        [
            stat("State", "Measured from its members.", it.now("state", worst="min"), STATE),
            stat(
                "Failures tolerated",
                "It survives any this many more.",
                it.now("failures_tolerated", worst="min"),
                MARGIN,
            ),
            stat(
                "Outage in 24 h",
                "The chance, from the present state.",
                it.now("next_day_outage_probability"),
                CHANCE,
            ),
            stat(
                "Measured availability",
                "With today's members, rounded down.",
                rounded_down(f"1 - {it.now('measured_unavailability_ratio')}"),
                PERCENT,
            ),
            stat(
                "Predicted availability",
                "In the long run, rounded down. Absent while the model is stale.",
                f"{predicted} unless {it.now('prediction_stale')} == 1",
                PERCENT,
            ),
            stat(
                "Model disagrees",
                "Measured and predicted differ beyond chance.",
                it.now("model_disagrees"),
                WARNING,
            ),
            _repairs(it),
            table(
                "Single points of failure",
                "Working components whose failure alone would take it down now.",
                [("single point", it.now("single_point_of_failure", "component"), WARNING)],
                "component",
                empty="none reported",
            ),
            _slas(slas),
            _states("State", it, 4),
            _states("Members", members, 12),
            table(
                "Importance",
                "Criticality is the share of downtime that perfecting a member would remove. "
                "Birnbaum is the chance that the system hangs on it.",
                [
                    (name, it.now(f"{name}_importance_ratio", "component"), PERCENT)
                    for name in ("criticality", "birnbaum")
                ],
                "-criticality",
            ),
            graph(
                "Measured and predicted",
                "Availability, with the prediction's 90% interval.",
                "percentunit",
                {
                    "predicted": it.past("predicted_availability_ratio"),
                    "low": it.past("predicted_availability_low_ratio"),
                    "high": it.past("predicted_availability_high_ratio"),
                    "measured": f"1 - {it.past('measured_unavailability_ratio')}",
                },
                band=True,
            ),
        ],
    )


def component() -> Dashboard:
    it = picked("component")
    rates = [
        graph(
            f"{kind.title()} rate",
            "Per day, with its 90% interval.",
            "suffix:/day",
            {
                name: f"{it.past(f'{kind}_rate{part}_per_second')} * 86400"
                for name, part in [("estimate", ""), ("low", "_low"), ("high", "_high")]
            },
            band=True,
        )
        for kind in ("failure", "repair")
    ]
    above = Scope("system", among=series("system_member_info", chosen("component")))
    return dashboard(
        "component",
        "One component's rates, and the fleet's worst.",
        "7d",
        [one_of("component"), *label_filter()],
        [
            stat("State", "As last reported.", it.now("state", worst="min"), STATE),
            stat(
                "Availability",
                "Over all history, rounded down.",
                rounded_down(it.now("availability_ratio", worst="min")),
                PERCENT,
            ),
            stat("Failures", "Over all history.", it.now("failures"), COUNT),
            stat("MTTF", "Estimated mean time to failure.", it.now("mttf_seconds"), TIME),
            stat("MTTR", "Estimated mean time to repair.", it.now("mttr_seconds"), TIME),
            stat(
                "Failure rate rising",
                "It has risen beyond chance.",
                f"{it.now('failure_rate_drift')} > bool 0",
                WARNING,
            ),
            _states("State", it, 4),
            *rates,
            *(
                graph(
                    name.upper(),
                    "The estimate over time.",
                    "s",
                    {"{{component}}": it.past(f"{name}_seconds")},
                )
                for name in ("mttf", "mttr")
            ),
            table(
                "Member of",
                "The systems above it.",
                [("state", above.now("state", worst="min"), STATE)],
                "state",
            ),
            _offenders(COMPONENTS),
        ],
    )


def trends() -> Dashboard:
    def fleet(name: str) -> str:
        return f"quantile(0.5, {COMPONENTS.past(f'{name}_seconds')})"

    return dashboard(
        "trends",
        "The past year, backfilled history included.",
        "1y",
        label_filter(),
        [
            graph(
                "SLA availability",
                "Of the period so far, beside its target.",
                "percentunit",
                {
                    "{{sla}}": SLAS.past("availability_ratio", worst="min"),
                    "{{sla}} target": SLAS.past("target_ratio"),
                },
            ),
            _budget_left(SLAS),
            graph(
                "Predicted nines",
                "Each model at the estimates of the time.",
                "none",
                {"{{system}}": SYSTEMS.past("predicted_nines")},
                "system",
            ),
            graph(
                "System availability",
                "The share of samples that were up. Reports give the exact figure.",
                "percentunit",
                {"{{system}}": SYSTEMS.past("up", "avg", "min")},
                "system",
            ),
            *(
                graph(name.upper(), "The median of the components' estimates.", "s", {"median": fleet(name)})
                for name in ("mttf", "mttr")
            ),
            graph(
                "Coverage",
                "The share of each SLA's service time with a known state.",
                "percentunit",
                {"{{sla}}": SLAS.past("coverage_ratio", worst="min")},
            ),
            _offenders(COMPONENTS),
        ],
        step="1h",
    )


def health() -> Dashboard:
    def flag(title: str, about: str, metric: str) -> Panel:
        # A standby has no figures, and so no age.
        current = f"{series(metric)} unless on (job, instance) ({AGE} >= 300)"
        return stat(title, about, current, YES, "{{instance}}", 6)

    def each(title: str, about: str, unit: str, expr: str) -> Panel:
        return graph(title, about, unit, {"{{instance}}": expr})

    process = f"{{{chosen('job')}, {chosen('instance')}}}"
    ours = f"and on (job, instance) {series('build_info')}"
    scraped = f"up{process} and on (job, instance) last_over_time({series('build_info')}[1d])"
    heard = f"max by (source) ({series('source_last_message_timestamp_seconds')})"
    return dashboard(
        "health",
        "Whether the daemons can be believed.",
        "6h",
        [],
        [
            stat(
                "Scraped",
                "Prometheus reaches each daemon seen in the last day.",
                scraped,
                YES,
                "{{instance}}",
                8,
            ),
            stat(
                "Role",
                "Of the daemons that share a store, one is active. A standby exports only its own health.",
                series("active"),
                Look(words=[("standby", "text"), ("active", "green")]),
                "{{instance}}",
                8,
            ),
            stat(
                "Age of figures",
                "From five minutes, current values are withheld.",
                AGE,
                Look("s", 0, steps=[(300, "red")]),
                "{{instance}}",
                8,
            ),
            flag("Connected", "To the broker.", "mqtt_connected"),
            flag("Subscribed", "Every subscription stands.", "mqtt_subscribed"),
            flag("Store", "It takes writes.", "store_up"),
            flag("Configuration", "The last reload took effect.", "config_last_reload_successful"),
            timeline(
                "Broker connection",
                "While it is cut off, a daemon is blind.",
                "instance",
                f"min_over_time({series('mqtt_connected')}[$__interval])",
                YES,
                4,
            ),
            graph(
                "Messages",
                "By what became of them.",
                "ops",
                {"{{outcome}}": f"sum by (outcome) (rate({series('events_total')}[$__rate_interval]))"},
            ),
            table(
                "Sources",
                "Time since each one's last message. The value -1 means none since the start.",
                [("silent for", f"time() - ({heard} > 0) or {heard} * 0 - 1", TIME)],
                "-silent for",
            ),
            each("Queue", "Messages received and not yet stored.", "short", series("queue_depth")),
            graph(
                "Work",
                "How long the last accounting and the models took.",
                "s",
                {
                    "{{instance}} " + name: series(f"{name}_duration_seconds")
                    for name in ("snapshot", "solve")
                },
            ),
            each(
                "Memory",
                "Resident, without the worker processes.",
                "bytes",
                f"process_resident_memory_bytes{process} {ours}",
            ),
            each(
                "CPU",
                "Of one core, without the worker processes.",
                "percentunit",
                f"rate(process_cpu_seconds_total{process}[$__rate_interval]) {ours}",
            ),
        ],
    )


def files() -> dict[str, str]:
    return {
        f"{board.__name__}.json": json.dumps(board(), cls=JSONEncoder, indent=1) + "\n"
        for board in (overview, system, component, trends, health)
    }
