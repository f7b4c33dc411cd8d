"""A click on any node, and the map shows where its water comes from and where it goes."""

from __future__ import annotations

from functools import partial
from typing import Callable

from qgis.PyQt.QtCore import QObject, QPoint
from qgis.PyQt.QtWidgets import QAbstractButton

from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.transport.journey import Journey, Moment, journey_of, moment_at
from ...sensor_placement_plugin.layers.journey_layers import KINDS, journey_layers
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ..common.map_tool import ClickTool
from ..common.map_view import MappedNetwork, MapView
from ..common.session import Session
from ..common.worker import Worker
from .card import JourneyCard

_IN_SIGHT = *KINDS, "pipes", "sensors", "stations", "readings"
_SET_ASIDE = "sensor_placement/set_aside"  # on a layer's entry in the legend, so that it outlasts saving the project


class WaterFollower(QObject):
    """While its layers are on the map, the tab's are unticked. It ends as soon as a tab takes the map back."""

    def __init__(self, session: Session, view: MapView, button: QAbstractButton, parent: QObject) -> None:
        super().__init__(parent)
        self._session, self._view = session, view
        self.worker, self.tool = Worker(self), ClickTool(view.canvas, button)
        self.card = JourneyCard(view.canvas, self.worker)
        self._node_id: str | None = None
        self._moment: tuple[float, Moment] | None = None  # with its time of day; further clicks then need no run
        self._is_drawn = False
        button.clicked.connect(self._switch)
        self.tool.clicked.connect(self._pick)
        self.card.time.timeChanged.connect(self._follow)
        self.card.close_button.clicked.connect(self.close)

    def _switch(self, on: bool) -> None:
        if not on:
            self.close()
        elif self.card.isHidden():
            self.card.wait(tr("Click a sensor or any node."))
            self.card.show()
            self._with_network(lambda ground, _: self._view.show(ground, []))

    def _with_network(self, then: Callable[[MappedNetwork, None], object]) -> None:
        if origin := self._session.origin:
            self._session.compute_on_network(self.worker, origin, lambda *_: None, then)
        else:
            self.worker.fail(tr("There is no network yet. Choose one on the Design tab, or load the example."))

    def _pick(self, pixel: QPoint) -> None:
        def picked(ground: MappedNetwork, _: None) -> None:
            run = self._session.current
            self._node_id = self._view.node_at(ground, pixel, run.placement.sensor_ids if run else ()) or self._node_id
            self._start(ground, None)

        self._with_network(picked)

    def _follow(self, *_: object) -> None:
        self._with_network(self._start)

    def _start(self, ground: MappedNetwork, _: None) -> None:
        network, hours, known = ground.network, self.card.time_of_day_hours, self._moment
        if (name := self._node_id or "") not in network.nodes.position:
            return

        def work(progress: Progress) -> tuple[Moment, Journey, list[LayerData]]:
            if known and known[0] == hours and known[1].network is network:
                moment = known[1]
            else:
                moment = moment_at(network, hours, progress.stage(tr("Simulating the flows"), 0, 0.7))
            stage = progress.stage(tr("Following the water"), 0.7)
            journey = journey_of(moment, network.nodes.position[name], stage)
            return moment, journey, [layer.ready(progress) for layer in journey_layers(network, journey)]

        self.card.wait(name)
        self.worker.start(work, partial(self._show, ground, hours))

    def _show(self, ground: MappedNetwork, hours: float, result: tuple[Moment, Journey, list[LayerData]]) -> None:
        moment, journey, layers = result
        self._moment = hours, moment
        self.card.tell(ground.network, journey, moment.warnings)
        self._view.show(ground, layers)
        for kind, layer in self._view.layers().items():
            entry = self._session.project.layerTreeRoot().findLayer(layer.id())
            if entry is None:
                continue
            if kind in KINDS and not self._is_drawn:  # QGIS may show a new entry folded until its state changes
                entry.setExpanded(False)
                entry.setExpanded(True)
            elif kind not in _IN_SIGHT and entry.itemVisibilityChecked():
                entry.setCustomProperty(_SET_ASIDE, True)
                entry.setItemVisibilityChecked(False)
        self._is_drawn = True

    def tidy(self) -> None:
        """After the project's layers have changed: ends if its own are gone, and clears up after a saved project."""
        if self.card.isHidden() or (self._is_drawn and not set(KINDS) & set(self._view.layers())):
            self.close()

    def stop(self) -> None:
        """Ends the work and leaves the layers alone, as when the project goes."""
        self.worker.cancel()
        self.tool.release()
        self.card.hide()
        self._node_id, self._moment, self._is_drawn = None, None, False

    def close(self) -> None:
        """Gives the map back to the tab."""
        self.stop()
        if set(KINDS) & (kinds := set(self._view.layers())):
            self._view.clear(but=kinds - set(KINDS))
        for entry in self._session.project.layerTreeRoot().findLayers():
            if entry.customProperty(_SET_ASIDE):
                entry.removeCustomProperty(_SET_ASIDE)
                entry.setItemVisibilityChecked(True)

    def shut_down(self) -> None:
        """Before the plugin goes. The card and the tool belong to the canvas, which stays."""
        self.close()
        self.worker.shut_down()
        self.tool.deleteLater()
        self.card.deleteLater()
