"""Layers in a file format, made in memory.

Several of GDAL's drivers say nothing when the disk is full. In memory they cannot meet one, and Python, which does
notice, takes the bytes to the disk.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsDataSourceUri,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ..compat import save_style_in_database
from ..layers.layer_data import LayerData, model_system
from .failure import unwritable
from .targets import Target


class Draft:
    """One file, with its companions, in GDAL's memory."""

    def __init__(self, folder: str, target: Target) -> None:
        self._folder, self._target = folder, target
        self.uri = ""  # of the main file, once it has a layer
        self.style = ""  # QML, for a format that cannot hold it

    def add(self, target: Target, layer: QgsVectorLayer, data: LayerData) -> None:
        """Writes the features of `layer` as the target's table, with the style of `data`."""
        table, crs, options = target.table, layer.crs(), QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = "SpatiaLite" if target.provider == "spatialite" else target.driver
        options.layerName, options.fileEncoding = table, "UTF-8"
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        usual = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        geometry_column = QgsDataSourceUri(target.uri).geometryColumn()
        own = [f"GEOMETRY_NAME={geometry_column}"] if geometry_column else []
        own += ["LAUNDER=NO"] if target.driver == "SQLite" else []
        options.layerOptions = [*own, *usual]
        if self.uri:
            options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        if target.driver == "GPKG" and not crs.isValid():  # given no system, it would claim to be in degrees
            layer.setCrs(model_system())
        name = self.uri or f"{self._folder}/{target.files()[0].stem}{target.suffix}"
        error, cause, self.uri, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, name, QgsCoordinateTransformContext(), options
        )
        if error != QgsVectorFileWriter.WriterError.NoError:
            raise unwritable(target, cause)
        self._dress(table, data, crs)

    def add_unstyled(self, data: LayerData, crs: QgsCoordinateReferenceSystem) -> None:
        """Makes it a GeoPackage with nothing but these features, which is far quicker than `add`."""
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName, options.layerOptions = "GPKG", data.title, ["SPATIAL_INDEX=NO"]
        self.uri = f"{self._folder}/{self._target.files()[0].name}"
        context = QgsCoordinateTransformContext()
        writer = QgsVectorFileWriter.create(self.uri, data.fields(), data.wkb_type, crs, context, options)
        if writer.hasError() or not writer.addFeatures(data.features()):
            raise unwritable(self._target, writer.errorMessage())

    def _dress(self, table: str, data: LayerData, crs: QgsCoordinateReferenceSystem) -> None:
        inside, options = self._target.driver in ("GPKG", "SQLite"), QgsVectorLayer.LayerOptions(False)
        options.skipCrsValidation = True
        stored = QgsVectorLayer(self.uri + (f"|layername={table}" if inside else ""), data.title, "ogr", options)
        if not stored.isValid() or not (inside or stored.isSpatial()):
            return
        stored.setCrs(crs)
        data.dress(stored)
        if inside:
            save_style_in_database(stored)
        else:
            document = QDomDocument()
            stored.exportNamedStyle(document)
            self.style = document.toString()

    def files(self) -> dict[str, bytes]:
        """The bytes of each file by its name, the main one under the very name that was asked for."""
        main, found = PurePosixPath(self.uri).name, {}
        for name in gdal.ReadDirRecursive(self._folder):
            if not name.endswith("/"):
                file = gdal.VSIFOpenL(f"{self._folder}/{name}", "rb")
                size = gdal.VSIStatL(f"{self._folder}/{name}").size
                found[self._target.files()[0].name if name == main else name] = bytes(
                    gdal.VSIFReadL(1, size, file) or b""
                )
                gdal.VSIFCloseL(file)
        return found


@contextmanager
def drafted(target: Target) -> Iterator[Draft]:
    """An empty draft of the target's file, whose memory is freed after the block."""
    folder = f"/vsimem/{uuid.uuid4().hex}"
    gdal.Mkdir(folder, 0o755)
    try:
        yield Draft(folder, target)
    finally:
        with suppress(RuntimeError):
            gdal.RmdirRecursive(folder)
