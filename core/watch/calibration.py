"""Probes against standard solutions (Tables 25 and 26 of the thesis): the verdict, and when each leaves its 5 %."""

from __future__ import annotations

import math
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Callable, NamedTuple

import numpy as np

from ..runtime.text import tr
from ..tables import cells
from ..tables.numbers import read_numbers
from ..tables.sheet import Sheet
from ..tables.time_fields import time_fields
from ..tables.times import not_a_time, read_times
from .rules import MARGIN
from .signals import guess_heading
from .windows import DAY

HEADINGS = ("standard", "reading", "gap")
_FORESIGHT_DAYS = 730


class Calibration(NamedTuple):
    """The verdict on one probe."""

    station: str
    signal: str
    verdict: str  # "accurate", "inaccurate", or "doubtful" where its standards disagree
    checked: date  # last
    error: float  # then, as a share of the standard; the largest, if there are several
    leaves: date | None  # its 5 %: between two checks, by the first check, or foreseen from its trend; else None


def verdict_names() -> dict[str, str]:
    """Each verdict in words."""
    return {"accurate": tr("Accurate"), "doubtful": tr("Doubtful"), "inaccurate": tr("Inaccurate")}


def judge_calibrations(
    sheet: Sheet, usual: Callable[[str, str], tuple[str, float]], say: Callable[[str], object]
) -> list[Calibration]:
    """From rows of station, signal, date, standard and reading; or of the start, end and gap of drift corrections.

    A gap is judged against the signal's level: `usual` turns a station's name and a kind into the station and that.
    """
    stations = _spelled_alike(sheet.column("station", "sensor", "site"))
    signals = _spelled_alike(sheet.column("signal", "parameter", "probe", "kind"))
    if sheet.find("gap") is not None:
        return _corrections(sheet, stations, signals, usual, say)
    sheet.need("signal", "parameter", "probe", "kind")
    days = _days(sheet, sheet.need(time_fields(sheet.fields).date or time_fields(sheet.fields).time or "date"))
    place = sheet.need("standard", "standard_value", "reference")
    written = [cells.text(cell) for cell in sheet.column(sheet.fields[place])]
    standards = read_numbers([text.lstrip("<≤ ") for text in written], ".,").values
    place = sheet.need("reading", "value", "measured")
    rows = [
        row for row, cell in enumerate(sheet.column(sheet.fields[place])) if cells.text(cell) not in ("", "-", "NA")
    ]
    probes: dict[tuple[str, str], dict[float, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for row, reading in zip(rows, sheet.amounts(place, say, True, rows)):
        if not abs(standards[row]) > 0 or math.isnan(days[row]):
            raise sheet.error(row, tr("a check needs a date and a standard other than 0. For a blank write '< 0.1'."))
        error = (reading - standards[row]) / abs(standards[row])
        probes[stations[row], signals[row]][standards[row]].append(
            (days[row], max(error, 0) if written[row][0] in "<≤" else error)
        )
    return [_judge(*probe, list(series.values())) for probe, series in probes.items()]


def _spelled_alike(column: Sequence[object]) -> list[str]:
    """Names that differ only in their case, or in how an accent is stored, take the first one's spelling."""
    first: dict[str, str] = {}
    return [first.setdefault(unicodedata.normalize("NFKC", name).casefold(), name) for name in map(cells.text, column)]


def _corrections(
    sheet: Sheet,
    stations: list[str],
    signals: list[str],
    usual: Callable[[str, str], tuple[str, float]],
    say: Callable[[str], object],
) -> list[Calibration]:
    """A verdict for each correction: the probe was right at its start, and needed `gap` added by its end."""
    starts, ends = (_days(sheet, sheet.need(name)) for name in ("start", "end"))
    verdicts = []
    for row, gap in enumerate(sheet.amounts(sheet.need("gap"), say, True)):
        signal = signals[row] or guess_heading(sheet.name).probe
        station, level = usual(stations[row] or sheet.name, guess_heading(signal).probe)
        if not abs(level) > 0:
            raise sheet.error(
                row,
                tr("no log has this station and signal. Add the fields 'station' and 'signal'."),
            )
        if math.isfinite(starts[row] + ends[row] + gap):
            verdicts.append(_judge(station, signal, [[(starts[row], 0.0), (ends[row], -gap / abs(level))]]))
    return verdicts


def _days(sheet: Sheet, place: int) -> np.ndarray:
    column = [row[place] for row in sheet.rows]
    times = read_times(column, sheet.fields[place])
    for row in np.flatnonzero(times.unreadable | np.isfinite(times.hours)).tolist():
        raise sheet.error(row, not_a_time(column[row]))
    return times.wall_s / DAY


def _judge(station: str, signal: str, standards: Sequence[Sequence[tuple[float, float]]]) -> Calibration:
    """Each standard has its checks: a day, and the error as a share."""
    checks = [np.array(sorted(series, key=lambda check: check[0])).T for series in standards]
    errors = [float(errors[-1]) for _, errors in checks]
    good = [abs(error) <= MARGIN + 1e-12 for error in errors]
    verdict = "accurate" if all(good) else "doubtful" if any(good) else "inaccurate"
    leaves = min(_day_out_of_margin(*series) for series in checks)
    last = max(days[-1] for days, _ in checks)
    return Calibration(
        station, signal, verdict, _date(last), max(errors, key=abs), _date(leaves) if leaves < math.inf else None
    )


def _day_out_of_margin(days: np.ndarray, errors: np.ndarray) -> float:
    """The day on which the error passes 5 %. A probe that came back within it has been calibrated since."""
    good = np.abs(errors) <= MARGIN + 1e-12
    if not good.any():
        return float(days[0])
    last = np.flatnonzero(good)[-1]
    if last < len(days) - 1:
        share = (math.copysign(MARGIN, errors[last + 1]) - errors[last]) / (errors[last + 1] - errors[last])
        return float(days[last] + share * (days[last + 1] - days[last]))
    since = slice(np.flatnonzero(~good)[-1] + 1 if not good.all() else 0, None)
    if np.ptp(days[since]) == 0:
        return math.inf
    slope, now = np.polyfit(days[since] - days[-1], errors[since], 1)
    ahead = (math.copysign(MARGIN, slope) - now) / slope if slope else math.inf
    return float(days[-1] + max(ahead, 0)) if ahead <= _FORESIGHT_DAYS else math.inf


def _date(day: float) -> date:
    return date(1970, 1, 1) + timedelta(days=math.floor(day))
