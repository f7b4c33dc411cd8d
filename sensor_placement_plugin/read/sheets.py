"""QGIS's features as the plain sheets that `core` reads."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from itertools import islice
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsField,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsValueRelationFieldFormatter,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDateTime, Qt

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.tables import cells
from ...core.tables.sheet import Shape, Sheet, read_csv, with_header
from .. import settings
from ..compat import plain_values
from .stored_cells import StoredCells, uri_parts

_POINT, _LINE = b"\x01\x01\0\0\0", b"\x01\x02\0\0\0"


class Features:
    """A layer, or a Processing source, in a form that any thread may read. Make it where the layer lives.

    Give a source its `layer`, and say if it is only `part` of that, such as the selection.
    """

    def __init__(self, source: Any, layer: Any = None, part: bool = False) -> None:
        self.name, self.crs = source.sourceName(), source.sourceCrs()
        if self.crs.toWkt().partition('"')[2].startswith("Undefined "):  # how a GeoPackage says that it has none
            self.crs = QgsCoordinateReferenceSystem()
        fields = source.fields()
        self.fields, self.count = fields.names(), source.featureCount()
        self._aliases = [field.alias() for field in fields]
        self._labels = {place: labels for place, field in enumerate(fields) if (labels := _labels(field))}
        self._source = source
        if isinstance(source, QgsVectorLayer):
            self._source, layer = QgsVectorLayerFeatureSource(source), source
        self._stored = StoredCells(layer) if layer is not None and layer.isValid() else None
        self.path = self._stored.plain_csv if self._stored and not part else ""

    @staticmethod
    def of_csv(path: str) -> Features:
        """A CSV file that QGIS cannot open."""
        features = Features(QgsVectorLayer("None", Path(path).name, "memory"))
        features.path = path
        return features

    def iterate(self) -> Any:
        """Invalid geometries are let through, to be reported with the other problems."""
        if isinstance(self._source, QgsProcessingFeatureSource):
            skip = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
            return self._source.getFeatures(QgsFeatureRequest(), skip)
        return self._source.getFeatures(QgsFeatureRequest())

    def read(
        self,
        progress: Progress,
        transform: QgsCoordinateTransform | None = None,
        headings: Sequence[str] = (),
        warn: Callable[[str], object] | None = None,
        every_row: bool = True,
    ) -> tuple[Sheet, list[QgsGeometry]]:
        """The cells as the layer shows them, and each row's geometry; no geometries for a table.

        A table's header is the first row with one of the `headings`, where a title stands above it. `warn`, or else the
        progress, is told of a CSV file's bad rows; one that cannot be mended is refused if `every_row` is needed.
        """
        if self.path:
            return read_csv(self.path, headings, settings.code_page(), warn or progress.say, every_row), []
        sheet, geometries, fids = Sheet(self.name, self.fields, [], aliases=self._aliases, labels=self._labels), [], []
        for number, feature in enumerate(self.iterate()):
            if number % 2048 == 0:
                progress.step(number / max(self.count, 1))
            geometry = feature.geometry()
            if transform and not geometry.isNull():
                try:
                    geometry.transform(transform)
                except QgsCsException:
                    raise InputError(
                        tr(
                            "'{layer}' cannot be projected from {source} to {target}. Check both coordinate systems.",
                            layer=self.name,
                            source=self.crs.authid(),
                            target=transform.destinationCrs().authid(),
                        )
                    ) from None
            sheet.rows.append(_cells(feature.attributes()))
            geometries.append(geometry)
            fids.append(feature.id())
        if self._stored:
            self._stored.restore(sheet, fids, progress, warn or progress.say)
        if all(geometry.isEmpty() for geometry in geometries):
            return with_header(sheet, headings), []
        return sheet, geometries

    def head(self, rows: int) -> Sheet:
        """The cells of the first features."""
        return Sheet(self.name, self.fields, [_cells(feature.attributes()) for feature in islice(self.iterate(), rows)])

    def sheet(self, progress: Progress, transform: QgsCoordinateTransform | None = None) -> Sheet:
        """The cells with each feature's shape, and the height of each point that has one."""
        sheet, geometries = self.read(progress.part(0, 0.6), transform)
        for start in range(0, len(geometries), 8192):
            progress.step(0.6 + 0.4 * start / len(geometries))
            sheet.shapes += map(shape_of, geometries[start : start + 8192])
        sheet.shapes = sheet.shapes or [[] for _ in sheet.rows]
        if any(QgsWkbTypes.hasZ(geometry.wkbType()) for geometry in geometries[:100]):
            sheet.heights = [math.nan if geometry.isEmpty() else geometry.vertexAt(0).z() for geometry in geometries]
        return sheet

    def transform_to(self, crs: QgsCoordinateReferenceSystem, context: Any) -> QgsCoordinateTransform | None:
        """None where no transformation is needed, or none is known."""
        differs = crs.isValid() and self.crs.isValid() and crs != self.crs
        return QgsCoordinateTransform(self.crs, crs, context) if differs else None


def _cells(attributes: list[Any]) -> list[object]:
    """A date-time keeps its offset, without which the hour that daylight saving repeats cannot be told apart."""
    values = plain_values(attributes)
    if datetime in map(type, values):
        for place, value in enumerate(attributes):
            if isinstance(value, QDateTime) and value.isValid() and value.timeSpec() != Qt.TimeSpec.LocalTime:
                zone = timezone(timedelta(seconds=value.offsetFromUtc()))
                values[place] = value.toPyDateTime().replace(tzinfo=zone)
    return values


def _labels(field: QgsField) -> dict[str, str]:
    """What a value map or a value relation shows for each code. QGIS makes a value map of a field domain."""
    setup = field.editorWidgetSetup()
    if setup.type() == "ValueRelation":
        items = QgsValueRelationFieldFormatter.createCache(setup.config())
        return {cells.text(item.key): item.value for item in items}
    listed = setup.config().get("map") or [] if setup.type() == "ValueMap" else []
    pairs = (pair for entry in ([listed] if isinstance(listed, dict) else listed) for pair in entry.items())
    return {cells.text(code): label for label, code in pairs if cells.text(code)}


def shape_of(geometry: QgsGeometry) -> Shape:
    """The vertices of each part, with curves made straight."""
    if geometry.isEmpty():
        return []
    data = bytes(geometry.asWkb())
    if data[:5] in (_POINT, _LINE):  # nearly every feature, and far quicker than asking for each vertex
        return [list(struct.iter_unpack("<dd", data[5 if data[:5] == _POINT else 9 :]))]
    geometry = QgsGeometry(geometry)
    geometry.convertToStraightSegment()
    parts = ([(vertex.x(), vertex.y()) for vertex in part.vertices()] for part in geometry.constParts())
    return [part for part in parts if part]


def believable(crs: QgsCoordinateReferenceSystem, largest: tuple[float, float]) -> QgsCoordinateReferenceSystem:
    """No system, if it claims degrees for coordinates as large as these. Files without a system often read so."""
    wrong = crs.isGeographic() and (largest[0] > 360 or largest[1] > 90)
    return QgsCoordinateReferenceSystem() if wrong else crs


def file_of(layer: Any) -> Path | None:
    """The file that holds a layer, if one does."""
    path = uri_parts(layer).get("path")
    return Path(path) if path else None
