"""One SLA: its budget over time, where that is heading, what spent it, and how earlier periods ended."""

from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from grafana import looks
from grafana.boards.shared import conditions, current_period, finished_periods
from grafana.frame import Annotation, dashboard, hidden_list, one_of
from grafana.panels import graph, paint, stat, table
from grafana.queries import chosen, picked, series
from reliamon.core.history.records import State

_IT = picked("sla")
_ABOUT = {
    "now": "The state of the system or component that the SLA is on.",
    "verdict": "On the current period. With too little coverage there is none, unless it is missed anyway.",
    "availability": "In the current period, rounded down.",
    "target": "The availability promised.",
    "budget left": "The downtime that this period still allows.",
    "share left": "Of this period's budget.",
    "breach chance": "That the period, or a rolling window's horizon, ends in a miss.",
    "coverage": "The share of service time with a known state.",
}


def sla() -> Dashboard:
    # An alert about another SLA on the same system is left out.
    its_own = f"{chosen('subject', 'system')}, sla=~`${{sla:regex}}|`"
    alerts = f'ALERTS{{alertstate="firing", alertname=~"Reliamon.+", {chosen("job")}, {its_own}}}'
    in_maintenance = f"max({_IT.series('system_state')}) == {State.MAINTENANCE.value}"
    figures = [
        stat(heading.capitalize(), _ABOUT[heading], expr, look) for heading, expr, look in current_period(_IT)
    ]
    ends = f"{_IT.now('period_end_timestamp_seconds')} - time() > 0"
    no_credits = looks.SHARE._replace(steps=[(1e-9, "orange")])
    return dashboard(
        "SLA",
        "One SLA: its budget, its forecast, its outages and its credits.",
        "30d",
        [one_of("sla"), hidden_list("subject", f"label_values({_IT.series('info')}, system)")],
        [
            *figures,
            stat("Period ends in", "A rolling window has no end.", ends, looks.TIME),
            stat("Credit so far", "The share of the fee that is owed.", _IT.now("credit_ratio"), no_credits),
            stat("Expected credit", "By the period's end.", _IT.now("expected_credit_ratio"), looks.SHARE),
            stat("Downtime", "That counts in this period.", _IT.now("down_seconds"), looks.TIME),
            conditions("What needs you", series("condition", its_own), 5),
            _burn_down(),
            _outages(),
            graph(
                "Burn rate",
                "How many times faster than the target allows the budget was spent, in each window.",
                "suffix:×",
                {
                    window: _IT.past("burn_rate", f'window="{window}"', over="max")
                    for window in ("1h", "6h", "1d", "3d")
                },
            ),
            _finished_periods(),
        ],
        [
            Annotation("Firing alerts", "red", f"max by (alertname) ({alerts})", "{{alertname}}"),
            Annotation("Maintenance", "purple", in_maintenance, "Maintenance"),
        ],
        refresh="1m",
    )


def _burn_down() -> Panel:
    best_case = "left, if it was up while silent"
    lines = {
        "forecast for the end": "forecast_remaining_median_seconds",
        "5%": "forecast_remaining_low_seconds",
        "95%": "forecast_remaining_high_seconds",
        "left": "budget_remaining_seconds",
        best_case: "low_coverage_budget_remaining_seconds",
    }
    panel = graph(
        "Burn-down",
        "The band is the 90% forecast, as it stood at each time, of what is left at the period's end.",
        "suffix:min",
        {legend: f"{_IT.past(metric, worst='min')} / 60" for legend, metric in lines.items()},
        band=True,
        size=(12, 10),
    )
    paint(panel, "left", "orange")
    paint(panel, best_case, looks.GREY)
    return panel


def _outages() -> Panel:
    return table(
        "Outages",
        "The last ten of the current period, with the component that caused most of each. Times are in UTC.",
        [("downtime", f"max by (start, component) ({_IT.series('outage_down_seconds')})", looks.TIME)],
        "-start",
        (12, 10),
        empty="none reported",
        first=["start"],
    )


def _finished_periods() -> Panel:
    def by_period(metric: str) -> str:
        return f"min by (period) ({_IT.series(f'period_{metric}')})"

    verdict = "verdict", f"{by_period('met')} or {by_period('down_seconds')} * 0 + 2", looks.VERDICT
    return table(
        "Finished periods",
        "The last 13, as a report has them today. A rolling window is taken at the end of each month.",
        [verdict, *finished_periods(by_period)],
        "-period",
        empty="no finished period",
    )
