"""Saves what a tab shows as a GeoPackage of styled layers, with a report and any other files beside it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox, QWidget

from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.writing.sqlite import free_table, is_database, layer_names
from ...sensor_placement_plugin.writing.targets import Target, check_targets
from ...sensor_placement_plugin.writing.writer import LayerOutput, write

_TABLES = {"posteriors": "likely_sources"}  # any other kind of layer gives its table its own name


class Results(NamedTuple):
    """What a tab has to save."""

    crs: QgsCoordinateReferenceSystem
    layers: Sequence[LayerData]
    report: str  # HTML
    texts: Mapping[str, str] = MappingProxyType({})  # further files, by the ending of their names


class Saving:
    """Results and the place of each. A table that this plugin did not write is never replaced."""

    def __init__(self, package: Path, results: Results) -> None:
        self.package, self.report = package, package.with_suffix(".html")
        self._layers = [
            LayerOutput(Target(package, free_table(package, _TABLES.get(data.kind, data.kind))), data, results.crs)
            for data in results.layers
        ]
        others = {package.with_name(package.stem + ending): text for ending, text in results.texts.items()}
        self._texts = {self.report: results.report, **others}

    def is_agreed(self, parent: QWidget, inputs: Iterable[Target]) -> bool:
        """Refuses to touch any of the `inputs`, and asks before anything else is replaced."""
        targets = [*(output.target for output in self._layers), *map(Target, self._texts)]
        check_targets([(tr("Saving"), target) for target in targets], inputs)
        held = layer_names(self.package)
        files = [*self._texts, *([] if is_database(self.package) else [self.package])]
        lost = [file.name for file in files if file.exists()]
        if tables := ", ".join(target.table for target in targets if target.table.lower() in held):
            lost.append(tr("the layers {tables} of {file}", tables=tables, file=self.package.name))
        question = tr("These exist already: {names}. Replace them?", names="; ".join(lost))
        return not lost or QMessageBox.question(parent, "Sensor Placement", question) == QMessageBox.StandardButton.Yes

    def write(self, progress: Progress) -> None:
        """Whole or not at all."""
        files = {path: partial(Path.write_text, data=text, encoding="utf-8") for path, text in self._texts.items()}
        write(self._layers, files, progress)

    def in_words(self) -> str:
        """What was saved where."""
        names = ", ".join(path.name for path in (self.package, *self._texts))
        return tr("Saved {files} in {folder}.", files=names, folder=self.package.parent)


def ask_where(parent: QWidget, project: QgsProject, name: str) -> Path | None:
    """The GeoPackage that the user chooses, with `name` as the suggestion. `Saving.is_agreed` asks about replacing."""
    suggestion, title = str(Path(project.homePath() or Path.home()) / f"{name}.gpkg"), tr("Save layers and a report")
    unasked = QFileDialog.Option.DontConfirmOverwrite
    chosen = QFileDialog.getSaveFileName(parent, title, suggestion, "GeoPackage (*.gpkg)", "", unasked)[0]
    return Path(chosen if chosen.lower().endswith(".gpkg") else f"{chosen}.gpkg") if chosen else None
