"""Any source of rows as a table: a log a batch at a time, and a small table whole."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Callable, NamedTuple, Union

from ..runtime.errors import InputError
from ..runtime.files import FALLBACK_ENCODING, PathLike
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from . import cells
from .delimited import HEADER_ROWS, Columns, CsvFile, Rows, as_columns
from .sheet import Sheet, read_csv
from .time_fields import time_fields
from .workbook import SUFFIXES, read_workbook

MAX_ROWS = 6_000_000  # of one table: over eleven years of minutes
_BATCH_ROWS = 20_000


class Table(NamedTuple):
    """A table that may be too long to hold as rows. `batches` yields, once, the columns of each run of rows."""

    name: str  # for messages
    title: str  # the station's name, unless the table gives one
    fields: list[str]
    row_count: int  # of a text file, its lines
    batches: Iterator[Columns]
    warnings: Callable[[], list[str]] = list  # about the bad rows in the batches read so far


class Growing(NamedTuple):
    """A file that is being written, whose last line counts only once it is ended."""

    path: PathLike


Source = Union[PathLike, Growing, Sheet, Mapping[str, Iterable[object]]]


def read_tables(
    source: Source, headings: Sequence[str] = (), encoding: str = FALLBACK_ENCODING, progress: Progress = SILENT
) -> list[Table]:
    """One table, or one for each sheet of a workbook. The header is the first row that names a time or has one of the
    `headings`."""
    if isinstance(source, Sheet):
        return [_of_rows(source.name, _stem(source.name), [source.fields, *source.rows], headings)]
    if not isinstance(source, (str, os.PathLike, Growing)):
        names = list(source.keys())  # a pandas DataFrame will do
        return [_of_rows(tr("The table"), tr("Station"), [names, *zip(*(source[name] for name in names))], headings)]
    path = Path(source.path if isinstance(source, Growing) else source)
    if path.suffix.lower() in SUFFIXES:
        sheets = read_workbook(path, progress=progress)
        found = [_of_rows(f"{path.name}, {name}", name, list(rows.values()), headings) for name, rows in sheets.items()]
        found = [table for table in found if _is_header(table.fields, headings)] or found[:1]
        return [table._replace(title=_stem(path.name)) for table in found] if len(found) == 1 else found
    file = CsvFile(path, partial(_find_header, headings), encoding, growing=isinstance(source, Growing))
    check_rows(path.name, file.line_count)
    fields = [cells.text(name) for name in file.fields]
    return [Table(path.name, _stem(path.name), fields, file.line_count, file.batches(), file.warnings)]


def read_sheet(source: Source, headings: Sequence[str], encoding: str, warn: Callable[[str], object]) -> Sheet:
    """A small table whole, such as that of the stations. `warn` is told of bad rows, which are left out."""
    if isinstance(source, Sheet):
        return source
    if isinstance(source, (str, os.PathLike)) and Path(source).suffix.lower() not in SUFFIXES:
        return read_csv(source, headings, encoding, warn, every_row=False)
    found = read_tables(source, headings, encoding)
    if not found:
        return Sheet(str(source), [], [])
    return Sheet(
        found[0].name, found[0].fields, [row for batch in found[0].batches for row in zip(*batch)], decimal_marks="."
    )


def check_rows(name: str, rows: int) -> None:
    """Refuses a table that is too long."""
    if rows > MAX_ROWS:
        raise InputError(
            tr(
                "'{name}' has {rows:,} rows and the limit is {limit:,}. Use a part of it, or one reading a minute.",
                name=name,
                rows=rows,
                limit=MAX_ROWS,
            )
        )


def is_dated(cell: object) -> bool:
    """Whether it looks like a date with a time of day."""
    return bool(re.search(r"\d[-./]\d\d?[-./]\d.*\d:\d\d", cells.text(cell)))


def _stem(name: str) -> str:
    return re.sub(r"(?i)(\.(csv|tsv|txt|dat|log|xlsx|xlsm|ods))?(\.gz)?$", "", name)


def _is_header(row: Sequence[object], headings: Sequence[str]) -> bool:
    """Whether it has one of the `headings`, or names a time and holds no date, as `Export date;2026-03-14` does."""
    names = [name for name in map(cells.text, row) if name]
    dated = any(re.search(r"\d[-./]\d\d?[-./]\d|\d:\d\d(?!\))", name) for name in names)
    wanted = {name.casefold() for name in headings} & {name.casefold() for name in names}
    return bool(wanted) or (len(names) > 1 and not dated and bool(time_fields(names).time))


def _find_header(headings: Sequence[str], rows: Rows) -> int | None:
    """A log's header: of the rows that name a time, or else of those above the first date, the first of the widest."""
    fitting = [number for number, row in enumerate(rows[:HEADER_ROWS]) if _is_header(row, headings)]
    fitting = fitting or [*range(next((n for n, row in enumerate(rows[:HEADER_ROWS]) if any(map(is_dated, row))), 0))]
    return max(fitting, key=lambda number: sum(bool(cells.text(cell)) for cell in rows[number]), default=None)


def _of_rows(name: str, title: str, rows: Rows, headings: Sequence[str]) -> Table:
    first = _find_header(headings, rows) or 0
    fields = [cells.text(cell) for cell in rows[first]]
    check_rows(name, len(rows) - first - 1)
    return Table(name, title, fields, len(rows) - first - 1, _batches(islice(rows, first + 1, None), len(fields)))


def _batches(rows: Iterator[Sequence[object]], width: int) -> Iterator[Columns]:
    filled = filter(None, rows)
    while batch := list(islice(filled, _BATCH_ROWS)):
        columns = as_columns(batch, width)
        yield [[*map(cells.text, one)] if {list, dict} & {*map(type, one)} else one for one in columns]
