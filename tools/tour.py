"""The tutorial, step for step, run inside QGIS by `screenshots.py`. Each control is found by the tutorial's words."""

from __future__ import annotations

import os
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import processing
import pyplugin_installer
from qgis.core import QgsLayoutExporter, QgsPointXY, QgsProject
from qgis.PyQt.QtCore import QSize, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAbstractButton, QDockWidget, QLineEdit
from qgis.utils import iface, plugins

WINDOW, CANVAS = iface.mainWindow(), iface.mapCanvas()


def plugin() -> Any:
    """It exists only once the zip is installed."""
    return plugins["sensor_placement"]


def settle() -> None:
    """Waits until the dock and the map are idle."""
    workers = plugin().dock.findChildren(type(plugin().commands.worker))
    for _ in range(2):
        QTest.qWait(300)
        while CANVAS.isDrawing() or any(worker.busy for worker in workers):
            QTest.qWait(50)


def press(label: str) -> None:
    """Clicks the dock's one visible button of this name, which the tutorial must name too."""
    tutorial = Path(sys.modules["sensor_placement"].__path__[0]) / "docs" / "tutorial.md"
    if f"*{label}*" not in " ".join(tutorial.read_text(encoding="utf-8").split()):
        raise LookupError(f"The tutorial does not name '{label}'.")
    (button,) = (one for one in plugin().dock.findChildren(QAbstractButton) if one.isVisible() and one.text() == label)
    button.click()
    settle()


def picture(name: str, widget: Any = WINDOW) -> None:
    """Saves what the widget shows in the working folder, unless QGIS shows a warning."""
    settle()
    if warnings := [item.title() + item.text() for item in iface.messageBar().items()]:
        raise RuntimeError(warnings)
    widget.grab().save(f"{name}.png")


def install() -> None:
    """Step 1."""
    pyplugin_installer.instance().installFromZipFile(os.environ["TOUR_ZIP"])
    iface.newProject()
    iface.messageBar().clearWidgets()
    plugin().commands.show_dock.trigger()
    settle()


def design() -> None:
    """Step 2."""
    press("Load the example")
    press("Place sensors")
    picture("design")


def edit() -> None:
    """Step 3."""
    dock = plugin().dock
    run, to_pixel = dock.session.current, CANVAS.getCoordinateTransform().transform
    network = dock.session.workspace(run.recipe).network
    press("Edit on the map")
    for event, node in ((QTest.mousePress, run.placement.sensor_ids[-1]), (QTest.mouseRelease, "J22")):
        pixel = to_pixel(QgsPointXY(*network.xy[network.nodes.position[node]].tolist())).toQPointF().toPoint()
        event(CANVAS.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, pixel)
    settle()
    for _ in range(2):
        QTest.keyClick(dock.design.compared, Qt.Key.Key_Down)
    picture("compare")
    press("Undo")


def follow() -> None:
    """The end of step 3."""
    dock = plugin().dock
    place = QgsPointXY(*dock.session.workspace(dock.session.current.recipe).network.points["J44"])
    press("Follow the water")
    pixel = CANVAS.getCoordinateTransform().transform(place).toQPointF().toPoint()
    QTest.mouseClick(CANVAS.viewport(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier, pixel)
    picture("follow")
    press("Follow the water")


def incident() -> None:
    """Steps 4 to 6."""
    plugin().dock.open_tab("watch")
    picture("watch")
    press("Trace this event")
    picture("alarm")
    QTest.keyClicks(plugin().dock.alarm.samples.node, "J1")
    press("Negative")
    press("Plan a response")
    press("Find the plan")
    picture("respond")


def hand_on() -> None:
    """Step 7."""
    plugin().dock.layout_added.disconnect()
    press("Print layout")
    (layout,) = QgsProject.instance().layoutManager().printLayouts()
    QgsLayoutExporter(layout).renderPageToImage(0, QSize(), 80).save("layout.png")


def toolbox() -> None:
    """The last section."""
    plugin().dock.open_tab("design")
    settle()
    plugin().dock.hide()
    box = WINDOW.findChild(QDockWidget, "ProcessingToolbox")
    box.show()
    box.findChild(QLineEdit).setText("Sensor Placement")
    WINDOW.resizeDocks([box], [360], Qt.Orientation.Horizontal)
    dialog = processing.createAlgorithmDialog("sensorplacement:design", {"INP": "example.inp"})
    dialog.resize(860, 600)
    dialog.show()
    picture("dialog", dialog)
    dialog.close()
    picture("toolbox", box)


def tour() -> None:
    """Prints how long each step took."""
    WINDOW.setGeometry(0, 0, 1366, 746)  # a screen of 768 less the title bar
    WINDOW.findChild(QDockWidget, "Browser").hide()
    for step in (install, design, edit, follow, incident, hand_on, toolbox):
        began = time.monotonic()
        step()
        print(f"{step.__name__}: {time.monotonic() - began:.0f} s", file=sys.__stdout__, flush=True)
    plugin().unload()
    os._exit(0)


def fail(*error: Any) -> None:
    """Any exception ends the tour, where QGIS would show a message and wait."""
    traceback.print_exception(*error, file=sys.__stderr__)
    os._exit(1)


sys.excepthook = fail
QTimer.singleShot(500, tour)
