"""Any source of rows as a table: a log a batch at a time, and a small table whole."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Callable, NamedTuple, Union

from ..runtime.errors import InputError
from ..runtime.files import FALLBACK_ENCODING, PathLike
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from . import cells
from .blocks import BlockStart, is_header, split_line, starts_in_rows, starts_in_text
from .delimited import HEADER_ROWS, Columns, CsvFile, Rows, as_columns
from .sheet import Sheet, header_with, read_csv
from .workbook import SUFFIXES, read_workbook

MAX_ROWS = 6_000_000  # of one table: over eleven years of minutes
_BATCH_ROWS = 20_000
_SAMPLE_RUNS, _RUN_ROWS = 20, 30


class HeadedRows(NamedTuple):
    """A header and its rows. `batches` yields, once, the columns of each run of rows."""

    fields: list[str]
    size: int  # in rows or in letters, to compare it with the table's other blocks
    batches: Iterator[Columns]
    sample: Callable[[], Columns]  # its first rows, and runs of rows from all over it
    above: Sequence[Sequence[str]] = ()  # comments and settings
    below: Sequence[Sequence[str]] = ()  # further rows of the header, such as one of units


class Table(NamedTuple):
    """A table that may be too long to hold as rows. It has one block, unless its header comes again or changes."""

    name: str  # for messages
    title: str  # the station's name, unless the table gives one
    row_count: int  # of a text file, its lines
    blocks: list[HeadedRows]
    warnings: Callable[[], list[str]] = list  # about the bad rows in the batches read so far

    @property
    def fields(self) -> list[str]:
        """Of its first block."""
        return self.blocks[0].fields

    @property
    def batches(self) -> Iterator[Columns]:
        """Of its first block."""
        return self.blocks[0].batches


Source = Union[PathLike, Sheet, Mapping[str, Iterable[object]]]


def read_tables(
    source: Source, headings: Sequence[str] = (), encoding: str = FALLBACK_ENCODING, progress: Progress = SILENT
) -> list[Table]:
    """A log as one table, or one for each sheet of a workbook. `headings` are known to be in its header."""
    if not _is_text_file(source):
        found = [_of_rows(*named, headings) for named in _held_rows(source, progress)]
        timed = [table for table in found if is_header(table.fields, headings) or table.blocks[0].above]
        found = timed or found[:1]
        if len(found) == 1 and isinstance(source, (str, os.PathLike)):
            return [found[0]._replace(title=_stem(_path(source).name))]
        return found
    path = _path(source)
    file = CsvFile(path, partial(_undated_header, headings), encoding)
    check_rows(path.name, file.line_count)
    starts = starts_in_text(file.text, headings)
    parts = file.parts(starts) if starts else [file]
    blocks = [
        HeadedRows(
            [*map(cells.text, part.fields)], len(part.text), part.batches(), partial(_sample_of_text, part), *around
        )
        for part, around in zip(parts, [(start.above, start.below) for start in starts] or [([], [])])
    ]
    return [Table(path.name, _stem(path.name), file.line_count, blocks, parts[0].warnings)]


def read_sheet(source: Source, headings: Sequence[str], encoding: str, warn: Callable[[str], object]) -> Sheet:
    """A small table whole, such as that of the stations. `warn` is told of bad rows, which are left out."""
    if isinstance(source, Sheet):
        return source
    if _is_text_file(source):
        return read_csv(_path(source), headings, encoding, warn, every_row=False)
    sheets = [(name, rows, header_with(headings, rows[:HEADER_ROWS])) for name, _, rows in _held_rows(source, SILENT)]
    if not sheets:
        return Sheet(str(source), [], [])
    name, rows, first = next((sheet for sheet in sheets if sheet[2] is not None), sheets[0])
    fields, *rest = rows[first or 0 :]
    filled = [row for batch in _batches(rest, len(fields)) for row in zip(*batch)]
    return Sheet(name, [*map(cells.text, fields)], [*filled], decimal_marks=".")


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


def _path(source: Source) -> Path:
    return Path(source)  # type: ignore[arg-type]


def _is_text_file(source: Source) -> bool:
    return isinstance(source, (str, os.PathLike)) and _path(source).suffix.lower() not in SUFFIXES


def _held_rows(source: Source, progress: Progress) -> list[tuple[str, str, Rows]]:
    """The name, the title and the rows of each sheet of a source that is no text file."""
    if isinstance(source, Sheet):
        return [(source.name, _stem(source.name), [source.fields, *source.rows])]
    if not isinstance(source, (str, os.PathLike)):
        names = list(source.keys())  # a pandas DataFrame will do
        return [(tr("The table"), tr("Station"), [names, *zip(*(source[name] for name in names))])]
    sheets = read_workbook(_path(source), progress=progress)
    return [(f"{_path(source).name}, {name}", name, list(rows.values())) for name, rows in sheets.items()]


def _stem(name: str) -> str:
    return re.sub(r"(?i)(\.(csv|tsv|txt|dat|log|par|xlsx|xlsm|ods))?(\.gz)?$", "", name)


def _undated_header(headings: Sequence[str], rows: Rows) -> int | None:
    """Of a log in which no dates follow a header: the first of the widest rows that name a time."""
    fitting = [number for number, row in enumerate(rows[:HEADER_ROWS]) if is_header(row, headings)]
    return max(fitting, key=lambda number: sum(bool(cells.text(cell)) for cell in rows[number]), default=None)


def _of_rows(name: str, title: str, rows: Rows, headings: Sequence[str]) -> Table:
    check_rows(name, len(rows) - 1)
    first = _undated_header(headings, rows) or 0
    starts = starts_in_rows(rows, headings) or [BlockStart(0, first, first + 1, [], [])]
    blocks = []
    for start, end in zip(starts, [*(start.first for start in starts[1:]), len(rows)]):
        fields, own = [*map(cells.text, rows[start.header])], rows[start.rows : end]
        sample = partial(_sample_of_rows, own, len(fields))
        blocks.append(HeadedRows(fields, len(own), _batches(own, len(fields)), sample, start.above, start.below))
    return Table(name, title, len(rows), blocks)


def _batches(rows: Iterable[Sequence[object]], width: int) -> Iterator[Columns]:
    filled = filter(None, rows)
    while batch := list(islice(filled, _BATCH_ROWS)):
        columns = as_columns(batch, width)
        yield [[*map(cells.text, one)] if {list, dict} & {*map(type, one)} else one for one in columns]


def _sample_of_rows(rows: Rows, width: int) -> Columns:
    stride = max(len(rows) // _SAMPLE_RUNS, _RUN_ROWS)
    chosen = chain.from_iterable(rows[start : start + _RUN_ROWS] for start in range(0, len(rows), stride))
    return next(_batches(chosen, width), [()] * width)


def _sample_of_text(file: CsvFile) -> Columns:
    """Without the rows that have a stray quote."""
    text, at, rows = file.text, file.first_row, []
    stride = (len(text) - at) // _SAMPLE_RUNS
    while at < len(text):
        later = text.find("\n", at + stride) + 1 or len(text)
        for _ in range(_RUN_ROWS):
            end = text.find("\n", at) + 1 or len(text)
            row = [] if text.count('"', at, end) % 2 else split_line(text[at:end], file.separator)
            if any(row):
                rows.append(row)
            at = end
        at = max(at, later)
    return as_columns(rows, len(file.fields))
