"""The plugin with its real widgets on a real canvas, and a hand to click them."""

import time
from pathlib import Path

from qgis.core import QgsPointXY, QgsProject
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QCoreApplication, QEvent, Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMainWindow, QMenu, QToolBar

import sensor_placement
from sensor_placement.sensor_placement_plugin.recipe import Origin
from sensor_placement.ui.common.worker import Worker
from sensor_placement.ui.design.form import RECOMMENDED


class Desk(QMainWindow):
    """Also the part of QGIS's `iface` that the plugin uses, which exists only inside the application."""

    def __init__(self):
        super().__init__()
        self.canvas, self.bar, self.menu, self.toolbar = QgsMapCanvas(), QgsMessageBar(self), QMenu(), QToolBar()
        self.mapCanvas, self.messageBar, self.mainWindow = lambda: self.canvas, lambda: self.bar, lambda: self
        self.addToolBarIcon, self.removeToolBarIcon = self.toolbar.addAction, self.toolbar.removeAction
        self.addPluginToMenu = lambda _, action: self.menu.addAction(action)
        self.removePluginMenu = lambda _, action: self.menu.removeAction(action)
        self.addTabifiedDockWidget = self.addDockWidget
        self.openLayoutDesigner = lambda layout: None
        self.setCentralWidget(self.canvas)
        self.resize(1300, 1000)
        self.show()
        self.load()

    def load(self):
        self.plugin = sensor_placement.classFactory(self)
        self.plugin.initGui()
        self.dock = self.plugin.dock
        self.design, self.alarm, self.session = self.dock.design, self.dock.alarm, self.dock.session
        self.toolbar.actions()[0].trigger()
        self.resizeDocks([self.dock], [350], Qt.Orientation.Horizontal)
        self.settle()

    def unload(self):
        self.plugin.unload()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        QCoreApplication.processEvents()

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            QCoreApplication.processEvents()
            time.sleep(0.002)

    def settle(self):
        for _ in range(2):  # one job's end may start the next
            QTest.qWait(5)
            self.until(lambda: not any(worker.busy for worker in self.dock.findChildren(Worker)))

    def click(self, widget, *position, wait=True):
        assert widget.isVisible() and widget.isEnabled()
        QTest.mouseClick(widget, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, *position)
        if wait:
            self.settle()

    def pixel(self, name):
        network = self.session.workspace(self.session.current.recipe).network
        point = QgsPointXY(*network.xy[network.nodes.position[name]].tolist())
        return self.canvas.getCoordinateTransform().transform(point).toQPointF().toPoint()

    def click_node(self, name, wait=True):
        self.click(self.canvas.viewport(), self.pixel(name), wait=wait)

    def drag(self, name, to):
        for event, node in ((QTest.mousePress, name), (QTest.mouseRelease, to)):
            event(self.canvas.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, self.pixel(node))
        self.settle()

    def press(self, action):
        self.click(self.dock.header.widgetForAction(action))

    def enter(self, line, text):
        line.clear()
        QTest.keyClicks(line, text)
        QTest.keyClick(line, Qt.Key.Key_Return)
        self.settle()

    def pick(self, box, steps=1):
        for _ in range(steps):
            QTest.keyClick(box, Qt.Key.Key_Down)
        self.settle()

    def open_tab(self, name):
        number = list(self.dock.panels).index(name)
        self.click(self.dock.tabs.tabBar(), self.dock.tabs.tabBar().tabRect(number).center())

    def place(self, path, count, wait=True, method=0, **choices):
        """`method` is a position in SOLVERS, or RECOMMENDED."""
        form = self.design.form
        form.offer(Origin(Path(path).name, str(path)))
        form.count.setValue(count)
        form.method.setCurrentIndex(method - RECOMMENDED)
        for name, index in choices.items():
            getattr(form, name).setCurrentIndex(index)
        self.click(form.run, wait=wait)

    @property
    def sensors(self):
        return self.session.current.placement.sensor_ids

    @property
    def total(self):
        return self.design.results.cells["objective"][0].text()

    def drawn(self, kind, field="node_id"):
        return [feature[field] for feature in self.dock.view.layers()[kind].getFeatures()]

    def report_from(self, panel, monkeypatch):
        """The page that the tab hands to the browser."""
        pages = []
        monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: pages.append(Path(url.toLocalFile()).read_text()))
        self.click(panel.report_button)
        self.until(lambda: pages)
        return pages[0]

    def save_project(self, path):
        assert QgsProject.instance().write(str(path))
