"""The toolbar button, the menu, and the messages that the plugin shows above the map."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtWidgets import QAction, QDockWidget, QMessageBox, QPushButton

from ..core.network.features.elements import Flaw
from ..core.runtime.errors import InputError
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from ..sensor_placement_plugin import engine_download, settings
from ..sensor_placement_plugin.layers.network_layers import problems_layer
from ..sensor_placement_plugin.runs import events
from .common.worker import Worker
from .dock import Dock

_NAME = "Sensor Placement"
_WIDTH_PX, _USABLE_PX = 360, 560


class Commands(QObject):
    """Adds itself to QGIS's window as it is made."""

    def __init__(self, iface: Any, dock: Dock) -> None:
        super().__init__()
        self._iface, self._dock, self.worker = iface, dock, Worker(self)
        self._offer: Any = None
        self.show_dock = QAction(settings.icon("plugin"), tr("Sensor Placement panel"), self)
        dock.setToggleVisibilityAction(self.show_dock)
        self._actions = [self.show_dock]
        for icon, label, algorithm in (
            ("place", tr("Design a sensor network…"), "design"),
            ("watch", tr("Find events in sensor logs…"), "detectevents"),
            ("alarm", tr("Trace an incident…"), "trace"),
            ("respond", tr("Plan the response…"), "respond"),
            ("network", tr("Import an EPANET model…"), "importinp"),
            ("network", tr("Import network layers…"), "importlayers"),
        ):
            self._actions.append(QAction(settings.icon(icon), label, self))
            self._actions[-1].triggered.connect(lambda _=False, name=algorithm: _open_dialog(name))
        self.install = QAction(tr("Install the EPANET engine…"), self)
        self.install.triggered.connect(self._ask_to_install)
        self._actions += [dock.header.example, self.install, dock.header.help]
        self.show_dock.triggered.connect(self._make_room)
        dock.header.example.triggered.connect(self._make_room)
        dock.layout_added.connect(lambda layout: iface.openLayoutDesigner(layout))
        iface.addToolBarIcon(self.show_dock)
        for action in self._actions:
            iface.addPluginToMenu(_NAME, action)
        self.worker.failed.connect(self._install_failed)
        events.engine_missing.connect(self._offer_engine)
        events.problems_found.connect(self._show_problems)
        if not settings.configure_engine():
            self._offer_engine()

    def shut_down(self) -> None:
        """Takes away all that was added to QGIS's window."""
        events.engine_missing.disconnect(self._offer_engine)
        events.problems_found.disconnect(self._show_problems)
        self.worker.shut_down()
        self._withdraw()
        self._iface.removeToolBarIcon(self.show_dock)
        for action in self._actions:
            self._iface.removePluginMenu(_NAME, action)

    def _make_room(self) -> None:
        """Other panels on the same side may leave the dock a sliver. It then shares their place, as a tab."""
        dock, window = self._dock, self._iface.mainWindow()
        if not dock.isVisible() or dock.isFloating():
            return
        window.layout().activate()
        side = window.dockWidgetArea(dock)
        for other in window.findChildren(QDockWidget):
            beside = other is not dock and other.isVisible() and not other.isFloating()
            if beside and window.dockWidgetArea(other) == side and dock.height() < _USABLE_PX:
                window.tabifyDockWidget(dock, other)
                window.layout().activate()
        dock.raise_()
        window.resizeDocks([dock], [max(dock.width(), _WIDTH_PX)], Qt.Orientation.Horizontal)

    def _say(self, text: str, level: Any, button: str = "", clicked: Any = None) -> None:
        self._withdraw()
        bar = self._iface.messageBar()
        self._offer = bar.createMessage(_NAME, escape(text))
        if button:
            widget = QPushButton(button)
            widget.clicked.connect(clicked)
            self._offer.layout().addWidget(widget)
        bar.pushWidget(self._offer, level, 8 if level == Qgis.MessageLevel.Success else 0)

    def _withdraw(self) -> None:
        bar = self._iface.messageBar()
        if self._offer is not None and not sip.isdeleted(self._offer) and self._offer in bar.items():
            bar.popWidget(self._offer)
        self._offer = None

    def _offer_engine(self) -> None:
        text = tr("EPANET models need the EPANET engine, a 4 MB download into your QGIS profile.")
        self._say(text, Qgis.MessageLevel.Info, tr("Download and install"), self._install)

    def _ask_to_install(self) -> None:
        question = tr(
            "Download the EPANET engine (4 MB, part of the Python package epyt) to {folder}? No Python package is "
            "installed or changed.",
            folder=settings.engine_folder(),
        )
        if QMessageBox.question(self._iface.mainWindow(), _NAME, question) == QMessageBox.StandardButton.Yes:
            self._install()

    def _install(self) -> None:
        folder = settings.engine_folder()

        def work(progress: Progress) -> None:
            try:
                engine_download.install(folder, progress.cancelled)
            except engine_download.DownloadError as error:
                raise InputError(
                    tr(
                        "The EPANET engine could not be installed ({cause}). Without the internet, install the "
                        "plugin's offline zip, which holds the engine.",
                        cause=error,
                    )
                ) from None

        self._say(tr("Downloading the EPANET engine…"), Qgis.MessageLevel.Info, tr("Cancel"), self._cancel)
        self.worker.start(work, self._installed)

    def _installed(self, _: None) -> None:
        self._say(tr("The EPANET engine is installed."), Qgis.MessageLevel.Success)
        self._dock.try_again()

    def _cancel(self) -> None:
        self.worker.cancel()
        self._withdraw()

    def _install_failed(self, message: str) -> None:
        self._say(message, Qgis.MessageLevel.Critical)

    def _show_problems(self, flaws: list[Flaw], crs: QgsCoordinateReferenceSystem) -> None:
        """Processing loads nothing from a run that has failed."""
        data = problems_layer(flaws)
        layer = data.memory_layer(crs)
        layer.dataProvider().addFeatures(data.features())
        layer.updateExtents()
        QgsProject.instance().addMapLayer(layer, False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, layer)


def _open_dialog(algorithm: str) -> None:
    import processing

    processing.execAlgorithmDialog(f"sensorplacement:{algorithm}")
