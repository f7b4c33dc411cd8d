"""From a click in the real dock to its new scores or posteriors, on BWSN-2 with 20 sensors. The slowest of ten."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Callable

from qgis.core import QgsPointXY, QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QCoreApplication, Qt
from qgis.PyQt.QtTest import QTest

from ..sensor_placement_plugin.recipe import Origin
from ..ui.dock import Dock
from .common import Figure, network, within


def wait(condition: Callable[[], object]) -> None:
    while not condition():
        QCoreApplication.processEvents()
        time.sleep(0.001)


def slowest_click(dock: Dock, names: list[str], shown: Callable[[], object]) -> float:
    """`shown` gives an object that is replaced when the panel has the new answer."""
    canvas, seconds = dock.view.canvas, []
    for name in names:
        wait(lambda: not any(w.busy for panel in (dock.design, dock.alarm) for w in (panel.worker, panel.follower)))
        model = dock.session.workspace(dock.session.runs[0].recipe).network  # type: ignore[union-attr]
        canvas.setCenter(QgsPointXY(*model.xy[model.nodes.position[name]].tolist()))
        canvas.zoomScale(1000)
        before, began = shown(), time.perf_counter()
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton)
        wait(lambda before=before: shown() not in (None, before))  # type: ignore[misc]
        seconds.append(time.perf_counter() - began)
    return max(seconds)


def measure(sources: int, label: str, most: float) -> Iterator[Figure]:
    canvas = QgsMapCanvas()
    dock = Dock(QgsProject.instance(), canvas)
    for widget in (canvas, dock):
        widget.show()
    form, alarm = dock.design.form, dock.alarm
    form.offer(Origin("BWSN-2", str(network("bwsn2"))))
    form.count.setValue(20)
    form.sources.setCurrentIndex(sources)
    form.run.click()
    wait(lambda: dock.session.current)
    sensors = list(dock.session.runs[0].placement.sensor_ids)

    dock.design.click_button.click()
    yield within(f"{label}: scores", slowest_click(dock, sensors[:5] * 2, lambda: dock.session.current), most)

    dock.tabs.setCurrentIndex(1)
    alarm.false_alarm.setValue(0.01)
    alarm.click_button.click()
    yield within(f"{label}: posteriors", slowest_click(dock, sensors[:10], lambda: alarm.diagnosis), most)
    for row in range(3):
        alarm.table.cellWidget(row, 2).setText(str(10 + row))
    yield within(f"{label}: posteriors, with times", slowest_click(dock, sensors[10:], lambda: alarm.diagnosis), most)
    dock.shut_down()
    QgsProject.instance().clear()


def run() -> Iterator[Figure]:
    yield from measure(0, "Facilities as sources", 0.1)
    yield from measure(2, "Every node a source", 1)
