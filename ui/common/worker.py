"""Work off the GUI thread."""

from __future__ import annotations

import threading
import traceback
from typing import Any, Callable

from qgis.core import Qgis, QgsMessageLog
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.runtime.errors import CancelledError, EngineMissingError, InputError
from ...core.runtime.progress import SILENT, Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin.runs import events

Work = Callable[[Progress], Any]


class Worker(QObject):
    """One job at a time: a new one cancels the one before, whose result is then never delivered."""

    busy_changed = pyqtSignal(bool)
    progressed = pyqtSignal(int)
    said = pyqtSignal(str)
    announced = pyqtSignal(str)
    failed = pyqtSignal(str)
    _ended = pyqtSignal(object, object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._stop: threading.Event | None = None
        self._threads: list[threading.Thread] = []
        self._ended.connect(self._deliver)

    @property
    def busy(self) -> bool:
        """Whether a job is under way."""
        return self._stop is not None

    def start(self, work: Work, done: Callable[[Any], object], at_once: bool = False) -> None:
        """Work that is known to be short is done `at_once`, on this thread."""
        self.cancel()
        self._stop = stop = threading.Event()
        if at_once:
            self._deliver(stop, done, _attempt(work, SILENT))
            return
        progress = Progress(
            lambda share: self.progressed.emit(round(100 * share)), stop.is_set, self.said.emit, self.announced.emit
        )
        thread = threading.Thread(target=lambda: self._ended.emit(stop, done, _attempt(work, progress)), daemon=True)
        self._threads = [*(other for other in self._threads if other.is_alive()), thread]
        self.busy_changed.emit(True)
        thread.start()

    def cancel(self) -> None:
        """Asks the job to stop, without waiting for it."""
        if self._stop:
            self._stop.set()
            self._stop = None
            self.busy_changed.emit(False)

    def fail(self, message: str) -> None:
        """Ends the job, if there is one, with this error."""
        self.cancel()
        self.failed.emit(message)

    def shut_down(self) -> None:
        """Cancels, and waits until all threads have ended."""
        self.cancel()
        for thread in self._threads:
            thread.join()

    def _deliver(self, stop: threading.Event, done: Callable[[Any], object], result: Any) -> None:
        if stop is not self._stop:
            return
        self.cancel()
        if isinstance(result, EngineMissingError):
            events.engine_missing.emit()
        if isinstance(result, InputError):
            self.failed.emit(str(result))
            return
        try:
            done(result)
        except InputError as error:  # as when the disk has no room for the map's layers
            self.failed.emit(str(error))


def _attempt(work: Work, progress: Progress) -> Any:
    try:
        return work(progress)
    except (InputError, CancelledError) as error:
        return error
    except Exception as error:  # a fault of the plugin, which must not leave the panel waiting for ever
        QgsMessageLog.logMessage(traceback.format_exc(), "Sensor Placement", Qgis.MessageLevel.Critical)
        return InputError(
            tr("Something unforeseen went wrong ({cause!r}). The message log has the details.", cause=error)
        )
