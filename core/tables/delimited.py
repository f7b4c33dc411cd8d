"""The one reader of CSV text. A bad row costs that row, and never the rows after it.

Python's `csv` splits the cells. What it cannot tell is a cell that holds line breaks from a stray quote, which takes
in all that follows; that is decided here.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Callable, NamedTuple

from ..runtime.errors import InputError
from ..runtime.files import PathLike, read_text
from ..runtime.text import some, tr
from .blocks import BlockStart

HEADER_ROWS = 30  # among which the header is looked for
_BATCH_LETTERS = 1_000_000
# With more bad rows than both of these, it is the layout that is wrong, as with decimal commas between commas.
_MOST_BAD_ROWS, _MOST_BAD_SHARE = 3, 0.1
_BARE_LIST = re.compile(r"(?<![^,])[^,;|\t\[]*\[[^\]]*, [^\]]*\](?![^,])")  # CANARY writes [1, 2] without quotes
_DATE = re.compile(r"\d+[-./]\w+[-./]\d|\d{8}")

Rows = Sequence[Sequence[object]]
Columns = Sequence[Sequence[object]]


class BadRow(NamedTuple):
    """A row that cannot be read as it stands."""

    number: int  # of its line, from 1
    cause: str  # with the remedy
    lost: bool  # else it was read without its stray quote


class CsvFile:
    """A file in any encoding and with any separator. Read it once, by `rows` or by `batches`.

    `find_header` is given the first lines as rows, and may say which is the header; else it is the first that is
    filled.
    """

    def __init__(self, path: PathLike, find_header: Callable[[Rows], int | None], encoding: str) -> None:
        self.name, self.text = Path(path).name, _text_of(path, encoding)
        self.line_count = self.text.count("\n")
        self.bad_rows: list[BadRow] = []
        self.odd_quotes: list[int] = []  # the lines with a quote that has no partner, even a harmless one: 6" main
        self._good_rows = 0
        self._last_good: list[str] = []

        head = self.text[:100_000].split("\n")[:HEADER_ROWS]
        found = find_header([re.split(r'"? *[,;\t|] *"?', line.strip('" ')) for line in head])
        filled = (n for n, line in enumerate(head) if line.strip(" \t,;") and not line.lower().startswith("sep="))
        self.lines_above = next(filled, 0) if found is None else found
        # A single column has no separator, and then a comma is a decimal one.
        self.separator = max(";\t,|", key=head[self.lines_above].count)
        self._offset = sum(len(line) + 1 for line in head[: self.lines_above])  # of the first line not yet read
        self._number = self.lines_above + 1  # of that line
        self.fields = self._read_header()
        self.first_row = self._offset

    def parts(self, starts: Sequence[BlockStart]) -> list[CsvFile]:
        """A reader for each block of the text, in place of this one. They share one list of bad rows."""
        parts: list[CsvFile] = []
        bad_rows: list[BadRow] = []
        number, counted = 1, 0
        for start, end in zip(starts, [*(start.first for start in starts[1:]), len(self.text)]):
            number, counted = number + self.text.count("\n", counted, start.header), start.header
            part = copy(self)
            part.text, part.separator, part.bad_rows = self.text[start.header : end], start.separator, bad_rows
            part._offset, part._number, part._good_rows = 0, number, len(starts) - 1  # one block may lose all its rows
            part.fields = part._read_header()
            while part._offset < start.rows - start.header:
                part._advance(part._next_lines(0))
            part.first_row = part._offset
            parts.append(part)
        return parts

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with the number of its first line. One with a stray quote is read without it, if it can be."""
        while self._offset < len(self.text):
            yield from self._split(self._next_lines(_BATCH_LETTERS), mend=True)

    def batches(self) -> Iterator[Columns]:
        """The columns of each run of rows, for a long log. There a stray quote may mark a row that was cut short."""
        width = len(self.fields)
        while width and self._offset < len(self.text):
            end = self.text.find("\n", self._offset + _BATCH_LETTERS) + 1 or len(self.text)
            run, mark = self.text[self._offset : end].removesuffix("\n"), self.separator
            # Several times quicker than a list for each row. A line's end is a cell, by which to check the widths.
            flat, count = [] if '"' in run else run.replace("\n", f"{mark}\n{mark}").split(mark), run.count("\n") + 1
            if len(flat) + 1 == count * (width + 1) and flat[width :: width + 1].count("\n") == count - 1:
                self._offset, self._number = end, self._number + count
                self._good_rows, self._last_good = self._good_rows + count, flat[-width:]
                yield [flat[place :: width + 1] for place in range(width)]
            elif rows := [row for _, row in self._split(run.split("\n"), mend=False)]:
                yield as_columns(rows, width)
            self.check()

    def check(self) -> None:
        """Refuses a file that has lost all its rows, or so many that the others cannot be trusted."""
        lost = [row for row in self.bad_rows if row.lost]
        nothing_left = not self._good_rows and self._offset >= len(self.text)
        if lost and (nothing_left or len(lost) > max(_MOST_BAD_ROWS, _MOST_BAD_SHARE * self.line_count)):
            raise InputError(self.about(lost[0]))

    def about(self, row: BadRow) -> str:
        """The row's cause, with its file and number."""
        return tr("'{layer}', row {row}: {cause}", layer=self.name, row=row.number, cause=row.cause)

    def warnings(self) -> list[str]:
        """One for each kind of bad row met so far."""
        kinds: dict[tuple[str, bool], list[BadRow]] = {}
        for row in self.bad_rows:
            kinds.setdefault((row.cause, row.lost), []).append(row)
        warnings = []
        for first, *others in kinds.values():
            outcome = tr("The row was left out.") if first.lost else tr("The row was read without it.")
            more = tr("Likewise row {rows}.", rows=some(row.number for row in others)) if others else ""
            warnings.append(f"{self.about(first)} {outcome} {more}".strip())
        return warnings

    def _next_lines(self, letters: int) -> list[str]:
        end = self.text.find("\n", self._offset + letters) + 1 or len(self.text)
        return self.text[self._offset : end].removesuffix("\n").split("\n")

    def _advance(self, lines: list[str]) -> None:
        self._offset += sum(map(len, lines)) + len(lines)
        self._number += len(lines)

    def _read_header(self) -> list[str]:
        line = self._next_lines(0)[0]
        lines, names = [line], self._cells(line if '"' in line else self._lists_quoted(line))
        if names is None and (record := self._record_with_breaks(self._offset)):
            lines, names = record
        elif names is None:
            names = self._cells(line.replace('"', "")) or []
            self.bad_rows.append(BadRow(self._number, stray_quote(), lost=False))
        if "".join(lines).count('"') % 2:
            self.odd_quotes.append(self._number)
        self._advance(lines)
        return [name.strip() for name in names]

    def _split(self, lines: list[str], mend: bool) -> Iterator[tuple[int, list[str]]]:
        """The rows that begin in the next `lines`, of which the last may run on beyond them."""
        width, rest = len(self.fields), iter(lines)
        single: list[str] = []
        # The reader is handed one line at a time, so that an open quote cannot take the next.
        reader = csv.reader(iter(single.pop, None), delimiter=self.separator, skipinitialspace=True)
        for line in rest:
            number, length = self._number, len(line) + 1
            single.append(line)
            try:
                row: list[str] | None = next(reader)
            except (IndexError, csv.Error):  # it asked for another line, as a quote is open; or a cell is huge
                row = None
            if row is None and (record := self._record_with_breaks(self._offset, width)):
                spanned, row = record
                length = sum(map(len, spanned)) + len(spanned)
                self._number += len(spanned) - 1
                list(islice(rest, len(spanned) - 1))
            elif row is None or len(row) != width or line.count('"') % 2:
                row = self._irregular(line, row, mend)
            self._offset += length
            self._number += 1
            if row:
                self._good_rows, self._last_good = self._good_rows + 1, row
                yield number, row

    def _irregular(self, line: str, row: list[str] | None, mend: bool) -> list[str] | None:
        """What can be had of a line with an odd quote, or whose cells, `row`, are not as many as the header's."""
        width, odd = len(self.fields), line.count('"') % 2 == 1
        if odd:
            self.odd_quotes.append(self._number)
        if row and len(row) > width and "[" in line and '"' not in line:
            row = self._cells(self._lists_quoted(line))
        # A quote within a cell is a letter like any other, unless it has upset the quotes around the cells.
        upset = odd and row is not None and len(row) != width and f'{self.separator}"' in self.separator + line
        if row is not None and not upset and not any(cell.strip() for cell in row[width:]):
            return row[:width]
        if following := self._row_after_tear(line):
            cause = tr("it stops short, and the next row follows on its line.")
            self.bad_rows.append(BadRow(self._number, cause, lost=True))
            return following
        if '"' in line and (row is None or odd):
            row = self._without_stray_quote(line) if mend else None
            self.bad_rows.append(BadRow(self._number, stray_quote(), lost=row is None))
            return row
        too_many = tr("it has more values than the header. Put quotes around decimal commas.")
        too_long = tr("a cell is too long. Check that this is a CSV file.")
        self.bad_rows.append(BadRow(self._number, too_many if row else too_long, lost=True))
        return None

    def _cells(self, text: str) -> list[str] | None:
        """Of one row; None if a quote stays open, or a cell is longer than `csv` allows."""
        reader = csv.reader([text, ""], delimiter=self.separator, skipinitialspace=True)
        with suppress(csv.Error):
            row = next(reader)
            return row if reader.line_num == 1 else None
        return None

    def _lists_quoted(self, line: str) -> str:
        return _BARE_LIST.sub(r'"\g<0>"', line) if self.separator == "," else line

    def _record_with_breaks(self, offset: int, width: int | None = None) -> tuple[list[str], list[str]] | None:
        """The lines and the cells of a row at `offset` whose quoted cells hold line breaks; None for a stray quote.

        Such a row closes each quote at the end of its cell, and its lines are not whole rows themselves, as they are
        between two stray quotes.
        """
        separator = re.escape(self.separator)
        cell = rf'(?: *"[^"]*(?:""[^"]*)*" *|(?! *")[^{separator}\n]*)'
        record = re.compile(rf"{cell}(?:{separator}{cell})*(?![^\n])").match(self.text, offset)
        row = self._cells(record[0]) if record and "\n" in record[0] else None
        if record is None or row is None:
            return None
        lines, width = record[0].split("\n"), width or len(row)
        # A comma before a space is prose, unless the line's own cells are set apart so.
        between_cells = separator if f"{self.separator} " in lines[0].partition('"')[0] else f"{separator}(?! )"
        whole = [len(re.findall(between_cells, line)) == width - 1 for line in lines if line]
        if any(cell.strip() for cell in row[width:]) or (whole[0] and sum(whole) > len(whole) / 2):
            return None
        return lines, row[:width]

    def _without_stray_quote(self, line: str) -> list[str] | None:
        for quote in islice(re.finditer('"', line), 2 * len(self.fields) + 1):
            row = self._cells(line[: quote.start()] + line[quote.end() :])
            if row and len(row) <= len(self.fields) and '"' not in "".join(row):
                return row
        return None

    def _row_after_tear(self, line: str) -> list[str] | None:
        """A whole row at the end of the line, where a logger stopped in mid-row and began anew. It is known by its
        first cell, a date written like that of the row before."""
        stamp = self._last_good[0].strip() if self._last_good else ""
        if not _DATE.match(stamp):
            return None
        layout = re.sub(r"\d", r"\\d", re.escape(stamp))
        for start in re.finditer(rf'(?<=.)(?="{layout}"|{layout}{re.escape(self.separator)})', line):
            row = self._cells(line[start.start() :])
            if row and len(row) == len(self.fields):
                return row
        return None


def stray_quote() -> str:
    """The cause of a bad row, in words."""
    return tr('it has a stray quote ("). Remove that, or put the cell in quotes and write it twice.')


def as_columns(rows: Rows, width: int) -> list[Sequence[object]]:
    """Short rows are filled up with empty cells, and long ones cut."""
    columns = chain(zip_longest(*rows, fillvalue=""), [[""] * len(rows)] * width)
    return list(islice(columns, width))


def _text_of(path: PathLike, encoding: str) -> str:
    """Without the run of zero bytes that a logger leaves as it loses power. A binary file has them from the start."""
    text = read_text(path, encoding)[0]
    head = text[:1000].strip("\0")
    binary = head.partition("\n")[0].count("\0") > 5 or len(re.findall("\0+", head)) > 5
    if binary or Path(path).suffix.lower() == ".xls":
        raise InputError(
            tr("{path} is not a CSV file, .xlsx or .ods. Save it as one, or give it as a table layer.", path=path)
        )
    return text.replace("\0", "")
