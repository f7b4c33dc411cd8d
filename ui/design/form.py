"""The top of the Design tab: which network, how many sensors, the layers to start from, and the main settings."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFormLayout, QSizePolicy, QSpinBox, QWidget

from ...algorithms.common.networks import inp_filter
from ...algorithms.common.placing import solver_names
from ...algorithms.common.scenarios import hydraulics_names, source_names
from ...algorithms.design import threat_names
from ...core.placement.place import SOLVERS
from ...core.placement.scenarios.settings import ANY, HYDRAULICS, SOURCE_SETS, THREATS, Scenarios
from ...core.placement.scoring.problem import Weights, check_objective
from ...core.runtime import limits
from ...core.runtime.errors import InputError
from ...core.runtime.text import tr
from ...core.transport.harm import HARMS, harm_label
from ...sensor_placement_plugin.read.tool_layers import other_tool, own_networks
from ...sensor_placement_plugin.recipe import Origin
from ..common.widgets import button, column, holder, number_box, quiet, row, shrinkable, tool_button
from .inputs import LayerBoxes
from .work import Request

RECOMMENDED = -1  # as the stored method, where the others are positions in `SOLVERS`


class DesignForm(QWidget):
    """With its first method it asks for what the algorithm `design` does; with the others, for the released ones."""

    opened = pyqtSignal(object)  # the origin of a file that the user has just chosen
    chosen = pyqtSignal(object)  # an origin that was asked for, and has not merely taken the place of a lost one
    changed = pyqtSignal(object)  # the origin that is now in the box, or None

    def __init__(self, project: QgsProject) -> None:
        super().__init__()
        self._project = project
        self._files: list[Origin] = []
        self._origins: list[Origin] = []
        self.network, self.count = shrinkable(QComboBox()), QSpinBox()
        self.network.setToolTip(tr("The EPANET models that you have opened, and the networks among the layers."))
        self.browse = tool_button("mActionFileOpen.svg", tr("Open an EPANET model"))
        self.count.setRange(1, limits.MAX_SENSORS)
        self.count.setToolTip(tr("How many new sensors to place, besides those that are installed."))
        self.budget = number_box(0, 1e12, 1000, 0)
        self.budget.setSpecialValueText(tr("None"))
        self.budget.setGroupSeparatorShown(True)
        self.budget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)  # its largest number is wide
        self.budget.setMinimumWidth(45)
        self.budget.setToolTip(tr("In place of a number: as many sensors as this buys, at the sites' costs."))
        self.layers = LayerBoxes(project, self)
        self.run = button(tr("Place sensors"), tr("Find the best places for them. A city takes a minute or two."))
        self.installed = button(tr("Check the installed"), tr("What the sensors that you have do on their own."))
        self.settings = self._settings()
        top = QFormLayout()
        top.setVerticalSpacing(4)
        top.addRow(tr("Network"), row(self.network, self.browse))
        for role, label, tip in (
            ("installed", tr("Installed"), tr("The sensors that you have. They are kept, and new ones are added.")),
            ("sites", tr("Sites"), tr("Where a sensor may stand, perhaps with a name, an address, a cost and p.")),
            ("customers", tr("Customers"), tr("Their people weigh the harm. Hospitals and schools are reported.")),
        ):
            self.layers.boxes[role].setToolTip(tip)
            top.addRow(label, self.layers.boxes[role])
        size = row(self.count, tr("or budget"), self.budget)
        size.setStretch(2, 1)
        size.setSpacing(6)
        top.addRow(tr("To buy"), size)
        self.setLayout(column(top, row(self.run, self.installed), self.settings))
        self.budget.valueChanged.connect(self._enable)
        self.layers.boxes["installed"].currentIndexChanged.connect(self._enable)
        self.browse.clicked.connect(self._browse)
        self.method.currentIndexChanged.connect(self._enable)
        self.settings.collapsedStateChanged.connect(self._enable)  # unfolding shows all its parts
        self.network.currentIndexChanged.connect(self._network_chosen)
        self.network.currentIndexChanged.connect(lambda: self.chosen.emit(self.origin()))

    def _settings(self) -> QgsCollapsibleGroupBoxBasic:
        self.method = shrinkable(QComboBox(), [tr("Recommended"), *solver_names()])
        self.hydraulics = shrinkable(QComboBox(), hydraulics_names())
        self.sources = shrinkable(QComboBox(), source_names())
        self.harm = shrinkable(QComboBox(), [harm_label(harm)[0] for harm in HARMS])
        self.threat = shrinkable(QComboBox(), threat_names())
        self.keep = QCheckBox(tr("Stay where they are"))
        self.p = number_box(0.95, 1, 0.01, 3)
        self.weights = [number_box(weight, 100, 0.5, 2) for weight in Weights()]
        self.crs = QgsProjectionSelectionWidget()
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.crs.setNotSetText(tr("Not known"))
        shrinkable(self.crs.findChild(QComboBox)).setMinimumWidth(80)
        box = QgsCollapsibleGroupBoxBasic(tr("Settings"))
        form = QFormLayout(box)
        form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        for label, widget, tip in (
            (
                tr("Model's CRS"),
                holder(row(self.crs)),
                tr("An .inp file does not state it. Set it to see the network on your map."),
            ),
            (
                tr("Method"),
                self.method,
                tr("Recommended: any node at any time of day, in moving water, and a check on fresh incidents."),
            ),
            (tr("Design for"), self.threat, tr("One contaminant is a tracer that keeps entering, or the BWSN's.")),
            (tr("Harm"), self.harm, tr("What to keep down. With customers, the volume gives way to their people.")),
            (
                tr("Installed sensors"),
                self.keep,
                tr("Without the tick they may be moved, at the cost of the new site."),
            ),
            (tr("Sites' costs"), self.layers.cost, tr("The field of the sites that holds their costs.")),
            (tr("Sites' own p"), self.layers.p, tr("The field of the sites that holds their chance of an alarm.")),
            (tr("Hydraulics"), self.hydraulics, tr("Which flows carry the contaminant.")),
            (tr("Sources"), self.sources, tr("Where a contaminant may enter.")),
            (tr("Chance of an alarm"), self.p, tr("That a sensor alarms when contaminated water reaches it.")),
            (tr("Weight: detection"), self.weights[0], tr("How much it counts that an incident is detected at all.")),
            (tr("Weight: identification"), self.weights[1], tr("How much it counts that the alarms tell the source.")),
            (tr("Weight: time"), self.weights[2], tr("How much it counts that the first alarm comes early.")),
            (tr("Weight: impact"), self.weights[3], tr("How much it counts that little is drunk before the alarm.")),
        ):
            widget.setToolTip(tip)
            form.addRow(label, widget)
        box.setCollapsed(True)
        return box

    def _enable(self) -> None:
        for widget in (self.network, self.run):
            widget.setEnabled(bool(self._origins))
        self.installed.setEnabled(bool(self._origins) and self.layers.layer("installed") is not None)
        self.count.setEnabled(not self.budget.value())
        for widget in (self.threat, self.harm, self.hydraulics, self.sources):
            applies = (widget in (self.threat, self.harm)) == (self.solver() is None)
            for part in (widget, self.settings.layout().labelForField(widget)):
                part.setVisible(applies and not self.settings.isCollapsed())
        self.crs.setEnabled(bool((origin := self.origin()) and origin.inp))

    def _network_chosen(self) -> None:
        origin = self.origin()
        known = QgsCoordinateReferenceSystem.fromWkt(origin.crs) if origin and origin.crs else None
        self.crs.setCrs(known or QgsCoordinateReferenceSystem())
        self._enable()
        self.changed.emit(origin)

    def _browse(self) -> None:
        path = QFileDialog.getOpenFileName(self, tr("Open an EPANET model"), self._project.homePath(), inp_filter())[0]
        if path:
            self.open_file(path)

    def open_file(self, path: str) -> None:
        """Lists and chooses an EPANET model."""
        self.offer(next((one for one in self._files if one.inp == path), Origin(Path(path).name, path)))
        self.opened.emit(self.origin())

    def offer(self, origin: Origin) -> None:
        """Chooses this network, which is listed first if it is a file."""
        if origin.inp:
            self._files = [*(one for one in self._files if one.inp != origin.inp), origin]
        self.list_networks(origin)
        if origin.is_same(self.origin()):
            self.chosen.emit(self.origin())

    def list_networks(self, chosen: Origin | None = None) -> None:
        """The files opened so far, and the networks among the project's layers; and the other layers too."""
        self.layers.list_layers()
        before = self.origin()
        chosen = chosen or before
        found = [(layers["nodes"].name(), layers) for layers in own_networks(self._project)]
        tool, layers = other_tool(self._project)
        found += [(tr("{tool} layers", tool=tool), layers)] if layers else []
        self._origins = [Origin(name, layers={role: one.id() for role, one in own.items()}) for name, own in found]
        self._origins += self._files
        same = (
            n
            for n, one in enumerate(self._origins)
            if one == chosen or (chosen and one.layers and one.layers == chosen.layers)
        )
        with quiet(self.network):
            self.network.clear()
            self.network.addItems([origin.name for origin in self._origins] or [tr("Open an EPANET model…")])
            self.network.setCurrentIndex(next(same, 0))
        if self.origin() != before:
            self._network_chosen()
        self._enable()

    def origin(self) -> Origin | None:
        """The chosen network."""
        return self._origins[self.network.currentIndex()] if self._origins else None

    def request(self) -> Request:
        """What the form holds, or an `InputError`."""
        origin, weights = self.origin(), Weights(*(box.value() for box in self.weights))
        if origin is None:
            raise InputError(tr("There is no network. Open an EPANET model first."))
        check_objective(weights, self.p.value(), 1, 1)
        if origin.inp:
            origin = replace(origin, crs=self.crs.crs().toWkt() if self.crs.crs().isValid() else "")
            self.offer(origin)
        chosen = Scenarios(HYDRAULICS[self.hydraulics.currentIndex()], SOURCE_SETS[self.sources.currentIndex()])
        return Request(
            origin,
            self.method.currentText() if self.solver() else tr("Design"),
            self.solver(),
            chosen if self.solver() else None,
            THREATS[self.threat.currentIndex()],
            HARMS[self.harm.currentIndex()],
            weights,
            self.p.value(),
            self.count.value(),
            self.budget.value() or None,
            not self.keep.isChecked(),
            self.layers.chosen(),
        )

    def solver(self) -> str | None:
        """The name of the chosen solver; None for the recommended method."""
        return (None, *SOLVERS)[self.method.currentIndex()]

    def state(self) -> dict[str, Any]:
        """What the project keeps of the form."""
        return {
            "count": self.count.value(),
            "p": self.p.value(),
            "weights": [box.value() for box in self.weights],
            "method": self.method.currentIndex() + RECOMMENDED,
            "hydraulics": self.hydraulics.currentIndex(),
            "harm": self.harm.currentIndex(),
            "sources": self.sources.currentIndex(),
            "threat": self.threat.currentIndex(),
            "budget": self.budget.value(),
            "keep": self.keep.isChecked(),
            "layers": self.layers.state(),
        }

    def restore(self, state: dict[str, Any], origins: list[Origin]) -> None:
        """From what `state` gave, with these networks listed and the last of them chosen."""
        self.count.setValue(state.get("count", 5))
        self.method.setCurrentIndex(state.get("method", RECOMMENDED) - RECOMMENDED)
        self.hydraulics.setCurrentIndex(state.get("hydraulics", 0))
        self.harm.setCurrentIndex(state.get("harm", 0))
        self.sources.setCurrentIndex(state.get("sources", 0))
        self.threat.setCurrentIndex(state.get("threat", THREATS.index(ANY)))
        self.budget.setValue(state.get("budget", 0))
        self.keep.setChecked(state.get("keep", True))
        self.layers.restore(state.get("layers", {}))
        for box, value in zip((self.p, *self.weights), (state.get("p", 0.95), *state.get("weights", Weights()))):
            box.setValue(value)
        self._files, self._origins = [], []
        self.list_networks()
        with quiet(self):
            for origin in origins:
                self.offer(origin)
        self.changed.emit(self.origin())
