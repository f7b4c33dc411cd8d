"""The dock's layers in the project: one for each kind of result, each in a GeoPackage of its own.

A new result is a new file under the same layer, so the layer keeps its name, its place and the user's styling. Layers
are looked up each time, since the user may remove any of them at any moment.
"""

from __future__ import annotations

from collections.abc import Collection

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsMapLayer,
    QgsProject,
    QgsReadWriteContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ...sensor_placement_plugin.layers.layer_data import LayerData, level, model_system
from .map_files import MapFiles

GROUP = "Sensor Placement"
_KIND, _ORIGINAL = "sensor_placement/panel", "sensor_placement/panel_layer"
_SCOPE = "SensorPlacement"
_LOOK = QgsMapLayer.StyleCategory.Symbology | QgsMapLayer.StyleCategory.Labeling | QgsMapLayer.StyleCategory.Rendering
_UNFOLDED = "sensors", "sources", "covered", "readings", "spread", "posteriors", "actions", "shut_in"  # in the legend


class MapLayers:
    """A look that the user gave to a layer is kept in the project by kind, until the user removes that layer."""

    def __init__(self, project: QgsProject) -> None:
        self._project, self.files = project, MapFiles(project)
        self._looks: dict[str, str] = {}  # by kind, as this class last left or saw them

    def by_kind(self) -> dict[str, QgsVectorLayer]:
        """A duplicate that the user made is not among them."""
        return {
            kind: layer
            for key, layer in self._project.mapLayers().items()
            if (kind := layer.customProperty(_KIND)) and layer.customProperty(_ORIGINAL, key) == key
        }

    def adopt(self) -> None:
        """Takes over the layers of a project that has just been opened."""
        self._looks = {kind: _look(layer) for kind, layer in self.by_kind().items()}
        self.files.tidy()

    def settle_in(self) -> None:
        """Once a project is read: moves the layers out of its attachments, which is no change to the project."""
        dirty = self._project.isDirty()
        for layer in self.by_kind().values():
            if source := self.files.detach(layer):
                _point(layer, source)
        self._project.setDirty(dirty)

    def note_looks(self, *_: object) -> None:
        """Stores the looks that the user has changed."""
        layers = self.by_kind()
        for kind in list(self._looks):
            if kind not in layers:
                del self._looks[kind]
                self._project.removeEntry(_SCOPE, f"looks/{kind}")
            elif (look := _look(layers[kind])) != self._looks[kind]:
                self._looks[kind] = look
                self._project.writeEntry(_SCOPE, f"looks/{kind}", look)

    def fill(self, data: LayerData, crs: QgsCoordinateReferenceSystem) -> None:
        """Puts the data into the layer of its kind, which is added if need be."""
        layer, path = self.by_kind().get(data.kind), self.files.write(data, crs if crs.isValid() else model_system())
        own_look = self._project.readEntry(_SCOPE, f"looks/{data.kind}")[0]
        if is_new := layer is None:
            options = QgsVectorLayer.LayerOptions(False)
            options.skipCrsValidation = True
            layer = QgsVectorLayer(path, data.title, "ogr", options)
        else:
            _point(layer, path)
        layer.setCrs(crs)
        if is_new or not own_look:
            data.dress(layer)
        if is_new and own_look:
            document = QDomDocument()
            document.setContent(own_look)
            layer.importNamedStyle(document, _LOOK)
        layer.setCustomProperty(_KIND, data.kind)
        layer.setCustomProperty(_ORIGINAL, layer.id())
        layer.setReadOnly(True)
        if is_new:
            self._add(layer, data.kind in _UNFOLDED)
        self._looks[data.kind] = _look(layer)
        layer.triggerRepaint()
        self.files.tidy()

    def leave(self) -> None:
        """Before the plugin and its files go: moves the layers to the project's attachments."""
        self.note_looks()
        for layer in self._project.mapLayers().values():
            if source := self.files.attach(layer):
                _point(layer, source)
        self.files.close()

    def _add(self, layer: QgsVectorLayer, unfolded: bool) -> None:
        root = self._project.layerTreeRoot()
        self._project.addMapLayer(layer, False)
        group = root.findGroup(GROUP) or root.insertGroup(0, GROUP)
        above = sum((level(node.layer()) or 0) > (level(layer) or 0) for node in group.findLayers())
        group.insertLayer(above, layer).setExpanded(unfolded)

    def remove(self, but: Collection[str] = ()) -> bool:
        """Removes the layers of all other kinds, and says whether there were any."""
        self.note_looks()
        doomed = {kind: layer for kind, layer in self.by_kind().items() if kind not in but}
        self._looks = {kind: look for kind, look in self._looks.items() if kind not in doomed}
        if doomed:
            self._project.removeMapLayers([layer.id() for layer in doomed.values()])
            self.files.tidy()
        if not but and (group := self._project.layerTreeRoot().findGroup(GROUP)) is not None and not group.children():
            group.parent().removeChildNode(group)
        return bool(doomed)


def _point(layer: QgsVectorLayer, source: str) -> None:
    crs, subset = layer.crs(), layer.subsetString()
    layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
    layer.setCrs(crs)
    if subset:
        layer.setSubsetString(subset)


def _look(layer: QgsVectorLayer) -> str:
    document = QDomDocument()
    layer.exportNamedStyle(document, QgsReadWriteContext(), _LOOK)
    return document.toString(-1)
