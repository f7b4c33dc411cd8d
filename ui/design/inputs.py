"""The layers that a design starts from: installed sensors, candidate sites and customers."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QComboBox

from ...core.runtime.text import tr
from ...core.tables.sheet import Sheet
from ...sensor_placement_plugin.changes import Contents
from ...sensor_placement_plugin.layers.layer_data import FORMAT_PROPERTY
from ...sensor_placement_plugin.read.sheets import Features
from ...sensor_placement_plugin.read.sites import COST_FIELDS, P_FIELDS
from ..common.widgets import quiet, shrinkable

# A layer whose name says what it holds is chosen when it is added, unless one is chosen already.
_TELLING_NAMES = {
    "installed": r"(installed|existing)([ _-]?(sensors|stations))?",
    "sites": r"(candidate[ _-]?)?sites|candidates",
    "customers": r"customers",
}
_USABLE_KINDS = "", "sensors", "stations"  # of the layers that the plugin has made


class ChosenLayers(NamedTuple):
    """Copies that any thread may read. `contents` is the same layers, for noticing later edits."""

    installed: Features | None
    sites: Features | None
    customers: Features | None
    p_field: str
    cost_field: str
    references: list[str]
    contents: Contents


class LayerBoxes(QObject):
    """A list of the project's layers for each role, and of the sites' fields for their cost and their p."""

    def __init__(self, project: QgsProject, parent: QObject) -> None:
        super().__init__(parent)
        self._project = project
        self._seen: set[str] = set()
        self.own_layers: Any = tuple  # gives the dock's own layers, which are no inputs
        self.boxes = {role: shrinkable(QComboBox()) for role in _TELLING_NAMES}
        self.cost, self.p = shrinkable(QComboBox()), shrinkable(QComboBox())
        self.boxes["sites"].currentIndexChanged.connect(self._list_fields)
        self.list_layers()

    def layer(self, role: str) -> QgsVectorLayer | None:
        """The chosen one."""
        return self._project.mapLayer(self.boxes[role].currentData() or "")

    def list_layers(self) -> None:
        """Keeps what is chosen."""
        own = list(self.own_layers())
        layers = [layer for layer in self._project.mapLayers().values() if _is_usable(layer) and layer not in own]
        nothing = {"installed": tr("None"), "sites": tr("Every node"), "customers": tr("The model's demands")}
        sites = self.boxes["sites"].currentData()
        for role, box in self.boxes.items():
            new = (one for one in layers if one.id() not in self._seen)
            telling = (one.id() for one in new if re.fullmatch(_TELLING_NAMES[role], one.name(), re.IGNORECASE))
            chosen = box.currentData() or next(telling, "")
            with quiet(box):
                box.clear()
                box.addItem(nothing[role], "")
                for layer in sorted(layers, key=lambda one: one.name().casefold()):
                    box.addItem(layer.name(), layer.id())
                box.setCurrentIndex(max(box.findData(chosen), 0))
        self._seen = {layer.id() for layer in layers}
        if self.boxes["sites"].currentData() != sites:
            self._list_fields()

    def _list_fields(self) -> None:
        layer = self.layer("sites")
        names = [] if layer is None else layer.fields().names()
        for box, usual in ((self.cost, COST_FIELDS), (self.p, P_FIELDS)):
            box.clear()
            box.addItem(tr("None"), "")
            for name in names:
                box.addItem(name, name)
            place = Sheet("", names, []).find(*usual)
            box.setCurrentIndex(0 if place is None else place + 1)
            box.setEnabled(bool(names))

    def chosen(self) -> ChosenLayers:
        """On the GUI thread."""
        layers = [self.layer(role) for role in self.boxes]
        references = [layer.id() for layer in layers if layer is not None]
        installed, sites, customers = (None if layer is None else Features(layer) for layer in layers)
        fields = self.p.currentData(), self.cost.currentData()
        return ChosenLayers(installed, sites, customers, *fields, references, Contents(references, self._project))

    def state(self) -> dict[str, str]:
        """What the project keeps."""
        boxes = {**self.boxes, "cost_field": self.cost, "p_field": self.p}
        return {name: box.currentData() for name, box in boxes.items()}

    def restore(self, state: dict[str, str]) -> None:
        """From what `state` gave. What it lacks is left to the layers' names."""
        self._seen = set()
        for box in self.boxes.values():
            box.setCurrentIndex(0)
        self.list_layers()
        for name, box in {**self.boxes, "cost_field": self.cost, "p_field": self.p}.items():
            if name in state:
                box.setCurrentIndex(max(box.findData(state[name]), 0))


def _is_usable(layer: Any) -> bool:
    if not isinstance(layer, QgsVectorLayer) or layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        return False
    return str(layer.customProperty(FORMAT_PROPERTY) or "").partition("/")[0] in _USABLE_KINDS
