"""Writes an algorithm's layers and files after all its work is done, and leaves none of them if one fails."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Callable, NamedTuple

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSink,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorFileWriter,
)

from ...core.errors import InputError
from ...core.files import replacing
from ...core.progress import Progress
from ...core.text import tr
from ...sensor_placement_plugin.layer_data import LayerData, stack, store_style, stored_crs

_HOLDS_LONG_TEXT = (".gpkg", ".sqlite", ".geojson", ".json", ".fgb")
_BATCH = 5000


class Target(NamedTuple):
    path: Path | None  # None for a memory layer or a database
    table: str = ""  # a layer within the file, whose other layers stay

    def overlaps(self, other: Target) -> bool:
        same_file = self.path and other.path and os.path.realpath(self.path) == os.path.realpath(other.path)
        return bool(same_file) and (not self.table or not other.table or self.table.lower() == other.table.lower())


def target_of(destination: str) -> Target:
    if within := re.match(r"ogr:dbname='(.+?)' table=\"(.+?)\"", destination):
        return Target(Path(re.sub(r"\\(.)", r"\1", within[1])), within[2])
    if not destination or destination == QgsProcessing.TEMPORARY_OUTPUT or re.match(r"[a-zA-Z]{2,}:", destination):
        return Target(None)
    path, _, options = destination.partition("|")
    return Target(Path(path), options.partition("layername=")[2].partition("|")[0])


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    """Processing loads a file without its style, and loads layers in any order."""

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if layer.providerType() == "ogr":
            layer.loadDefaultStyle()
        if context.project():
            stack(context.project().layerTreeRoot(), layer)


class Outputs:
    _finishers: list[_Finisher] = []  # QGIS owns them, but without a reference they would lose their Python class

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self._algorithm, self._parameters, self.context = algorithm, parameters, context
        self._layers: dict[str, tuple[LayerData, QgsCoordinateReferenceSystem]] = {}
        self._files: dict[str, Callable[[Path], object]] = {}
        self._written: list[tuple[str, LayerData, QgsCoordinateReferenceSystem]] = []

    def _destination(self, name: str) -> str:
        value = self._parameters.get(name) if self._algorithm.parameterDefinition(name) else None
        value = value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value
        value = value.valueAsString(self.context.expressionContext())[0] if isinstance(value, QgsProperty) else value
        return str(value) if value else ""

    def wants(self, name: str) -> bool:
        return bool(self._destination(name))

    def check(self, input_uris: Iterable[str]) -> None:
        """Before the work: what would be lost, cut short or unwritable."""
        taken = [(tr("an input"), target_of(uri)) for uri in input_uris]
        for item in self._algorithm.destinationParameterDefinitions():
            target, label = target_of(self._destination(item.name())), f"'{item.description()}'"
            if target.path is None:
                continue
            for other, place in taken:
                if target.overlaps(place):
                    raise InputError(
                        tr(
                            "{output} would overwrite {other}, {path}. Choose another file, or another layer name with "
                            "'Save to GeoPackage'.",
                            output=label,
                            other=other,
                            path=target.path,
                        )
                    )
            taken.append((label, target))
            folder = target.path.absolute().parent
            if not folder.is_dir() or target.path.is_dir() or not os.access(folder, os.W_OK):
                raise InputError(
                    tr(
                        "{path} cannot be written. Choose a file in a folder that exists and is not read-only.",
                        path=target.path,
                    )
                )
            if item.name() in ("NODES", "LINKS") and target.path.suffix.lower() not in ("", *_HOLDS_LONG_TEXT):
                raise InputError(
                    tr(
                        "The format of {path} would cut the hydraulic states short. Save network layers as a "
                        "GeoPackage (.gpkg) or as temporary layers.",
                        path=target.path,
                    )
                )

    def layer(self, name: str, crs: QgsCoordinateReferenceSystem, make: Callable[[], LayerData]) -> None:
        if self.wants(name):
            self._layers[name] = make(), crs

    def file(self, name: str, write: Callable[[Path], object]) -> None:
        if self.wants(name):
            self._files[name] = write

    def text(self, name: str, make: Callable[[], str]) -> None:
        self.file(name, lambda path: path.write_text(make(), encoding="utf-8"))

    def write(self, progress: Progress) -> dict[str, str]:
        targets = {name: target_of(self._destination(name)) for name in self._layers}
        results = {}
        with ExitStack() as files, ExitStack() as undo:
            for name, write in self._files.items():
                results[name] = self._algorithm.parameterAsFileOutput(self._parameters, name, self.context)
                write(files.enter_context(replacing(results[name])))
            features = {
                name: data.features(progress, (targets[name].path or Path()).suffix.lower() in (".csv", ".tsv"))
                for name, (data, _) in self._layers.items()
            }
            progress.step(0.5)
            # Once an earlier result is being replaced, stopping would leave neither.
            replaces = any(target.path and target.path.exists() for target in targets.values())
            for name, (data, crs) in self._layers.items():
                results[name] = self._write_layer(
                    name, data, crs, features[name], undo, Progress() if replaces else progress
                )
            undo.pop_all()
        return results

    def _write_layer(
        self, name: str, data: LayerData, crs: Any, features: list[Any], undo: ExitStack, progress: Progress
    ) -> str:
        target = target_of(self._destination(name))
        whole_file = not (target.table and target.path and target.path.exists())
        try:
            sink, uri = self._algorithm.parameterAsSink(
                self._parameters, name, self.context, data.fields(), data.wkb_type, stored_crs(crs, target.path)
            )
        except QgsProcessingException as error:
            raise InputError(
                tr("'{layer}' cannot be written: {cause} Choose another place.", layer=data.title, cause=error)
            ) from None
        undo.callback(self._remove, uri, whole_file)
        try:
            for start in range(0, len(features), _BATCH):
                progress.check()
                if not sink.addFeatures(features[start : start + _BATCH], QgsFeatureSink.Flag.FastInsert):
                    raise InputError(
                        tr(
                            "'{layer}' cannot be written: {cause} Choose another place.",
                            layer=data.title,
                            cause=sink.lastError(),
                        )
                    )
        finally:
            del sink  # closes the file
        self._written.append((uri, data, crs))
        return uri

    def _remove(self, uri: str, whole_file: bool) -> None:
        self._written.clear()
        loading = self.context.layersToLoadOnCompletion()
        self.context.setLayersToLoadOnCompletion({key: value for key, value in loading.items() if key != uri})
        path, table = target_of(uri)
        if uri in self.context.temporaryLayerStore().mapLayers():
            self.context.temporaryLayerStore().removeMapLayer(uri)
        elif path and path.suffix.lower() == ".shp":
            QgsVectorFileWriter.deleteShapeFile(str(path))
        elif path and whole_file:
            path.unlink(missing_ok=True)
        elif path:
            with suppress(RuntimeError, AttributeError):
                gdal.OpenEx(str(path), gdal.OF_UPDATE).DeleteLayer(table)

    def dress(self, context: Any) -> None:
        """Styles each layer where it is stored, so that it opens styled by whatever route."""
        for uri, data, crs in self._written:
            path = None if uri in context.temporaryLayerStore().mapLayers() else target_of(uri).path
            if path:
                store_style(uri, path, data, crs)
            elif (layer := QgsProcessingUtils.mapLayerFromString(uri, context)) is not None:
                layer.setCrs(crs)
                data.dress(layer)
            if context.willLoadLayerOnCompletion(uri):
                Outputs._finishers = [*Outputs._finishers[-999:], _Finisher()]
                context.layerToLoadOnCompletionDetails(uri).setPostProcessor(Outputs._finishers[-1])
        self._written.clear()

    def write_alone(self, name: str, data: LayerData, crs: QgsCoordinateReferenceSystem) -> str:
        """For a run that is about to fail, whose temporary layers would vanish: writes this one layer to a file."""
        if target_of(self._destination(name)).path is None:
            folder = tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder())
            self._parameters = {name: str(Path(folder) / f"{data.kind}.gpkg")}
        self._layers, self._files = {name: (data, crs)}, {}
        uri = self.write(Progress())[name]
        self.dress(self.context)
        return uri
