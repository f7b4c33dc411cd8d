"""What each column of a log is: a time, a station, a signal's name, a reading or its quality.

That is told by what a sample of the rows holds, with the headings as hints, and the user's table of signals overrules
both. The layout is a plain value, which holds for any further rows under the same header.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..tables.batches import HeadedRows
from ..tables.time_fields import is_other_time
from .quality import good_code, holds_quality
from .readings import UNIT, unit_in
from .signals import LAYOUT, PROBES, QUALITY_WORDS, Signal, guess_heading, words_of
from .time_columns import ColumnSample, TimeColumns, dated_columns, find_times, moments

# Whole headings, without spaces and accents.
SIGNAL_NAMES = re.compile(
    r"(value|data|var)?(signal|kind|param\w*|tag|var|variable|determinand|quantity|type|channel|sensor|field|point"
    r"|messgro\w+|grootheid|grandeur)(name|id|type|path)?|name"
)
STATION_NAMES = re.compile(
    r"(monitoring)?(station|site|location|messstelle|standort|locatie|meetpunt|estacion|stazione|lieu)(name|id|code|no)?"
)
_DEVICE_NAMES = re.compile(r"(node|sensor|logger|device)(name|id|code|no)?")
_VALUE_WORDS = re.compile(r"\w*(value|wert|waarde)|val|reading|result|measurement|valeur|valore?|mean|avg|average|pv")
_STATISTIC_WORDS = re.compile(r"min\w*|max\w*|std\w*|sd|count|id|no|nr|index")
_STATE_NAMES = re.compile(r"(status|statut|estado|stato|state|etat|zustand)\d*")
_QUALITY_NAMES = re.compile(rf"(tag|data|opc|value|reading|mess\w*|is)?({QUALITY_WORDS})(code|flag|detail|id)?\d*")


@dataclass(frozen=True)
class QualityColumn:
    """A column that marks readings as bad."""

    place: int
    good: float  # the code that means good; NaN for a column of words


@dataclass(frozen=True)
class ReadingColumn:
    """A column of readings."""

    heading: str  # empty where a column names the signal of each row
    places: tuple[int, ...]  # several if each row fills one of them, as with whole numbers and decimals
    qualities: tuple[QualityColumn, ...]


@dataclass(frozen=True)
class ColumnGroup:
    """Columns that share their times. A table has several side by side if each tag has its own."""

    times: TimeColumns
    readings: tuple[ReadingColumn, ...]
    station: int | None = None
    signal: int | None = None  # of a tall table
    unit: int | None = None


@dataclass(frozen=True)
class Layout:
    """The columns under one header. It has no groups if it has no times."""

    headings: tuple[str, ...]  # each distinct, and completed from the header's other rows or from the cells' unit
    groups: tuple[ColumnGroup, ...]

    def roles(self) -> dict[int, str]:
        """By place, the kind of `LAYOUT` of each column that has one."""
        roles: dict[int | None, str] = {}
        for group in self.groups:
            roles.update({group.station: "station", group.signal: "signal", group.unit: "unit"})
            roles.update(dict.fromkeys(group.times.places, "time"))
            for reading in group.readings:
                roles.update({quality.place: "quality" for quality in reading.qualities})
                roles.update({place: "value" for place in reading.places if not reading.heading})
        return {place: role for place, role in roles.items() if place is not None}


def find_layout(block: HeadedRows, user_signals: Sequence[Signal]) -> Layout:
    """From the block's sample."""
    given = {signal.heading.casefold(): signal for signal in user_signals if signal.kind}
    columns = [ColumnSample.of(place, *pair) for place, pair in enumerate(zip(block.fields, block.sample()))]
    dated = dated_columns([c for c in columns if not (c.numeric and guess_heading(c.heading).probe)])
    headings = _full_headings(block, columns, dated, given)
    columns = [column._replace(heading=heading) for column, heading in zip(columns, headings)]
    kinds = {c.place: given[c.heading.casefold()].kind for c in columns if c.heading.casefold() in given}
    dated = {place: found for place, found in dated.items() if kinds.get(place, "time") == "time"}
    groups = (_group(own, dated, kinds, given) for own in _side_by_side(columns, dated))
    return Layout(tuple(headings), tuple(group for group in groups if group))


def plain_name(heading: str) -> str:
    """In the form that the patterns for whole headings take."""
    return "".join(words_of(heading)).casefold()


def names_value(heading: str) -> bool:
    """Whether it says only that its column holds readings."""
    words = [word.casefold() for word in words_of(heading)]
    return any(map(_VALUE_WORDS.fullmatch, words)) and not any(map(_STATISTIC_WORDS.fullmatch, words))


def _full_headings(
    block: HeadedRows, columns: list[ColumnSample], dated: Mapping[int, object], given: Mapping[str, Signal]
) -> list[str]:
    """Headings that repeat are told apart by a row above or below them, and else numbered. One that names no probe is
    completed by such a row, or by the unit in its cells, if it then does."""
    names = list(block.fields)
    beside = [[*row, *[""] * len(names)][: len(names)] for row in (*block.above[:-4:-1], *block.below)]
    numeric = [column.place for column in columns if column.numeric and column.place not in dated]
    repeated = [at for at in numeric if names.count(names[at]) > 1 and not _QUALITY_NAMES.match(plain_name(names[at]))]
    for row in beside if repeated else ():
        spread = [next((cell for cell in row[at::-1] if cell), "") for at in range(len(row))]  # as over merged cells
        if len({(spread[at], names[at]) for at in repeated}) == len(repeated):
            for at in repeated:
                names[at] = f"{names[at]} ({spread[at]})" if UNIT.fullmatch(spread[at]) else f"{spread[at]} {names[at]}"
            break
    for at in numeric:
        if not guess_heading(names[at]).probe and names[at].casefold() not in given and not names_value(names[at]):
            hints = [*(row[at] for row in beside if sum(map(bool, row)) > 2), unit_in(columns[at].filled[0])]
            fuller = (f"{names[at]} ({hint})".strip() for hint in hints)
            names[at] = next((name for name in fuller if guess_heading(name).kind in PROBES), names[at])
    return [
        f"{name} ({names[:n].count(name) + 1})" if name and name in names[:n] else name for n, name in enumerate(names)
    ]


def _side_by_side(columns: list[ColumnSample], dated: Mapping[int, np.ndarray]) -> list[list[ColumnSample]]:
    """The columns in groups that each have times and numbers of their own; as one group if they have not."""
    timed = [
        place
        for place, found in dated.items()
        if not is_other_time(columns[place].heading) or guess_heading(columns[place].heading).probe
        if len(columns[place].filled) < 3 or np.nanmax(found) > np.nanmin(found)
    ]
    numeric = [column.place for column in columns if column.numeric and column.place not in dated]
    timed = [at for before, at in zip([-1, *timed], timed) if before < 0 or any(before < n < at for n in numeric)]
    if len(timed) < 2 or not numeric:
        return [columns]
    widths = np.diff(timed)
    even = widths.min() == widths.max()
    alike = len({re.sub(r" \(\d+\)$", "", columns[place].heading) for place in timed}) == 1
    lead = timed[0] % widths[0] if even and (numeric[-1] < timed[-1] or timed[0] not in numeric) else 0
    if numeric[-1] > timed[-1] and any(place in numeric for place in range(timed[0] - lead, timed[0])):
        lead = 0  # a row number, and no reading before its time
    starts = [0, *(place - lead for place in timed[1:]), len(columns)]
    groups = [columns[start:end] for start, end in zip(starts, starts[1:])]
    each_reads = all(any(column.place in numeric or not column.filled for column in group) for group in groups)
    return groups if each_reads and (even or alike) else [columns]


def _group(
    columns: list[ColumnSample], dated: dict[int, np.ndarray], kinds: Mapping[int, str], given: Mapping[str, Signal]
) -> ColumnGroup | None:
    """`kinds` are those that the user has given, by place."""

    def chosen(role: str) -> list[ColumnSample]:
        return [column for column in columns if kinds.get(column.place) == role]

    open_ = [c for c in columns if kinds.get(c.place, "time") == "time"]
    open_ = [c for c in open_ if c.place in dated or c.place in kinds or not guess_heading(c.heading).probe]
    times = find_times(open_, dated, [column.place for column in chosen("time")])
    if times is None:
        return None
    rest = [c for c in columns if c.place not in times.places and kinds.get(c.place) not in LAYOUT]
    free = [column for column in rest if column.place not in kinds and column.place not in dated]
    coded = [column for column in free if not STATION_NAMES.fullmatch(plain_name(column.heading))]
    flags = chosen("quality") + [column for column in coded if _judges(column)]
    units = chosen("unit") + [c for c in coded if _holds_units(c) and c not in flags]
    free = [column for column in free if column not in flags]
    seconds = moments(times.cells({column.place: column.raw for column in columns}))  # type: ignore[arg-type]

    wide = [
        c for c in rest if c.numeric and c not in flags and kinds.get(c.place, guess_heading(c.heading).kind) in PROBES
    ]
    values = chosen("value") or _value_columns(free)
    names = chosen("signal") or _signal_columns([c for c in free if c not in values], values, wide, seconds, given)
    signal = names[0] if names and values else None
    labels = [column for column in free if column is not signal and column not in units]
    stations = chosen("station") or _station_columns(labels, signal, seconds)
    station = stations[0].place if stations else None

    def quality(column: ColumnSample) -> QualityColumn:
        active = given[column.heading.casefold()].active if column.place in kinds else math.nan
        return QualityColumn(column.place, good_code(column.heading, column.texts) if math.isnan(active) else active)

    if signal:
        reading = ReadingColumn("", tuple(column.place for column in values), tuple(map(quality, flags)))
        return ColumnGroup(times, (reading,), station, signal.place, units[0].place if units else None)
    read = [column for column in rest if column.heading and column.place != station and column not in flags]
    read = [c for before, c in zip([None, *read], read) if c.place in kinds or not (before and _marks(c, before))]
    judged = {flag.place: _judged_by(flag, flags, read) for flag in flags}
    readings = (
        ReadingColumn(c.heading, (c.place,), tuple(quality(flag) for flag in flags if c.place in judged[flag.place]))
        for c in read + [flag for flag in flags if not judged[flag.place]]
    )
    return ColumnGroup(times, tuple(readings), station)


def _holds_units(column: ColumnSample) -> bool:
    """A lone C or F is rather a station, and a lone pH a signal."""
    cells = {text.casefold() for text in column.filled}
    return all(map(UNIT.fullmatch, cells)) and bool(cells - {"c", "f", "m", "v", "ph"})


def _judges(column: ColumnSample) -> bool:
    """Whether it is a column of quality. One that names its probe must be filled: sparse codes are someone's notes."""
    guess = guess_heading(column.heading)
    if column.numeric and any(re.search(r"[.,]\d*[1-9]", text) for text in column.filled):
        return False  # codes are whole numbers
    if guess.probe:
        words = [word.casefold() for word in words_of(column.heading)]
        named = guess.kind == "ignore" and any(re.fullmatch(QUALITY_WORDS, word) for word in words)
        coded = len(column.filled) == len(column.texts) if column.numeric else bool(column.filled)
        return (named and coded) or (not column.numeric and guess.kind != "alarm" and holds_quality(column.texts))
    if column.numeric and _STATE_NAMES.fullmatch(plain_name(column.heading)) and not holds_quality(column.texts):
        return max(Counter(column.filled).values()) >= 0.8 * len(column.filled)  # or else it is a pump's, say
    if _QUALITY_NAMES.fullmatch(plain_name(column.heading)):
        return True
    return holds_quality(column.texts) and not names_value(column.heading) and guess.kind == "ignore"


def _marks(column: ColumnSample, before: ColumnSample) -> bool:
    """Whether it holds only the 0 and 1 of some mark on the reading `before` it, whose name it repeats."""
    own, other = guess_heading(column.heading), guess_heading(before.heading)
    named = own.kind == other.kind in PROBES and {*words_of(other.place)} <= {*words_of(own.place)}
    return named and bool(column.filled) and {*column.filled} <= {"0", "1"}


def _judged_by(flag: ColumnSample, flags: list[ColumnSample], read: list[ColumnSample]) -> list[int]:
    """The places of the readings that a column of quality in a wide table speaks of."""
    guess = guess_heading(flag.heading)
    if guess.probe:
        same = [column for column in read if guess_heading(column.heading).probe == guess.probe]
        words = {*words_of(flag.heading)}
        nearest = max(
            same, key=lambda c: (len(words & {*words_of(c.heading)}), c.place == flag.place - 1), default=None
        )
        return [nearest.place] if nearest else []
    general = [other.place for other in flags if not guess_heading(other.heading).probe]
    if any(general[0] < column.place < general[-1] and column.numeric for column in read):  # one behind each reading
        return [column.place for column in read if column.place < flag.place][-1:]
    said = _QUALITY_NAMES.fullmatch(plain_name(flag.heading)) or len(words_of(flag.heading)) == 1
    return [column.place for column in read] if said else []  # `Pump status` speaks of no reading


def _value_columns(free: list[ColumnSample]) -> list[ColumnSample]:
    """The readings, if the table is tall: the likeliest column, and those that are filled only where it is not."""

    def varied(column: ColumnSample) -> tuple[bool, bool, int]:
        decimals = any(re.search(r"[.,]\d", text) for text in column.filled)
        statistic = any(_STATISTIC_WORDS.fullmatch(word.casefold()) for word in words_of(column.heading))
        return names_value(column.heading), decimals and not statistic, len(column.filled)

    numeric = [c for c in free if c.numeric or (names_value(c.heading) and not c.filled)]
    values = sorted(numeric, key=varied, reverse=True)
    return values[:1] + [
        other
        for other in values[1:]
        if names_value(other.heading) and not any(a and b for a, b in zip(values[0].texts, other.texts))
    ]


def _signal_columns(
    free: list[ColumnSample],
    values: list[ColumnSample],
    wide: list[ColumnSample],
    seconds: np.ndarray,
    given: Mapping[str, Signal],
) -> list[ColumnSample]:
    """Those that may name each row's signal, the likeliest first. `wide` are the columns headed by a probe."""

    def probes(column: ColumnSample) -> int:
        return sum(text.casefold() in given or bool(guess_heading(text).probe) for text in set(column.filled))

    def hinted(column: ColumnSample) -> bool:
        return bool(SIGNAL_NAMES.fullmatch(plain_name(column.heading)))

    named_value = bool(values) and names_value(values[0].heading) and values[0] not in wide
    labels = [c for c in free if not c.numeric and len(c.filled) > 0.9 * len(c.texts) and not wide]
    found = [c for c in free if hinted(c) and named_value] + [column for column in labels if probes(column)]
    if not found and sum(column.numeric for column in free) == 0:  # tags that say nothing, for the user to name
        found = [c for c in labels if _parts_rows(c, None, seconds) and not STATION_NAMES.match(plain_name(c.heading))]
    return sorted(found, key=lambda column: (not _holds_units(column), probes(column), hinted(column)), reverse=True)


def _station_columns(
    labels: list[ColumnSample], signal: ColumnSample | None, seconds: np.ndarray
) -> list[ColumnSample]:
    """Those that may name each row's station, the likeliest first."""

    def rank(column: ColumnSample) -> tuple[bool, bool, bool, bool, int]:
        name, words = plain_name(column.heading), [word.casefold() for word in words_of(column.heading)]
        identifier = bool({"id", "no", "nr", "code", "serial"} & {*words[-1:]})
        repeats = 2 * len(set(column.filled)) <= len(column.filled) > 0.9 * len(column.texts)
        parts = repeats and (identifier or not column.numeric) and _parts_rows(column, signal, seconds)
        device = bool(_DEVICE_NAMES.fullmatch(name)) and not (signal and _one_signal_each(column, signal))
        # A field of node ids is the station only where no other names it.
        return bool(STATION_NAMES.fullmatch(name)), device and "node" not in name, device, parts, -len({*column.filled})

    ranks = {column.place: rank(column) for column in labels}
    found = [column for column in labels if any(ranks[column.place][:4])]
    return sorted(
        found, key=lambda c: (*ranks[c.place][:4], 0 if ranks[c.place][0] else ranks[c.place][4]), reverse=True
    )


def _one_signal_each(column: ColumnSample, signal: ColumnSample) -> bool:
    """Whether it numbers the probes rather than the stations."""
    pairs = set(zip(column.texts, signal.texts))
    return len(set(signal.texts)) > 1 and max(Counter(label for label, _ in pairs).values()) == 1


def _parts_rows(column: ColumnSample, signal: ColumnSample | None, seconds: np.ndarray) -> bool:
    """Whether its labels stand for series that run side by side. Then, from one row of a signal to the next, the label
    changes most of the time, or changes where the time does not go on. A pump's mode does neither."""
    rows_of = defaultdict(list)
    for row in np.flatnonzero(np.isfinite(seconds)).tolist():
        rows_of[signal.texts[row] if signal else ""].append(row)
    pairs = [pair for rows in rows_of.values() for pair in zip(rows, rows[1:])]
    steps = np.array([seconds[later] - seconds[row] for row, later in pairs])
    changes = np.array([column.texts[row] != column.texts[later] for row, later in pairs], dtype=bool)
    if not changes.any():
        return False
    onwards = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    return bool(changes.mean() > 0.6 or (onwards * steps[changes] <= 0).mean() > 0.4)
