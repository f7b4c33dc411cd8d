"""A table, whatever its layout, as one series of readings for each station and heading."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Callable, NamedTuple

import numpy as np

from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import some, tr
from ..tables import cells
from ..tables.batches import HeadedRows, Table
from ..tables.delimited import Columns
from ..tables.times import read_times
from .daylight_saving import Stamps, second_pass_rows
from .layout import ColumnGroup, Layout, QualityColumn, ReadingColumn, find_layout
from .preamble import Subject, subjects
from .quality import OPC_GOOD, is_bad
from .readings import read_readings
from .signals import Signal, guess_heading
from .windows import DAY

Layouts = dict[tuple[str, ...], Layout]  # by a table's title and a header of it


class Series(NamedTuple):
    """The readings under one heading, in the table's order."""

    station: str  # as the table names it; else empty
    heading: str
    stamps: Stamps
    values: np.ndarray
    own_rows: bool = False  # whether each row speaks of this signal, so that an empty cell is a lost reading


def block_layouts(table: Table, user_signals: Sequence[Signal], known: Layouts) -> list[Layout]:
    """Of each block. Blocks under one header share that of the longest, which is added to those `known`."""
    for block in sorted(table.blocks, key=lambda block: -block.size):
        if (table.title, *block.fields) not in known:
            known[(table.title, *block.fields)] = find_layout(block, user_signals)
    return [known[(table.title, *block.fields)] for block in table.blocks]


def read_series(
    table: Table,
    layouts: Sequence[Layout],
    wanted: Callable[[str], bool],
    progress: Progress,
    warn: Callable[[str], None],
) -> tuple[list[Series], list[str]]:
    """The series whose headings are `wanted`, and all the headings that the table has."""
    stamps: dict[str, _CodedColumn] = defaultdict(_CodedColumn)  # by heading: all blocks settle day and month together
    groups: dict[tuple[Layout, ColumnGroup, Subject], _GroupRows] = {}
    not_numbers, done = Counter[str](), 0
    for block, layout, subject in zip(table.blocks, layouts, subjects(table, layouts)):
        for group in layout.groups:
            if (layout, group, subject) not in groups:
                groups[layout, group, subject] = _GroupRows(layout, group, subject, wanted, stamps)
        for batch in block.batches:
            progress.step(0.7 * min(done / max(table.row_count, 1), 1))
            done += len(batch[0])
            for group in layout.groups:
                groups[layout, group, subject].add(batch, not_numbers)
    if not done:
        raise InputError(tr("'{name}' has no readings. Choose a log with a header and rows below it.", name=table.name))
    if not groups:
        raise _no_times(table.name, table.blocks[0])
    for warning in table.warnings():
        warn(warning)
    if not_numbers:
        text = tr("'{name}': {count:,} cells are not numbers and count as missing, such as {examples}.")
        warn(text.format(name=table.name, count=sum(not_numbers.values()), examples=_commonest(not_numbers)))
    times = _read_stamps(table.name, stamps, progress.part(0.7, 1), warn)
    found, headings, marks = [], [], _Marks(Counter(), Counter(), Counter())
    for rows in (rows for rows in groups.values() if rows.count):
        series, names = rows.series(times[rows.time_heading], marks)
        found += series
        headings += names
    _tell_marks(table.name, marks, progress.say, warn)
    return found, list(dict.fromkeys(filter(None, headings)))


class _Marks(NamedTuple):
    """How many readings had each code of quality."""

    bad: Counter[str]
    taken_for_bad: Counter[str]  # for being the rarer number
    unknown: Counter[str]


class _CodedColumn:
    """A column whose cells repeat, as its distinct cells and a number for each row."""

    def __init__(self) -> None:
        self.distinct: dict[object, int] = defaultdict(count().__next__)
        self._codes: list[np.ndarray] = [np.zeros(0, np.int32)]

    def add(self, column: Sequence[object]) -> np.ndarray:
        self._codes.append(np.fromiter(map(self.distinct.__getitem__, column), np.int32, len(column)))
        return self._codes[-1]

    def codes(self) -> np.ndarray:
        return np.concatenate(self._codes)

    def names(self) -> tuple[list[str], np.ndarray]:
        """As text, with the number of each row's. Names that differ only in case, encoding or a stray quote are one."""
        names = [cells.text(cell) for cell in self.distinct]
        keys = [unicodedata.normalize("NFKC", name).casefold().replace('"', "") for name in names]
        spelling: dict[str, int] = {}
        for place in sorted(range(len(names)), key=lambda place: names[place].count('"')):
            spelling.setdefault(keys[place], place)
        return names, np.array([spelling[key] for key in keys])[self.codes()]


class _GroupRows:
    """Gathers the rows of one group, batch by batch."""

    def __init__(
        self,
        layout: Layout,
        group: ColumnGroup,
        subject: Subject,
        wanted: Callable[[str], bool],
        stamps: dict[str, _CodedColumn],
    ) -> None:
        self._group, self._subject, self._wanted, self.count = group, subject, wanted, 0
        roles = layout.roles()
        self._others = [name for at, name in enumerate(layout.headings) if at not in roles and name != subject.heading]
        written = (layout.headings[at] for at in (group.times.date, group.times.time) if at is not None)
        self.time_heading = " ".join(re.sub(r" \(\d+\)$", "", heading) for heading in written)
        self._stamps = stamps[self.time_heading]
        self._times: list[np.ndarray] = []
        self._readings = [one for one in group.readings if not one.heading or wanted(self._heading(one))]
        judging = (quality.place for reading in self._readings for quality in reading.qualities)
        self._coded = {
            at: _CodedColumn() for at in (group.station, group.signal, group.unit, *judging) if at is not None
        }
        numeric = (group.times.fraction, *(place for reading in self._readings for place in reading.places))
        self._numbers: dict[int, list[np.ndarray]] = {place: [] for place in numeric if place is not None}

    def add(self, batch: Columns, not_numbers: Counter[str]) -> None:
        self.count += len(batch[0])
        self._times.append(self._stamps.add(self._group.times.cells(batch)))
        for place, column in self._coded.items():
            column.add(batch[place])
        for place, numbers in self._numbers.items():
            numbers.append(read_readings(batch[place], not_numbers))

    def series(self, times: tuple[np.ndarray, np.ndarray | None], marks: _Marks) -> tuple[list[Series], list[str]]:
        """Also all its headings. `times` are those of the distinct stamps."""
        group, codes = self._group, np.concatenate(self._times)
        later = 0.0
        if group.times.fraction is not None:
            later = np.nan_to_num(np.concatenate(self._numbers[group.times.fraction])) * group.times.fraction_s
        wall_s, utc_s = times[0][codes] + later, None if times[1] is None else times[1][codes] + later
        values = [self._values(reading, marks) for reading in self._readings]
        (stations, station_of), (tags, tag_of), (units, unit_of) = map(
            self._names, (group.station, group.signal, group.unit)
        )
        key, order = station_of * len(tags) + tag_of, np.flatnonzero(np.isfinite(wall_s))
        order = order[np.argsort(key[order], kind="stable")]
        found, headings = [], []
        for rows in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(order) else ():
            station, tag = stations[station_of[rows[0]]] or self._subject.station, tags[tag_of[rows[0]]]
            with_unit = f"{tag} ({units[unit_of[rows[0]]]})"
            if tag and not self._wanted(tag) and not guess_heading(tag).probe and self._wanted(with_unit):
                tag = with_unit
            headings.append(tag)
            if group.signal is None or self._wanted(tag):
                stamps = Stamps(wall_s[rows], None if utc_s is None else utc_s[rows], second_pass_rows(wall_s[rows]))
                for reading, own in zip(self._readings, values):
                    found.append(Series(station, tag or self._heading(reading), stamps, own[rows], len(values) == 1))
        return found, [*headings, *map(self._heading, group.readings), *self._others]

    def _heading(self, reading: ReadingColumn) -> str:
        return self._subject.signal if reading.heading == self._subject.heading else reading.heading

    def _names(self, place: int | None) -> tuple[list[str], np.ndarray]:
        return ([""], np.zeros(self.count, np.int32)) if place is None else self._coded[place].names()

    def _values(self, reading: ReadingColumn, marks: _Marks) -> np.ndarray:
        values = np.fmax.reduce([np.concatenate(self._numbers.pop(place)) for place in reading.places])
        for quality in reading.qualities:
            values[self._bad_rows(quality, np.isfinite(values), marks)] = np.nan
        return values

    def _bad_rows(self, quality: QualityColumn, read: np.ndarray, marks: _Marks) -> np.ndarray:
        names, name_of = self._coded[quality.place].names()
        verdicts = [is_bad(name, quality.good) for name in names]
        guessed = np.isfinite(quality.good) and quality.good != OPC_GOOD
        for name, bad, rows in zip(names, verdicts, np.bincount(name_of[read], minlength=len(names)).tolist()):
            if rows and bad is not False:
                (marks.unknown if bad is None else marks.taken_for_bad if guessed else marks.bad)[name[:30]] += rows
        return np.array([bool(bad) for bad in verdicts])[name_of]


def _commonest(counts: Counter[str]) -> str:
    return some((f"'{text}'" for text, _ in counts.most_common(3)), 3)


def _tell_marks(name: str, marks: _Marks, say: Callable[[str], object], warn: Callable[[str], object]) -> None:
    bad = tr("'{name}': {count:,} readings of the quality {codes} count as missing.")
    remedy = tr("If that is wrong, give that column the kind 'ignore', or its good code as 'active'.")
    unknown = tr("'{name}': the quality {codes} is not understood, so its {count:,} readings were kept.")
    for counts, tell, text in zip(marks, (say, warn, warn), (bad, f"{bad} {remedy}", unknown)):
        if counts:
            tell(text.format(name=name, count=sum(counts.values()), codes=_commonest(counts)))


def _no_times(name: str, block: HeadedRows) -> InputError:
    return InputError(
        tr(
            "'{name}' has no column of times. Its headings are {fields}. Call one 'time', or give it the kind "
            "'time' in a table of signals.",
            name=name,
            fields=some(filter(None, block.fields), 12),
        )
    )


def _read_stamps(
    name: str, columns: dict[str, _CodedColumn], progress: Progress, warn: Callable[[str], None]
) -> dict[str, tuple[np.ndarray, np.ndarray | None]]:
    """By heading, the clock's time of each distinct stamp, NaN if it has none; and its Unix time, if it has a zone."""
    found: dict[str, tuple[np.ndarray, np.ndarray | None]] = {}
    kept, lost, example, under = 0, 0, "", next(iter(columns))
    for heading, column in columns.items():
        distinct, codes = list(column.distinct), column.codes()
        times = read_times(distinct, heading, log=True, progress=progress)
        wall_s, bad = times.wall_s, times.unreadable | np.isfinite(times.hours)
        if np.isfinite(wall_s).any():  # a logger that restarts may write a few rows dated years away
            first, last = np.nanpercentile(wall_s[codes], (1, 99))
            bad |= np.abs(wall_s - np.clip(wall_s, first, last)) > max(last - first, 365 * DAY)
        wall_s[bad] = np.nan
        if bad.any() and not lost:
            example, under = cells.text(distinct[bad.argmax()]), heading
        kept, lost = kept + int(np.isfinite(wall_s)[codes].sum()), lost + int(bad[codes].sum())
        found[heading] = wall_s, times.utc_s if times.zoned.any() else None
        for note in times.notes:
            progress.say(f"'{name}': {note}")
    if lost >= kept:
        text = tr("'{name}': '{value}' under '{heading}' is not a date with its time. Write them as 2026-03-14 03:20.")
        raise InputError(text.format(name=name, value=example, heading=under))
    if lost:
        text = tr("'{name}': {count:,} rows were left out for a time such as '{value}'.")
        warn(text.format(name=name, count=lost, value=example))
    return found
