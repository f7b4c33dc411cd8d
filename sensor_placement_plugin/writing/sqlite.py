"""Tables go into an existing GeoPackage or SpatiaLite file in one transaction.

The file itself is never swapped: its other tables must stay, it may be large, and QGIS may have it open with a
write-ahead log that belongs to this very file.
"""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable

from osgeo import gdal, ogr

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ..compat import STYLE_NOTE
from .failure import unwritable

_STYLES = "layer_styles"
_SPARE_BYTES = 200_000  # for the commit


def is_database(path: Path) -> bool:
    """Whether there is an SQLite file at this path. Opening it to look would drop the locks that QGIS holds on it."""
    return path.is_file() and (driver := gdal.IdentifyDriver(str(path))) and driver.ShortName in ("GPKG", "SQLite")


def _opened(path: Path) -> Any:
    with suppress(RuntimeError):
        return gdal.OpenEx(str(path), gdal.OF_VECTOR) if path.exists() else None


def layer_names(path: Path) -> set[str]:
    """The layers in a file of any format, in lower case."""
    source = _opened(path)
    count = 0 if source is None else source.GetLayerCount()
    return {source.GetLayer(number).GetName().lower() for number in range(count)} - {_STYLES}


def free_table(path: Path, wanted: str) -> str:
    """A name for a table that the user did not name: it may replace an earlier result, but never other data."""
    source, name, number = _opened(path) if is_database(path) else None, wanted, 1
    if source is None:
        return name
    own = {row["f_table_name"] for row in source.GetLayerByName(_STYLES) or () if row["description"] == STYLE_NOTE}
    while source.GetLayerByName(name) is not None and name not in own:  # this also finds tables that are not listed
        number += 1
        name = f"{wanted}_{number}"
    return name


@contextmanager
def _watched(path: Path) -> Iterator[Callable[[], None]]:
    """GDAL raises or only reports, as other plugins have set it. Gives a function that raises what was reported."""
    causes: list[str] = []

    def check() -> None:
        if causes:
            raise unwritable(path, causes[0].rpartition("failed: ")[2])

    gdal.PushErrorHandler(lambda level, _, message: causes.append(message) if level >= gdal.CE_Failure else None)
    try:
        yield check
    except (RuntimeError, AttributeError) as error:  # the second, where GDAL has given None
        causes.append(str(error))
    finally:
        gdal.PopErrorHandler()
    check()


@contextmanager
def staged(path: Path, made: str, tables: Sequence[str], progress: Progress) -> Iterator[Callable[[], None]]:
    """Copies the tables of the database `made`, with their styles, and gives the function that commits them."""
    database: Any = None
    step: Any

    def commit() -> None:
        with _watched(path):
            database.CommitTransaction()

    if shutil.disk_usage(path).free < 2 * gdal.VSIStatL(made).size + _SPARE_BYTES:
        raise unwritable(path, os.strerror(errno.ENOSPC))
    try:
        with _watched(path) as check:
            source = gdal.OpenEx(made, gdal.OF_VECTOR)
            database = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
            _execute(database, "PRAGMA cache_size = 12")  # pages, fewer than `_claim_room` goes through
            database.StartTransaction()
            for table in tables:
                check()
                _replace(source.GetLayerByName(table), database, progress, check)
            _replace_styles(source, database, tables)
            _claim_room(database)
        yield commit
    finally:
        if database is not None:
            # After a commit there is nothing to roll back. Without one, GDAL must not finish its work as it closes.
            close = getattr(database, "Close", database.FlushCache)  # before GDAL 3.8, letting go of it closes it
            for step in (database.RollbackTransaction, lambda: _execute(database, "PRAGMA query_only = 1"), close):
                with suppress(InputError), _watched(path):
                    step()
            database = close = step = None


def _execute(database: Any, *statements: str) -> None:
    for sql in statements:
        if (rows := database.ExecuteSQL(sql)) is not None:
            database.ReleaseResultSet(rows)


def _create(like: Any, database: Any) -> Any:
    options = [f"GEOMETRY_NAME={like.GetGeometryColumn()}"] if like.GetGeometryColumn() else []
    options += ["LAUNDER=NO"] if database.GetDriver().ShortName == "SQLite" else []
    options += [f"FID={like.GetFIDColumn()}", "OVERWRITE=YES"]
    layer = database.CreateLayer(like.GetName(), like.GetSpatialRef(), like.GetGeomType(), options)
    layer.CreateFields(like.schema)
    return layer


def _append(row: Any, layer: Any) -> None:
    copy = ogr.Feature(layer.GetLayerDefn())
    copy.SetFrom(row)
    layer.CreateFeature(copy)


def _replace(source: Any, database: Any, progress: Progress, check: Callable[[], None]) -> None:
    database.GetLayerByName(source.GetName())  # SpatiaLite overwrites a table without geometry only once it is found
    layer = _create(source, database)
    for row in source:
        progress.check()
        check()  # a full disk ends the transaction, and nothing may be written outside it
        _append(row, layer)
    check()
    layer.SyncToDisk()


def _replace_styles(source: Any, database: Any, tables: Sequence[str]) -> None:
    """The plugin's earlier styles of these tables go. Those that the user saved stay, also as the default."""
    if (new := source.GetLayerByName(_STYLES)) is None:
        return
    styles = database.GetLayerByName(_STYLES)
    styles, names = _create(new, database) if styles is None else styles, {table.lower() for table in tables}
    earlier = [row for row in styles if str(row["f_table_name"]).lower() in names]
    for row in earlier:
        if row["description"] == STYLE_NOTE:
            styles.DeleteFeature(row.GetFID())
    chosen = {row["f_table_name"] for row in earlier if row["description"] != STYLE_NOTE and row["useAsDefault"]}
    for row in new:
        row["useAsDefault"] = int(row["f_table_name"] not in chosen)
        _append(row, styles)
    styles.SyncToDisk()


def _claim_room(database: Any) -> None:
    """Pushes the changed pages out to the disk, so that lack of room or a lock shows now and not at the commit."""
    _execute(
        database,
        "CREATE TABLE sensor_placement_room AS SELECT zeroblob(150000) AS padding",
        "SELECT length(hex(padding)) FROM sensor_placement_room",
        "DROP TABLE main.sensor_placement_room",
    )
