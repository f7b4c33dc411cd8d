"""The layers of a response, and how they look."""

from __future__ import annotations

from qgis.core import QgsFillSymbol, QgsGeometry, QgsPointXY, QgsSingleSymbolRenderer, QgsVectorLayer

from ...core.day.clock import Clock
from ...core.incident.respond.response import Response
from ...core.network.network import Network, Point
from ...core.report import palette
from ...core.report.order import CLOSURE, HYDRANT, NOTICE
from ...core.runtime.text import tr
from ...core.tables.cells import join_ids
from ..read.fittings import Fitting, Fittings, middle_of
from . import styles
from .areas import area_around
from .layer_data import Column, LayerData, places


def actions_layer(network: Network, response: Response, clock: Clock, fittings: dict[str, Fittings]) -> LayerData:
    """`fittings` holds the user's hydrants and valves, under the kinds of action "hydrant" and "closure"."""
    columns = [
        Column("rank", int, tr("Rank, by benefit")),
        *_what_columns(tr("Action (hydrant or closure)")),
        Column("benefit", float, tr("Share of the mass saved, on top of the actions before (0 to 1)")),
        Column("share_drawn", float, tr("Share drawn with this and the actions before (0 to 1)")),
        Column("flow_m3h", float, tr("Flow (m³/h)")),
        Column("start_hours", float, tr("From (h of the model)")),
        Column("end_hours", float, tr("Until (h of the model)")),
        Column("start_time", str, tr("From (date and time)")),
    ]
    start, crews, rows = response.incident.action_hours, response.crews, []
    for rank, (kind, name, benefit, share) in enumerate(response.actions, 1):
        points, what = _located(network, kind, name, fittings)
        flow, end = (crews.flush_m3h, start + crews.flush_hours) if kind == "hydrant" else (None, None)
        rows.append((points, (rank, *what, benefit, share, flow, start, end, clock.origin and clock.show(start))))
    return LayerData("actions", tr("Actions"), "Point", columns, rows, _style_actions)


def notice_layer(network: Network, response: Response) -> LayerData:
    """One polygon, or none if no node is likely enough to be reached."""
    columns = [
        Column("people", int, tr("People, from the demand")),
        Column("demand_m3d", float, tr("Demand (m³/day)")),
        Column("nodes", int, tr("Nodes")),
        Column("probability", float, tr("Each node is at least this likely to be reached (0 to 1)")),
        Column("node_ids", str, tr("Node ids")),
    ]
    ids, demand, people = response.notice
    values = people, demand, len(ids), response.notice_probability, join_ids(ids)
    rows = [(area_around(network, ids), values)] if ids else []
    return LayerData("notice", tr("Do not drink"), "MultiPolygon", columns, rows, _style_notice)


def shut_in_layer(network: Network, response: Response, fittings: dict[str, Fittings]) -> LayerData:
    """The valves that enclose the search area, and the customers who would suffer for it."""
    shut_in, rows = response.shut_in, []
    if shut_in:
        groups = shut_in.closed_ids, shut_in.without_water.node_ids, shut_in.low_pressure.node_ids
        for kind, names in zip(("closure", "no_water", "low_pressure"), groups):
            rows += [_located(network, kind, name, fittings) for name in names]
    columns = _what_columns(tr("Kind (closure, no_water or low_pressure)"))
    return LayerData("shut_in", tr("If the search area is shut in"), "Point", columns, rows, _style_shut_in)


def _what_columns(kind: str) -> list[Column]:
    return [
        Column("kind", str, kind),
        Column("node_id", str, tr("Junction")),
        Column("link_id", str, tr("Pipe")),
        Column("name", str, tr("Name in the layer of hydrants or valves")),
    ]


def _located(
    network: Network, kind: str, name: str, fittings: dict[str, Fittings]
) -> tuple[list[Point], tuple[str | None, ...]]:
    """The point, and the values of `_what_columns`."""
    own, place = fittings.get(kind, {}).get(name, Fitting())
    if kind != "closure":
        return [place] if place else places(network, [name]), (kind, name, None, own or None)
    (shape,) = network.shapes([network.link_ids.index(name)])
    place = place or middle_of(QgsGeometry.fromPolylineXY([QgsPointXY(*point) for point in shape]))
    return [place] if place else [], (kind, None, name, own or None)


def _style_actions(layer: QgsVectorLayer) -> None:
    styles.set_rules(
        layer,
        [
            (tr("Open a hydrant, by rank"), "\"kind\" = 'hydrant'", styles.marker("circle", HYDRANT, 6.4, width=0.6)),
            (tr("Close a valve, by rank"), "\"kind\" = 'closure'", styles.marker("square", CLOSURE, 5.8, width=0.6)),
        ],
    )
    styles.set_labels(layer, '"rank"', inside=True)


def _style_notice(layer: QgsVectorLayer) -> None:
    fill = {"color": f"#55{NOTICE[1:]}", "outline_color": NOTICE, "outline_width": "0.4"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(fill)))


def _style_shut_in(layer: QgsVectorLayer) -> None:
    styles.set_rules(
        layer,
        [
            (tr("Valve to close"), "\"kind\" = 'closure'", styles.marker("square", "#ffffff", 2.8, CLOSURE, 0.6)),
            (tr("Without water"), "\"kind\" = 'no_water'", styles.marker("circle", palette.SAMPLE, 2.2)),
            (tr("Low pressure"), "\"kind\" = 'low_pressure'", styles.marker("circle", "#ffffff", 2, palette.SAMPLE)),
        ],
    )
