"""Places sensors on a real network from wntr's library, and writes a GeoPackage, a project, a map and a report."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingFeedback,
    QgsProject,
    QgsReferencedRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize

from .headless import qgis

LAYERS = {
    "OUTPUT": "Sensors",
    "OUTPUT_SOURCES": "Sources",
    "OUTPUT_COVERAGE": "Time until an alarm",
    "OUTPUT_PIPES": "Pipes",
}


class Printer(QgsProcessingFeedback):
    def pushInfo(self, text: str) -> None:
        if not text.startswith("Results:"):
            print(text)

    def pushWarning(self, text: str) -> None:
        print(f"Note: {text}")


def demo(processing: Any, folder: Path) -> None:
    wntr = find_spec("wntr")
    model = Path(wntr.origin or "" if wntr else "").parent / "library" / "networks" / "ky4.inp"
    package = folder / "sensors.gpkg"
    folder.mkdir(exist_ok=True)
    package.unlink(missing_ok=True)
    outputs = {name: f"ogr:dbname='{package}' table=\"{title}\" (geom)" for name, title in LAYERS.items()}
    print(f"Placing 8 sensors on {model.name}, a utility in Kentucky.\n")
    parameters = {"INP": str(model), "COUNT": 8, "THREAT": 1, "REPORT": str(folder / "report.html"), **outputs}
    results = processing.run("sensorplacement:design", parameters, feedback=Printer())

    project = QgsProject.instance()
    layers = [QgsVectorLayer(results[name], title, "ogr") for name, title in LAYERS.items()]
    project.addMapLayers(layers, False)
    for layer in layers:
        project.layerTreeRoot().addLayer(layer)
    extent = layers[-1].extent()
    extent.scale(1.08)
    project.setCrs(layers[-1].crs())
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(extent, project.crs()))

    view = QgsMapSettings()
    view.setLayers(layers)
    view.setOutputSize(QSize(1200, round(1200 * extent.height() / extent.width())))
    view.setExtent(extent)
    job = QgsMapRendererSequentialJob(view)
    job.start()
    job.waitForFinished()
    if not (project.write(str(folder / "sensors.qgz")) and job.renderedImage().save(str(folder / "map.png"))):
        sys.exit(f"{folder} cannot be written.")
    print(f"\nWritten to {folder}: sensors.gpkg, sensors.qgz, map.png and report.html")


if __name__ == "__main__":
    with qgis() as module:
        demo(module, Path(sys.argv[1]).absolute())
