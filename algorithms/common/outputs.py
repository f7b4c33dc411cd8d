"""An algorithm's outputs: checked before the work, collected during it, and handed to the writer after it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSink,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin.layers.layer_data import LayerData, stack
from ...sensor_placement_plugin.writing.failure import unwritable
from ...sensor_placement_plugin.writing.targets import Target, check_targets, target_of
from ...sensor_placement_plugin.writing.writer import LayerOutput, check_keeps_others, reload_layers, write

_HOLDS_LONG_TEXT = ("GPKG", "SQLite", "GeoJSON", "FlatGeobuf")


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    """Processing loads a file without its style, and loads layers in any order."""

    def __init__(self, output: LayerOutput) -> None:
        super().__init__()
        self._data = replace(output.data, rows=(), made=None)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if layer.providerType() == "ogr":
            layer.loadDefaultStyle()
        elif layer.providerType() != "memory":
            self._data.dress(layer)
        if context.project():
            stack(context.project().layerTreeRoot(), layer)


class Outputs:
    """An algorithm calls `wants`, `layer`, `file` and `text`, each with the name of a destination parameter."""

    _finishers: list[_Finisher] = []  # QGIS owns them, but without a reference they would lose their Python class

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, warn: Callable[[str], object]) -> None:
        self._algorithm, self._parameters, self.context, self._warn = algorithm, parameters, context, warn
        self._targets: dict[str, Target] = {}
        self._layers: dict[str, LayerOutput] = {}
        self._files: dict[str, Callable[[Path], object]] = {}
        self._written: dict[str, LayerOutput] = {}  # by the text that opens each

    def _destination(self, name: str) -> str:
        value = self._parameters.get(name) if self._algorithm.parameterDefinition(name) else None
        value = value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value
        value = value.valueAsString(self.context.expressionContext())[0] if isinstance(value, QgsProperty) else value
        return str(value) if value else ""

    def wants(self, name: str) -> bool:
        """Whether the user asked for this output."""
        return bool(self._destination(name))

    def check(self, inputs: Iterable[Target]) -> None:
        """Before the work: refuses what would be lost, cut short or unwritable."""
        labelled = []
        for item in self._algorithm.destinationParameterDefinitions():
            if not self.wants(name := item.name()):
                continue
            if item.type() == "sink":
                target = target_of(self._destination(name))
                check_keeps_others(target)
            else:
                target = Target(Path(self._algorithm.parameterAsFileOutput(self._parameters, name, self.context)))
            if name in ("NODES", "LINKS") and target.path and target.driver not in _HOLDS_LONG_TEXT:
                raise InputError(
                    tr(
                        "The format of {path} would cut the hydraulic states short. Save network layers as a "
                        "GeoPackage (.gpkg) or as temporary layers.",
                        path=target.path,
                    )
                )
            self._targets[name] = target
            labelled.append((f"'{item.description()}'", target))
        check_targets(labelled, inputs)

    def layer(self, name: str, crs: QgsCoordinateReferenceSystem, make: Callable[[], LayerData]) -> None:
        """A layer, which is made only if it is wanted."""
        if self.wants(name):
            self._layers[name] = LayerOutput(self._targets[name], make(), crs)

    def file(self, name: str, write: Callable[[Path], object]) -> None:
        """A file, which `write` is to make at the path that it will be given."""
        if self.wants(name):
            self._files[name] = write

    def text(self, name: str, make: Callable[[], str]) -> None:
        """A text file in UTF-8."""
        self.file(name, lambda path: path.write_text(make(), encoding="utf-8"))

    def write(self, progress: Progress) -> dict[str, str]:
        """After the work: writes all or nothing, and returns where each output went."""
        paths = {name: self._targets[name].files()[0] for name in self._files}
        results = {name: str(path) for name, path in paths.items()}
        stored = {name: output for name, output in self._layers.items() if self._is_staged(name)}
        loading = self.context.layersToLoadOnCompletion()

        def fill_sinks() -> None:
            results.update({name: self._fill_sink(name, progress) for name in self._layers if name not in stored})

        try:
            files = {paths[name]: make for name, make in self._files.items()}
            results.update(zip(stored, write(list(stored.values()), files, progress, self._warn, fill_sinks)))
        except BaseException:
            self.context.setLayersToLoadOnCompletion(loading)
            raise
        for name in stored:
            self._load_later(name, results[name])
        self._written = {results[name]: output for name, output in self._layers.items()}
        return results

    def _is_staged(self, name: str) -> bool:
        """Temporary layers, appending, and the servers that the writer does not know are left to Processing."""
        target, value = self._layers[name].target, self._parameters[name]
        appends = isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()
        return bool(target.path or target.provider == "postgres") and not appends

    def _fill_sink(self, name: str, progress: Progress) -> str:
        target, data, crs = self._layers[name]
        # A temporary layer is filled in batches, to save memory; any other at once, so that cancelling leaves no part.
        stream, batch = data.stream(progress), 1000 if target == Target() else None
        features = list(islice(stream, batch))
        try:
            sink, uri = self._algorithm.parameterAsSink(
                self._parameters, name, self.context, data.fields(), data.wkb_type, crs
            )
        except QgsProcessingException as error:
            raise unwritable(f"'{data.title}'", error) from None
        while features:
            if not (sink.addFeatures(features, QgsFeatureSink.Flag.FastInsert) and sink.flushBuffer()):
                raise unwritable(f"'{data.title}'", sink.lastError())
            features = list(islice(stream, batch))
        return uri

    def _load_later(self, name: str, uri: str) -> None:
        value = self._parameters[name]
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.destinationProject is not None:
            title = value.destinationName or self._algorithm.parameterDefinition(name).description()
            hint = QgsProcessingUtils.LayerHint.Vector
            details = QgsProcessingContext.LayerDetails(title, value.destinationProject, name, hint)
            self.context.addLayerToLoadOnCompletion(uri, details)

    def dress(self, context: Any) -> None:
        """Last, on the project's thread: styles the layers that hold no style, and refreshes those that are open."""
        if context.project():
            reload_layers(context.project(), [output.target for output in self._written.values()])
        for uri, output in self._written.items():
            if (layer := context.temporaryLayerStore().mapLayer(uri)) is not None:
                layer.setCrs(output.crs)
                output.data.dress(layer)
            if context.willLoadLayerOnCompletion(uri):
                Outputs._finishers = [*Outputs._finishers[-999:], _Finisher(output)]
                context.layerToLoadOnCompletionDetails(uri).setPostProcessor(Outputs._finishers[-1])

    def write_alone(self, name: str, data: LayerData, crs: QgsCoordinateReferenceSystem) -> str:
        """For a run that is about to fail, whose temporary layers would vanish: writes this one layer to a file."""
        target = self._targets.get(name, Target())
        if target.path is None:
            target = Target(Path(QgsProcessingUtils.generateTempFilename(f"{data.kind}.gpkg")))
        return write([LayerOutput(target, data, crs)], {}, Progress(), self._warn)[0]
