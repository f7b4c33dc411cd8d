"""From a click in the real dock to its new scores or verdict, on BWSN-2 with 20 sensors. The slowest of ten."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Callable

from qgis.core import QgsPointXY, QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QCoreApplication, QEvent, Qt
from qgis.PyQt.QtTest import QTest

from ..core.placement.place import SOLVERS
from ..sensor_placement_plugin.recipe import Origin
from ..ui.common.widgets import Status
from ..ui.common.worker import Worker
from ..ui.dock import Dock
from .common import Figure, network, within


def wait(dock: Dock, condition: Callable[[], object]) -> None:
    """Runs the event loop until the condition holds. An error in the dock ends the benchmark."""
    statuses = dock.findChildren(Status)  # once, since the search keeps Python from the dock's own threads
    while not condition():
        for status in statuses:
            if error := status.error.text():
                raise RuntimeError(error)
        QCoreApplication.processEvents()
        time.sleep(0.001)


def slowest_click(dock: Dock, names: list[str], shown: Callable[[Dock], object]) -> float:
    """`shown` gives an object that is replaced when the panel has the new answer."""
    canvas, workers, seconds = dock.view.canvas, dock.findChildren(Worker), []
    for name in names:
        for _ in range(2):  # one job's end may start the next
            QTest.qWait(5)
            wait(dock, lambda: not any(worker.busy for worker in workers))
        model = dock.session.workspace(dock.session.runs[0].recipe).network  # type: ignore[union-attr]
        canvas.setCenter(QgsPointXY(*model.xy[model.nodes.position[name]].tolist()))
        canvas.zoomScale(1000)
        before, began = shown(dock), time.perf_counter()
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton)
        wait(dock, lambda before=before: (now := shown(dock)) is not None and now is not before)  # type: ignore[misc]
        seconds.append(time.perf_counter() - began)
    return max(seconds)


def opened(sources: int) -> tuple[Dock, list[str]]:
    """A dock that shows a greedy design for one instant, with this choice of sources, and the design's sensors."""
    canvas = QgsMapCanvas()
    dock = Dock(QgsProject.instance(), canvas)
    for widget in (canvas, dock):
        widget.show()
    form = dock.design.form
    form.restore(
        {"count": 20, "method": SOLVERS.index("greedy"), "sources": sources}, [Origin("BWSN-2", str(network("bwsn2")))]
    )
    form.run.click()
    wait(dock, lambda: dock.session.current)
    return dock, list(dock.session.runs[0].placement.sensor_ids)


def close(dock: Dock) -> None:
    """As the plugin's `unload` does. A widget that outlives the application crashes Python at its exit."""
    dock.shut_down()
    QgsProject.instance().clear()
    for widget in (dock, dock.view.canvas):
        widget.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def run() -> Iterator[Figure]:
    """The Alarm tab takes every node for a suspect, whatever the design's sources, and is timed once it is prepared."""
    for sources, label, most in ((0, "Facilities as sources", 0.1), (2, "Every node a source", 1)):
        dock, sensors = opened(sources)
        dock.design.click_button.click()
        yield within(f"{label}: scores", slowest_click(dock, sensors[:5] * 2, lambda d: d.session.current), most)
        if sources:
            dock.open_tab("alarm")
            dock.alarm.click_button.click()
            yield within("An alarm: the verdict", slowest_click(dock, sensors[:10], lambda d: d.alarm.shown), most)
        close(dock)
