"""A station's p: the share of made-up events, laid over its own log, that raise an alarm under its own thresholds.

An event comes at any moment, so one that meets a gap or a dead probe may well be missed.
"""

from __future__ import annotations

import math
from typing import Callable, NamedTuple

import numpy as np

from ..runtime.progress import Progress
from ..runtime.text import tr
from .screening import Screened
from .signals import QUALITY
from .windows import DAY, HOUR, MINUTE, median

SIZES, LENGTHS = (2, 5), (20 * MINUTE, 4 * HOUR)
FIXED_SIZES = 2, 4, 8, 16  # standard deviations
LEARNING = 3 * DAY  # at the start of a log, which no figure counts
_EVENTS, _ROWS = 400, 200_000  # passes over the log end when either is reached

AlarmsFor = Callable[[Screened, np.ndarray, Progress], np.ndarray]  # judges altered readings, in the rows flagged


class DetectionShare(NamedTuple):
    """A share with its 95 % interval; all NaN for a log that is too short."""

    p: float = math.nan
    low: float = math.nan
    high: float = math.nan
    events: int = 0


def assumed_event() -> str:
    """The event that p is about, in words."""
    return tr("two or three signals move by 2 to 5 standard deviations of their day, for 20 min to 4 h")


def event_units(screened: Screened) -> np.ndarray:
    """For each signal, the standard deviation of its median day, in which events are sized."""
    spread = screened.baseline.spread
    return np.nan_to_num(median(np.where(spread > 0, spread, np.nan)))


def detection_chances(
    screened: Screened, working: np.ndarray, between: np.ndarray, alarms_for: AlarmsFor, progress: Progress
) -> tuple[DetectionShare, dict[int, float]]:
    """Measures p, with the same events each time; and p for events of each of the `FIXED_SIZES`.

    `working` is signals × rows. `between` flags the intervals that lie between two files, where no event is put.
    """
    # Of a very long log only the end is used, but 100 days at least.
    since = min(
        max(len(screened.seconds) - _ROWS, 0), int(np.searchsorted(screened.seconds, screened.seconds[-1] - 100 * DAY))
    )
    covered_s = np.append(0, np.cumsum(np.where(between[since:], 0, np.diff(screened.seconds[since:]))))
    days = np.arange(LEARNING, covered_s[-1] - DAY - LENGTHS[0], DAY)
    if len(days) < 3:
        return DetectionShare(), dict.fromkeys(FIXED_SIZES, math.nan)
    passes = min(math.ceil(2 * _EVENTS / len(days)), math.ceil(_ROWS / len(covered_s)), 24)
    few = math.ceil(passes / len(FIXED_SIZES))
    units, shares = event_units(screened), iter(np.linspace(0, 1, passes + few * len(FIXED_SIZES)))

    def hits(sizes: tuple[float, float], count: int) -> np.ndarray:
        """Passes × days. Events come every other day, so that one hardly dulls the detector for the next."""
        found, rng = np.full((count, len(days)), np.nan), np.random.default_rng(0)
        for number in range(count):
            progress.step(next(shares))
            altered, chosen = screened.since(since), days[number % 2 :: 2]
            starts = np.interp(chosen + rng.uniform(0, DAY, len(chosen)), covered_s, altered.seconds)
            events = [_add_event(altered, working[:, since:], start, np.outer(units, sizes), rng) for start in starts]
            wanted = np.zeros(len(covered_s), dtype=bool)
            wanted[np.concatenate([[0], *events])] = True
            alarm = alarms_for(altered, wanted, progress.quiet()).any(axis=1)
            found[number, number % 2 :: 2] = [alarm[rows].any() for rows in events]
        return found

    chance = _wilson_interval(hits(SIZES, passes))
    return chance, {size: _wilson_interval(hits((size, size), few)).p for size in FIXED_SIZES}


def _add_event(
    screened: Screened, working: np.ndarray, start_s: float, sizes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Alters the readings, and returns the rows in which the event can be seen. `sizes` has each signal's range."""
    seconds, columns = screened.seconds, [n for n, signal in enumerate(screened.signals) if signal.kind in QUALITY]
    first, length_s = int(np.searchsorted(seconds, start_s, "right")), math.exp(rng.uniform(*np.log(LENGTHS)))
    rows = np.arange(first, min(max(int(np.searchsorted(seconds, start_s + length_s)), first + 3), len(seconds)))
    rows = rows[seconds[rows] <= start_s + LENGTHS[1]]
    place = (np.arange(len(rows)) + 0.5) / max(len(rows), 1)
    shape = np.minimum(4 * np.minimum(place, 1 - place), 1)
    for column in rng.permutation(columns)[: rng.integers(2, 4)]:
        way = QUALITY[screened.signals[column].kind].direction or rng.choice((-1, 1))
        screened.values[rows, column] += way * rng.uniform(*sizes[column]) * shape * working[column, rows]
    return rows if working[columns, first - 1].any() else rows[:0]


def _wilson_interval(hits: np.ndarray) -> DetectionShare:
    """Wilson's interval for passes × days. Those of one day share its faults, so they count for fewer."""
    tried = np.isfinite(hits)
    p, by_day = float(hits[tried].mean()), np.nanmean(hits[:, tried.any(axis=0)], axis=0)
    variance = by_day.var(ddof=1) / len(by_day)
    count = min(p * (1 - p) / variance, tried.sum()) if variance > 0 else len(by_day)
    z2 = 1.96**2 / count
    middle, half = (p + z2 / 2) / (1 + z2), math.sqrt(z2 * p * (1 - p) + z2**2 / 4) / (1 + z2)
    low, high = max(middle - half, 0.0), min(middle + half, 1.0)
    # No trial shows that a station never misses, and a p of 1 would let its silence rule a source out.
    hedged = (hits[tried].sum() + 1) / (tried.sum() + 2)
    return DetectionShare(float(np.clip(hedged, low, high)), low, high, int(tried.sum()))
