"""A layer or a small table held whole as plain values, and CSV files as such sheets."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Callable

import numpy as np

from ..runtime.errors import InputError
from ..runtime.files import FALLBACK_ENCODING, PathLike, replacing
from ..runtime.text import some, tr
from . import cells
from .delimited import HEADER_ROWS, CsvFile, Rows
from .numbers import read_numbers

Shape = list[list[tuple[float, float]]]  # a feature's parts; a point is a part of one vertex
_UNNAMED = re.compile(r"field_?[0-9]+", re.IGNORECASE)


@dataclass
class Sheet:
    """Rows of cells under their fields' names. `name` is what messages call it."""

    name: str
    fields: Sequence[str]
    rows: list[Sequence[object]]
    shapes: list[Shape] = field(default_factory=list)  # empty for a table
    numbers: list[int] = field(default_factory=list)  # what the user's own file calls each row
    decimal_marks: str = ""  # as `read_numbers` takes them: "." for a file that commas separate
    aliases: Sequence[str] = ()  # by field, what the layer shows in place of its name
    labels: Mapping[int, Mapping[str, str]] = field(default_factory=dict)  # by field, what it shows for each code
    heights: Sequence[float] = ()  # by row, the Z of the first vertex, where the layer has one

    def find(self, *names: str) -> int | None:
        """The place of the first of these fields, in any case and spacing, or as a shapefile has cut it short."""
        forms = [plain(name) for name in self.fields]
        for name in names:
            if name and name in self.fields:
                return self.fields.index(name)
            for form in (plain(name), plain(name[:10])):
                if name and form in forms:
                    return forms.index(form)
        aliases = [plain(alias) for alias in self.aliases]
        return next((aliases.index(plain(name)) for name in names if name and plain(name) in aliases), None)

    def need(self, *names: str) -> int:
        """As `find`, but refuses a sheet without any of them."""
        place = self.find(*names)
        if place is None:
            raise InputError(
                tr(
                    "'{layer}' has no field '{field}'. Its fields are {fields}. Rename one, or choose the right layer.",
                    layer=self.name,
                    field=names[0],
                    fields=some(self.fields, 12) or tr("none"),
                )
            )
        return place

    def column(self, *names: str) -> list[object]:
        """All None if there is no such field."""
        place = self.find(*names)
        return [None if place is None else row[place] for row in self.rows]

    def label(self, row: int, place: int) -> str:
        """What a value map or a field domain shows in place of this cell's code; else nothing."""
        return self.labels[place].get(cells.text(self.rows[row][place]), "") if place in self.labels else ""

    def shown_amounts(self, place: int, rows: Sequence[int]) -> list[object]:
        """The cells, with the label in place of a code where that is a number; 'high' only names its code."""
        column = [self.rows[row][place] for row in rows]
        if place not in self.labels:
            return column
        labels = [self.label(row, place) for row in rows]
        words = read_numbers(labels, ".,").problems
        return [cell if row in words else labels[row] or cell for row, cell in enumerate(column)]

    def error(self, row: int, cause: object) -> InputError:
        """A refusal that names the row as the user's file numbers it."""
        number = self.numbers[row] if self.numbers else row + 1
        return InputError(tr("'{layer}', row {row}: {cause}", layer=self.name, row=number, cause=cause))

    def amounts(
        self, place: int, say: Callable[[str], object], small: bool = False, rows: Sequence[int] | None = None
    ) -> np.ndarray:
        """A field as numbers, NaN where empty, in these rows or in all. Refuses the first cell that is unreadable.

        A `small` quantity stays below 1000, so that 1,250 is 1.25 unless the column shows otherwise. `say` is told
        what was assumed.
        """
        rows = range(len(self.rows)) if rows is None else rows
        found = read_numbers(self.shown_amounts(place, rows), ".," if small else self.decimal_marks)
        for row, cause in found.problems.items():
            raise self.error(rows[row], cause)
        if found.assumed:
            say(tr("'{layer}', field '{field}': {note}", layer=self.name, field=self.fields[place], note=found.assumed))
        return found.values


def plain(name: str) -> str:
    """A heading or a word without its case, accents, spaces and punctuation."""
    return re.sub(r"[\s_\-./()\[\]\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).casefold()


def header_with(headings: Iterable[str], rows: Rows) -> int | None:
    """The place of the first row that has one of the `headings`."""
    wanted = {plain(name) for name in headings} - {""}
    return next((n for n, row in enumerate(rows) if wanted & {plain(cells.text(cell)) for cell in row}), None)


def read_csv(
    path: PathLike,
    headings: Iterable[str],
    encoding: str = FALLBACK_ENCODING,
    warn: Callable[[str], object] | None = None,
    every_row: bool = True,
) -> Sheet:
    """The header is the first line with one of the `headings`, or else the first that is filled.

    `warn` is told of bad rows; without it they are refused. So is a row that cannot be mended if `every_row` is
    needed, as of alarms, where one that is left out would count as silence.
    """
    file = CsvFile(path, partial(header_with, headings), encoding)
    sheet = sheet_of(file, file.rows())
    for row in file.bad_rows:
        if warn is None or (row.lost and every_row):
            raise InputError(file.about(row))
    file.check()
    if warn:
        for warning in file.warnings():
            warn(warning)
    return sheet


def sheet_of(file: CsvFile, rows: Iterable[tuple[int, list[str]]]) -> Sheet:
    """Of the file's numbered `rows`, without the empty ones."""
    sheet = Sheet(file.name, file.fields, [], decimal_marks="." if file.separator == "," else "")
    for number, row in rows:
        if any(map(str.strip, row)):
            sheet.rows.append(row + [""] * (len(file.fields) - len(row)))
            sheet.numbers.append(number)
    return sheet


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In UTF-8, with commas, and with no text that a spreadsheet would run as a formula."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([cells.spreadsheet_safe(c) if isinstance(c, str) else c for c in row] for row in rows)


def with_header(sheet: Sheet, headings: Iterable[str]) -> Sheet:
    """A spreadsheet that was read without its header, as Field1, Field2 and so on, with the header put right."""
    wanted = {plain(name) for name in headings} - {""}
    if not any(map(_UNNAMED.fullmatch, sheet.fields[:2])):
        return sheet
    for number, row in enumerate(sheet.rows[:HEADER_ROWS]):
        # The first field may be named after a title; other named ones were added in QGIS.
        taken = [place == 0 or _UNNAMED.fullmatch(name) for place, name in enumerate(sheet.fields)]
        names = [cells.text(cell) if take else name for name, cell, take in zip(sheet.fields, row, taken)]
        if any(take and plain(name) in wanted for name, take in zip(names, taken)):
            numbers = sheet.numbers or list(range(1, len(sheet.rows) + 1))
            rest = slice(number + 1, None)
            return replace(sheet, fields=names, aliases=sheet.fields, rows=sheet.rows[rest], numbers=numbers[rest])
    return sheet
