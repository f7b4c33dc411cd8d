"""Whether a run's inputs have been edited since.

An input goes by a reference: a layer's id in the project, or else a path. Its stamp is quick to take and changes with
every edit, and sometimes without one. Its digest takes a reading of the whole input, and changes only with the content.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer

from ..core.runtime.progress import Progress
from .compat import plain_values
from .read.sheets import Features, file_of
from .read.stored_cells import is_csv
from .recipe import Origin, Recipe
from .writing.targets import Target, targets_behind

Stamp = tuple[object, ...]
_REVISION = "sensor_placement_revision"
_EDITS = "layerModified", "dataChanged", "afterRollBack", "updatedFields", "subsetStringChanged", "crsChanged"


def origin_references(origin: Origin) -> list[str]:
    """What the network is read from."""
    return list(filter(None, (origin.inp, *origin.layers.values())))


def recipe_references(recipe: Recipe) -> list[str]:
    """What the network and the scenario table are read from."""
    return list(filter(None, (*origin_references(recipe.origin), *recipe.further_models, recipe.table_file)))


def targets(reference: str, project: QgsProject | None) -> list[Target]:
    """Where the input's data lies."""
    layer = project.mapLayer(reference) if project else None
    return [Target.in_file(reference)] if layer is None else targets_behind(layer)


def stamp(references: Iterable[str], project: QgsProject | None) -> Stamp:
    """On the project's thread: a value that differs from an earlier one if any of these inputs was edited between."""
    marks: list[object] = []
    for reference in references:
        if project and isinstance(layer := project.mapLayer(reference), QgsVectorLayer):
            marks.append((layer.source(), _revision(layer)))
        for file in (file for target in targets(reference, project) for file in target.files()):
            marks += [_file_stamp(str(file)), _file_stamp(f"{file}-wal")]
    return tuple(marks)


def stamps(references: Iterable[str], project: QgsProject | None) -> dict[str, Stamp]:
    """The stamp of each input, by reference."""
    return {reference: stamp([reference], project) for reference in references}


def _file_stamp(path: str) -> object:
    with suppress(OSError):
        status = os.stat(path)
        return (status.st_mtime_ns, status.st_ctime_ns, status.st_size) if status.st_size else None
    return None


def _revision(layer: QgsVectorLayer) -> object:
    """Counts the layer's edits from the first time that it is asked. The count lives and dies with the layer."""
    if layer.property(_REVISION) is None:
        layer.setProperty(_REVISION, 0)
        for name in _EDITS:
            getattr(layer, name).connect(lambda *_: layer.setProperty(_REVISION, layer.property(_REVISION) + 1))
    return layer.property(_REVISION), layer.featureCount() if layer.providerType() == "memory" else None


class Contents:
    """Inputs that any thread may digest. Make it on the project's thread. Those that are gone are left out."""

    def __init__(self, references: Iterable[str], project: QgsProject | None) -> None:
        self._inputs: dict[str, tuple[Features | None, Path | None]] = {}
        for reference in references:
            layer: Any = project.mapLayer(reference) if project else None
            path = Target.in_file(reference).files()[0] if layer is None else file_of(layer)
            if layer is None and os.path.isfile(path or "") and Target(path).driver and not is_csv(path):
                layer = QgsVectorLayer(reference, "", "ogr")
            features = Features(layer) if layer is not None and layer.isValid() else None
            whole_file = os.path.isfile(path or "") and (features is None or is_csv(path))
            if features or whole_file:
                self._inputs[reference] = features, path if whole_file else None

    def digests(self, progress: Progress) -> dict[str, str]:
        """By reference."""
        return {reference: _digest(*found, progress) for reference, found in self._inputs.items()}


def _digest(features: Features | None, path: Path | None, progress: Progress) -> str:
    digest = hashlib.sha256()
    if path:
        with suppress(OSError), path.open("rb") as file:
            while block := file.read(1 << 22):
                progress.check()
                digest.update(block)
    for feature in features.iterate() if features else ():
        progress.check()
        digest.update(repr(plain_values(feature.attributes())).encode() + bytes(feature.geometry().asWkb()))
    return digest.hexdigest()[:16]


def changed(before: Mapping[str, str], now: Mapping[str, str], project: QgsProject) -> list[str]:
    """The names, for people, of the inputs whose digests differ."""
    edited = (reference for reference, digest in now.items() if before.get(reference, digest) != digest)
    return [layer.name() if (layer := project.mapLayer(one)) is not None else Path(one).name for one in edited]
