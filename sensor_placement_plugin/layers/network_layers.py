"""Networks as layers, and from them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from ...core.epanet.runs import with_losses_apart
from ...core.network.features import network_format
from ...core.network.features.elements import Flaw
from ...core.network.network import Network, Point
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ..read.sheets import Features, believable
from . import styles
from .layer_data import Column, LayerData


def node_points(network: Network) -> Iterator[list[Point]]:
    """Each node's geometry: one point, or none."""
    return ([] if math.isnan(x) else [(x, y)] for x, y in network.xy.tolist())


def nodes_layer(network: Network) -> LayerData:
    """The nodes with their demands, and the model."""
    kinds = str, str, float, int, str, str
    aliases = (
        tr("Node"),
        tr("Type"),
        tr("Demand at the start (m³/h)"),
        tr("Place is estimated (0 or 1)"),
        tr("Demand in every state (encoded)"),
        tr("Description of the run"),
    )
    columns = list(map(Column, network_format.NODE_FIELDS, kinds, aliases))
    rows = zip(node_points(network), network_format.node_rows(network))
    return LayerData("nodes", tr("Nodes"), "Point", columns, rows, styles.nodes)


def links_layer(network: Network) -> LayerData:
    """The links with their flows."""
    kinds = str, str, str, str, float, float, float, str, str
    aliases = (
        tr("Link"),
        tr("Type"),
        tr("From node"),
        tr("To node"),
        tr("Length (m)"),
        tr("Diameter (mm)"),
        tr("Flow at the start (m³/h)"),
        tr("Flow in every state (encoded)"),
        tr("Description of the run"),
    )
    columns = list(map(Column, network_format.LINK_FIELDS, kinds, aliases))
    rows = zip(network.shapes(), network_format.link_rows(network))
    return LayerData("links", tr("Links"), "LineString", columns, rows, styles.links)


def pipes_layer(network: Network) -> LayerData:
    """Only a background for results."""
    rows = zip(network.shapes(), zip(network.link_ids))
    return LayerData("pipes", tr("Pipes"), "LineString", [Column("link_id", str, tr("Link"))], rows, styles.pipes)


def problems_layer(flaws: Iterable[Flaw]) -> LayerData:
    """A point for each problem of an import."""
    columns = [
        Column("element_id", str, tr("Id")),
        Column("layer", str, tr("Layer")),
        Column("severity", str, tr("Severity")),
        Column("problem", str, tr("Kind")),
        Column("message", str, tr("What is wrong")),
    ]
    rows = [
        ([f.place] if f.place else [], (f.element_id, f.layer, "error" if f.fatal else "warning", f.kind, f.message))
        for f in flaws
    ]
    return LayerData("problems", tr("Problems"), "Point", columns, rows, styles.problems)


def read_layers(
    nodes: Features, links: Features, context: QgsCoordinateTransformContext, progress: Progress
) -> tuple[Network, QgsCoordinateReferenceSystem]:
    """The network in this plugin's own two layers, and its coordinate system."""
    sheets = (
        nodes.sheet(progress.part(0, 0.4)),
        links.sheet(progress.part(0.4, 0.9), links.transform_to(nodes.crs, context)),
    )
    network = with_losses_apart(network_format.from_sheets(*sheets), progress.part(0.9, 1))
    return network, believable(nodes.crs, largest_coordinates(network))


def largest_coordinates(network: Network) -> tuple[float, float]:
    """The largest x and y, without their signs."""
    x, y = np.abs(np.nan_to_num(network.xy)).max(axis=0).tolist()
    return x, y
