"""Writes a run's layers and files together.

First every output is staged: made whole beside its target, which is not yet touched. Only then are they swapped in,
those that can be swapped back first. An error or a cancel at any point leaves every target as it was.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

from qgis.core import QgsCoordinateReferenceSystem, QgsDataSourceUri, QgsProject, QgsVectorLayer

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.staging import clear_abandoned
from ...core.runtime.text import tr
from ...core.tables.cells import spreadsheet_safe
from ..layers.layer_data import FORMAT_PROPERTY, LayerData
from . import disk, postgis, sqlite
from .encoding import Draft, drafted
from .targets import Target, targets_behind

_LONGEST_TEXT = dict.fromkeys((".shp", ".dbf", ".tab", ".mif"), 254)
_AS_TEXT: dict[str, Callable[[str], str]] = {
    ".csv": spreadsheet_safe,
    ".tsv": spreadsheet_safe,
    ".ods": lambda text: f"'{text}" if text.startswith("of:=") else text,  # GDAL would write it as a formula
}


class LayerOutput(NamedTuple):
    """A layer and where it goes: a file, a table in a file, or a table in PostGIS."""

    target: Target
    data: LayerData
    crs: QgsCoordinateReferenceSystem


def check_keeps_others(target: Target) -> None:
    """Refuses a file, such as a workbook, that holds other layers and can only be replaced as a whole."""
    if target.path and target.suffix in (".xlsx", ".ods", ".kml", ".gml"):
        held = sqlite.layer_names(target.path)
        if len(held) > 1 or (target.table and held - {target.table.lower()}):
            raise InputError(
                tr("{path} holds other sheets or layers, which would be lost. Choose another file.", path=target.path)
            )


def write(
    layers: Sequence[LayerOutput],
    files: Mapping[Path, Callable[[Path], object]],
    progress: Progress,
    warn: Callable[[str], object] = lambda warning: None,
    before_swap: Callable[[], object] = lambda: None,
) -> list[str]:
    """Writes all or nothing, and returns for each layer the text by which Processing opens it.

    Each of `files` comes with the function that writes it to the path that it is given. `warn` hears of text that a
    format cuts short. `before_swap` runs when all is staged, and may still call everything off by raising.
    """
    named = [output._replace(target=_with_table(output.target)) for output in layers]
    swaps, commits = [], []
    with ExitStack() as stack:
        for path, make in files.items():
            progress.check()
            swaps.append(stack.enter_context(disk.staged(path, make)))
        drafts: dict[str, tuple[Draft, list[Target]]] = {}
        for number, (target, data, crs) in enumerate(named):
            progress.step(number / len(named))
            layer = _filled(target, data, crs, progress, warn)
            if target.path is None:
                swaps.append(stack.enter_context(postgis.staged(QgsDataSourceUri(target.uri), layer)))
                continue
            if (file := os.path.realpath(target.path)) not in drafts:
                drafts[file] = stack.enter_context(drafted(target)), []
            drafts[file][0].add(target, layer, data)
            drafts[file][1].append(target)
        for draft, targets in drafts.values():
            path, *companions = targets[0].files()
            if targets[0].driver in ("GPKG", "SQLite") and sqlite.is_database(path):
                clear_abandoned(path.parent)
                tables = [target.table for target in targets]
                commits.append(stack.enter_context(sqlite.staged(path, draft.uri, tables, progress)))
            else:
                logs = [path.with_name(path.name + ending) for ending in ("-wal", "-shm", "-journal")]
                swaps.append(stack.enter_context(disk.staged(path, partial(_unpack, draft, path), companions + logs)))
        before_swap()
        progress.check()
        for swap in (*swaps, *commits):
            swap()
    return [_opened_by(asked.target, output.target) for asked, output in zip(layers, named)]


def reload_layers(project: QgsProject, targets: Sequence[Target]) -> None:
    """On the GUI thread, after writing: QGIS keeps files open, and would go on showing what they held before."""
    files = [Target(target.path) for target in targets if target.path]
    for layer in project.mapLayers().values():
        if isinstance(layer, QgsVectorLayer) and not layer.isEditable():
            behind = targets_behind(layer)[0]
            if any(file.overlaps(behind) for file in files):
                layer.reload()
                layer.triggerRepaint()


def _with_table(target: Target) -> Target:
    if target.table or target.path is None:
        return target
    return replace(target, table=sqlite.free_table(target.path, target.path.stem))


def _filled(
    target: Target,
    data: LayerData,
    crs: QgsCoordinateReferenceSystem,
    progress: Progress,
    warn: Callable[[str], object],
) -> QgsVectorLayer:
    longest, as_text = _LONGEST_TEXT.get(target.suffix), _AS_TEXT.get(target.suffix, str)

    def text(value: object) -> str:
        if longest and len(str(value).encode()) > longest:
            warn(tr("{path} cuts text at {n} characters. A GeoPackage keeps it whole.", path=target.path, n=longest))
        return as_text(str(value))

    layer = data.memory_layer(crs)
    layer.dataProvider().addFeatures(data.features(progress, text))
    return layer


def _unpack(draft: Draft, final: Path, scratch: Path) -> None:
    files, style = draft.files(), final.with_suffix(".qml")
    if draft.style and (not style.exists() or FORMAT_PROPERTY.encode() in style.read_bytes()):  # not the user's own
        files[style.name] = draft.style.encode()
    for name, content in files.items():
        (scratch.parent / name).parent.mkdir(exist_ok=True)
        (scratch.parent / name).write_bytes(content)


def _opened_by(asked: Target, written: Target) -> str:
    if asked.provider not in ("", "ogr"):
        return f"{asked.provider}://{asked.uri}"
    path = written.files()[0]
    if written.driver in ("GPKG", "SQLite") and (asked.table or sqlite.layer_names(path) != {path.stem.lower()}):
        return f"{path}|layername={written.table}"
    return str(path)
