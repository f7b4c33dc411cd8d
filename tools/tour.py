"""A new user's first hour, run inside QGIS by `screenshots.py`: from installing the zip to an alarm."""

from __future__ import annotations

import os
import shutil
import sys
import traceback
from datetime import datetime, timedelta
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
START = datetime(2026, 3, 14, 1)


def wait(condition: Callable[[], object]) -> None:
    QTest.qWait(400)
    while not condition() or CANVAS.isDrawing():
        QTest.qWait(100)


def picture(name: str, widget: Any = WINDOW) -> None:
    iface.messageBar().clearWidgets()
    plugins["processing"].resultsDock.hide()
    iface.layerTreeView().expandAll()
    wait(lambda: True)
    widget.grab().save(str(Path(os.environ["TOUR_IMAGES"]) / f"{name}.png"))


def run_dialog(algorithm: str, **parameters: object) -> None:
    dialog = processing.createAlgorithmDialog(f"sensorplacement:{algorithm}", parameters)
    dialog.resize(860, 640)
    dialog.show()
    picture("dialog", dialog)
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
    box.hide()
    picture("placement")


def alarm_hours(table: Any, placement: Any) -> dict[int, float]:
    """By sensor, for the scenario that raises two alarms soonest."""
    entries, rows, sensors = table.entries_at(table.nodes.find(placement.sensor_ids))
    hours = table.entry_hours[entries]
    second = min((at for at in range(1, len(rows)) if rows[at] == rows[at - 1]), key=hours.__getitem__)
    return {int(sensors[at]): float(hours[at]) for at in (second - 1, second)}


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
    design.form.hydraulics.setCurrentIndex(1)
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
    times = alarm_hours(panel.session.workspace(panel.session.current.recipe).table, panel.session.current.placement)
    for row, hours in times.items():
        alarm.table.cellWidget(row, 2).setText(f"{START + timedelta(hours=hours):%Y-%m-%d %H:%M}")
        alarm.table.cellWidget(row, 1).setCurrentIndex(1)
    settle()
    extent = CANVAS.extent()
    QTest.mouseClick(alarm.bars.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, QPoint(20, 10))
    CANVAS.setExtent(extent)
    picture("alarm")
    QgsApplication.setUITheme("Night Mapping")
    picture("dark", panel)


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
