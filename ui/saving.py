"""Saves what a tab shows as a GeoPackage of styled layers, with a report beside it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsProject, QgsVectorFileWriter
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox, QWidget

from ..core.errors import InputError
from ..core.files import replacing
from ..core.progress import Progress
from ..core.text import tr
from ..sensor_placement_plugin.layer_data import LayerData, store_style, stored_crs
from ..sensor_placement_plugin.sheets import file_of


def ask_where(parent: QWidget, project: QgsProject, name: str) -> Path | None:
    suggestion = str(Path(project.homePath() or Path.home()) / f"{name}.gpkg")
    chosen = QFileDialog.getSaveFileName(parent, tr("Save layers and a report"), suggestion, "GeoPackage (*.gpkg)")[0]
    if not chosen:
        return None
    path = Path(chosen if chosen.lower().endswith(".gpkg") else chosen + ".gpkg")
    if any((file := file_of(layer)) and file.resolve() == path.resolve() for layer in project.mapLayers().values()):
        raise InputError(
            tr("{path} holds layers of this project, which would be lost. Choose another file.", path=path)
        )
    # The dialog has asked only about the name that was typed.
    unasked = [file.name for file in (path, path.with_suffix(".html")) if file.exists() and not Path(chosen).exists()]
    question = tr("{files} exists already. Replace it?", files=", ".join(unasked))
    if unasked and QMessageBox.question(parent, "Sensor Placement", question) != QMessageBox.StandardButton.Yes:
        return None
    return path


def save(
    path: Path, crs: QgsCoordinateReferenceSystem, layers: Sequence[LayerData], report: str, progress: Progress
) -> str:
    """Whole or not at all. Returns a sentence that says where."""
    with replacing(path.with_suffix(".html")) as page, replacing(path) as package:
        page.write_text(report, encoding="utf-8")
        for number, data in enumerate(layers):
            progress.step(number / len(layers))
            layer, options = data.memory_layer(stored_crs(crs, path)), QgsVectorFileWriter.SaveVectorOptions()
            layer.dataProvider().addFeatures(data.features(progress))
            options.driverName, options.layerName = "GPKG", data.kind
            if number:
                options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
            error, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
                layer, str(package), QgsCoordinateTransformContext(), options
            )
            if error != QgsVectorFileWriter.WriterError.NoError:
                raise InputError(tr("{path} cannot be written: {cause}. Choose another place.", path=path, cause=cause))
            store_style(f"{package}|layername={data.kind}", package, data, crs)
    return tr(
        "Saved {layers} and {report} in {folder}.",
        layers=path.name,
        report=path.with_suffix(".html").name,
        folder=path.parent,
    )
