"""Which nodes the features of any layer or table stand for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsGeometry, QgsPoint, QgsWkbTypes

from ...core.network.ids import IdMatcher
from ...core.network.nearest import Nearest, NearestLink
from ...core.network.network import LinkKind, Network, Point
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import some, tr
from ...core.tables import cells
from ...core.tables.sheet import Sheet
from .sheets import Features, shape_of

ID_FIELDS = ("node_id", "node", "sensor_ids", "junction_id", "junction")
# These often hold something else, such as row numbers, so a point's place overrules them.
LOOSE_ID_FIELDS = ("sensor_id", "sensor", "source_id", "source", "site", "location", "name", "id")
SERVICE_M = 250.0  # a long drive, or the middle of a hospital's grounds
_AS_NEAR = 1.5  # a node that is at most so many times as far as the nearest pipe is what a point means


class NodeRows(NamedTuple):
    """A layer's cells, and the nodes for which each row stands."""

    sheet: Sheet
    nodes: list[list[str]]  # by row: none for an empty row, several for a polygon or a whole placement
    warn: Callable[[str], object]

    @property
    def ids(self) -> list[str]:
        """All the nodes, each once."""
        return list(dict.fromkeys(name for names in self.nodes for name in names))

    def values(self, field: str, grouped: bool = True) -> list[tuple[list[str], float]]:
        """The nodes and the number of each row in which the field is filled; `grouped` if it may reach 1000."""
        rows = [row for row, names in enumerate(self.nodes) if names]
        amounts = self.sheet.amounts(self.sheet.need(field), self.warn, not grouped, rows).tolist()
        return [(self.nodes[row], value) for row, value in zip(rows, amounts) if not math.isnan(value)]


class NodeFinder:
    """For a network in this `crs`. `id_field` and `max_distance` are the user's, and `warn` hears of doubts."""

    def __init__(
        self,
        network: Network,
        crs: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext,
        id_field: str = "",
        max_distance: float | None = None,
        warn: Callable[[str], object] = lambda message: None,
    ) -> None:
        self.network, self._crs, self._context, self.warn = network, crs, context, warn
        self._id_field, self._max_distance = id_field, max_distance
        self.matcher = IdMatcher(network.nodes)

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self.network.xy, self._crs.isGeographic())

    @cached_property
    def mains(self) -> NearestLink:
        """Finds the pipe that serves a place."""
        return NearestLink.of_mains(self.network, self._crs.isGeographic())

    @cached_property
    def service_reach(self) -> float:
        """How far from its pipe a house or a site may stand: further where the model has only the larger mains."""
        lengths = self.network.length_m[self.network.link_kinds == LinkKind.PIPE]
        return max(SERVICE_M, float(np.median(lengths)) if len(lengths) else 0.0) * self.mains.units_per_metre

    @cached_property
    def reach(self) -> float:
        """By default half the median distance between a link's ends."""
        if self._max_distance is not None:
            return self._max_distance
        network = self.network
        spans = np.hypot(*((network.xy[network.link_start] - network.xy[network.link_end]) * self._nearest.scale).T)
        return float(np.median(spans[spans > 0])) / 2 if (spans > 0).any() else 0.0

    def read(self, features: Features, progress: Progress, headings: Sequence[str]) -> tuple[Sheet, list[QgsGeometry]]:
        """As `Features.read`, in the network's coordinates."""
        return features.read(progress, features.transform_to(self._crs, self._context), headings, warn=self.warn)

    @property
    def id_fields(self) -> tuple[str, ...]:
        """The headings that hold node ids for certain."""
        return self._id_field, *ID_FIELDS

    def find(self, features: Features, progress: Progress, areas: bool = False, on_pipes: bool = False) -> NodeRows:
        """The nodes of each feature: by its id field, or else by its place.

        A polygon with a node's id, such as a buffer, stands for that node, and with `areas` for those in it too.
        With `on_pipes`, a point that lies at no node stands for the nearer junction of the pipe that serves it.
        """
        headings = *self.id_fields, *LOOSE_ID_FIELDS
        sheet, geometries = self.read(features, progress, headings)
        if not geometries:
            sheet = self._table(sheet, headings)
            geometries = [QgsGeometry()] * len(sheet.rows)
        firm, loose = sheet.find(*self.id_fields), sheet.find(*LOOSE_ID_FIELDS)
        status = sheet.column("status")
        nodes, overruled, passed_over, by_place = [], [], [], 0
        for row, (values, geometry) in enumerate(zip(sheet.rows, geometries)):
            if row % 512 == 0:
                progress.check()
            try:
                if status[row] == "removed":  # by an earlier redesign
                    names = []
                elif firm is not None and cells.text(values[firm]):
                    whole = sheet.fields[firm] == "sensor_ids"
                    names = self.matcher.split(str(values[firm])) if whole else [self.matcher.match(values[firm])]
                    others = [name for name in self.inside(geometry) if name not in names]
                    names += others if areas else []
                    passed_over += [] if areas else others
                elif geometry.isEmpty():
                    names = self._named(values, loose)
                elif _polygons(geometry):
                    names = self.inside(geometry)
                else:
                    claimed = self.matcher.candidates(values[loose]) if loose is not None else []
                    names = self._at(geometry, claimed, on_pipes)
                    overruled += [] if not claimed or set(claimed) & set(names) else claimed[:1]
                    by_place += 1
            except InputError as error:
                raise sheet.error(row, error) from None
            nodes.append(names)
        if by_place and on_pipes:
            said = tr(
                "'{layer}': {count:,} points were matched to a node by their place.", layer=sheet.name, count=by_place
            )
            progress.say(said)
        elif by_place:
            progress.say(
                tr(
                    "'{layer}': {count:,} points were matched to the nearest node within {reach}.",
                    layer=sheet.name,
                    count=by_place,
                    reach=self.distance(self.reach),
                )
            )
        if passed_over:
            self.warn(
                tr(
                    "'{layer}': each polygon stands for the node in its field '{field}', not for node {ids} inside. To "
                    "take those too, remove that field.",
                    layer=sheet.name,
                    field=sheet.fields[firm or 0],
                    ids=some(dict.fromkeys(passed_over)),
                )
            )
        if overruled:
            self.warn(
                tr(
                    "'{layer}': the field '{field}' names node {ids}, but those points lie at other nodes, which were "
                    "taken. If the field does hold node ids, name it as the id field.",
                    layer=sheet.name,
                    field=sheet.fields[loose or 0],
                    ids=some(overruled),
                )
            )
        return NodeRows(sheet, nodes, self.warn)

    def _table(self, sheet: Sheet, headings: Sequence[str]) -> Sheet:
        """A table whose first column holds the ids under another heading, or under none."""
        if sheet.find(*headings) is not None or not sheet.rows and not sheet.fields:
            return sheet
        if len(sheet.fields) == 1:
            first = [sheet.fields] if self.matcher.candidates(sheet.fields[0]) else []
            numbers = [sheet.numbers[0] - 1] * len(first) + sheet.numbers if sheet.numbers else []
            return Sheet(sheet.name, ["node_id"], [*first, *sheet.rows], numbers=numbers)
        if sheet.rows:
            sheet.need(self._id_field or "node_id")
        return sheet

    def _named(self, values: Sequence[object], loose: int | None) -> list[str]:
        if loose is not None and cells.text(values[loose]):
            return [self.matcher.match(values[loose])]
        if any(cells.text(value) for value in values if not isinstance(value, int)):  # a row number alone is nothing
            raise InputError(tr("it has neither a node id nor a place. Give it one, or delete the row."))
        return []

    def _at(self, geometry: QgsGeometry, claimed: Sequence[str], on_pipes: bool) -> list[str]:
        if geometry.type() != QgsWkbTypes.GeometryType.PointGeometry:
            raise InputError(tr("a line does not name a node. Use points, polygons, or a field 'node_id'."))
        return [self._nearest_to(part[0], claimed, on_pipes) for part in shape_of(geometry)]

    def _nearest_to(self, point: Point, claimed: Sequence[str], on_pipes: bool) -> str:
        network = self.network
        (node,), (distance,) = self._nearest.query(np.array([point]))
        for name in claimed:  # settles which of several nodes close together is meant
            if not np.hypot(*((network.xy[network.nodes.position[name]] - point) * self._nearest.scale)) > self.reach:
                return name
        if np.isinf(distance):
            raise InputError(tr("the network has no coordinates to match a point to. Add a field 'node_id'."))
        if on_pipes:
            found = self.mains.query(np.array([point]), max(self.service_reach, self.reach))
            on_node = distance <= min(found.distance[0] * _AS_NEAR, self.reach)  # such as a tank, or a pump's outlet
            on_node |= distance <= self.reach and node in (network.link_start[found.link], network.link_end[found.link])
            if found.link[0] >= 0 and not on_node:
                return network.node_ids[self.mains.junctions(found)[0]]
        if distance > self.reach:
            raise InputError(
                tr(
                    "the point at ({x:.10g}, {y:.10g}) is {distance} from the nearest node, {id}, and the limit is "
                    "{reach}. Move it, check both coordinate systems, raise the limit, or add a field 'node_id'.",
                    x=point[0],
                    y=point[1],
                    distance=self.distance(distance),
                    id=network.node_ids[node],
                    reach=self.distance(self.reach),
                )
            )
        return network.node_ids[node]

    @cached_property
    def _west_to_east(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        order = np.argsort(self.network.xy[:, 0])
        return order, self.network.xy[order, 0], self.network.xy[order, 1]

    def inside(self, geometry: QgsGeometry) -> list[str]:
        """The nodes in a polygon. Part by part, since GEOS takes the overlap of two parts for a hole."""
        (order, x, y), found = self._west_to_east, set()
        for polygon in _polygons(geometry):
            box = polygon.boundingBox()
            west, east = x.searchsorted(box.xMinimum()), x.searchsorted(box.xMaximum(), "right")
            near = west + np.flatnonzero((y[west:east] >= box.yMinimum()) & (y[west:east] <= box.yMaximum()))
            if len(near):
                engine = QgsGeometry.createGeometryEngine(polygon.constGet())
                engine.prepareGeometry()
                found |= {order[n] for n in near if engine.intersects(QgsPoint(float(x[n]), float(y[n])))}
        return [self.network.node_ids[node] for node in sorted(found)]

    def distance(self, value: float) -> str:
        """In words, with its unit."""
        number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return f"{number} m" if self._crs.isGeographic() else tr("{distance} map units", distance=number)


def _polygons(geometry: QgsGeometry) -> list[QgsGeometry]:
    parts = geometry.asGeometryCollection() if geometry.isMultipart() else [geometry]
    return [part for part in parts if part.type() == QgsWkbTypes.GeometryType.PolygonGeometry]
