"""Gives back what QGIS loses when it reads a file's cells, while the layer still decides which rows and fields exist.

QGIS loses a workbook's times, the digits of `1.200` and `0135` in delimited text, and in 3.22 a date-time's zone. The
rows that it loses after a stray quote cannot be given back, so such a layer is refused.
"""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from typing import Any, Callable
from urllib.parse import parse_qs, urlsplit

from qgis.core import QgsProviderRegistry, QgsVectorLayer

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.tables import cells, workbook
from ...core.tables.delimited import CsvFile, stray_quote
from ...core.tables.sheet import Sheet, header_with, sheet_of
from .. import settings

_NAMED_ROWS = 5  # of the bad ones in a file


def uri_parts(layer: Any) -> dict[str, Any]:
    """The parts of a layer's source, such as "path" and "layerName"; none for None."""
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()) if layer is not None else {}


def is_csv(path: object) -> bool:
    """Whether this is a file of delimited text. QGIS cannot open one in UTF-16, nor one of a single column."""
    return (
        isinstance(path, (str, Path))
        and str(path).lower().endswith((".csv", ".tsv", ".txt", ".dat"))
        and os.path.isfile(path)
    )


class StoredCells:
    """The file behind a layer. Make it where the layer lives; any thread may use it."""

    def __init__(self, layer: QgsVectorLayer) -> None:
        parts, fields, self._provider = uri_parts(layer), layer.fields(), layer.providerType()
        self._path, self._table = parts.get("path") or "", parts.get("layerName") or parts.get("layerId") or 0
        stored = layer.dataProvider().fields().names()
        # For each of the layer's fields that comes from the file, its place there.
        self._columns = {place: stored.index(name) for place, name in enumerate(fields.names()) if name in stored}
        self._names = stored
        # How many of a CSV file's rows QGIS has found; a filter hides that.
        self._found = layer.dataProvider().featureCount() if is_csv(self._path) and not layer.subsetString() else 0
        buffer = layer.editBuffer()
        self._edited = {fid: set(changed) for fid, changed in buffer.changedAttributeValues().items()} if buffer else {}
        options = parse_qs(urlsplit(layer.source()).query) if self._provider == "delimitedtext" else {}
        self._own_layout = bool(
            {"skipLines", "useHeader", "decimalPoint"} & set(options) or options.get("type", ["csv"]) != ["csv"]
        )
        overlaid = layer.isSpatial() or layer.subsetString() or layer.isModified() or fields.names() != stored
        dressed = any(field.alias() or field.editorWidgetSetup().type().startswith("Value") for field in fields)
        # With nothing laid over it, a CSV file is better read as a file: OGR misjudges encoding, separator and header.
        self.plain_csv = self._path if is_csv(self._path) and not (overlaid or dressed or self._own_layout) else ""

    def restore(self, sheet: Sheet, fids: Sequence[int], progress: Progress, warn: Callable[[str], object]) -> None:
        """Puts the file's cells and row numbers into a sheet whose rows are the features `fids`."""
        if self._provider == "ogr" and self._path.lower().endswith(workbook.SUFFIXES):
            named = self._table if isinstance(self._table, str) else None
            tables = list(workbook.read_workbook(self._path, named, progress).items())
            for name, rows in tables[0 if named else self._table :][:1]:
                sheet.name = tr("{file}, sheet {name}", file=Path(self._path).name, name=name)
                self._put(sheet, fids, rows, self._columns)
        elif is_csv(self._path):
            self._restore_csv(sheet, fids, warn)
        elif self._provider == "ogr":
            self._zones(sheet, fids)

    def _restore_csv(self, sheet: Sheet, fids: Sequence[int], warn: Callable[[str], object]) -> None:
        try:
            file = CsvFile(self._path, partial(header_with, self._names), settings.code_page())
        except InputError:  # QGIS has made sense of it, so the layer stands
            return
        rows = list(file.rows())
        stored, by_ogr = sheet_of(file, rows), self._provider == "ogr"
        # OGR numbers its features, rows of empty cells too; delimited text gives each the number of its line.
        lines = sorted(
            {*(dict(rows) if by_ogr else stored.numbers), *(row.number for row in file.bad_rows if row.lost)}
        )
        if file.odd_quotes and self._found < len(lines) + (file.lines_above if by_ogr else 0):
            cause = f"{stray_quote()} {tr('QGIS loses rows from there on, so load the layer again afterwards.')}"
            raise InputError(tr("'{layer}', row {row}: {cause}", layer=file.name, row=file.odd_quotes[0], cause=cause))
        if self._own_layout:
            return
        for row in [row for row in file.bad_rows if row.lost][:_NAMED_ROWS]:
            warn(f"{file.about(row)} {tr('QGIS may have misread it.')}")
        fid_of = {line: fid if by_ogr else line for fid, line in enumerate(lines, 1)}
        names = {place: self._names[column] for place, column in self._columns.items()}
        columns = {place: file.fields.index(name) for place, name in names.items() if name in file.fields}
        sheet.decimal_marks = stored.decimal_marks
        self._put(sheet, fids, {fid_of[line]: row for line, row in zip(stored.numbers, stored.rows)}, columns)
        sheet.numbers = [fid + by_ogr for fid in fids]

    def _put(self, sheet: Sheet, fids: Sequence[int], rows: dict[int, Any], columns: dict[int, int]) -> None:
        sheet.numbers = list(fids)
        for number, (fid, shown) in enumerate(zip(fids, sheet.rows)):
            row, edited = rows.get(fid, ()), self._edited.get(fid, ())
            stored = {p: row[column] for p, column in columns.items() if column < len(row) and p not in edited}
            if all(_agree(shown[place], cell) for place, cell in stored.items()):  # else the file has changed since
                sheet.rows[number] = [stored.get(place, cell) for place, cell in enumerate(shown)]

    def _zones(self, sheet: Sheet, fids: Sequence[int]) -> None:
        from osgeo import ogr

        places = [p for p in self._columns if any(_zoneless(row[p]) for row in sheet.rows)]
        with suppress(RuntimeError):
            source = ogr.Open(self._path) if places and os.path.exists(self._path) else None
            table = source.GetLayer(self._table) if source else None
            row_of = {fid: row for row, fid in enumerate(fids)}
            for feature in table if table is not None else ():
                if (row := row_of.get(feature.GetFID())) is not None:
                    sheet.rows[row] = [
                        _with_zone(cell, feature, self._names[self._columns[place]]) if place in places else cell
                        for place, cell in enumerate(sheet.rows[row])
                    ]


def _zoneless(cell: object) -> bool:
    return isinstance(cell, datetime) and cell.tzinfo is None


def _with_zone(cell: object, feature: Any, name: str) -> object:
    field = feature.GetFieldIndex(name)
    if not isinstance(cell, datetime) or field < 0:
        return cell
    *clock, _, zone = feature.GetFieldAsDateTime(field)
    if zone < 2 or tuple(clock) != cell.timetuple()[:5]:  # no zone is stored, or the cell is edited
        return cell
    return cell.replace(tzinfo=timezone(timedelta(minutes=15 * (zone - 100))))


def _agree(shown: object, stored: object) -> bool:
    """Whether QGIS can have made the one of the other. What it makes of times and flags is not checked."""
    if not isinstance(stored, (str, float)) or not isinstance(shown, (str, int, float)) or isinstance(shown, bool):
        return True
    if cells.text(shown).split() == cells.text(stored).split():
        return True
    try:
        return math.isclose(cells.number(shown) or 0.0, cells.number(cells.text(stored).replace(":", "")) or 0.0)
    except ValueError:
        return False
