"""Prepares the models of `trace` in the background, and offers each improvement as it comes."""

from __future__ import annotations

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.incident.trace.prepared import Prepared, preparing
from ...core.incident.trace.step import Needs
from ...core.network.network import Network
from ...core.runtime.progress import Progress
from ...sensor_placement_plugin import settings
from ..common.worker import Worker


class Preparer(Worker):
    """Sends `improved` when it first has a model, and when it has them all."""

    improved = pyqtSignal()
    _found = pyqtSignal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._asked: tuple[object, ...] = ()
        self._prepared: Prepared | None = None
        self._found.connect(self._take)

    def get(self, network: Network, needs: Needs) -> Prepared | None:
        """The best that there is so far. It sets to work if this is something new, or was left without a model."""
        asked, folder = (network, needs), settings.cache_folder()
        if asked != self._asked or not (self._prepared or self.busy):
            self._asked, self._prepared = asked, None

            def work(progress: Progress) -> None:
                for prepared in preparing(network, *needs, folder, progress):
                    self._found.emit(asked, prepared)

            self.start(work, lambda _: None)
        return self._prepared

    def shut_down(self) -> None:
        """Also forgets what it has."""
        super().shut_down()
        self._asked, self._prepared = (), None

    def _take(self, asked: tuple[object, ...], prepared: Prepared) -> None:
        if asked == self._asked:
            first, self._prepared = self._prepared is None, prepared
            if first or len(prepared.days) == prepared.wanted:
                self.improved.emit()
