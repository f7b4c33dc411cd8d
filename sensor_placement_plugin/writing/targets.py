"""Where an output goes or an input lies, in a form that can be compared however it was spelt."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsDataSourceUri, QgsProcessing, QgsVectorFileWriter

from ...core.runtime.errors import InputError
from ...core.runtime.text import tr
from ..read.sheets import file_of
from . import postgis

_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".qpj", ".sbn", ".sbx")
_COMPANIONS = {
    ".shp": _SHAPEFILE,
    ".tab": (".dat", ".id", ".map", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".csv": (".csvt",),
}


@dataclass(frozen=True)
class Target:
    """A file, a table in a file, a table on a server, or (with nothing set) a temporary layer."""

    path: Path | None = None
    table: str = ""  # empty for a file as a whole
    provider: str = ""  # QGIS's name for the kind of database, if it was named as one
    uri: str = ""  # for that provider

    @staticmethod
    def in_file(source: str) -> Target:
        """From a path, which may go on with `|layername=` and the like."""
        path, _, options = source.partition("|")
        return Target(Path(path), _layer_name(options))

    def __str__(self) -> str:
        if self.path and self.table:
            return tr("{table} in {path}", table=self.table, path=self.path)
        return str(self.path or tr("the table {table}", table=self.table))

    @property
    def suffix(self) -> str:
        """The file's extension in lower case, with its dot."""
        return self.path.suffix.lower() if self.path else ""

    @property
    def driver(self) -> str:
        """GDAL's name for the file's format."""
        return "SQLite" if self.provider == "spatialite" else _driver(self.suffix)

    def files(self) -> list[Path]:
        """The file, and those that its format keeps beside it, whether or not they exist."""
        return [self.path, *map(self.path.with_suffix, _COMPANIONS.get(self.suffix, ()))] if self.path else []

    def overlaps(self, other: Target) -> bool:
        """Whether writing this one could change the other."""
        if self.path and other.path:
            apart = self.driver in ("GPKG", "SQLite") and "" != self.table.lower() != other.table.lower() != ""
            return not apart and any(_same_file(one, two) for one in self.files() for two in other.files())
        if self.path or other.path or not self.provider or self.provider != other.provider:
            return False
        if other.table.startswith("("):  # a query, which may read any table that it names
            return self.table.lower() in re.findall(r"\w+", other.table.lower())
        return self.table == other.table and self._schema() == other._schema()

    def _schema(self) -> tuple[str, ...]:
        uri = QgsDataSourceUri(self.uri)
        return postgis.schema_of(uri) if self.provider == "postgres" else (uri.database(), uri.schema())


def _driver(suffix: str) -> str:
    usual = {".db": "SQLite", ".json": "GeoJSON"}  # several drivers claim these
    return usual.get(suffix) or (QgsVectorFileWriter.driverForExtension(suffix[1:]) if suffix else "")


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one).casefold() == os.path.realpath(other).casefold()


def _in_database(provider: str, uri: str) -> Target:
    parts = QgsDataSourceUri(uri)
    path = Path(parts.database()) if provider in ("ogr", "spatialite") else None
    return Target(path, parts.table(), provider, uri)


def target_of(destination: str) -> Target:
    """From the text of a Processing destination. As in QGIS, a file of no known format becomes a GeoPackage."""
    if destination == QgsProcessing.TEMPORARY_OUTPUT or destination.startswith("memory:"):
        return Target()
    if named := re.fullmatch(r"([a-zA-Z]{3,}):(?://)?(.*)", destination, re.DOTALL):
        if named[1] != "ogr" or "dbname=" in named[2]:
            return _in_database("postgres" if named[1] == "postgis" else named[1], named[2])
        destination = named[2]
    path, _, options = destination.partition("|")
    known = _driver(Path(path).suffix.lower()) or os.path.basename(path) in ("", ".", "..")
    return Target(Path(path if known else f"{path}.gpkg"), _layer_name(options))


def _layer_name(options: str) -> str:
    return options.partition("layername=")[2].partition("|")[0]


def targets_behind(layer: Any) -> list[Target]:
    """Where a layer's data lies, with that of the layers joined to it."""
    provider, source, path = layer.providerType(), layer.source(), file_of(layer)
    if provider == "spatialite" or (path is None and QgsDataSourceUri(source).table()):
        own = _in_database(provider, source)
    else:
        own = Target(path, _layer_name(source))
    joined = (join.joinLayer() for join in layer.vectorJoins())
    return [own, *(target for other in joined if other is not None for target in targets_behind(other))]


def check_targets(outputs: Iterable[tuple[str, Target]], inputs: Iterable[Target]) -> None:
    """Refuses an output, given with its label, that cannot be written or that meets an input or another output."""
    taken = [(tr("an input"), target) for target in inputs]
    for label, target in outputs:
        if target.provider == "postgres":
            postgis.check(QgsDataSourceUri(target.uri))
        for other, place in taken:
            if target.overlaps(place):
                raise InputError(
                    tr(
                        "{output} would overwrite {other}, {place}. Choose another file or table. With 'Save to "
                        "GeoPackage', each layer of one file gets a name of its own.",
                        output=label,
                        other=other,
                        place=target,
                    )
                )
        taken.append((label, target))
        if target.path and not _writable(Path(os.path.realpath(target.path))):
            raise InputError(
                tr(
                    "{path} cannot be written. Choose a file in a folder that exists and is not read-only.",
                    path=target.path,
                )
            )


def _writable(path: Path) -> bool:
    replaceable = not os.path.exists(path) or (os.path.isfile(path) and os.access(path, os.W_OK))
    return replaceable and os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)
