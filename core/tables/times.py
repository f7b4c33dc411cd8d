"""The one reader of times: a column of cells, as people, loggers and spreadsheets write them.

Cells that differ only in their digits share a layout. Each layout is worked out once, from one of its cells, and then
the digits of all its cells are read as arrays. What a cell leaves open, such as the order of day and month, is settled
by the column.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta, tzinfo
from enum import IntEnum

import numpy as np

from ..runtime.errors import InputError
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from . import cells
from .zones import EPOCH, heading_words, instants, zone_in, zone_named

_LONGEST, _BLOCK = 64, 65536
_SPREADSHEET_DAYS = 30_000, 80_000  # the serial numbers of 1982 to 2119; no model runs for that many hours
SPREADSHEET_EPOCH_DAYS = 25_569
_UNIX_SECONDS = 6e8, 4e9  # 1989 to 2096
_UNIT_HOURS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1 / 3600),
}
_MONTHS = (
    "jan ene", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu", "jul juil lug",
    "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic",
)  # fmt: skip
_ORDERS = r"\b(dd?|tt|jj)[-./]mm?[-./][yja]{2}", r"\bmm?[-./]dd?[-./]yy"  # in a heading: day first, month first
_FILLERS = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)\w*|st|nd|rd|th|of|at|on|de|um|t")
_HALF = r" *(?:(?P<half>[ap])\.? ?m\b\.?)"
_ZONE = r"(?P<zone> *(?:z\b|\(?(?:utc|gmt)? ?[-+\u2212]\d[\d:]*(?: *[()\[].*)?$|[(\[]?[a-z/_]{3,}[)\]]?(?= \d{4}$|$)))?"
_HOURS_WORD = r"(?: *(?:h|hrs?|hours|uhr|uur)\b)?"
_SECONDS = r"(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?"
_CLOCKS = [
    re.compile(pattern + _ZONE, re.IGNORECASE)
    for pattern in (
        rf"(?<![+\d:])(?<!^-)(?P<hour>\d+)[:h](?P<minute>\d\d)(?::{_SECONDS})?{_HALF}?{_HOURS_WORD}",
        rf"(?<![\d.])(?P<hour>\d\d?)(?:\.(?P<minute>\d\d))?{_HALF}",
        rf"(?:(?<=\d[ t_])|(?<=^\d{{8}}))(?P<hour>\d\d?)(?:[-.]?(?P<minute>\d\d)(?:[-.]?{_SECONDS})?)?(?![\d.:])"
        + _HOURS_WORD,
    )
]
_NUMBER = re.compile(r"(?P<number>[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) *(?P<unit>[a-z]*)", re.IGNORECASE)
# What is read from each cell; NaN where it has no such part.
_PARTS = (
    "year", "month", "day",
    "first", "next",  # a day and a month, in an order that the column has to settle
    "seconds",  # from midnight
    "zone",  # its place in a list of zones
    "number", "unit",  # a plain number, and the hours in one of its unit
    "hhmmss", "looks",  # that number if it is a time of day after all, and its `_Looks`
)  # fmt: skip
_FEW_HOURS = 500  # three weeks: 120 h is a likely hour of a model, and 948 h is not. Chosen by judgement.


class _Looks(IntEnum):
    """How much a number looks like a time of day."""

    SHORT = 0  # 45, which is 00:45 only among padded times
    POSSIBLE = 1  # 945, 9.45
    LIKELY = 2  # 1023, 09.48
    DOUBTFUL_HOURS = 3  # 948 hrs, 10.23 hrs
    LIKELY_HOURS = 4  # 1023 hrs, 09.48 hrs
    PADDED = 5  # 0948, 0948 hrs: nobody pads a count of hours so


@dataclass(frozen=True)
class Times:
    """A column of times; each array has an entry for each cell. A cell is a moment (`wall_s`), a time without a date
    (`hours`), `unreadable`, or empty."""

    wall_s: np.ndarray  # date and time as written, in seconds from 1970-01-01 00:00; NaN without a date
    utc_s: np.ndarray  # the same as Unix time; of an hour that occurs twice, the first
    twice_s: np.ndarray  # 3600 in the hour that daylight saving repeats, -3600 in the one that it skips, else 0
    zoned: np.ndarray  # whether the cell or its heading names the zone; if not, it is this computer's
    hours: np.ndarray  # a number of hours or a time of day; NaN with a date
    by_clock: np.ndarray  # whether the cell gives hours and minutes; a date that does not is read as its midnight
    unreadable: np.ndarray
    notes: tuple[str, ...]  # what was assumed, for the log


def read_times(
    values: Sequence[object], heading: str | Sequence[str] = "", *, log: bool = False, progress: Progress = SILENT
) -> Times:
    """Read text, numbers and Python's dates and times.

    The `heading`, one for all cells or one for each, may name their zone or unit. Where no date tells the day from the
    month, that is an InputError; but a `log` is known to run on without a break, and takes the order in which it does.
    """
    part = {name: np.full(len(values), np.nan) for name in _PARTS}
    unreadable = np.zeros(len(values), dtype=bool)
    zones: list[tzinfo] = []
    for rows, texts in _by_layout(values, progress):
        try:
            for name, column in _read_layout(texts, zones).items():
                part[name][rows] = column
        except ValueError:
            unreadable[rows] = True
    headings, under = np.unique([heading] if isinstance(heading, str) else list(heading), return_inverse=True)
    under = np.broadcast_to(under, len(values))
    for place, name in enumerate(headings.tolist()):
        units = [_UNIT_HOURS[word] for word in heading_words(name) if word in _UNIT_HOURS]
        part["unit"][(under == place) & np.isnan(part["unit"])] = units[0] if len(units) == 1 else np.nan
        if zone := zone_in(name):
            part["zone"][(under == place) & np.isnan(part["zone"])] = len(zones)
            zones.append(zone)
    notes = _read_hhmm(part, values, log) + _settle_order(part, values, log, " ".join(headings))
    wall_s = _midnight_s(part["year"], part["month"], part["day"]) + np.nan_to_num(part["seconds"])
    dated = ~np.isnan(part["year"])
    unreadable |= dated & (np.isnan(wall_s) | (part["seconds"] > 86400)) | np.isinf(part["seconds"])
    hours = _read_numbers(part, wall_s, zones)
    unreadable |= np.abs(hours) >= _SPREADSHEET_DAYS[1]
    wall_s[unreadable] = hours[unreadable] = np.nan
    utc_s, twice_s, zone_of = wall_s.copy(), np.zeros(len(values)), np.nan_to_num(part["zone"], nan=-1)
    for place in np.unique(zone_of).astype(int).tolist():
        rows = np.flatnonzero((zone_of == place) & ~np.isnan(wall_s))
        utc_s[rows], twice_s[rows] = instants(wall_s[rows], zones[place] if place >= 0 else None)
    return Times(wall_s, utc_s, twice_s, zone_of >= 0, hours, ~np.isnan(part["seconds"]), unreadable, notes)


def not_a_time(value: object) -> InputError:
    """The refusal of an unreadable cell."""
    return InputError(
        tr(
            "'{value}' is not a time. Write hours of the model, such as 14.5, or a date with its time of day, such as "
            "2026-03-14 03:20, and any zone as an offset, such as +01:00.",
            value=cells.text(value),
        )
    )


def as_text(value: object) -> str:
    """A cell in a form that `read_times` reads as it would the cell."""
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / 3600!r} h"
    return value.isoformat() if isinstance(value, (date, time)) else cells.text(value)


def _by_layout(values: Sequence[object], progress: Progress) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows and the texts of each set of cells that differ only in their digits."""
    factors = np.random.default_rng(0).integers(1, 2**63, _LONGEST, dtype=np.uint64)
    for start in range(0, len(values), _BLOCK):
        progress.step(start / len(values))
        block = values[start : start + _BLOCK]
        texts = np.array([(cell if type(cell) is str else as_text(cell))[:_LONGEST] for cell in block])
        codes = texts.view(np.uint32).reshape(len(texts), -1)
        layout = np.where(codes - np.uint32(48) < 10, np.uint32(48), codes) @ factors[: codes.shape[1]]
        order = np.argsort(layout, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(layout[order])) + 1):
            yield start + rows, texts[rows]


def _read_layout(texts: np.ndarray, zones: list[tzinfo]) -> dict[str, np.ndarray | float]:
    """Those of `_PARTS` that cells of one layout have. A zone is a place in `zones`, which grows."""
    whole = re.sub(r"[\s\ufeff\u200b'\"]", " ", str(texts[0]))
    sample, lead = whole.strip(), len(whole) - len(whole.lstrip())
    if sample.upper() in ("", "NULL", "NA", "N/A", "NAN", "NAT", "-"):
        return {}
    codes = texts.view(np.uint32).reshape(len(texts), -1)[:, lead:]

    def digits(start: int, end: int) -> np.ndarray:
        return (codes[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start - 1, -1, -1)

    def cut(start: int, end: int) -> np.ndarray:
        return np.ascontiguousarray(codes[:, start:end]).view(f"U{end - start}")[:, 0]

    number = _NUMBER.fullmatch(sample)
    if number and number["unit"].lower() in ("", *_UNIT_HOURS) and not re.fullmatch(r"\d{8}|\d{12}|\d{14}", sample):
        amounts = np.clip([float(text.replace(",", ".")) for text in cut(0, number.end(1)).tolist()], -1e19, 1e19)
        unit = number["unit"].lower()
        return {"number": amounts, "unit": _UNIT_HOURS.get(unit, np.nan), **_as_clock(amounts, number["number"], unit)}
    for pattern in _CLOCKS:
        for clock in pattern.finditer(sample):
            rest = sample[: clock.start()] + " " * len(clock[0]) + sample[clock.end() :]
            spans = _date_spans(rest) if rest.strip() else {}
            if spans is not None:
                found: dict[str, np.ndarray | float] = {
                    name: at if isinstance(at, int) else digits(*at) for name, at in spans.items()
                }
                written = {name: clock.span(name) for name, text in clock.groupdict().items() if text}
                on_clock = {name: digits(*at) for name, at in written.items() if name not in ("half", "zone")}
                found["seconds"] = _seconds(on_clock, clock.groupdict())
                if "zone" in written:
                    names, place = np.unique(cut(*written["zone"]), return_inverse=True)
                    found["zone"] = _places(zones, [zone_named(name) for name in names.tolist()])[place]
                return found
    if (spans := _date_spans(sample)) is None:
        raise ValueError(sample)
    return {name: at if isinstance(at, int) else digits(*at) for name, at in spans.items()}


def _places(zones: list[tzinfo], named: list[tzinfo]) -> np.ndarray:
    zones += [zone for zone in dict.fromkeys(named) if zone not in zones]
    return np.array([zones.index(zone) for zone in named])


def _seconds(clock: dict[str, np.ndarray], written: dict[str, str]) -> np.ndarray:
    """From midnight; infinite for what no clock shows."""
    hour, minute, second = (clock.get(name, 0 * clock["hour"]) for name in ("hour", "minute", "second"))
    if written.get("half"):
        hour = np.where(hour <= 12, hour % 12 + 12 * (written["half"].lower() == "p"), hour)
    fraction = clock.get("fraction", 0) / 10.0 ** len(written.get("fraction") or "")
    return np.where((minute < 60) & (second < 61), 3600 * hour + 60 * minute + second + fraction, np.inf)


def _date_spans(text: str) -> dict[str, tuple[int, int] | int] | None:
    """Where year, month and day stand, or `first` and `next` for a day and a month in either order. A month that is
    spelt out is given as its number. None if the text is no date."""
    runs = [run.span() for run in re.finditer(r"[0-9]+", text)]
    sizes = [end - start for start, end in runs]
    words = [word for word in re.findall(r"[^\W\d_]+", text.casefold()) if not _FILLERS.fullmatch(word)]
    months = [n for word in words for n, names in enumerate(_MONTHS, 1) if word.startswith(tuple(names.split()))]
    if len(words) == len(months) == 1 and sizes in ([1, 2], [2, 2], [1, 4], [2, 4], [4, 1], [4, 2]):
        day, year = runs[::-1] if sizes[0] == 4 else runs
        return {"year": year, "month": months[0], "day": day}
    if words:
        return None
    if sizes == [8]:
        start = runs[0][0]
        return {"year": (start, start + 4), "month": (start + 4, start + 6), "day": (start + 6, start + 8)}
    if len(sizes) == 3 and sizes[0] == 4 and max(sizes[1:]) <= 2:
        return dict(zip(("year", "month", "day"), runs))
    year_first_or_last = re.search(r"\b\d\d-\d\d-\d\d\b", text)
    if len(sizes) == 3 and sizes[2] in (2, 4) and max(sizes[:2]) <= 2 and not year_first_or_last:
        return dict(zip(("first", "next", "year"), runs))
    return None


def _midnight_s(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """NaN where there is no such day."""
    year = np.where(year < 100, year + np.where(year < 72, 2000, 1900), year)
    real = (year >= 1971) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(real, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first = np.arange(months.max(initial=0) + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(real & (day <= np.diff(first)[months]), (first[months] + day - 1) * 86400, np.nan)


def _settle_order(part: dict[str, np.ndarray], values: Sequence[object], log: bool, heading: str) -> tuple[str, ...]:
    """Fills in day and month. A date that reads only one way, such as 13/04, settles the order for the others; and
    else a heading such as `Date (MM/DD/YYYY)`."""
    rows = np.flatnonzero(~np.isnan(part["first"]))
    year, first, following = (part[name][rows] for name in ("year", "first", "next"))
    open_ = np.flatnonzero((first <= 12) & (following <= 12) & (first != following) & (first * following > 0))
    day_first, month_first = bool((first > 12).any()), bool((following > 12).any())
    notes: tuple[str, ...] = ()
    if not day_first and not month_first:
        day_first, month_first = (bool(re.search(order, heading, re.IGNORECASE)) for order in _ORDERS)
    if len(open_) and day_first == month_first:
        by_day, by_month = _midnight_s(year, following, first), _midnight_s(year, first, following)
        value = cells.text(values[rows[open_[0]]])
        one, other = (EPOCH + timedelta(seconds=np.nan_to_num(way[open_[0]])) for way in (by_day, by_month))
        if day_first or not log:
            raise InputError(
                tr(
                    "'{value}' may be {one:%d %B} or {other:%d %B}. Write the year first, as in {one:%Y-%m-%d} 03:20.",
                    value=value,
                    one=one,
                    other=other,
                )
            )
        spans = [np.nanmax(way) - np.nanmin(way) for way in (by_day, by_month)]
        day_first = spans[0] < spans[1] or (spans[0] == spans[1] and not re.search(r"(?i)[ap]m", value))
        notes = (tr("'{value}' is read as {day:%d %B %Y}.", value=value, day=one if day_first else other),)
    by_day = (first > 12) | ((following <= 12) & day_first)
    part["day"][rows], part["month"][rows] = np.where(by_day, first, following), np.where(by_day, following, first)
    return notes


def _as_clock(amounts: np.ndarray, sample: str, unit: str) -> dict[str, np.ndarray]:
    """`hhmmss` and `looks` of numbers that are written like `sample` and followed by `unit`."""
    dotted, size = bool(re.fullmatch(r"\d\d?\.\d\d", sample)), len(sample)
    if not (dotted or sample.isdigit()) or (unit and (_UNIT_HOURS[unit] != 1 or size < 3)):
        return {}
    hhmmss = np.round(amounts * (10_000 if dotted else 100 if size <= 4 else 1))
    on_clock = (hhmmss < 240_000) & (hhmmss // 100 % 100 < 60) & (size == 3 or size == 4 or dotted)
    likely = on_clock & ((size == 5) & (amounts < 10) if dotted else size == 4)
    looks = np.where(on_clock, _Looks.POSSIBLE, _Looks.SHORT)
    if unit:
        looks[on_clock & ((unit in ("hr", "hrs")) | (amounts >= _FEW_HOURS))] = _Looks.DOUBTFUL_HOURS
    looks[likely] = _Looks.LIKELY_HOURS if unit else _Looks.LIKELY
    if not dotted and size in (4, 6):
        looks[amounts < 10 ** (size - 1)] = _Looks.PADDED
    return {"hhmmss": hhmmss, "looks": looks}


def _read_hhmm(part: dict[str, np.ndarray], values: Sequence[object], log: bool) -> tuple[str, ...]:
    """Turns the column's numbers into times of day, 0135 into 01:35, where they look like that rather than like a
    count of hours. Refuses one such as `948 hrs` that the column leaves open."""
    rows = np.flatnonzero(~np.isnan(part["number"]))
    if not len(rows):
        return ()
    looks, hhmmss = np.nan_to_num(part["looks"][rows]), part["hhmmss"][rows]
    most, all_fit = looks.max(), looks.min() >= _Looks.POSSIBLE
    all_likely = (looks == _Looks.LIKELY).all() and np.isnan(part["unit"][rows]).all()  # unless a heading says hours
    on_clock = most == _Looks.PADDED or (most == _Looks.LIKELY_HOURS and all_fit) or all_likely
    in_doubt = most == _Looks.LIKELY_HOURS or (most == _Looks.DOUBTFUL_HOURS and all_fit)
    if not on_clock and (log or not in_doubt):
        return ()
    row = rows[looks.argmax()]
    value, (hh, mm) = cells.text(values[row]), divmod(int(part["hhmmss"][row]) // 100, 100)
    if not on_clock:
        raise InputError(
            tr(
                "'{value}' may be {clock} on the clock or hour {hours:g} of the model. Write {clock}, or {hours}.",
                value=value,
                clock=f"{hh:02}:{mm:02}",
                hours=float(part["number"][row]),
            )
        )
    clock = {"hour": hhmmss // 10000, "minute": hhmmss // 100 % 100, "second": hhmmss % 100}
    part["seconds"][rows] = np.where(hhmmss <= 240_000, _seconds(clock, {}), np.inf)
    part["number"][rows] = np.nan
    return (tr("'{value}' is read as {hh:02}:{mm:02} on the clock.", value=value, hh=hh, mm=mm),)


def _read_numbers(part: dict[str, np.ndarray], wall_s: np.ndarray, zones: list[tzinfo]) -> np.ndarray:
    """The hours of the cells without a date. A spreadsheet's serial number and Unix time go into `wall_s` instead."""
    number, unit = part["number"], part["unit"]
    serial = (number > _SPREADSHEET_DAYS[0]) & (number < _SPREADSHEET_DAYS[1]) & ~(unit < 1)
    wall_s[serial] = ((number[serial] - SPREADSHEET_EPOCH_DAYS) * 86400).round()
    seconds = number.copy()
    for _ in ("milliseconds", "microseconds", "nanoseconds"):
        seconds[seconds > _UNIX_SECONDS[1]] /= 1000
    seconds = seconds.round(3)
    unix = (seconds > _UNIX_SECONDS[0]) & (seconds < _UNIX_SECONDS[1])
    wall_s[unix], part["zone"][unix] = seconds[unix], _places(zones, [zone_named("UTC")])[0]
    hours = np.where(np.isnan(number), part["seconds"] / 3600, number * np.nan_to_num(unit, nan=1))
    part["seconds"][serial | unix] = wall_s[serial | unix] % 86400
    return np.where(np.isnan(wall_s), hours, np.nan)
