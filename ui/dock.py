"""The dock: two tabs, tied to the project."""

from __future__ import annotations

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget, QgsMapCanvas, QgsScrollArea
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QFrame, QTabWidget, QWidget

from ..core.text import tr
from ..sensor_placement_plugin.recipe import Workspace
from ..sensor_placement_plugin.runs import Run, events
from .alarm_panel import AlarmPanel
from .design_panel import DesignPanel
from .map_view import MapView
from .session import Session


class Dock(QgsDockWidget):
    def __init__(self, project: QgsProject, canvas: QgsMapCanvas, parent: QWidget | None = None) -> None:
        super().__init__("Sensor Placement", parent)
        self.setObjectName("SensorPlacementDock")
        self.setMinimumWidth(320)
        self.session, self.view = Session(project, self), MapView(project, canvas)
        self.design, self.alarm = DesignPanel(self.session, self.view), AlarmPanel(self.session, self.view)
        self.tabs = QTabWidget()
        for panel, title in ((self.design, tr("Design")), (self.alarm, tr("Alarm"))):
            area = QgsScrollArea()
            area.setFrameShape(QFrame.Shape.NoFrame)
            area.setWidgetResizable(True)
            area.setWidget(panel)
            self.tabs.addTab(area, title)
        self.setWidget(self.tabs)
        # Layers are not touched from within the project's own signals.
        self._settled = QTimer(self)
        self._settled.setSingleShot(True)
        self._settled.timeout.connect(self._project_settled)
        self._outside = [
            (project.cleared, self.session.clear),
            (project.readProject, self.session.read),
            (project.writeProject, self.session.write),
            (project.layersAdded, self._project_changed),
            (project.layersRemoved, self._project_changed),
            (events.run_finished, self._toolbox_run),
        ]
        for signal, slot in self._outside:
            signal.connect(slot)
        self.tabs.currentChanged.connect(self._activate)
        self.visibilityChanged.connect(self._activate)
        self.session.replaced.connect(self._restore)
        self._restore()

    def _restore(self) -> None:
        self.view.forget()
        for panel in (self.design, self.alarm):
            panel.stop()
            panel.active = False
            panel.restore()
        self._project_changed()

    def _project_changed(self, *_: object) -> None:
        self._settled.start(0)

    def _project_settled(self) -> None:
        self.design.form.list_networks()
        self._activate()

    def _activate(self, *_: object) -> None:
        for number, panel in enumerate((self.design, self.alarm)):
            panel.set_active(self.isVisible() and number == self.tabs.currentIndex())

    def _toolbox_run(self, run: Run, workspace: Workspace) -> None:
        """Its layers are on the map already, so the dock's own make way until a design is picked or edited."""
        self.design.follower.cancel()
        if not self.alarm.active:
            self.view.clear()
        self.session.add(run, workspace)
        self.design.form.offer(run.recipe.origin)

    def shut_down(self) -> None:
        for signal, slot in self._outside:
            signal.disconnect(slot)
        self.visibilityChanged.disconnect(self._activate)
        self._settled.stop()
        for panel in (self.design, self.alarm):
            panel.stop()
            panel.tool.deleteLater()
        self.session.write()
