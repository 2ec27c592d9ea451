"""The panels and columns that are on more than one dashboard."""

from collections.abc import Callable

from grafana_foundation_sdk.models.dashboard import Panel

from grafana import looks
from grafana.panels import COLOURED, Column, Size, link, override, table, timeline
from grafana.queries import Scope, rounded_down, series


def conditions(title: str, standing: str, height: int) -> Panel:
    """`standing` selects series of `reliamon_condition`."""
    age = f"(time() - min by (condition) ({series('condition_since_timestamp_seconds')}))"
    words = f"max by (condition, summary, description, url) ({series('condition_message_timestamp_seconds')})"
    panel = table(
        title,
        "What reliamon has decided needs a person. The parts of a system that is down have no rows.",
        [
            (
                "for",
                f"max by (condition, severity) ({standing}) * on (condition) group_left () {age}",
                looks.TIME,
            ),
            ("as of", f"{words} and on (condition) ({standing})", looks.TIME),
        ],
        "severity",
        (24, height),
        empty="none reported",
        first=["severity", "Value #A", "summary", "description"],
    )
    for hidden in ("condition", "url", "as of"):
        override(panel, hidden, custom_hidden=True)
    colours = looks.by_pattern({"critical": "red", "warning": "orange", "info": "blue"})
    override(panel, "severity", mappings=colours, custom_cellOptions=COLOURED, custom_width=85)
    override(panel, "for", custom_width=95)
    override(panel, "description", custom_inspect=True)
    override(panel, "summary", custom_width=300, links=[link("Open its page", "${__data.fields.url}")])
    return panel


def current_period(slas: Scope) -> list[Column]:
    # Under `min_coverage` the verdict rests on another budget, and with no verdict no budget can be trusted.
    left = f"{slas.series('low_coverage_budget_remaining_seconds')} or reliamon_sla_budget_remaining_seconds"
    return [
        ("now", slas.now("system_state", worst="min"), looks.STATE),
        ("verdict", verdicts(slas), looks.VERDICT_SO_FAR),
        ("availability", rounded_down(slas.now("availability_ratio", worst="min")), looks.PERCENT),
        ("target", slas.now("target_ratio"), looks.PERCENT),
        ("budget left", slas.current(f"({left}) and {slas.series('met')}", worst="min"), looks.TIME_LEFT),
        ("share left", slas.now("budget_remaining_ratio", worst="min"), looks.SHARE_LEFT),
        ("breach chance", slas.now("breach_probability"), looks.CHANCE),
        ("coverage", rounded_down(slas.now("coverage_ratio", worst="min"), 3), looks.COVERAGE),
    ]


def verdicts(slas: Scope) -> str:
    """0 for missed, 1 for met and 2 for no verdict."""
    return slas.current(f"{slas.series('met')} or {slas.series('target_ratio')} * 0 + 2", worst="min")


def sla_table(slas: Scope, height: int) -> Panel:
    about = "The current period of each SLA, the nearest to a breach first. Availability is rounded down."
    return table("SLAs", about, current_period(slas), "-breach chance", (24, height), empty="no SLA")


def finished_periods(by_period: Callable[[str], str]) -> list[Column]:
    return [
        ("downtime", by_period("down_seconds"), looks.TIME),
        ("availability", rounded_down(by_period("availability_ratio")), looks.PERCENT),
        ("credit", by_period("credit_ratio"), looks.SHARE),
        ("owed", by_period("credit_amount"), looks.MONEY),
    ]


def reliability(query: Callable[[str], str]) -> list[Column]:
    """`query` is given the ending of each metric's name."""
    return [
        ("time down", query("down_seconds"), looks.TIME),
        ("failures", query("failures"), looks.COUNT),
        ("MTBF", query("mtbf_seconds"), looks.TIME),
        ("MTTR", query("mttr_seconds"), looks.TIME),
    ]


def by_month(one: Scope) -> Panel:
    about = (
        f"Each finished month, as a report has it. Only the 500 {one.kind}s with most downtime have these."
    )
    columns = reliability(lambda metric: f"min by (period) ({one.series(f'period_{metric}')})")
    return table("By month", about, columns, "-period", empty="no finished month")


def repairs(ranks: str, size: Size) -> Panel:
    about = "Components that are down. Rank 1 is the repair that buys the most."
    return table("Repair first", about, [("rank", ranks, looks.COUNT)], "rank", size, "no repair is ranked")


def states(title: str, scope: Scope, height: int) -> Panel:
    about = "Each step shows the lowest state code sampled in it, so down wins. A gap is time with no data."
    return timeline(
        title, about, scope.kind, scope.past("state", over="min", worst="min"), looks.STATE, height
    )
