"""A layer to be written, described once for Processing's sinks and the dock's own layers."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from typing import Any, Callable, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsLayerTree,
    QgsMemoryProviderUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDateTime, Qt

from ...core.network.network import Network, Point
from ...core.runtime.progress import SILENT, Progress
from ..compat import make_field

FORMAT_PROPERTY, FORMAT_VERSION = "sensor_placement/format", 1
# From the bottom of the map to its top.
STACK = (
    "notice", "area", "pipes", "links", "covered", "nodes", "coverage", "sources", "posteriors", "route", "affected",
    "spread", "front", "ranges", "instants", "curve", "forewarned", "alternates", "samples", "downstream", "upstream",
    "compared", "sensors", "stations", "faults", "events", "readings", "followed", "shut_in", "actions", "problems",
)  # fmt: skip
_WKB_CODES = {"Point": 1, "LineString": 2, "MultiPoint": 4}


class Column(NamedTuple):
    """A field of a layer."""

    name: str
    kind: type  # str, int, float or datetime
    alias: str


@dataclass(frozen=True)
class LayerData:
    """`rows` pairs each feature's points, or its ready geometry, with its values. NaN is written as null."""

    kind: str
    title: str
    geometry: str  # "Point", "MultiPoint", "LineString", "NoGeometry" or, for ready geometries, any other
    columns: Sequence[Column]
    rows: Iterable[tuple[Sequence[Point] | QgsGeometry, Sequence[Any]]]
    style: Callable[[QgsVectorLayer], object] = lambda layer: None
    made: list[QgsFeature] | None = None

    @property
    def wkb_type(self) -> Any:
        """The kind of geometry, as QGIS names it."""
        return getattr(QgsWkbTypes.Type, self.geometry)

    def fields(self) -> QgsFields:
        """The columns, as QGIS describes them."""
        fields = QgsFields()
        for column in self.columns:
            fields.append(make_field(column.name, column.kind))
        return fields

    def ready(self, progress: Progress) -> LayerData:
        """With its features made, which for a large layer is better done off the GUI thread."""
        return replace(self, made=self.features(progress))

    def features(self, progress: Progress = SILENT, text: Callable[[Any], str] = str) -> list[QgsFeature]:
        """The rows as features. `text` makes the value of each text field."""
        return list(self.stream(progress, text))

    def stream(self, progress: Progress, text: Callable[[Any], str] = str) -> Iterator[QgsFeature]:
        """The `features`, each made when it is asked for."""
        if self.made is not None:
            yield from self.made
            return
        fields = self.fields()
        special: dict[type, Callable[[Any], object]] = {str: text, datetime: _qt_time}
        casts = [special.get(column.kind, column.kind) for column in self.columns]
        for number, (points, values) in enumerate(self.rows):
            if number % 1024 == 0:
                progress.check()
            feature = QgsFeature(fields)
            # A NumPy scalar would make the sink drop the feature; only NaN differs from itself.
            feature.setAttributes([None if v is None or v != v else cast(v) for cast, v in zip(casts, values)])
            if isinstance(points, QgsGeometry):
                feature.setGeometry(points)
            elif points:
                geometry = QgsGeometry()
                geometry.fromWkb(_wkb(_WKB_CODES[self.geometry], points))
                feature.setGeometry(geometry)
            yield feature

    def dress(self, layer: QgsVectorLayer) -> None:
        """Gives a layer with these fields its style, aliases and format version."""
        layer.setCustomProperty(FORMAT_PROPERTY, f"{self.kind}/{FORMAT_VERSION}")
        names = layer.fields().names()
        for index, column in enumerate(self.columns, len(names) - len(self.columns)):
            if column.name in names:
                layer.setFieldAlias(names.index(column.name), column.alias)
            else:  # cut short by a shapefile; the style's expressions also find a field by its alias
                layer.setFieldAlias(index, column.name)
        name = self.columns[0].name
        layer.setDisplayExpression(f'"{name}"')
        layer.setMapTipTemplate(f"[% replace(replace(\"{name}\", '&', '&amp;'), '<', '&lt;') %]")
        self.style(layer)

    def memory_layer(self, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
        """Styled and still empty."""
        layer = QgsMemoryProviderUtils.createMemoryLayer(self.title, self.fields(), self.wkb_type, crs)
        layer.setCrs(crs)  # without a system, a memory layer would take its coordinates for degrees
        self.dress(layer)
        return layer


def _qt_time(time: datetime) -> QDateTime:
    return QDateTime.fromString(time.isoformat(timespec="seconds"), Qt.DateFormat.ISODate)


def _wkb(code: int, points: Sequence[Point]) -> bytes:
    if code == 1:
        return struct.pack("<BIdd", 1, 1, *points[0])
    head = struct.pack("<BII", 1, code, len(points))
    if code == 2:
        return head + struct.pack(f"<{2 * len(points)}d", *chain.from_iterable(points))
    return head + b"".join(_wkb(1, [point]) for point in points)


def places(network: Network, ids: Iterable[str]) -> list[Point]:
    """The points of those of the nodes that have one."""
    known = network.points
    return [known[name] for name in ids if name in known]


def level(layer: Any) -> int | None:
    """The place in `STACK` of a layer that this plugin made."""
    kind = str(layer.customProperty(FORMAT_PROPERTY) or "").partition("/")[0] if layer is not None else ""
    return STACK.index(kind) if kind in STACK else None


def stack(root: QgsLayerTree, layer: QgsVectorLayer) -> None:
    """Moves the layer down, below those of the plugin's layers right under it that it would hide."""
    node, own = root.findLayer(layer.id()), level(layer)
    if node is None or own is None:
        return
    siblings = node.parent().children()
    start = end = siblings.index(node) + 1
    while end < len(siblings) and QgsLayerTree.isLayer(siblings[end]) and (level(siblings[end].layer()) or 0) > own:
        end += 1
    if end > start:
        node.parent().insertChildNode(end, node.clone())
        node.parent().removeChildNode(node)


def model_system() -> QgsCoordinateReferenceSystem:
    """Stands for "not known" where a system is a must: in a GeoPackage, and in a project with no other layers.

    It is Mercator under another name, since QGIS complains of any system that it cannot transform to degrees.
    """
    return QgsCoordinateReferenceSystem.fromWkt(
        'PROJCS["Undefined (the model\'s own coordinates)",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,'
        '298.257223563]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],PROJECTION["Mercator_1SP"],'
        'PARAMETER["central_meridian",0.001],PARAMETER["scale_factor",1],PARAMETER["false_easting",0],'
        'PARAMETER["false_northing",0],UNIT["metre",1]]'
    )


def is_undefined(crs: QgsCoordinateReferenceSystem) -> bool:
    """Whether this only stands for "not known": `model_system`, or what a GeoPackage has in place of none."""
    return crs.toWkt().partition('"')[2].startswith("Undefined ")
