"""The kinds of panel: a single figure, a table, a grid by period, a graph and a timeline of states."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any

from grafana_foundation_sdk.models import common, prometheus, statetimeline, timeseries
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models import stat as stat_model
from grafana_foundation_sdk.models import table as table_model

from grafana.looks import GREY, Look, by_pattern

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
_KEEP = "${datasource:queryparam}&${job:queryparam}&${instance:queryparam}"
_KINDS = ("sla", "system", "component")
_LEGEND = common.VizLegendOptions(
    display_mode=common.LegendDisplayMode.LIST, placement=common.LegendPlacement.BOTTOM, show_legend=True
)
_TOOLTIP = common.VizTooltipOptions(mode=common.TooltipDisplayMode.SINGLE, sort=common.SortOrder.NONE)
_SERIES, _ROWS = prometheus.PromQueryFormat.TIME_SERIES, prometheus.PromQueryFormat.TABLE
_NOT_IN_LEGEND = {"legend": True, "tooltip": False, "viz": False}
_LONGEST_BRIDGE_MS = 90_000_000
"""Backfilled samples can be a day apart. A slow figure's line joins them."""
COLOURED = {"type": "color-text"}

Column = tuple[str, str, Look]
"""A heading, a query and its look."""
Size = tuple[int, int]
"""A width out of 24, and a height in rows."""


def link(title: str, url: str) -> model.DashboardLink:
    return model.DashboardLink(title, model.DashboardLinkType.LINK, url=url)


def _board_link(kind: str, value: str) -> list[model.DashboardLink]:
    return [
        link(f"Open this {kind}", f"/d/reliamon-{kind}?var-{kind}=${{{value}.{kind}:percentencode}}&{_KEEP}")
    ]


def override(panel: model.Panel, field: str, **properties: object) -> None:
    """Sets properties of one column or line. An underscore in their names stands for a dot."""
    assert panel.field_config
    values = [model.DynamicConfigValue(key.replace("_", "."), each) for key, each in properties.items()]
    matcher = model.MatcherConfig("byName", field)
    panel.field_config.overrides.append(model.DashboardFieldConfigSourceOverrides(matcher, values))


def _step(kind: str, **options: object) -> model.DataTransformerConfig:
    return model.DataTransformerConfig(kind, options=options)


def _panel(
    kind: str, title: str, about: str, size: Size, config: model.FieldConfig, options: object
) -> model.Panel:
    return model.Panel(
        type_val=kind,
        title=title,
        description=about,
        datasource=SOURCE,
        options=options,
        grid_pos=model.GridPos(w=size[0], h=size[1]),
        field_config=model.FieldConfigSource(config, []),
    )


def _ask(
    panel: model.Panel, queries: Sequence[tuple[str, str]], form: prometheus.PromQueryFormat, *, instant: bool
) -> model.Panel:
    """Gives a panel its queries, each after its legend."""
    panel.interval = None if instant else "1m"
    panel.targets = [
        prometheus.Dataquery(
            expr, instant, not instant, format_val=form, legend_format=legend, ref_id=ref, datasource=SOURCE
        )
        for ref, (legend, expr) in zip(ascii_uppercase, queries)
    ]
    return panel


def stat(title: str, about: str, expr: str, look: Look, legend: str = "", width: int = 4) -> model.Panel:
    """With a `legend`, several values show side by side, each under its name."""
    options = stat_model.Options(
        graph_mode=common.BigValueGraphMode.NONE,
        color_mode=common.BigValueColorMode.VALUE,
        text_mode=common.BigValueTextMode.AUTO if legend else common.BigValueTextMode.VALUE,
        reduce_options=common.ReduceDataOptions(calcs=["last"]),
        orientation=common.VizOrientation.AUTO,
        text=common.VizTextDisplayOptions(title_size=16, value_size=28),
    )
    panel = _panel("stat", title, about, (width, 3), look.config(), options)
    return _ask(panel, [(legend, expr)], _SERIES, instant=True)


def _rows(title: str, about: str, queries: Sequence[str], sort: str, size: Size, empty: str) -> model.Panel:
    order = common.TableSortByFieldState(sort.lstrip("-"), sort.startswith("-"))
    options = table_model.Options(sort_by=[order], cell_height=common.TableCellHeight.SM)
    config = model.FieldConfig(unit="string", no_value=empty, custom={"minWidth": 80})
    panel = _panel("table", title, about, size, config, options)
    for kind in _KINDS:
        override(panel, kind, links=_board_link(kind, "__data.fields"))
    return _ask(panel, [("", expr) for expr in queries], _ROWS, instant=True)


def table(
    title: str,
    about: str,
    columns: Sequence[Column],
    sort: str,
    size: Size = (12, 8),
    empty: str = "no data",
    first: Sequence[str] = (),
) -> model.Panel:
    """`sort` is a column's heading, after a minus for the largest first.

    The fields that `first` names lead, in that order. Otherwise labels come before the columns.
    """
    panel = _rows(title, about, [expr for _, expr, _ in columns], sort, size, empty)
    names = {f"Value #{ref}": column[0] for ref, column in zip(ascii_uppercase, columns)}
    panel.transformations = [
        _step("merge"),
        _step(
            "organize",
            excludeByName={"Time": True},
            indexByName={name: at for at, name in enumerate(first)},
            renameByName=names | {"Value": columns[0][0]},
        ),
    ]
    for heading, _, look in columns:
        own: dict[str, Any] = look.config().to_json()
        override(panel, heading, **own, custom_cellOptions=COLOURED)
    return panel


def grid(title: str, about: str, cells: Sequence[str], colours: dict[str, str], height: int) -> model.Panel:
    """A row for each SLA and a column for each period. The queries give each cell in the label `result`."""
    panel = _rows(title, about, cells, "sla", (24, height), "no finished period of this length")
    panel.transformations = [
        _step("merge"),
        _step("sortBy", sort=[{"field": "period"}]),
        _step("groupingToMatrix", rowField="sla", columnField="period", valueField="result"),
        _step("organize", renameByName={"sla\\period": "sla"}),
    ]
    assert panel.field_config
    panel.field_config.defaults.mappings = [*by_pattern(colours)]
    panel.field_config.defaults.color = model.FieldColor(model.FieldColorModeId.FIXED, "text")
    panel.field_config.defaults.custom = {"minWidth": 80, "align": "right", "cellOptions": COLOURED}
    override(panel, "sla", mappings=[], custom_minWidth=160, custom_align="left")
    return panel


def _lines(title: str, about: str, unit: str, size: Size, bridge_ms: int = 0) -> model.Panel:
    config = model.FieldConfig(
        unit=unit,
        no_value="nothing in this range",
        color=model.FieldColor(model.FieldColorModeId.PALETTE_CLASSIC),
        custom=common.GraphFieldConfig(
            line_width=2, span_nulls=bridge_ms or False, show_points=common.VisibilityMode.AUTO
        ),
    )
    return _panel(
        "timeseries", title, about, size, config, timeseries.Options(legend=_LEGEND, tooltip=_TOOLTIP)
    )


def graph(
    title: str, about: str, unit: str, lines: Mapping[str, str], band: bool = False, size: Size = (12, 8)
) -> model.Panel:
    """`lines` maps legends to queries. With `band`, the second and third are the first one's bounds."""
    empty = _lines(title, about, unit, size, _LONGEST_BRIDGE_MS if band else 0)
    panel = _ask(empty, list(lines.items()), _SERIES, instant=False)
    if band:
        _, low, high = banded = list(lines)[:3]
        for name in banded:
            paint(panel, name, "blue")
        for bound in (low, high):
            override(panel, bound, custom_lineWidth=0, custom_hideFrom=_NOT_IN_LEGEND)
        override(panel, high, custom_fillBelowTo=low, custom_fillOpacity=20)
    return panel


def paint(panel: model.Panel, line: str, colour: str) -> None:
    override(panel, line, color={"mode": "fixed", "fixedColor": colour})


def monthly_graph(title: str, about: str, unit: str, expr: str, label: str) -> model.Panel:
    """A line for each value of a label, with a point for each `period`. It needs no history."""
    panel = _ask(_lines(title, about, unit, (12, 8)), [("", expr)], _ROWS, instant=True)
    month = {"targetField": f"period\\{label}", "destinationType": "time", "dateFormat": "YYYY-MM"}
    panel.transformations = [
        _step("sortBy", sort=[{"field": "period"}]),
        _step(
            "groupingToMatrix", rowField="period", columnField=label, valueField="Value", emptyValue="null"
        ),
        _step("convertFieldType", conversions=[month]),
    ]
    assert panel.field_config
    panel.field_config.defaults.min_val = 0
    return panel


def timeline(title: str, about: str, label: str, expr: str, look: Look, height: int = 8) -> model.Panel:
    config = look.config()
    # With colours from thresholds this panel would show their ranges in place of the words.
    config.color = model.FieldColor(model.FieldColorModeId.FIXED, GREY)
    config.links = _board_link(label, "__field.labels") if label in _KINDS else None
    options = statetimeline.Options(show_value=common.VisibilityMode.AUTO, legend=_LEGEND, tooltip=_TOOLTIP)
    panel = _panel("state-timeline", title, about, (24, height), config, options)
    return _ask(panel, [("{{" + label + "}}", expr)], _SERIES, instant=False)
