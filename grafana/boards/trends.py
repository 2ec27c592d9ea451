"""The finished periods. The daemon exports their figures, so no panel here reads Prometheus's history."""

from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from grafana import looks
from grafana.boards.shared import finished_periods
from grafana.frame import choice, dashboard, label_filter
from grafana.panels import grid, monthly_graph, stat, table
from grafana.queries import COMPONENTS, SLAS, series

_PERIOD_NAMES = {
    "months": "....-[01].",
    "quarters": "....-Q.",
    "years": "....",
    "weeks": "....-W..",
    "days": "....-..-..",
}


def trends() -> Dashboard:
    met, about = SLAS.by_period("met"), "Of the last 13 finished periods of each SLA, whatever their length."
    undecided = f"count({SLAS.by_period('down_seconds')}) - (count({met}) or vector(0))"
    return dashboard(
        "trends",
        "How each finished period ended, and MTBF and MTTR by month.",
        "14M",
        [*label_filter(), choice("periods", _PERIOD_NAMES)],
        [
            stat("Periods missed", about, f"sum({met} == bool 0)", looks.TROUBLE, width=8),
            stat("Periods with no verdict", about, undecided, looks.CONCERN, width=8),
            stat("Periods met", about, f"sum({met})", looks.COUNT, width=8),
            _results(),
            _by_month("MTBF", "The time up per failure"),
            _by_month("MTTR", "The time down per repair"),
            table(
                "Missed periods",
                "With what is owed for each.",
                finished_periods(
                    lambda metric: (
                        f"{SLAS.by_period(metric)} and on (sla, period) {SLAS.series('period_met')} == 0"
                    )
                ),
                "-period",
                (15, 9),
                empty="none reported",
            ),
            table(
                "Worst offenders",
                "The components with the most time down in the last 13 finished months.",
                [
                    (heading, f"sum by (component) ({COMPONENTS.by_period(metric)})", look)
                    for heading, metric, look in [
                        ("time down", "down_seconds", looks.TIME),
                        ("failures", "failures", looks.COUNT),
                    ]
                ],
                "-time down",
                (9, 9),
                empty="no finished month",
            ),
        ],
        refresh="5m",
    )


def _results() -> Panel:
    """Grafana colours a cell by its own value alone, so each cell is a text that holds the verdict too."""
    of_this_length = 'period=~"${periods}"'
    availability, met = SLAS.by_period("availability_ratio", of_this_length), SLAS.series("period_met")

    def cells(expr: str, text: str) -> str:
        return f'label_replace({expr}, "result", "{text}", "result", "(.*)")'

    def percentages(verdict: int) -> str:
        judged = f"{availability} and on (sla, period) {met} == {verdict}"
        return f'count_values by (sla, period) ("result", floor(({judged}) * 1e5 + 1e-9) / 1e3)'

    never_seen_up = f"{SLAS.by_period('met', of_this_length)} == 0 unless on (sla, period) "
    never_seen_up += SLAS.series("period_availability_ratio")
    return grid(
        "Availability in the last 13 ${periods:text}, in %",
        "✓ met, ✗ missed, ? no verdict. Rounded down. A rolling window is taken at the end of each month.",
        [
            cells(percentages(1), "$1 ✓"),
            cells(percentages(0), "$1 ✗"),
            cells(never_seen_up, "✗"),
            cells(f"{SLAS.by_period('down_seconds', of_this_length)} unless on (sla, period) {met}", "?"),
        ],
        {".*✓": "green", ".*✗": "red", "[?]": looks.GREY},
        height=9,
    )


def _by_month(name: str, meaning: str) -> Panel:
    # The series of all components has neither label, so the empty alternatives keep it.
    groups = series(f"group_period_{name.lower()}_seconds", 'label=~"${label}|"', "value=~`${value:regex}|`")
    # Daemons that split a fleet each have lines of their own, since their means cannot be joined.
    hours = f"min by (value, instance, period) ({groups}) / 3600"
    named = f'label_replace({hours}, "value", "all components", "value", "")'
    return monthly_graph(
        f"{name} by month",
        f"{meaning}, as a report on that month has it: of all components, and for each value of the label.",
        "suffix:h",
        f'label_join({named}, "value", " on ", "value", "instance")',
        "value",
    )
