"""QGIS's features as the plain sheets that `core` reads."""

from __future__ import annotations

import os
import struct
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ..core.errors import InputError
from ..core.gis.sheet import Shape, Sheet, read_csv
from ..core.progress import Progress
from ..core.text import tr
from . import settings
from .compat import plain_values

_POINT, _LINE = b"\x01\x01\0\0\0", b"\x01\x02\0\0\0"


class Features:
    """A layer, or a Processing source, in a form that any thread may read. Make it where the layer lives."""

    def __init__(self, source: Any, path: str = "") -> None:
        self.name, self.crs, self.path = source.sourceName(), source.sourceCrs(), path
        if self.crs.toWkt().partition('"')[2].startswith("Undefined "):  # how a GeoPackage says that it has none
            self.crs = QgsCoordinateReferenceSystem()
        self.fields, self.count = source.fields().names(), source.featureCount()
        self._source = QgsVectorLayerFeatureSource(source) if isinstance(source, QgsVectorLayer) else source

    @staticmethod
    def of_csv(path: str) -> Features:
        return Features(QgsVectorLayer("None", Path(path).name, "memory"), path)

    def iterate(self) -> Any:
        """Invalid geometries are let through, to be reported with the other problems."""
        if isinstance(self._source, QgsProcessingFeatureSource):
            skip = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
            return self._source.getFeatures(QgsFeatureRequest(), skip)
        return self._source.getFeatures(QgsFeatureRequest())

    def read(
        self, progress: Progress, transform: QgsCoordinateTransform | None = None
    ) -> tuple[Sheet, list[QgsGeometry]]:
        sheet, geometries = Sheet(self.name, self.fields, []), []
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
            sheet.rows.append(plain_values(feature.attributes()))
            geometries.append(geometry)
        return sheet, geometries

    def sheet(self, progress: Progress, transform: QgsCoordinateTransform | None = None) -> Sheet:
        if self.path:
            return read_csv(self.path, (), settings.code_page())
        sheet, geometries = self.read(progress.part(0, 0.6), transform)
        for start in range(0, len(geometries), 8192):
            progress.step(0.6 + 0.4 * start / len(geometries))
            sheet.shapes += map(shape_of, geometries[start : start + 8192])
        return sheet

    def transform_to(self, crs: QgsCoordinateReferenceSystem, context: Any) -> QgsCoordinateTransform | None:
        differs = crs.isValid() and self.crs.isValid() and crs != self.crs
        return QgsCoordinateTransform(self.crs, crs, context) if differs else None


def shape_of(geometry: QgsGeometry) -> Shape:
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
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()) if layer is not None else {}
    return Path(parts["path"]) if parts.get("path") else None


def is_csv(path: object) -> bool:
    """QGIS itself cannot open every such file: not one in UTF-16, nor one of a single column."""
    return (
        isinstance(path, (str, Path)) and str(path).lower().endswith((".csv", ".tsv", ".txt")) and os.path.isfile(path)
    )


def plain_csv(layer: QgsVectorLayer | None) -> str:
    """The path of a CSV file with nothing laid over it, which is better read as a file: OGR misjudges its encoding,
    its separator and its header."""
    path = file_of(layer)
    if layer is None or not is_csv(path):
        return ""
    return "" if layer.isSpatial() or layer.subsetString() or layer.isModified() or layer.vectorJoins() else str(path)
