"""Whether anything needs a person, and then what is down, what it costs and what to repair first."""

from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from grafana import looks
from grafana.boards.shared import conditions, repairs, sla_table, verdicts
from grafana.frame import dashboard, label_filter
from grafana.looks import Look
from grafana.panels import stat, table
from grafana.queries import COMPONENTS, HAS_LABEL, OF_THE_DAEMON, SLAS, SYSTEMS, infos, recent, series
from reliamon.core.history.records import State

_NOT_WORKING = " ".join(f"!= {state.value}" for state in State if state.works or state == State.CLOSED)
_STATES = COMPONENTS.now("state", worst="min")


def overview() -> Dashboard:
    watching = f"count{recent(series('snapshot_timestamp_seconds'))} > bool 0 or vector(0)"
    return dashboard(
        "overview",
        "Whether anything needs you, what it costs, and what to repair first.",
        "24h",
        label_filter(),
        [
            _count("Needs you now", "critical", "red"),
            _count("Can wait", "warning", "orange"),
            stat("Reporting", "A daemon has given figures in the last five minutes.", watching, looks.YES),
            stat(
                "SLAs missed", "In their current period.", f"sum({verdicts(SLAS)} == bool 0)", looks.TROUBLE
            ),
            stat(
                "SLAs with no verdict",
                "Too little is known of their current period.",
                f"sum({verdicts(SLAS)} == bool 2)",
                looks.CONCERN,
            ),
            stat(
                "Components down", "Of those with a known state.", f"sum({_STATES} == bool 0)", looks.CONCERN
            ),
            conditions("What needs you", _standing(), 6),
            sla_table(SLAS, 8),
            repairs(COMPONENTS.now("repair_rank", worst="min"), (8, 8)),
            table(
                "Components not working",
                "Down, in maintenance or unknown.",
                [("state", f"{_STATES} {_NOT_WORKING}", looks.STATE)],
                "state",
                (8, 8),
                empty="none reported",
            ),
            _components_by_label(),
            table(
                "Systems",
                "Each system now, with the further failures that it would survive.",
                [
                    ("state", SYSTEMS.now("state", worst="min"), looks.STATE),
                    ("failures tolerated", SYSTEMS.now("failures_tolerated", worst="min"), looks.COUNT),
                    ("outage in 24 h", SYSTEMS.now("next_day_outage_probability"), looks.CHANCE),
                ],
                "-outage in 24 h",
                (24, 9),
            ),
        ],
    )


def _standing(*matchers: str) -> str:
    """Trouble with reliamon itself concerns every team."""
    return " or ".join(series("condition", whose, *matchers) for whose in (HAS_LABEL, OF_THE_DAEMON))


def _count(title: str, severity: str, colour: str) -> Panel:
    """With no daemon to decide conditions, the count is not known, and so is not 0."""
    standing = _standing(f'severity="{severity}"')
    decided = recent(series("conditions_decided_timestamp_seconds", 'alert="ReliamonSystemDown"'))
    return stat(
        title,
        f"The {severity} conditions in the table below.",
        f"(count(max by (condition) ({standing})) or vector(0)) and on () {decided}",
        Look(decimals=0, steps=[(1, colour)], words=[("nothing", "green")], absent="not known"),
    )


def _components_by_label() -> Panel:
    labels = infos("component", HAS_LABEL, '${label}!=""')
    groups = f"max by (component, ${{label}}) ({labels})"
    states = f"min by (component) ({COMPONENTS.series('state')})"

    def count(test: str) -> str:
        return f"sum by (${{label}}) ({groups} * on (component) group_left () ({states} {test}))"

    return table(
        "Components by ${label}",
        "Grouped by the label chosen above: their own, or that of a system or SLA above them.",
        [
            ("down", count(f"== bool {State.DOWN.value}"), looks.CONCERN),
            ("unknown", count(f"== bool {State.UNKNOWN.value}"), looks.COUNT),
            ("all", count(">= bool 0"), looks.COUNT),
        ],
        "-down",
        (8, 8),
    )
