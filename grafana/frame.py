"""What surrounds a dashboard's panels: its variables, annotations, links and layout."""

from collections.abc import Mapping, Sequence
from typing import Any

from grafana_foundation_sdk.models import dashboard as model

from grafana.panels import SOURCE
from grafana.queries import chosen, series


def variable(
    name: str, query: str, *, many: bool = True, first: str = "", regex: str = ""
) -> model.VariableModel:
    return model.VariableModel(
        model.VariableType.QUERY,
        name,
        query=query,
        datasource=SOURCE,
        regex=regex,
        multi=many,
        include_all=many,
        all_value=".*" if many else None,
        current=model.VariableOption(text="All", value="$__all")
        if many
        else model.VariableOption(text=first, value=first),
        refresh=model.VariableRefresh.ON_TIME_RANGE_CHANGED,
        sort=model.VariableSort.ALPHABETICAL_ASC,
    )


def hidden_list(name: str, query: str) -> model.VariableModel:
    """All that a query lists. A selector that names them is cheaper than a join over time."""
    listed = variable(name, query)
    listed.all_value, listed.hide = None, model.VariableHide.HIDE_VARIABLE
    return listed


def choice(name: str, values: Mapping[str, str]) -> model.VariableModel:
    """A menu whose words stand for these values. The first is chosen."""
    options = [model.VariableOption(text=text, value=value) for text, value in values.items()]
    query = ", ".join(f"{text} : {value}" for text, value in values.items())
    return model.VariableModel(
        model.VariableType.CUSTOM, name, query=query, options=options, current=options[0]
    )


def one_of(kind: str) -> model.VariableModel:
    return variable(kind, f"label_values({series(f'{kind}_info')}, {kind})", many=False)


def label_filter() -> list[model.VariableModel]:
    ours = "__name__|component|system|sla|instance|version|config_hash"
    infos = f'{{__name__=~"reliamon_.+_info", {chosen("job")}}}'
    return [
        variable(
            "label",
            "label_names(reliamon_.+_info)",
            many=False,
            first="job",
            regex=f"/^(?!(?:{ours})$)(.+)$/",
        ),
        variable("value", f"label_values({infos}, ${{label}})"),
    ]


class Annotation(model.AnnotationQuery):
    """Shades the graphs while a query has a result. The SDK lacks the keys of Prometheus's annotations."""

    def __init__(self, name: str, colour: str, expr: str, title: str) -> None:
        super().__init__(name, SOURCE, enable=True, icon_color=colour)
        self._own = {"expr": expr, "titleFormat": title}

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | self._own


def dashboard(
    name: str,
    about: str,
    since: str,
    variables: Sequence[model.VariableModel],
    panels: Sequence[model.Panel],
    annotations: Sequence[Annotation] = (),
    refresh: str = "30s",
) -> model.Dashboard:
    x = y = bottom = 0
    for number, panel in enumerate(panels, 1):
        place = panel.grid_pos
        assert place
        if x + place.w > 24:
            x, y = 0, bottom
        place.x, place.y, panel.id_val = x, y, number
        x, bottom = x + place.w, max(bottom, y + place.h)
    infos = '__name__=~"reliamon_(build|component)_info"'  # backfilled history has only the second
    shared = [
        model.VariableModel(model.VariableType.DATASOURCE, "datasource", query="prometheus"),
        variable("job", f"label_values({{{infos}}}, job)"),
        variable("instance", f"label_values({{{infos}, {chosen('job')}}}, instance)"),
    ]
    for each in (*shared, *variables):
        each.auto = each.auto_min = each.auto_count = None  # the SDK's defaults are not in Grafana's schema
    others = model.DashboardLink(
        "reliamon", model.DashboardLinkType.DASHBOARDS, tags=["reliamon"], include_vars=True
    )
    return model.Dashboard(
        uid=f"reliamon-{name.lower()}",
        title=f"reliamon: {name}",
        description=about,
        tags=["reliamon"],
        time=model.DashboardDashboardTime(f"now-{since}", "now"),
        refresh=refresh,
        graph_tooltip=model.DashboardCursorSync.CROSSHAIR,
        links=[others],
        panels=list(panels),
        templating=model.DashboardDashboardTemplating([*shared, *variables]),
        annotations=model.AnnotationContainer([*annotations]),
    )
