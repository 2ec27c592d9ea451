"""Whether the daemons can be believed: their sources, their store and their load."""

from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from grafana import looks
from grafana.boards.shared import conditions
from grafana.frame import dashboard
from grafana.looks import Look
from grafana.panels import graph, stat, table, timeline
from grafana.queries import OF_THE_DAEMON, STALE_SECONDS, chosen, series

_AGE = f"time() - {series('snapshot_timestamp_seconds')}"


def health() -> Dashboard:
    def flag(title: str, about: str, metric: str) -> Panel:
        # A standby has no figures, and so no age.
        current = f"{series(metric)} unless on (job, instance) ({_AGE} >= {STALE_SECONDS})"
        return stat(title, about, current, looks.YES, "{{instance}}", 6)

    def each(title: str, about: str, unit: str, expr: str) -> Panel:
        return graph(title, about, unit, {"{{instance}}": expr})

    events = series("events_total")
    process = f"{{{chosen('job')}, {chosen('instance')}}}"
    ours = f"and on (job, instance) {series('build_info')}"
    scraped = f"up{process} and on (job, instance) last_over_time({series('build_info')}[1d])"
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
                looks.YES,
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
                _AGE,
                Look("s", 0, steps=[(STALE_SECONDS, "red")]),
                "{{instance}}",
                8,
            ),
            flag("Store", "It takes writes.", "store_up"),
            flag("Configuration", "The last reload took effect.", "config_last_reload_successful"),
            flag("Connected", "To the broker, if there is one.", "mqtt_connected"),
            flag("Subscribed", "Every subscription stands.", "mqtt_subscribed"),
            conditions("What needs you", series("condition", OF_THE_DAEMON), 5),
            _sources(),
            graph(
                "Messages",
                "By what became of them, over the five minutes before each point.",
                "ops",
                {"{{outcome}}": f"sum by (outcome) (rate({events}[5m]) and {events} > 0)"},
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
            timeline(
                "Broker connection",
                "While it is cut off, a daemon is blind.",
                "instance",
                f"min_over_time({series('mqtt_connected')}[$__interval])",
                looks.YES,
                4,
            ),
        ],
    )


def _sources() -> Panel:
    heard = f"max by (source) ({series('source_last_message_timestamp_seconds')})"
    return table(
        "Sources",
        "Topics, presets, queries, Alertmanager and posts. Only a query is polled, and can lose its series.",
        [
            ("heard", f"{heard} > bool 0", Look(words=[("not yet", "orange"), ("yes", "green")])),
            ("silent for", f"time() - ({heard} > 0)", looks.TIME),
            ("answers", f"min by (source) ({series('source_up')})", looks.YES),
            ("vanished", f"max by (source) ({series('source_vanished_components')})", looks.TROUBLE),
        ],
        "heard",
        empty="no source",
    )
