"""The top of the Watch tab: which logs, and how to watch them."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFormLayout, QPushButton, QWidget

from ...core.runtime.errors import InputError
from ...core.runtime.text import some, tr
from ...core.watch.watch import METHODS, RATES
from ...sensor_placement_plugin.layers.layer_data import level
from ...sensor_placement_plugin.read.sheets import Features
from ...sensor_placement_plugin.read.stored_cells import is_csv
from ..common.widgets import column, number_box, quiet, row, shrinkable, tool_button
from .columns import ColumnsBox

VERSION = 1  # of the state in the project


class SourceBox(QComboBox):
    """A choice of the project's layers, or of files. Its `references` are one layer's id, or paths."""

    def __init__(self, project: QgsProject, nothing: str, tip: str, several: bool = False) -> None:
        super().__init__()
        shrinkable(self)
        self._project, self._nothing, self._several = project, nothing, several
        self.setToolTip(tip)
        self.browse = tool_button("mActionFileOpen.svg", tr("Open files") if several else tr("Open a file"))
        self.browse.clicked.connect(self._browse)

    @property
    def references(self) -> list[str]:
        """Empty if nothing is chosen."""
        return list(self.currentData() or ())

    def choose(self, references: list[str]) -> None:
        """Lists the layers afresh, with these chosen."""
        layers = [one for one in self._project.mapLayers().values() if isinstance(one, QgsVectorLayer)]
        items = [(self._nothing, []), *((one.name(), [one.id()]) for one in layers if level(one) is None)]
        if references not in [held for _, held in items]:
            items.append((some((Path(path).name for path in references), 3), references))
        with quiet(self):
            self.clear()
            for label, held in items:
                self.addItem(label, held)
            self.setCurrentIndex([held for _, held in items].index(references))

    def showPopup(self) -> None:
        """Lists the layers that the project has now."""
        self.choose(self.references)
        super().showPopup()

    def _browse(self) -> None:
        kinds = tr("Tables (*.csv *.tsv *.txt *.dat *.par *.gz *.xlsx *.xlsm *.ods);;All files (*)")
        ask = QFileDialog.getOpenFileNames if self._several else QFileDialog.getOpenFileName
        if chosen := ask(self, self.browse.toolTip(), self._project.homePath(), kinds)[0]:
            self.choose(chosen if self._several else [chosen])
            self.activated.emit(self.currentIndex())

    def files(self) -> list[str]:
        """None of them if a layer is chosen."""
        return [one for one in self.references if os.path.isabs(one)]

    def features(self) -> Features | None:
        """The layer, or the file as one."""
        for reference in self.references:
            is_file = os.path.isabs(reference)
            layer = QgsVectorLayer(reference, Path(reference).name) if is_file else self._project.mapLayer(reference)
            if layer is not None and layer.isValid():
                return Features(layer)
            if is_csv(reference):
                return Features.of_csv(reference)
            raise InputError(tr("'{name}' is gone or cannot be read. Choose it again.", name=self.currentText()))
        return None


class WatchForm(QWidget):
    """The inputs of `detectevents`, with the rarer ones folded away."""

    edited = pyqtSignal()

    def __init__(self, project: QgsProject) -> None:
        super().__init__()
        self._project = project
        self.logs = SourceBox(project, tr("Choose logs…"), tr("Log files, or a table layer of readings"), True)
        tips = {
            "stations": tr("A table or points with the fields 'station' and 'node_id'"),
            "signals": tr("A table that corrects what headings are taken for, and gives set points"),
            "calibrations": tr("A table of checks against standard solutions"),
        }
        self.tables = {role: SourceBox(project, tr("None"), tip) for role, tip in tips.items()}
        self.run, self.follow = QPushButton(tr("Find events")), QCheckBox(tr("Follow"))
        self.run.setToolTip(tr("Read the logs, and find their events and faults"))
        self.follow.setToolTip(tr("Read the logs again whenever they grow"))
        self.rate = number_box(1, RATES[1], 0.5, 2)
        self.rate.setMinimum(RATES[0])
        self.rate.setToolTip(tr("At each station. Fewer false alarms mean a lower p."))
        self.method = shrinkable(QComboBox(), [tr("Recommended"), tr("The thesis's rules")])
        self.method.setToolTip(tr("The thesis's rules alarm far more often"))
        self.settings = QgsCollapsibleGroupBoxBasic(tr("Settings"))
        form = QFormLayout(self.settings)
        form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        for label, box in zip((tr("Stations"), tr("Signals"), tr("Calibrations")), self.tables.values()):
            form.addRow(label, row(box, box.browse))
        form.addRow(tr("False alarms a week"), self.rate)
        form.addRow(tr("Method"), self.method)
        self.settings.setCollapsed(True)
        self.columns = ColumnsBox(project)
        logs = row(tr("Logs"), self.logs, self.logs.browse)
        self.setLayout(column(logs, row(self.run, self.follow), self.settings, self.columns))
        self.settings.collapsedStateChanged.connect(lambda collapsed: self.columns.offer(not collapsed))
        self.columns.kept.connect(self._take_signals)
        for choice in (self.logs, *self.tables.values(), self.method):
            choice.activated.connect(self.edited)
        self.rate.valueChanged.connect(self.edited)
        self.follow.toggled.connect(self.edited)

    def show_columns(self) -> None:
        """Of the logs that are chosen now. A layer that is gone is reported by `request`."""
        if not self.logs.references:
            self.columns.forget()
            return
        with suppress(InputError):
            readings = None if self.logs.files() else self.logs.features()
            self.columns.look_at(self.logs.files(), readings, self.tables["signals"].features())

    def _take_signals(self, path: str) -> None:
        self.tables["signals"].choose([path])
        self.edited.emit()

    def references(self) -> list[str]:
        """All that is read."""
        return [one for box in (self.logs, *self.tables.values()) for one in box.references]

    def request(self) -> tuple[list[str], dict[str, Features | None], str, float]:
        """The first arguments of `log_layers.watch`."""
        layers = {role: box.features() for role, box in self.tables.items()}
        layers["readings"] = None if self.logs.files() else self.logs.features()
        return self.logs.files(), layers, METHODS[self.method.currentIndex()], self.rate.value()

    def state(self) -> dict[str, Any]:
        """For the session to keep."""
        sources = {
            role: {"files": box.files()} if box.files() else {"layers": box.references}
            for role, box in {"logs": self.logs, **self.tables}.items()
        }
        terms = {"rate": self.rate.value(), "method": self.method.currentIndex(), "follow": self.follow.isChecked()}
        return {"version": VERSION, **sources, **terms}

    def restore(self, state: dict[str, Any]) -> None:
        """From what `state` gave, or the defaults from an empty dictionary."""
        self.columns.forget()
        for role, box in {"logs": self.logs, **self.tables}.items():
            source = state.get(role, {})
            box.choose([*source.get("files", ()), *source.get("layers", ())])
        with quiet(self.rate, self.method, self.follow):
            self.rate.setValue(state.get("rate", 1))
            self.method.setCurrentIndex(state.get("method", 0))
            self.follow.setChecked(state.get("follow", False))
