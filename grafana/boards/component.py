"""One component's rates and record, and the fleet's worst."""

from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from grafana import looks
from grafana.boards.shared import by_month, reliability, states
from grafana.frame import dashboard, label_filter, one_of
from grafana.panels import graph, stat, table
from grafana.queries import COMPONENTS, Scope, chosen, picked, rounded_down, series

_IT = picked("component")


def component() -> Dashboard:
    above = Scope("system", among=series("system_member_info", chosen("component")))
    availability = rounded_down(_IT.now("availability_ratio", worst="min"))
    rising = f"{_IT.now('failure_rate_drift')} > bool 0"
    return dashboard(
        "component",
        "One component's rates and record, and the fleet's worst.",
        "7d",
        [one_of("component"), *label_filter()],
        [
            stat("State", "As last reported.", _IT.now("state", worst="min"), looks.STATE),
            stat("Availability", "Over all history, rounded down.", availability, looks.PERCENT),
            stat("Failures", "Over all history.", _IT.now("failures"), looks.COUNT),
            stat("Estimated MTTF", "From its prior and all history.", _IT.now("mttf_seconds"), looks.TIME),
            stat("Estimated MTTR", "From its prior and all history.", _IT.now("mttr_seconds"), looks.TIME),
            stat("Failure rate rising", "It has risen beyond chance.", rising, looks.WARNING),
            _rate("failure"),
            _rate("repair"),
            by_month(_IT),
            table(
                "Member of",
                "The systems above it.",
                [("state", above.now("state", worst="min"), looks.STATE)],
                "state",
                empty="no system",
            ),
            table(
                "Worst offenders in the last 30 days",
                "The components with the most time down, as `report --period 30d` has them.",
                reliability(lambda metric: COMPONENTS.now(f"recent_{metric}")),
                "-time down",
                (24, 9),
                empty="none reported",
            ),
            states("State", _IT, 4),
        ],
    )


def _rate(kind: str) -> Panel:
    lines = {
        name: f"{_IT.past(f'{kind}_rate{part}_per_second')} * 86400"
        for name, part in [("estimate", ""), ("low", "_low"), ("high", "_high")]
    }
    return graph(f"{kind.title()} rate", "Per day, with its 90% interval.", "suffix:/day", lines, band=True)
