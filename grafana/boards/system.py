"""One system: its risk now, and its measured, predicted and modelled availability side by side."""

from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from grafana import looks
from grafana.boards.shared import by_month, repairs, sla_table, states
from grafana.frame import dashboard, hidden_list, one_of
from grafana.panels import graph, paint, stat, table
from grafana.queries import Scope, chosen, picked, rounded_down, series

_IT = picked("system")


def system() -> Dashboard:
    members = states("Members", Scope("component", (chosen("members", "component"),)), 9)
    members.time_from = "24h"  # a year of many members would be too much to read
    tolerated, outage = _IT.now("failures_tolerated", worst="min"), _IT.now("next_day_outage_probability")
    measured = rounded_down(f"1 - {_IT.now('measured_unavailability_ratio')}")
    return dashboard(
        "system",
        "One system: its risk now, and measured beside predicted and the model.",
        "24h",
        [one_of("system"), hidden_list("members", f"label_values({_IT.series('member_info')}, component)")],
        [
            stat("State", "Measured from its members.", _IT.now("state", worst="min"), looks.STATE, width=8),
            stat("Failures tolerated", "It survives any this many more.", tolerated, looks.MARGIN, width=8),
            stat("Outage in 24 h", "The chance, from the present state.", outage, looks.CHANCE, width=8),
            stat(
                "Measured",
                "Availability with today's members, rounded down.",
                measured,
                looks.PERCENT,
                width=6,
            ),
            _expected("Predicted", "The availability to expect, by the model and the record", "predicted"),
            _expected("The model", "The availability of the structure as it is written", "model"),
            stat(
                "Model disagrees",
                "The measured downtime and the model's differ beyond chance.",
                _IT.now("model_disagrees"),
                looks.WARNING,
                width=6,
            ),
            _availability(),
            by_month(_IT),
            repairs(_of_members("repair_rank"), (7, 8)),
            table(
                "Single points of failure",
                "Working components whose failure alone would take it down now.",
                [("single point", _of_members("single_point_of_failure"), looks.WARNING)],
                "component",
                (7, 8),
                empty="none reported",
            ),
            table(
                "Importance",
                "The share of downtime that perfecting a member would remove (criticality), "
                "and the chance that the system's state hangs on it (Birnbaum).",
                [
                    ("share of downtime", _of_members("criticality_importance_ratio"), looks.SHARE),
                    ("hangs on it", _of_members("birnbaum_importance_ratio"), looks.SHARE),
                ],
                "-share of downtime",
                (10, 8),
            ),
            sla_table(Scope("sla", among=series("sla_info", chosen("system"))), 5),
            states("State", _IT, 4),
            members,
        ],
    )


def _of_members(metric: str) -> str:
    return f"max by (component) ({_IT.now(metric, 'component')})"


def _expected(title: str, meaning: str, source: str) -> Panel:
    current = f"{_IT.series(f'{source}_availability_ratio')} unless {_IT.series('prediction_stale')} == 1"
    about = f"{meaning}, rounded down. Absent while the model is stale."
    return stat(title, about, rounded_down(_IT.current(current, worst="min")), looks.PERCENT, width=6)


def _availability() -> Panel:
    panel = graph(
        "Measured, predicted and the model",
        "Availability, with the prediction's range.",
        "percentunit",
        {
            "predicted": _IT.past("predicted_availability_ratio"),
            "low": _IT.past("predicted_availability_low_ratio"),
            "high": _IT.past("predicted_availability_high_ratio"),
            "measured": f"1 - {_IT.past('measured_unavailability_ratio')}",
            "the model": _IT.past("model_availability_ratio"),
        },
        band=True,
    )
    paint(panel, "measured", "orange")
    paint(panel, "the model", "purple")
    return panel
