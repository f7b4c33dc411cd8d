"""The dock's side of the map: showing results, zooming, and clicks on nodes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QPoint

from ...core.network.network import Network
from ...sensor_placement_plugin.layers.layer_data import LayerData, is_undefined, model_system, places
from ...sensor_placement_plugin.layers.network_layers import largest_coordinates, pipes_layer
from ...sensor_placement_plugin.read.sheets import believable
from ...sensor_placement_plugin.recipe import Workspace
from .map_layers import MapLayers

_NODE_REACH_PX, _SENSOR_REACH_PX = 25, 11


class MappedNetwork(NamedTuple):
    """A network and where it lies: all that the map needs of a `Workspace`."""

    network: Network
    crs: QgsCoordinateReferenceSystem


class MapView:
    """What the tabs draw with. The pipes stay for as long as the network does."""

    def __init__(self, project: QgsProject, canvas: QgsMapCanvas) -> None:
        self._project, self.canvas, self.own = project, canvas, MapLayers(project)
        self._drawn: tuple[object, ...] = ()
        self._unplaced: tuple[float, float] | None = None  # the largest coordinates of a network that has no system

    def layers(self) -> dict[str, QgsVectorLayer]:
        """The dock's layers, by kind."""
        return self.own.by_kind()

    def show(
        self, ground: Workspace | MappedNetwork, contents: Iterable[LayerData], *, only: Collection[str] | None = None
    ) -> None:
        """Fills these layers. With `only`, the layers of all other kinds go."""
        network, contents = ground.network, list(contents)
        drawn = network.fingerprint, hash(network.xy.tobytes()), ground.crs
        if is_new := drawn != self._drawn:
            only = [data.kind for data in contents]
        self._drawn, self._unplaced = drawn, None if ground.crs.isValid() else largest_coordinates(network)
        if only is None:
            self.own.note_looks()
        else:
            self.clear(("pipes", *only))  # which notes them too
        if is_new and set(self._project.mapLayers().values()) <= set(self.layers().values()):
            self._give_project_a_system(ground.crs)
        crs = ground.crs if ground.crs.isValid() else self._stand_in()
        for data in (*([pipes_layer(network)] if is_new else []), *contents):
            self.own.fill(data, crs)
        if is_new:
            self.zoom(ground, network.node_ids, unless_in_view=True)

    def _give_project_a_system(self, crs: QgsCoordinateReferenceSystem) -> None:
        """To a project that shows nothing else, unless the user has chosen one."""
        own = self._project.crs()
        if not own.isValid() or is_undefined(own) or (own.isGeographic() and not (crs.isValid() and self.layers())):
            self.own.remove()
            self._project.setCrs(crs if crs.isValid() else model_system())

    def _stand_in(self) -> QgsCoordinateReferenceSystem:
        """Coordinates of no known system are drawn as they are, which is to say in the project's."""
        return believable(self._project.crs(), self._unplaced or (0, 0))

    def follow_project(self) -> None:
        """After the project's system has changed."""
        if self._unplaced:
            for layer in self.layers().values():
                layer.setCrs(self._stand_in())

    def layer_added(self, layer: Any) -> None:
        """Among other layers, a saved result of no known system is drawn as it is, and not where its stand-in lies."""
        stand_in = layer.crs().description() == model_system().description()
        if stand_in and self._project.count() > 1 and not is_undefined(self._project.crs()):
            layer.setCrs(QgsCoordinateReferenceSystem())

    def clear(self, but: Collection[str] = ()) -> None:
        """Removes the layers of all other kinds."""
        if self.own.remove(but):
            self.canvas.refresh()
        if not but:
            self._drawn = ()

    def adopt(self) -> None:
        """Starts anew with the project, and with the dock's layers that it has."""
        self._drawn, self._unplaced = (), None
        self.own.adopt()

    def _transform(self, workspace: Workspace | MappedNetwork, to_canvas: bool) -> QgsCoordinateTransform:
        systems = workspace.crs, self.canvas.mapSettings().destinationCrs()
        return QgsCoordinateTransform(*(systems if to_canvas else systems[::-1]), self._project)

    def zoom(self, workspace: Workspace | MappedNetwork, ids: Sequence[str], unless_in_view: bool = False) -> None:
        """Shows these nodes, with a margin."""
        points = np.array(places(workspace.network, ids))
        if not len(points):
            return
        whole = np.nanmax(workspace.network.xy, axis=0) - np.nanmin(workspace.network.xy, axis=0)
        low, high = points.min(axis=0), points.max(axis=0)
        margin = max(0.08 * (high - low).max(), 0.04 * whole.max()) or 1.0
        try:
            box = self._transform(workspace, True).transformBoundingBox(QgsRectangle(*(low - margin), *(high + margin)))
        except QgsCsException:
            return
        view = self.canvas.extent()
        if not (unless_in_view and view.intersects(box) and view.width() / 20 < box.width() < view.width() * 20):
            self.canvas.setExtent(box)
            self.canvas.refresh()

    def node_at(self, workspace: Workspace | MappedNetwork, pixel: QPoint, sensors: Sequence[str]) -> str | None:
        """The sensor under the pointer, or else the nearest node if one is near."""
        to_map, transform = self.canvas.getCoordinateTransform(), self._transform(workspace, False)
        try:
            here, right, below = (
                np.array([(point := transform.transform(to_map.toMapCoordinates(pixel + step))).x(), point.y()])
                for step in (QPoint(0, 0), QPoint(1, 0), QPoint(0, 1))
            )
            pixels = np.linalg.solve(np.column_stack((right - here, below - here)), (workspace.network.xy - here).T)
        except (QgsCsException, np.linalg.LinAlgError):
            return None
        distance, nodes = np.nan_to_num(np.hypot(*pixels), nan=np.inf), workspace.network.nodes
        own = [nodes.position[name] for name in sensors if name in nodes.position]
        if own and distance[own].min() <= _SENSOR_REACH_PX:
            return nodes.ids[own[distance[own].argmin()]]
        return nodes.ids[distance.argmin()] if distance.min() <= _NODE_REACH_PX else None
