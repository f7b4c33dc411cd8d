"""The dock: a tab for each step of the work, tied to the project."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget, QgsMapCanvas, QgsScrollArea
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QApplication, QFrame, QMessageBox, QTabWidget, QWidget

from ..core.runtime.text import tr
from ..sensor_placement_plugin.changes import Stamp
from ..sensor_placement_plugin.recipe import Workspace
from ..sensor_placement_plugin.runs import Run, events
from .alarm.panel import AlarmPanel
from .common.map_view import MapView
from .common.panel import Panel
from .common.session import Session
from .common.widgets import Text, column, holder, quiet
from .design.panel import DesignPanel
from .follow.tool import WaterFollower
from .header import Header
from .help import Help
from .print_layout import add_layout
from .respond.panel import RespondPanel
from .watch.panel import WatchPanel

_PAGES = {"design": "tutorial", "watch": "logs", "alarm": "alarm", "respond": "respond"}
_LOOK_EVERY_MS, _RETRY_MS = 1000, 200


class Dock(QgsDockWidget):
    """Holds the session and the map view, tells each tab when it is in sight, and follows the project."""

    layout_added = pyqtSignal(object)

    def __init__(self, project: QgsProject, canvas: QgsMapCanvas, parent: QWidget | None = None) -> None:
        super().__init__("Sensor Placement", parent)
        self.setObjectName("SensorPlacementDock")
        self.setMinimumWidth(320)
        self.session, self.view = Session(project, self), MapView(project, canvas)
        self.tabs = QTabWidget()
        self.design, self.alarm = DesignPanel(self.session, self.view), AlarmPanel(self.session, self.view)
        self.panels: dict[str, Panel] = {}
        for name, title, panel in (
            ("design", tr("Design"), self.design),
            ("watch", tr("Watch"), WatchPanel(self.session, self.view)),
            ("alarm", tr("Alarm"), self.alarm),
            ("respond", tr("Respond"), RespondPanel(self.session, self.view)),
        ):
            self.panels[name] = panel
            area = QgsScrollArea()
            area.setFrameShape(QFrame.Shape.NoFrame)
            area.setWidgetResizable(True)
            area.setWidget(panel)
            self.tabs.addTab(area, title)
        self.header = Header(self.session.history)
        self.water = WaterFollower(self.session, self.view, self.header.follow, self)
        self.help: Help | None = None
        self.network_name = Text()
        self.network_name.setWordWrap(False)
        self.network_name.setContentsMargins(6, 0, 6, 2)
        self.network_name.setToolTip(tr("All tabs work on this network. Choose another on the Design tab."))
        self.setWidget(holder(column(self.header, self.network_name, self.tabs)))
        self.widget().layout().setSpacing(0)
        self.widget().addActions([self.header.undo, self.header.redo])
        self.header.example.triggered.connect(self.load_example)
        self.header.layout_action.triggered.connect(self._add_layout)
        self.header.help.triggered.connect(self.show_help)
        # Layers are not touched from within the project's own signals, nor while it is half read.
        self._loading = False
        self._settled = QTimer(self)
        self._settled.setSingleShot(True)
        self._settled.timeout.connect(self._project_settled)
        self._lookout = QTimer(self)
        self._lookout.timeout.connect(self._look_for_edits)
        self._lookout.start(_LOOK_EVERY_MS)
        self.session.inputs_edited.connect(self._inputs_edited)
        self._outside = [
            (project.layerLoaded, self._project_loading),
            (project.cleared, self.session.clear),
            (project.readProject, self.session.read),
            (project.writeProject, self.session.write),
            (project.writeProject, self.view.own.note_looks),
            (project.writeMapLayer, self.view.own.files.store_source),
            (project.layerWasAdded, self._layer_added),
            (project.crsChanged, self._system_changed),
            (project.layersAdded, self._project_changed),
            (project.layersRemoved, self._project_changed),
            (events.run_finished, self._toolbox_run),
        ]
        for signal, slot in self._outside:
            signal.connect(slot)
        self.tabs.currentChanged.connect(self._activate)
        self.visibilityChanged.connect(self._activate)
        self.session.replaced.connect(self._restore)
        self.session.taken_back.connect(self._taken_back)
        for signal in (self.session.runs_changed, self.session.network_changed, self.design.form.changed):
            signal.connect(self._name_network)
        self.session.tab_wanted.connect(self.open_tab)
        self._restore()

    def open_tab(self, name: str, handed: Any = None) -> None:
        """Brings a tab into sight, after giving it what another has `handed` over."""
        if handed is not None:
            self.panels[name].receive(handed)
        self.tabs.setCurrentIndex(list(self.panels).index(name))

    def load_example(self) -> None:
        """Sets up every tab with the example town, and opens the first. It asks before it puts anything aside."""
        self.setUserVisible(True)
        if names := [name for panel in self.panels.values() if (name := panel.example_replaces())]:
            question = tr("The example will take the place of {names}. Undo brings that back. Load it?")
            escaped = f"<p>{escape(question.format(names=', '.join(names)))}</p>"
            if QMessageBox.question(self, tr("Load the example"), escaped) != QMessageBox.StandardButton.Yes:
                return
        self.session.remember(tr("Load the example"))
        self.open_tab("design")
        for panel in self.panels.values():
            panel.load_example()

    def try_again(self) -> None:
        """Withdraws the errors and draws anew, once the engine is there."""
        for panel in self.panels.values():
            panel.clear_messages()
        self.panels[self.session.tab].draw()
        if self.session.network and self.session.network.inp:
            self.design.show_network(self.session.network)

    def show_help(self) -> None:
        """Opens the manual at the page for the tab in sight."""
        self.help = self.help or Help(self)
        self.help.open_page(_PAGES[self.session.tab])

    def _name_network(self, *_: object) -> None:
        origin = self.session.origin
        self.network_name.say(tr("Network: {name}", name=origin.name) if origin else "")

    def _add_layout(self) -> None:
        title, line = self.panels[self.session.tab].caption()
        project = self.session.project
        self.layout_added.emit(
            add_layout(project, self.view.canvas, title or project.title() or self.windowTitle(), line)
        )

    def _taken_back(self, tab: str) -> None:
        if tab == "design":
            self.design.draw()
        else:
            self.panels[tab].restore()
        self.open_tab(tab)

    def _layer_added(self, layer: Any) -> None:
        if not self._loading:
            self.view.layer_added(layer)

    def _system_changed(self) -> None:
        if not self._loading:
            self.view.follow_project()

    def _restore(self) -> None:
        self._loading = False
        self.view.adopt()
        self.water.stop()
        with quiet(self.tabs):
            self.open_tab(self.session.tab if self.session.tab in self.panels else "design")
        for panel in self.panels.values():
            panel.stop()
            panel.active = False
        for panel in self.panels.values():  # only now, since one may stir another
            panel.restore()
        self._project_changed()

    def _project_changed(self, *_: object) -> None:
        self._settled.start(0)

    def _project_loading(self, *_: object) -> None:
        self._loading = True

    def _may_touch_layers(self) -> bool:
        """A prompt, such as that for a transformation, runs the timers in the midst of whatever opened it."""
        return not self._loading and QApplication.activeModalWidget() is None

    def _project_settled(self) -> None:
        if self._may_touch_layers():
            self.view.own.settle_in()
            self.water.tidy()
            self.design.form.list_networks()
        self._activate()

    def _look_for_edits(self) -> None:
        if self._may_touch_layers():
            self.session.is_up_to_date()

    def _inputs_edited(self) -> None:
        self.water.close()
        for panel in self.panels.values():
            panel.inputs_edited()

    def _activate(self, *_: object) -> None:
        if sip.isdeleted(self) or sip.isdeleted(self.tabs):  # QGIS's window is being taken down
            return
        if not self._may_touch_layers():
            self._settled.start(_RETRY_MS)
            return
        self.session.tab = list(self.panels)[self.tabs.currentIndex()]
        if not self.isVisible():
            self.water.close()
        for name, panel in self.panels.items():
            panel.set_active(self.isVisible() and name == self.session.tab)

    def _toolbox_run(self, run: Run, workspace: Workspace, stamps: Mapping[str, Stamp]) -> None:
        """Its layers are on the map already, so the dock's own make way until a design is picked or edited."""
        self.design.follower.cancel()
        if not any(panel.active for panel in self.panels.values() if panel is not self.design):
            self.view.clear()
        self.session.keep(run, workspace, stamps)
        self.session.add(run)
        self.design.form.offer(run.recipe.origin)

    def shut_down(self) -> None:
        """Stops all work and stores the state, before the plugin goes."""
        for signal, slot in self._outside:
            signal.disconnect(slot)
        self.visibilityChanged.disconnect(self._activate)
        self._settled.stop()
        self._lookout.stop()
        for panel in self.panels.values():
            panel.stop()
            panel.tool.deleteLater()
        self.water.shut_down()
        self.view.own.leave()
        self.session.write()
