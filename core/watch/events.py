"""From a station's alarms to its events: which signals moved, how far, and whether it is over."""

from __future__ import annotations

import numpy as np

from .findings import Event
from .log import StationLog
from .rules import fitting_contaminants
from .screening import Screened
from .windows import HOUR, LONGEST_PAUSE, median

QUIET_S = HOUR  # without an alarm, that ends an event
DESCRIBED_S = 12 * HOUR  # from its start, in which a signal that alarms is named
# The move that has a size of 1, at every station: in mg/L, pH, mV, µS/cm and NTU. Chosen by judgement.
_UNIT_MOVES = {"chlorine": 0.1, "ph": 0.1, "orp": 10, "conductivity": 10, "turbidity": 0.5, "toc": 0.2, "oxygen": 0.2}
_LEFT_SHARE = 0.25  # of its largest move, within which a signal is back
_COMPARABLE_S = 8 * HOUR  # after a longer event, the level before it says too little
_UNIT_SHARE = 0.1  # of its level, for any other signal


def describe_event(log: StationLog, screened: Screened, alarms: np.ndarray, rows: tuple[int, int], node: str) -> Event:
    """The event whose first and last alarm are in these `rows`."""
    (first, last), seconds, signals = rows, screened.seconds, screened.signals
    start, stop = np.searchsorted(seconds, seconds[first] - np.array([2.5, 0.5]) * HOUR)
    before = median(screened.values[start:stop]) if stop > start else np.full(len(signals), np.nan)
    first_hour = screened.values[first : np.searchsorted(seconds, seconds[first] + HOUR)]
    described = alarms[first : min(last + 1, int(np.searchsorted(seconds, seconds[first] + DESCRIBED_S)))]
    ways = _ways(screened, described, median(first_hour[: last + 1 - first]) - before, first)
    before = np.where(np.isnan(before), screened.baseline.level[screened.baseline.day[first]], before)
    peaks = np.fmax.reduce(np.abs(first_hour - before), axis=0)
    sizes = [peaks[column] / _unit_move(signals[column].kind, before[column]) for column in ways]
    return Event(
        log.station,
        node,
        log.moment(first),
        log.moment(last),
        {signals[column].heading: way for column, way in ways.items()},
        fitting_contaminants({signals[column].kind: way for column, way in ways.items()}),
        round(float(np.fmax.reduce([0.0, *sizes])), 2),
        ended := _has_ended(screened, last),
        ended and _is_back(screened, rows, list(ways), before),
    )


def _ways(screened: Screened, alarms: np.ndarray, change: np.ndarray, row: int) -> dict[int, int]:
    """By column, the way in which a signal first raised the alarm; and that of any other which moved clearly too."""
    baseline, day = screened.baseline, screened.baseline.day[row]
    ways = alarms[(alarms != 0).argmax(axis=0), range(alarms.shape[1])]
    clear = np.abs(change) > 3 * np.hypot(baseline.spread[day], baseline.step[day])
    ways = np.where((ways == 0) & clear, np.sign(change), ways)
    return {int(column): int(ways[column]) for column in np.flatnonzero(ways)}


def _unit_move(kind: str, level: float) -> float:
    """In the probe's own unit. Conductivity below 10 is taken to be in mS/cm. Temperature has none."""
    if kind == "conductivity" and level < 10:
        return _UNIT_MOVES[kind] / 1000
    if kind == "other":
        return max(_UNIT_SHARE * abs(level), 1e-3)
    return _UNIT_MOVES.get(kind, np.nan)


def _is_back(screened: Screened, rows: tuple[int, int], columns: list[int], before: np.ndarray) -> bool:
    """Whether, in the quiet hour after the event, the signals in these `columns` are near their levels `before` it."""
    (first, last), seconds = rows, screened.seconds
    if seconds[last] - seconds[first] > _COMPARABLE_S:
        return False
    stop = int(np.searchsorted(seconds, seconds[last] + QUIET_S, "right"))
    moves = screened.values[first:stop, columns] - before[columns]
    if stop <= last + 1:
        return False
    return bool(
        (np.abs(median(moves[last + 1 - first :])) <= _LEFT_SHARE * np.fmax.reduce(np.abs(moves), axis=0)).all()
    )


def _has_ended(screened: Screened, last: int) -> bool:
    """Whether readings go on for an hour after this row. A log that breaks off says nothing of the end."""
    seconds = screened.seconds
    rows = slice(last, np.searchsorted(seconds, seconds[last] + QUIET_S + LONGEST_PAUSE, "right"))
    since_s = np.append(0, seconds[rows][np.isfinite(screened.values[rows]).any(axis=1)] - seconds[last])
    return bool(((since_s[1:] >= QUIET_S) & (since_s[:-1] < QUIET_S) & (np.diff(since_s) <= LONGEST_PAUSE)).any())
