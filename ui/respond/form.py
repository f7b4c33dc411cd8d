"""The Respond tab's form: when the crews can act, and what they can do."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QWidget

from ...core.incident.respond.handed import CREW_DELAY_HOURS
from ...core.incident.respond.response import TIME_LIMIT_S
from ...core.incident.respond.terms import MAX_ACTIONS, Crews
from ...core.runtime.text import tr
from ...sensor_placement_plugin.layers.layer_data import level
from ...sensor_placement_plugin.read.sheets import Features
from ..common.widgets import number_box, quiet, row, shrinkable

VERSION = 1
_DEFAULTS = {
    "delay_hours": CREW_DELAY_HOURS, "hydrant_count": Crews.hydrant_count, "closure_count": Crews.closure_count,
    "flush_m3h": Crews.flush_m3h, "flush_hours": Crews.flush_hours, "min_pressure_m": Crews.min_pressure_m,
    "time_limit_s": TIME_LIMIT_S,
}  # fmt: skip


class LayerBox(QComboBox):
    """The user's own point layers, listed afresh when it opens.

    QGIS's box for layers signals a change whenever any layer comes or goes, and takes a neighbour for a lost one.
    """

    def __init__(self, project: QgsProject, nothing: str) -> None:
        super().__init__()
        self._project, self._nothing = project, nothing
        shrinkable(self)
        self.choose("")

    def choose(self, layer_id: object) -> None:
        """Takes none if the project has no such layer."""
        with quiet(self):
            self.clear()
            self.addItem(self._nothing, "")
            for layer in sorted(self._project.mapLayers().values(), key=lambda layer: layer.name()):
                points = (
                    isinstance(layer, QgsVectorLayer) and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
                )
                if points and level(layer) is None:
                    self.addItem(layer.name(), layer.id())
        self.setCurrentIndex(max(self.findData(layer_id), 0))

    def showPopup(self) -> None:
        """Lists the layers that the project has now."""
        self.choose(self.currentData())
        super().showPopup()

    def features(self) -> Features | None:
        """In a form that any thread may read."""
        self.choose(self.currentData())
        return Features(self._project.mapLayer(self.currentData())) if self.currentData() else None


class RespondForm(QWidget):
    """`numbers` and `layers` hold the controls under the names by which the project stores them."""

    edited = pyqtSignal()

    def __init__(self, project: QgsProject) -> None:
        super().__init__()
        boxes = {  # the largest value, the step, the decimals, the unit and the tip
            "delay_hours": (48, 0.5, 2, tr(" h"), tr("From the present time of the trace until the crews act.")),
            "hydrant_count": (MAX_ACTIONS, 1, 0, "", tr("The most hydrants that the crews can open.")),
            "closure_count": (MAX_ACTIONS, 1, 0, "", tr("The most valves that the crews can close.")),
            "flush_m3h": (5000, 10, 0, tr(" m³/h"), tr("What an open hydrant draws while the pressure suffices.")),
            "flush_hours": (96, 1, 1, tr(" h"), tr("How long a hydrant stays open.")),
            "min_pressure_m": (200, 1, 0, tr(" m"), tr("No customer is taken below this pressure.")),
            "time_limit_s": (3600, 30, 0, tr(" s"), tr("The best plan so far is shown by then.")),
        }
        self.numbers, self.layers = {}, {}
        for name, (most, step, decimals, unit, tip) in boxes.items():
            self.numbers[name] = box = number_box(_DEFAULTS[name], most, step, decimals)
            box.setSuffix(unit)
            box.setToolTip(tip)
            box.valueChanged.connect(self.edited)
        for name, everywhere, tip in (
            ("hydrants", tr("At any junction"), tr("A layer of hydrants along the pipes.")),
            ("valves", tr("On any pipe"), tr("A layer of valves, each on the pipe that it closes.")),
        ):
            self.layers[name] = choice = LayerBox(project, everywhere)
            choice.setToolTip(tip)
            choice.activated.connect(self.edited)
        self.more = QgsCollapsibleGroupBoxBasic(tr("Flushing and limits"))
        more, form = QFormLayout(self.more), QFormLayout(self)
        more.addRow(tr("Flow of a hydrant"), self.numbers["flush_m3h"])
        more.addRow(tr("Open for"), self.numbers["flush_hours"])
        more.addRow(tr("Least pressure"), self.numbers["min_pressure_m"])
        more.addRow(tr("Search for at most"), self.numbers["time_limit_s"])
        self.more.setCollapsed(True)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(tr("Crews can act in"), self.numbers["delay_hours"])
        form.addRow(tr("Hydrants to open"), row(self.numbers["hydrant_count"], self.layers["hydrants"]))
        form.addRow(tr("Valves to close"), row(self.numbers["closure_count"], self.layers["valves"]))
        form.addRow(self.more)

    def state(self) -> dict[str, Any]:
        """For the project. A layer is its id, or empty."""
        return {
            "version": VERSION,
            **{name: box.value() for name, box in self.numbers.items()},
            **{name: box.currentData() for name, box in self.layers.items()},
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """What is missing or unreadable takes its default."""
        with quiet(self):
            for name, box in self.numbers.items():
                value = state.get(name)
                box.setValue(value if isinstance(value, (int, float)) else _DEFAULTS[name])
            for name, choice in self.layers.items():
                choice.choose(state.get(name, ""))
