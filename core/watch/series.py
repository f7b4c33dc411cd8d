"""A table, wide or tall, as one series of readings for each station and heading."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain, count
from typing import Callable, NamedTuple

import numpy as np

from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import some, tr
from ..tables import cells
from ..tables.batches import Table, is_dated
from ..tables.numbers import read_numbers
from ..tables.time_fields import joined, time_fields
from ..tables.times import read_times
from .daylight_saving import Stamps, second_pass_rows
from .signals import LAYOUT, Signal, guess_heading, words_of
from .windows import DAY

_NAMES = {
    "signal": r"(signal|kind|param\w*|tag|variable|determinand|quantity|type|channel|sensor)(name|id|type)?|name",
    "value": r"(tag|param\w*|measured|mess)?(value|val|reading|result|measurement|wert|waarde|valeur|mean|avg|average)",
    "station": r"(station|site|location|node|sensor|logger|device|messstelle|standort|locatie)(name|id|code|no)?",
    "quality": r"(tag|data)?quality",
}
_MISSING = {"na", "n/a", "nan", "null", "none", "#n/a", "-", "--", "---"}
_SWITCH = {"true": 1.0, "on": 1.0, "yes": 1.0, "open": 1.0, "false": 0.0, "off": 0.0, "no": 0.0, "closed": 0.0}


class Series(NamedTuple):
    """The readings under one heading, in the table's order."""

    station: str  # as a column of the table names it; else empty
    heading: str
    stamps: Stamps
    values: np.ndarray


def read_series(
    table: Table,
    user_signals: Sequence[Signal],
    wanted: Callable[[str], bool],
    progress: Progress,
    warn: Callable[[str], None],
) -> tuple[list[Series], list[str]]:
    """The series whose headings are `wanted`, and all the headings that the table has."""
    fields = _numbered_headings(table.fields)
    first = next(table.batches, None)
    if first is None:
        raise InputError(tr("'{name}' has no readings. Choose a log with a header and rows below it.", name=table.name))
    place_of = _column_roles(table.name, fields, first, user_signals)
    tall = "signal" in place_of
    headings = [name for place, name in enumerate(fields) if name and place not in place_of.values()]
    numeric = [place_of["value"]] if tall else [fields.index(name) for name in headings if wanted(name)]
    numbers: dict[int, list[np.ndarray]] = defaultdict(list)
    coded = {role: _CodedColumn() for role in ("time", "station", "signal", "quality")}
    not_numbers, done = Counter[str](), 0
    for batch in chain([first], table.batches):
        progress.step(0.7 * done / max(table.row_count, 1))
        done += len(batch[0])
        columns = {role: batch[place] for role, place in place_of.items()}
        if "date" in place_of:
            columns["time"] = joined(columns["date"], columns["time"])
        for role, column in coded.items():
            column.add(columns.get(role, [""] * len(batch[0])))
        for place in numeric:
            numbers[place].append(_numbers(batch[place], not_numbers))
    for warning in table.warnings():
        warn(warning)
    if not_numbers:
        examples = some((f"'{text}'" for text, _ in not_numbers.most_common(3)), 3)
        warn(
            tr(
                "'{name}': {count:,} cells are not numbers and count as missing, such as {examples}.",
                name=table.name,
                count=sum(not_numbers.values()),
                examples=examples,
            )
        )
    wall_s, utc_s = _read_stamps(table.name, fields[place_of["time"]], coded.pop("time"), progress.part(0.7, 1), warn)
    (stations, station_of), (signals, signal_of), (marks, mark_of) = (column.names() for column in coded.values())
    bad = np.array([mark.casefold().startswith("bad") for mark in marks])[mark_of]
    values = {place: np.where(bad, np.nan, np.concatenate(numbers.pop(place))) for place in numeric}
    group, order = station_of * len(signals) + signal_of, np.flatnonzero(np.isfinite(wall_s))
    order = order[np.argsort(group[order], kind="stable")]
    found, tags = [], []
    for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        station, tag = stations[station_of[rows[0]]], signals[signal_of[rows[0]]]
        tags.append(tag)
        if not tall or wanted(tag):
            stamps = Stamps(wall_s[rows], None if utc_s is None else utc_s[rows], second_pass_rows(wall_s[rows]))
            found += [Series(station, tag or fields[place], stamps, values[place][rows]) for place in numeric]
    return found, list(dict.fromkeys([*filter(None, tags), *headings]))


class _CodedColumn:
    """A column whose cells repeat, as its distinct cells and a number for each row."""

    def __init__(self) -> None:
        self.distinct: dict[object, int] = defaultdict(count().__next__)
        self._codes: list[np.ndarray] = []

    def add(self, column: Sequence[object]) -> None:
        self._codes.append(np.fromiter(map(self.distinct.__getitem__, column), np.int32, len(column)))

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


def _numbered_headings(fields: Sequence[str]) -> list[str]:
    """A heading that comes again is numbered."""
    return [
        f"{name} ({fields[:n].count(name) + 1})" if name and name in fields[:n] else name
        for n, name in enumerate(fields)
    ]


def _column_roles(
    name: str, fields: list[str], batch: Sequence[Sequence[object]], user_signals: Sequence[Signal]
) -> dict[str, int]:
    """The place of the time, and of the date, station, signal, value and quality where the table has them."""
    kinds = {signal.heading.casefold(): signal.kind for signal in user_signals if signal.kind}
    place_of = {kind: place for place, field in enumerate(fields) if (kind := kinds.get(field.casefold())) in LAYOUT}
    free = [field for field in fields if field.casefold() not in kinds]
    timed = time_fields(
        [field for field in free if not guess_heading(field).probe],
        fields[place_of["time"]] if "time" in place_of else "",
    )
    time = timed.time or next((f for f, column in zip(fields, batch) if is_dated(column[len(column) // 2])), None)
    if time is None:
        raise InputError(
            tr(
                "'{name}' has no column of times. Its headings are {fields}. Call one 'time', or give it the kind "
                "'time' in a table of signals.",
                name=name,
                fields=some(filter(None, fields), 12),
            )
        )
    place_of["time"] = fields.index(time)
    if timed.date:
        place_of["date"] = fields.index(timed.date)

    def named(role: str) -> list[int]:
        places = (fields.index(f) for f in free if re.fullmatch(_NAMES[role], "".join(words_of(f)).casefold()))
        return [place_of[role]] if role in place_of else [place for place in places if place not in place_of.values()]

    def probes(place: int) -> int:
        return sum(bool(guess_heading(cells.text(cell)).probe) for cell in set(batch[place][:2000]))

    if named("signal") and named("value"):
        place_of["signal"], place_of["value"] = max(named("signal"), key=probes), named("value")[0]
        place_of.update(zip(["quality"], named("quality")))
    else:
        place_of = {role: place for role, place in place_of.items() if role not in ("signal", "value")}
    # A field of node ids is the station only where no other names it.
    place_of.update(zip(["station"], sorted(named("station"), key=lambda place: "node" in fields[place].casefold())))
    return place_of


def _numbers(column: Sequence[object], not_numbers: Counter[str]) -> np.ndarray:
    """Counts in `not_numbers` the cells that are neither a number nor a usual way to write that there is none."""
    counts = Counter(column)  # readings repeat, so each distinct cell is read once
    distinct = list(counts)
    found = read_numbers(distinct, ".,")
    for place in found.problems:
        text = cells.text(distinct[place])
        found.values[place] = _SWITCH.get(text.casefold(), np.nan)
        if text.casefold() not in _MISSING and text.casefold() not in _SWITCH:
            not_numbers[text[:30]] += counts[distinct[place]]
    return np.fromiter(map(dict(zip(distinct, found.values.tolist())).__getitem__, column), float, len(column))


def _read_stamps(
    name: str, heading: str, column: _CodedColumn, progress: Progress, warn: Callable[[str], None]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The clock's time of each row, NaN if it has none; and its Unix time, if the table names its zone."""
    distinct, codes = list(column.distinct), column.codes()
    times = read_times(distinct, heading, log=True, progress=progress)
    wall_s, bad_time = times.wall_s[codes], (times.unreadable | np.isfinite(times.hours))[codes]
    if np.isfinite(wall_s).any():  # a logger that restarts may write a few rows dated years away
        first, last = np.percentile(wall_s[np.isfinite(wall_s)], (1, 99))
        bad_time |= np.abs(wall_s - np.clip(wall_s, first, last)) > max(last - first, 365 * DAY)
    lost, wall_s[bad_time] = codes[bad_time], np.nan
    example = cells.text(distinct[lost[0]]) if len(lost) else ""
    if len(lost) >= np.isfinite(wall_s).sum():
        raise InputError(
            tr(
                "'{name}': '{value}' under '{heading}' is not a date with its time. Write them as 2026-03-14 03:20.",
                name=name,
                value=example,
                heading=heading,
            )
        )
    if len(lost):
        warn(
            tr(
                "'{name}': {count:,} rows were left out for a time such as '{value}'.",
                name=name,
                count=len(lost),
                value=example,
            )
        )
    for note in times.notes:
        progress.say(f"'{name}': {note}")
    return wall_s, times.utc_s[codes] if times.zoned.any() else None
