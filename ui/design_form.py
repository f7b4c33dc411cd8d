"""The top of the Design tab: which network, how many sensors, and the main settings."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtWidgets import QComboBox, QFileDialog, QFormLayout, QPushButton, QSpinBox, QWidget

from ..algorithms.common.placing import solver_names
from ..algorithms.common.scenarios import hydraulics_names, inp_filter, source_names
from ..core import limits
from ..core.errors import InputError
from ..core.placement import SOLVERS
from ..core.problem import Weights, check_objective
from ..core.scenarios.settings import HYDRAULICS, SOURCE_SETS, Scenarios
from ..core.text import tr
from ..sensor_placement_plugin.recipe import Origin, Recipe, within_reach
from ..sensor_placement_plugin.tool_layers import other_tool, own_networks
from .widgets import column, number_box, quiet, row, shrinkable, tool_button

_CHOICES = "method", "hydraulics", "sources"


class DesignForm(QWidget):
    def __init__(self, project: QgsProject) -> None:
        super().__init__()
        self._project = project
        self._files: list[Origin] = []
        self._origins: list[Origin] = []
        self.network = shrinkable(QComboBox())
        self.browse = tool_button("mActionFileOpen.svg", tr("Open an EPANET model"))
        self.count = QSpinBox()
        self.count.setRange(1, limits.MAX_SENSORS)
        self.run = QPushButton(tr("Place sensors"))
        self.method = shrinkable(QComboBox(), solver_names())
        self.hydraulics = shrinkable(QComboBox(), hydraulics_names())
        self.sources = shrinkable(QComboBox(), source_names())
        self.p = number_box(0.95, 1, 0.01, 3)
        self.weights = [number_box(weight, 100, 0.5, 2) for weight in Weights()]
        self.settings = QgsCollapsibleGroupBoxBasic(tr("Settings"))
        form = QFormLayout(self.settings)
        form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        labels = (
            tr("Method"),
            tr("Hydraulics"),
            tr("Sources"),
            tr("Chance of an alarm"),
            tr("Weight: detection"),
            tr("Weight: identification"),
            tr("Weight: time"),
            tr("Weight: impact"),
        )
        for label, widget in zip(labels, (self.method, self.hydraulics, self.sources, self.p, *self.weights)):
            form.addRow(label, widget)
        self.settings.setCollapsed(True)
        top = QFormLayout()
        top.addRow(tr("Network"), row(self.network, self.browse))
        top.addRow(tr("Sensors"), row(self.count, self.run))
        self.setLayout(column(top, self.settings))
        self.browse.clicked.connect(self._browse)

    def _browse(self) -> None:
        path = QFileDialog.getOpenFileName(self, tr("Open an EPANET model"), self._project.homePath(), inp_filter())[0]
        if path:
            self.offer(Origin(Path(path).name, path))

    def offer(self, origin: Origin) -> None:
        if origin.inp and origin not in self._files:
            self._files.append(origin)
        self.list_networks(origin)

    def list_networks(self, chosen: Origin | None = None) -> None:
        """The files opened so far, and the networks among the project's layers."""
        chosen = chosen or self.origin()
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
        self.network.setEnabled(bool(self._origins))
        self.run.setEnabled(bool(self._origins))

    def origin(self) -> Origin | None:
        return self._origins[self.network.currentIndex()] if self._origins else None

    def request(self) -> tuple[Recipe, dict[str, Any]]:
        """The recipe and the problem's settings."""
        origin, weights = self.origin(), Weights(*(box.value() for box in self.weights))
        if origin is None:
            raise InputError(tr("There is no network. Open an EPANET model first."))
        check_objective(weights, self.p.value(), 1, 1)
        scenarios = Scenarios(HYDRAULICS[self.hydraulics.currentIndex()], SOURCE_SETS[self.sources.currentIndex()])
        return Recipe(origin, within_reach(scenarios)), {"weights": weights, "detection_probability": self.p.value()}

    def solver(self) -> str:
        return SOLVERS[self.method.currentIndex()]

    def state(self) -> dict[str, Any]:
        values = {"count": self.count.value(), "p": self.p.value(), "weights": [box.value() for box in self.weights]}
        return {**values, **{name: getattr(self, name).currentIndex() for name in _CHOICES}}

    def restore(self, state: dict[str, Any], origins: list[Origin]) -> None:
        self.count.setValue(state.get("count", 5))
        for name in _CHOICES:
            getattr(self, name).setCurrentIndex(state.get(name, 0))
        for box, value in zip((self.p, *self.weights), (state.get("p", 0.95), *state.get("weights", Weights()))):
            box.setValue(value)
        self._files, self._origins = [], []
        self.list_networks()
        for origin in origins:
            self.offer(origin)
