"""Which columns of a log hold its times, by what they hold. Headings decide only between columns that would all do."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.errors import InputError
from ..tables import cells
from ..tables.time_fields import is_other_time, joined, time_fields
from ..tables.times import read_times
from .readings import MISSING, is_reading

_PARTS = (
    "year|jahr|jaar|année|año", "month|monat|maand|mois|mes", "day|tag|dag|jour|d[ií]a", "hour|stunde|uur|heure|hora",
    "min(ute|uut|uto)?", "se[ck](onde?|unde)?|segundo",
)  # fmt: skip
_FRACTION = re.compile(r"(?i)fract|(?<![a-z])(ms|msecs?|millis\w*|millitm)(?![a-z/])")


class ColumnSample(NamedTuple):
    """A sample of a column's cells."""

    place: int
    heading: str
    raw: Sequence[object]
    texts: list[str]  # empty where the cell says that there is nothing
    filled: list[str]
    numeric: bool

    @staticmethod
    def of(place: int, heading: str, raw: Sequence[object]) -> ColumnSample:
        """From its cells."""
        texts = ["" if text.casefold() in MISSING else text for text in map(cells.text, raw)]
        filled = [text for text in texts if text]
        return ColumnSample(place, heading, raw, texts, filled, 2 * sum(map(is_reading, filled)) > len(filled))


@dataclass(frozen=True)
class TimeColumns:
    """The places of the columns that make up a row's time."""

    time: int
    date: int | None = None
    fraction: int | None = None  # of a second
    fraction_s: float = 1.0  # its unit
    parts: tuple[int, ...] = ()  # year, month, day, hour, minute and perhaps second, if each has a column

    @property
    def places(self) -> list[int]:
        """Those that there are."""
        return [place for place in (self.time, self.date, self.fraction, *self.parts) if place is not None]

    def cells(self, batch: Sequence[Sequence[object]]) -> Sequence[object]:
        """Each row's date and time, for `read_times`."""
        if self.parts:
            form = "{}-{:0>2}-{:0>2} {:0>2}:{:0>2}" + ":{:0>2}" * (len(self.parts) - 5)
            return [form.format(*map(cells.text, row)) for row in zip(*(batch[place] for place in self.parts))]
        return batch[self.time] if self.date is None else joined(batch[self.date], batch[self.time])


def moments(written: Sequence[object]) -> np.ndarray:
    """In seconds from 1970; NaN where a cell is no date."""
    try:
        return read_times(written, log=True).wall_s
    except InputError:  # day and month are mixed up, which is said when the rows are read
        return np.arange(len(written), dtype=float)


def dated_columns(columns: Sequence[ColumnSample]) -> dict[int, np.ndarray]:
    """By place, the moments of each column that holds mostly dates. Numbers count only under a heading of time, or if
    nothing else does: a meter's reading may look like a spreadsheet's date."""
    dated = {}
    for column in (one for one in columns if one.filled and len(max(one.filled, key=len)) > 4):
        found = moments(column.raw)
        if 2 * np.isfinite(found).sum() > len(column.filled):
            dated[column.place] = found
    plain = {c.place for c in columns if c.place in dated and (not c.numeric or time_fields([c.heading]).time)}
    return {place: found for place, found in dated.items() if place in plain or not plain}


def find_times(
    columns: Sequence[ColumnSample], dated: dict[int, np.ndarray], chosen: Sequence[int]
) -> TimeColumns | None:
    """Among `columns`, of which some are `dated`. The user has `chosen` one or two as the time, or none."""
    parts = [next((c.place for c in columns if re.fullmatch(name, c.heading.casefold())), -1) for name in _PARTS]
    if min(parts[:5]) >= 0 and not dated:
        return TimeColumns(parts[0], parts=tuple(place for place in parts if place >= 0))
    own = [column for column in columns if column.place in dated]
    own = [c for c in own if c.place in chosen] or [c for c in own if not is_other_time(c.heading)] or own
    clocks = [c for c in columns if c.place not in dated and _holds_clock(c, c.place in chosen)]
    clocks = [c for c in clocks if c.place in chosen] or [c for c in clocks if not is_other_time(c.heading)]
    if not own or (chosen and not {*chosen} & {column.place for column in (*own, *clocks)}):
        return _by_headings(columns, chosen)
    options = {TimeColumns(column.place): _distinct(dated[column.place]) for column in own}
    for day in (column for column in own if not (np.nan_to_num(dated[column.place]) % 86400).any()):
        for clock in clocks:
            options[TimeColumns(clock.place, day.place)] = _distinct(moments(joined(day.raw, clock.raw))) + 0.5
    # A column that hardly changes, such as the start of the query, is not the row's time.
    lively = [option for option, count in options.items() if count > 0.8 * max(options.values())]
    heading = {column.place: column.heading for column in columns}
    lively = [option for option in lively if option.date is not None] or lively
    named = time_fields([heading[option.time] for option in lively]).time
    best = next((option for option in lively if heading[option.time] == named), lively[0])
    for column in columns:
        if column.numeric and column.place not in best.places and _FRACTION.search(column.heading):
            digits = [text for text in column.filled if re.fullmatch(r"\d{1,3}|0[.,]\d+", text)]
            if len(digits) == len(column.filled) and column.place == best.time + 1:
                return TimeColumns(best.time, best.date, column.place, 1e-3 if all(map(str.isdigit, digits)) else 1.0)
    return best


def _distinct(seconds: np.ndarray) -> float:
    return len(np.unique(seconds[np.isfinite(seconds)]))


def _holds_clock(column: ColumnSample, chosen: bool) -> bool:
    """Times of day. Plain numbers, such as 0948 or a share of the day, need a heading that says so."""
    if column.numeric:
        return chosen or (bool(time_fields([column.heading]).time) and not _FRACTION.search(column.heading))
    return 2 * sum(bool(re.search(r"\d[:h.]\d\d", text)) for text in column.filled) > len(column.filled)


def _by_headings(columns: Sequence[ColumnSample], chosen: Sequence[int]) -> TimeColumns | None:
    """For a table without rows, or whose times cannot be read, so that the refusal can name the column."""
    place_of = {column.heading: column.place for column in columns}
    timed = time_fields(list(place_of), next((c.heading for c in columns if c.place in chosen), ""))
    return TimeColumns(place_of[timed.time], place_of[timed.date] if timed.date else None) if timed.time else None
