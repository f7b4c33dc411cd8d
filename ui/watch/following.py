"""The Watch tab's *Follow*, and its button that saves the settings of the command."""

from __future__ import annotations

import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Callable

from qgis.core import QgsProject, QgsProviderRegistry
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QWidget

from ...core.epanet import library
from ...core.runtime.errors import InputError
from ...core.runtime.progress import SILENT
from ...core.runtime.text import tr
from ...core.tables import cells
from ...core.unattended.settings import SmallTable, WatchSettings, load_settings, save_settings
from ...core.watch.findings import Findings
from ...core.watch.following.feeds import DatabaseTable
from ...core.watch.following.kept import KeptLogs
from ...sensor_placement_plugin import changes, settings
from ...sensor_placement_plugin.layers import log_layers
from ...sensor_placement_plugin.layers.log_layers import Watched
from ...sensor_placement_plugin.read.sheets import Features
from ..common.session import Session
from .form import WatchForm

LOOK_EVERY_MS = 2000
_DATABASE_SECONDS = 60  # a database does not tell when another program has written to it
_PYTHON = "python" if sys.platform == "win32" else "python3"
_PLUGIN_FOLDER = Path(__file__).absolute().parents[2]


class Lookout(QObject):
    """Sends `grown` when the form's logs are followed and may have new rows. It does not look while `is_busy`."""

    grown = pyqtSignal()

    def __init__(self, form: WatchForm, project: QgsProject, is_busy: Callable[[], bool], parent: QObject) -> None:
        super().__init__(parent)
        self._form, self._project, self._is_busy = form, project, is_busy
        self._kept: KeptLogs | None = None
        self._read: tuple[changes.Stamp, float] = (), 0.0  # the inputs' stamp when last read, and the time
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.look)

    @property
    def problems(self) -> list[str]:
        """Why some of the files could not be read last time."""
        return self._kept.problems if self._kept else []

    def restart(self) -> None:
        """From the start of the logs, if the form says to follow them."""
        self.stop()
        if self._form.follow.isChecked():
            self._kept = KeptLogs()
            self._timer.start(LOOK_EVERY_MS)

    def stop(self) -> None:
        """Also forgets what was read."""
        self._timer.stop()
        self._kept = None

    def look(self) -> None:
        """The timer calls it."""
        if self._is_busy() or QApplication.activeModalWidget():
            return
        stamp, then = self._read
        layers = [layer for layer in map(self._project.mapLayer, self._form.logs.references) if layer is not None]
        remote = any(layer.providerType() not in ("ogr", "memory", "delimitedtext", "spatialite") for layer in layers)
        is_due = remote and time.monotonic() - then > _DATABASE_SECONDS
        if is_due or stamp != changes.stamp(self._form.references(), self._project):
            for layer in (layer for layer in layers if not layer.isEditable()):
                layer.reload()
            self.grown.emit()

    def work(self) -> Callable[..., Watched]:
        """`log_layers.watch`, for the logs as they are now."""
        self._read = changes.stamp(self._form.references(), self._project), time.monotonic()
        return partial(log_layers.watch, detect=self._kept.detect_events) if self._kept else log_layers.watch


def save_for_command(
    parent: QWidget, form: WatchForm, session: Session, findings: Findings, nodes: Mapping[str, str]
) -> list[str]:
    """Asks where, saves, and returns what to tell the user. What only the file can set stays as it is there."""
    logs = _logs(form, session.project)
    start = str(Path(session.project.homePath() or Path.home()) / "watch.json")
    chosen = QFileDialog.getSaveFileName(parent, tr("Save the settings"), start, tr("Settings (*.json)"))[0]
    if not chosen:
        return []
    path = Path(chosen if chosen.lower().endswith(".json") else f"{chosen}.json")
    try:
        saved = load_settings(path)
    except InputError:
        saved = WatchSettings((), path.stem)
    _, layers, method, rate = form.request()
    model, stations = session.origin.inp if session.origin else "", findings.stations
    table: SmallTable = {
        "station": [one.name for one in stations],
        "node_id": [nodes[one.name] for one in stations],
        "p": [cells.text(round(one.p, 3)) for one in stations],
        "false_alarms_per_week": [cells.text(round(one.false_alarms_per_week, 3)) for one in stations],
    }
    engine = str(library.find()) if model and settings.configure_engine() else saved.engine
    saved = replace(
        saved, logs=logs, stations=table, signals=_columns(layers.get("signals")), false_alarms_per_week=rate
    )
    save_settings(replace(saved, encoding=settings.code_page(), network=model or saved.network, engine=engine), path)
    told = [
        tr("Saved. Run this in a terminal, on Windows in the OSGeo4W Shell:"),
        f'{_PYTHON} "{_PLUGIN_FOLDER}" watch "{path}"',
    ]
    if method != "recommended":
        told.append(tr("The command always uses the recommended method."))
    if not model and not saved.network:
        told.append(tr("For it to trace events, open an .inp file on the Design tab and save again."))
    return told


def _logs(form: WatchForm, project: QgsProject) -> tuple[str | DatabaseTable, ...]:
    if form.logs.files():
        return tuple(form.logs.files())
    layer = project.mapLayer(form.logs.references[0])
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()) if layer else {}
    path = Path(parts.get("path") or "")
    if layer and not layer.subsetString() and path.is_file():
        if path.suffix.lower() in (".gpkg", ".sqlite", ".sqlite3", ".db"):
            names = [one.name() for one in QgsProviderRegistry.instance().querySublayers(str(path))]
            return (DatabaseTable(str(path), parts.get("layerName") or next(iter(names), path.stem)),)
        if path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat"):
            return (str(path),)
    raise InputError(
        tr("The command follows files, and unfiltered tables of SQLite or GeoPackage files. Choose one of those.")
    )


def _columns(layer: Features | None) -> SmallTable:
    if layer is None:
        return ""
    sheet = layer.read(SILENT, headings=("heading", "kind"), every_row=False)[0]
    return {name: [cells.text(row[place]) for row in sheet.rows] for place, name in enumerate(sheet.fields)}
