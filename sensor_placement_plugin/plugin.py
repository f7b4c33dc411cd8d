"""The plugin as QGIS sees it: a provider, and with a GUI also a dock, a toolbar button and a menu."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import Qt

from ..core.runtime.text import set_language
from .provider import Provider


class SensorPlacementPlugin:
    """`iface` is None where QGIS has no window."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.provider: Provider | None = None
        self.dock: Any = None
        self.commands: Any = None
        set_language(QgsApplication.locale())

    def initProcessing(self) -> None:
        """Adds the algorithms. `qgis_process` calls only this."""
        registry = QgsApplication.processingRegistry()
        if self.provider is None and registry.providerById(Provider.ID) is None:
            self.provider = Provider()
            registry.addProvider(self.provider)
            self.provider.refreshAlgorithms()  # only now can the models find the algorithms that they use

    def initGui(self) -> None:
        """Adds the dock, hidden, with its button and menu."""
        from ..ui.commands import Commands  # qgis_process has no use for widgets
        from ..ui.dock import Dock

        self.initProcessing()
        self.dock = Dock(QgsProject.instance(), self._iface.mapCanvas(), self._iface.mainWindow())
        self._iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.dock.hide()
        self.commands = Commands(self._iface, self.dock)

    def unload(self) -> None:
        """Stops all work, and takes away all that was added."""
        if self.dock is not None:
            self.commands.shut_down()
            self.dock.shut_down()
            self._iface.removeDockWidget(self.dock)
            self.dock.deleteLater()
            self.dock = self.commands = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(Provider.ID)
            self.provider = None
