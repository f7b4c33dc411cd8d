"""A new user's first hour, run inside QGIS by `screenshots.py`: from installing the zip to an alarm."""

from __future__ import annotations

import os
import shutil
import sys
import traceback
from pathlib import Path
from typing import Any, Callable

import processing
import pyplugin_installer
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit, QToolBar
from qgis.utils import iface, plugins

WINDOW, CANVAS = iface.mainWindow(), iface.mapCanvas()


def wait(condition: Callable[[], object]) -> None:
    QTest.qWait(400)
    while not condition() or CANVAS.isDrawing():
        QTest.qWait(100)


def picture(name: str, widget: Any = WINDOW) -> None:
    iface.messageBar().clearWidgets()
    wait(lambda: True)
    widget.grab().save(str(Path(os.environ["TOUR_IMAGES"]) / f"{name}.png"))


def run_dialog(algorithm: str, **parameters: object) -> None:
    dialog = processing.createAlgorithmDialog(f"sensorplacement:{algorithm}", parameters)
    dialog.resize(860, 640)
    dialog.show()
    picture(f"{algorithm}-dialog", dialog)
    dialog.runButton().click()
    wait(dialog.wasExecuted)
    dialog.close()


def toolbox(model: str) -> None:
    box = WINDOW.findChild(QDockWidget, "ProcessingToolbox")
    box.show()
    box.findChild(QLineEdit).setText("Sensor Placement")
    WINDOW.resizeDocks([box], [350], Qt.Orientation.Horizontal)
    run_dialog("importinp", INP=model)
    picture("network")
    QgsProject.instance().clear()
    run_dialog("greedy", INP=model, OUTPUT_COVERAGE="TEMPORARY_OUTPUT")
    picture("placement")
    box.hide()


def dock() -> None:
    plugin = plugins["sensor_placement"]
    panel = plugin.dock
    design, alarm = panel.design, panel.alarm

    def settle() -> None:
        wait(lambda: not any(worker.busy for tab in (design, alarm) for worker in (tab.worker, tab.follower)))

    QgsProject.instance().removeAllMapLayers()
    plugin.commands.show_dock.trigger()
    WINDOW.resizeDocks([panel], [350], Qt.Orientation.Horizontal)
    design.form.sources.setCurrentIndex(2)
    design.form.weights[1].setValue(1)
    for count, method in ((3, 0), (6, 2)):
        design.form.count.setValue(count)
        design.form.method.setCurrentIndex(method)
        design.form.run.click()
        settle()
    design.compared.setCurrentIndex(2)
    design.compared.activated.emit(2)
    settle()
    picture("design")

    panel.tabs.setCurrentIndex(1)
    settle()
    alarm.now.setText("2026-03-14 04:00")
    alarm.table.cellWidget(0, 2).setText("2026-03-14 03:20")
    alarm.table.cellWidget(0, 1).setCurrentIndex(1)
    alarm.table.cellWidget(4, 1).setCurrentIndex(2)
    settle()
    extent = CANVAS.extent()
    QTest.mouseClick(alarm.bars.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, QPoint(20, 30))
    CANVAS.setExtent(extent)
    picture("alarm")
    iface.mainWindow().findChild(QDockWidget, "Layers").hide()
    QgsApplication.setUITheme("Night Mapping")
    picture("alarm-dark", panel)
    panel.tabs.setCurrentIndex(0)
    settle()
    picture("design-dark", panel)


def tour() -> None:
    try:
        QgsApplication.setFont(QFont("DejaVu Sans", 9))
        WINDOW.setGeometry(0, 0, 1400, 960)
        for bar in WINDOW.findChildren(QToolBar):
            bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mPluginToolBar"))
        WINDOW.findChild(QDockWidget, "Browser").hide()
        pyplugin_installer.instance().installFromZipFile(os.environ["TOUR_ZIP"])
        iface.newProject()
        toolbox(os.path.basename(shutil.copy(os.environ["TOUR_MODEL"], ".")))
        dock()
    except Exception as error:
        fail(type(error), error, error.__traceback__)
    os._exit(0)


def fail(*error: Any) -> None:
    traceback.print_exception(*error, file=sys.__stderr__)
    os._exit(1)


sys.excepthook = fail
QTimer.singleShot(500, tour)
