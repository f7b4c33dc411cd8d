"""Files and other sources of rows, as tables that are read a batch at a time."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple, Union

from ..runtime.errors import InputError
from ..runtime.files import FALLBACK_ENCODING, PathLike, read_text
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from . import cells
from .sheet import Sheet, csv_layout
from .time_fields import time_fields
from .workbook import SUFFIXES, read_workbook

MAX_ROWS = 6_000_000  # of one table: over eleven years of minutes
_BATCH, _BATCH_LETTERS = 20_000, 1_000_000
_HEADER_ROWS = 30
_LIST = re.compile(r"(?<![^,\n])[^,;|\t\n\[]*\[[^\]\n]*, [^\]\n]*\](?![^,\n])")


class Table(NamedTuple):
    """`batches` yields, once, a list of columns for each run of rows."""

    name: str  # for messages
    title: str  # the station's name, unless the table gives one
    fields: list[str]
    rows: int
    batches: Iterator[Sequence[Sequence[object]]]


class Growing(NamedTuple):
    """A file that is being written, whose last line counts only once it is ended."""

    path: PathLike


Source = Union[PathLike, Growing, Sheet, Mapping[str, Iterable[object]]]


def tables(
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
    text = read_text(path, encoding)[0]
    if path.suffix.lower() == ".xls" or text[:1000].strip("\0").count("\0") > 5:
        raise InputError(
            tr("{path} is not a CSV file, .xlsx or .ods. Save it as one, or give it as a table layer.", path=path)
        )
    return [_of_text(path, text[: text.rfind("\n") + 1] if isinstance(source, Growing) else text, headings)]


def as_sheet(source: Source, headings: Sequence[str]) -> Sheet:
    """A small table whole, such as that of the stations."""
    if isinstance(source, Sheet):
        return source
    found = tables(source, headings)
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
    """A title such as `Export date;2026-03-14` names a time too, but a header holds no date."""
    names = [name for name in map(cells.text, row) if name]
    dated = any(re.search(r"\d[-./]\d\d?[-./]\d|\d:\d\d(?!\))", name) for name in names)
    wanted = {name.casefold() for name in headings} & {name.casefold() for name in names}
    return bool(wanted) or (len(names) > 1 and not dated and bool(time_fields(names).time))


def _header(rows: Sequence[Sequence[object]], headings: Sequence[str]) -> int | None:
    """Of the rows that name a time, or else of those above the first date, the first of the widest."""
    fitting = [number for number, row in enumerate(rows[:_HEADER_ROWS]) if _is_header(row, headings)]
    fitting = fitting or [*range(next((n for n, row in enumerate(rows[:_HEADER_ROWS]) if any(map(is_dated, row))), 0))]
    return max(fitting, key=lambda number: sum(bool(cells.text(cell)) for cell in rows[number]), default=None)


def _of_rows(name: str, title: str, rows: Sequence[Sequence[object]], headings: Sequence[str]) -> Table:
    first = _header(rows, headings) or 0
    fields = [cells.text(cell) for cell in rows[first]]
    check_rows(name, len(rows) - first - 1)
    return Table(name, title, fields, len(rows) - first - 1, _batches(islice(rows, first + 1, None), len(fields)))


def _of_text(path: Path, text: str, headings: Sequence[str]) -> Table:
    rows = text.count("\n")
    check_rows(path.name, rows)
    head = text[:100_000]
    lines = [re.split(r'"? *[,;\t|] *"?', line.strip('" ')) for line in head.split("\n")[:_HEADER_ROWS]]
    first = _header(lines, headings)
    first = csv_layout(head, ())[0] if first is None else first
    start = sum(len(line) + 1 for line in head.split("\n")[:first])
    separator = csv_layout(head[start:], ())[1]

    header = re.match(r'(?:"[^"]{0,200}"|[^\n])*\n?', head[start:])  # a heading in quotes may take several lines
    end = start + len(header[0] if header else "")
    fields = [cells.text(name) for row in _split(path, _lines(text[start:end]), separator, first) for name in row]

    def batches(start: int, line: int) -> Iterator[list[Sequence[object]]]:
        while start < len(text):
            end = text.find("\n", start + _BATCH_LETTERS) + 1 or len(text)
            lines = _lines(text[start:end])
            joined = separator.join(lines)
            if '"' not in joined and {one.count(separator) for one in lines} == {len(fields) - 1}:
                flat = joined.split(separator)  # several times quicker than a list for each row
                yield [flat[place :: len(fields)] for place in range(len(fields))]
            else:
                yield from _batches(_split(path, lines, separator, line, len(fields)), len(fields))
            start, line = end, line + len(lines)

    return Table(
        path.name, _stem(path.name), fields, rows, batches(end, text.count("\n", 0, end)) if fields else iter(())
    )


def _lines(text: str) -> list[str]:
    """A logger that loses power leaves zero bytes, and CANARY writes lists in brackets without quotes."""
    text = text.replace("\0", "").removesuffix("\n")
    return (_LIST.sub(r'"\g<0>"', text) if "[" in text and '"' not in text else text).split("\n")


def _split(path: Path, lines: list[str], separator: str, before: int, width: int | None = None) -> Iterator[list[str]]:
    """The cells of each line. `before` lines of the file precede them."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if width and len(row) > width and any(cell.strip() for cell in row[width:]):
                raise csv.Error(tr("it has more values than the header. Put quotes around decimal commas"))
            yield row
    except csv.Error as error:
        where = before + reader.line_num
        raise InputError(tr("'{layer}', row {row}: {cause}.", layer=path.name, row=where, cause=error)) from None


def _batches(rows: Iterator[Sequence[object]], width: int) -> Iterator[list[Sequence[object]]]:
    filled = filter(None, rows)
    while batch := list(islice(filled, _BATCH)):
        columns: list[Sequence[object]] = list(islice(zip_longest(*batch, fillvalue=""), width))
        columns = [[*map(cells.text, one)] if {list, dict} & {*map(type, one)} else one for one in columns]
        yield columns + [[""] * len(batch)] * (width - len(columns))
