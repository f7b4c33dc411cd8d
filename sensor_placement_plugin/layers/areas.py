"""A set of nodes as a polygon on the map."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY

from ...core.network.nearest import Nearest
from ...core.network.network import Network

_SEGMENTS = 5  # in a quarter circle


def area_around(network: Network, node_ids: Iterable[str]) -> QgsGeometry:
    """A multipolygon that holds these nodes, the links between them and the near half of their other links.

    It holds no other node, unless two lie at one place. It is empty if none of the nodes has a place.
    """
    chosen, placed = np.zeros(len(network.node_ids), dtype=bool), ~np.isnan(network.xy[:, 0])
    chosen[network.nodes.find(node_ids)] = True
    chosen &= placed
    if not chosen.any():
        return QgsGeometry()
    spans = np.hypot(*(network.xy[network.link_start] - network.xy[network.link_end]).T)
    extent = float(np.ptp(network.xy[placed], axis=0).max())
    width = max(float(np.median(spans[spans > 0])) / 3 if (spans > 0).any() else 0.0, extent / 200) or 1.0
    parts = [_disc(place, width) for place in network.xy[chosen].tolist()]
    links = np.flatnonzero(chosen[network.link_start] | chosen[network.link_end])
    for link, shape in zip(links, network.shapes(links)):
        if len(set(shape)) > 1:
            line = QgsGeometry.fromPolylineXY([QgsPointXY(*point) for point in shape])
            half = max(line.length() / 2 - width, line.length() / 100)  # the rounded end reaches the middle
            start = 0 if chosen[network.link_start[link]] else line.length() - half
            end = line.length() if chosen[network.link_end[link]] else half
            parts.append(QgsGeometry(line.constGet().curveSubstring(start, end)).buffer(width, _SEGMENTS))
    others = network.xy[placed & ~chosen]
    area = _filled(QgsGeometry.unaryUnion(parts), others)
    room = Nearest(network.xy[chosen]).query(others)[1] / 2
    box = area.boundingBox().buffered(width)
    holes = [
        _disc(place, min(radius, width))
        for place, radius in zip(others.tolist(), room.tolist())
        if radius > 0 and box.contains(QgsPointXY(*place))
    ]
    if holes:
        area = area.difference(QgsGeometry.unaryUnion(holes))
    area.convertToMultiType()
    return area


def _filled(area: QgsGeometry, others: np.ndarray) -> QgsGeometry:
    """With the blocks that it encloses, unless one of the `others` lies there."""
    blocks = []
    for part in area.asGeometryCollection():
        for ring in part.asPolygon()[1:]:
            block = QgsGeometry.fromPolygonXY([ring])
            box = block.boundingBox()
            near = (others >= (box.xMinimum(), box.yMinimum())) & (others <= (box.xMaximum(), box.yMaximum()))
            if not any(block.contains(QgsPointXY(*place)) for place in others[near.all(axis=1)].tolist()):
                blocks.append(block)
    return QgsGeometry.unaryUnion([area, *blocks]) if blocks else area


def _disc(place: list[float], radius: float) -> QgsGeometry:
    return QgsGeometry.fromPointXY(QgsPointXY(*place)).buffer(radius, _SEGMENTS)
