"""The nodes that one node's water has passed and will pass: coloured by the hours, and sized by the share."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsProperty, QgsVectorLayer

from ...core.network.network import Network
from ...core.report import palette
from ...core.report.journey import share_and_hours
from ...core.runtime.text import tr
from ...core.transport.journey import Journey, Shares
from . import styles
from .layer_data import Column, LayerData, places

KINDS = UPSTREAM, DOWNSTREAM, FOLLOWED = "upstream", "downstream", "followed"
_HOURS = 1, 4, 12
_COLOURS = {
    UPSTREAM: ("#3f007d", "#8856a7", "#b9a6d6", "#e8e0f2"),
    DOWNSTREAM: ("#8c2d04", "#e66101", "#fdae6b", "#fee6ce"),
}


def journey_layers(network: Network, journey: Journey) -> list[LayerData]:
    """Upstream, downstream, and the node itself with its origins and tanks."""
    name = network.node_ids[journey.node]
    columns = [Column("node_id", str, tr("Node")), Column("role", str, tr("Role")), Column("label", str, tr("Label"))]
    rows = [(places(network, [name]), [name, "node", name])]
    for role, some in (("origin", journey.origins), ("tank", journey.tanks)):
        for other, share, hours in zip(network.nodes.names(some.nodes), some.shares, some.hours):
            if other != name and share >= 0.005:
                rows.append((places(network, [other]), [other, role, f"{other}: {share_and_hours(share, hours)}"]))
    return [
        _passed(network, journey.upstream, UPSTREAM, tr("Came by (size: share)")),
        _passed(network, journey.downstream, DOWNSTREAM, tr("Goes on to (size: share)")),
        LayerData(FOLLOWED, tr("Water followed"), "Point", columns, rows, _style_followed),
    ]


def _passed(network: Network, some: Shares, kind: str, title: str) -> LayerData:
    columns = [
        Column("node_id", str, tr("Node")),
        Column("hours", float, tr("Hours, the median")),
        Column("share", float, tr("Share of the water that passes (0 to 1)")),
    ]
    values = zip(network.nodes.names(some.nodes), some.hours.tolist(), some.shares.tolist())
    rows = [(places(network, [row[0]]), row) for row in values]
    return LayerData(
        kind, title, "Point", columns, rows, partial(_style_passed, kind=kind, nodes=len(network.node_ids))
    )


def _style_passed(layer: QgsVectorLayer, kind: str, nodes: int) -> None:
    labels = [tr("Within {hours:g} h", hours=_HOURS[0])]
    labels += [tr("{low:g} to {high:g} h", low=low, high=high) for low, high in zip(_HOURS, _HOURS[1:])]
    labels += [tr("More than {hours:g} h", hours=_HOURS[-1])]
    bands = map(palette.Band, (-1, *_HOURS), (*_HOURS, 1e9), _COLOURS[kind], labels)
    rules = styles.banded("hours", bands, "circle" if kind == UPSTREAM else "diamond", [3] * len(labels), 0.15)
    least, most = (2, 4.4) if nodes <= 300 else (1.3, 3.2)  # mm
    for _, _, symbol in rules:
        symbol.setDataDefinedSize(QgsProperty.fromExpression(f'{least} + {most - least} * sqrt("share")'))
    styles.set_rules(layer, rules)


def _style_followed(layer: QgsVectorLayer) -> None:
    styles.set_rules(
        layer,
        [
            (tr("The chosen node"), "\"role\" = 'node'", styles.marker("circle", "0,0,0,0", 7.4, palette.KEPT, 0.9)),
            (tr("Where it entered"), "\"role\" = 'origin'", styles.marker("pentagon", "#17a2c4", 5.5)),
            (tr("Tank on its way"), "\"role\" = 'tank'", styles.marker("square", "#17a2c4", 4.5)),
        ],
    )
    styles.set_labels(layer, '"label"', inside=False)
