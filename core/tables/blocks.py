"""Where the headers of a log are. A header is known by what follows it: rows that each hold a date or a time.

So any length of comments and settings may stand above it, and another header may follow further down. Lines are given
as rows of cells, each with its position: its number, or in a text its offset.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from . import cells
from .time_fields import time_fields

Line = tuple[int, list[str]]

_FOLLOWING = 3  # the rows that show a header to be one
_LONGEST_NOTES = 20  # more dated rows than this under one header are no list of settings
_STAMP = (
    r"(?<![-+\d:])\d\d?:\d\d"  # a time of day, and no zone's offset
    r"|(?<![\w.])(?:\d{4}[-./]\d\d?[-./]\d\d?|\d\d?(?P<mark>[-./])\w{1,3}(?P=mark)\d\d(?:\d\d)?)(?![\d._])"
    r"|(?<![^\n,;\t|\"])(?:[12]\d{9}(?:\d{3})*|20\d{6}(?:\d{4,6})?|4\d{4}(?=[.,]\d))(?![^\n.,;\t|\" T_])"  # a number
)
_DATED = re.compile(_STAMP)
# The usual stamps, a time of day and Unix time, are tried first, which spares most lines the slow search.
_CLOCK_LINE, _UNIX_LINE = r"[^\n:]*(?<![-+]\d\d):\d\d", r"(?:[^\n]*[,;\t])?1\d{9}"
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")
_SEPARATORS = ";\t,|"


class BlockStart(NamedTuple):
    """Where a block of rows begins. Positions are those of the lines."""

    first: int  # of the lines above its header
    header: int
    rows: int  # of the first line that is no part of the header, such as a row of units is
    above: list[list[str]]
    below: list[list[str]]  # between the header and `rows`
    separator: str = ""


class _Break(NamedTuple):
    """Lines without a time, and the first of the dated ones after them."""

    lines: list[Line]
    following: list[Line]  # up to `_LONGEST_NOTES`
    separator: str = ""


def starts_in_text(text: str, headings: Sequence[str]) -> list[BlockStart]:
    """Of the blocks of a CSV file; none if no header is followed by dates. `headings` are known to be in a header."""
    return _starts(_breaks_in_text(text), headings)


def starts_in_rows(rows: Sequence[Sequence[object]], headings: Sequence[str]) -> list[BlockStart]:
    """The same for the rows of a workbook or a layer."""
    return _starts(_breaks_in_rows(rows), headings)


def is_header(row: Sequence[object], headings: Sequence[str]) -> bool:
    """Whether it has one of the `headings`, or names a time and holds no date, as `Export date;2026-03-14` does."""
    names = [name for name in map(cells.text, row) if name]
    if {name.casefold() for name in headings} & {name.casefold() for name in names}:
        return True
    return len(names) > 1 and not any(map(_DATED.search, names)) and bool(time_fields(names).time)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, whatever its quotes."""
    with suppress(csv.Error):
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    return []


def _breaks_in_text(text: str) -> Iterator[_Break]:
    first = text[: text.find("\n") + 1].removesuffix("\n")
    run, end = ([], -1) if _DATED.search(first) else ([(0, first)], len(first))
    usual = _CLOCK_LINE if ":" in text[-1000:] else _UNIX_LINE
    for found in re.finditer(rf"\n(?!{usual}|[^\n]*?(?:{_STAMP}))[^\n]*", text):
        if run and found.start() != end:
            yield _text_break(run, text, end + 1, found.start())
            run = []
        run.append((found.start() + 1, found[0][1:]))
        end = found.end()
    if run and end < len(text):
        yield _text_break(run, text, end + 1, len(text))


def _text_break(run: list[tuple[int, str]], text: str, start: int, stop: int) -> _Break:
    """The lines of `run`, and those from `start`, cut at the separator that they share."""
    if not any(line.strip() for _, line in run):
        return _Break([], [])
    following: list[tuple[int, str]] = []
    while start < stop and len(following) < _LONGEST_NOTES:
        end = text.find("\n", start, stop) + 1 or stop + 1
        following.append((start, text[start : end - 1]))
        start = end
    separator = max(_SEPARATORS, key=lambda s: min(following[0][1].count(s), max(line.count(s) for _, line in run)))
    lines, dated = ([(at, split_line(line, separator)) for at, line in part] for part in (run, following))
    return _Break(lines, dated, separator)


def _breaks_in_rows(rows: Sequence[Sequence[object]]) -> Iterator[_Break]:
    def line(number: int) -> Line:
        return number, [cells.text(cell) for cell in rows[number]]

    def dated(cell: object) -> bool:
        return isinstance(cell, date) or bool(_DATED.search(cell if type(cell) is str else cells.text(cell)))

    undated, place = [], 0  # the column that held the last time is tried first
    for number, row in enumerate(rows):
        if place >= len(row) or not dated(row[place]):
            found = next((at for at, cell in enumerate(row) if dated(cell)), None)
            if found is None:
                undated.append(number)
            place = found or 0
    run: list[int] = []
    for number, later in zip(undated, [*undated[1:], len(rows)]):
        run.append(number)
        if later > number + 1:
            yield _Break([*map(line, run)], [*map(line, range(number + 1, min(later, number + 1 + _LONGEST_NOTES)))])
            run = []


def _starts(breaks: Iterable[_Break], headings: Sequence[str]) -> list[BlockStart]:
    starts: list[BlockStart] = []
    notes: list[list[str]] = []  # since the last block with readings
    names: set[str] = set()
    only_notes = False  # whether the last block is a short list without numbers, such as a logger's own journal
    for gap in (gap for gap in breaks if gap.lines):
        lines = [row for _, row in gap.lines]
        place = _header_among(gap, headings, set() if only_notes else names)
        if place is None:
            if only_notes or not starts:
                notes += [*lines, *(row for _, row in gap.following)]
            continue
        first = starts.pop().first if only_notes else gap.lines[0][0] if starts else 0
        data = next((at for at in range(place + 1, len(lines)) if _has_number(lines[at])), len(lines))
        rows = [*gap.lines, *gap.following][data][0]
        above, below = notes + lines[:place], lines[place + 1 : data]
        starts.append(BlockStart(first, gap.lines[place][0], rows, above, below, gap.separator))
        names = {name for name in lines[place] if name}
        only_notes = len(gap.following) < _LONGEST_NOTES and len(starts) == 1
        only_notes &= not any(
            re.match(r"[<>]?[-+]?\d", c) and not _DATED.search(c) for _, r in gap.following for c in r
        )
        notes = [*above, *lines[place:], *(row for _, row in gap.following)] if only_notes else []
    return starts


def _has_number(row: list[str]) -> bool:
    return any(map(_NUMBER.fullmatch, row))


def _header_among(gap: _Break, headings: Sequence[str], earlier: set[str]) -> int | None:
    """The place of the header in these lines, if they have one. A further header, after one with the `earlier` names,
    must be beyond doubt, as a logger also writes messages between its rows."""
    widths = [max((at + 1 for at, cell in enumerate(row) if cell), default=0) for _, row in gap.following[:_FOLLOWING]]
    most_cells = max(len(row) for _, row in gap.following[:_FOLLOWING])
    ranks = {}
    for place, (_, row) in enumerate(gap.lines):
        filled = [cell for cell in row if cell]
        if len(filled) < 2:
            continue
        width = max(at + 1 for at, cell in enumerate(row) if cell)
        named, words = is_header(row, headings), not _has_number(row)
        fits = min(widths) <= len(row) and width <= most_cells and 2 * len(filled) >= max(widths)
        if earlier:
            sure = fits and words and (named or 2 * len(earlier & {*filled}) > len(filled))
        else:
            sure = (named and words) or (fits and (named or (words and len(widths) == _FOLLOWING)))
        if sure:
            ranks[place] = (fits and named, fits, named, not filled[0].startswith("#"), len(filled))
    return max(ranks, key=ranks.__getitem__, default=None)
