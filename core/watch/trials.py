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
LEARNING = 3 * DAY  # at the start of a log, which no figure counts
_EVENTS, _ROWS = 400, 200_000  # passes over the log end when either is reached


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


def detection_chance(
    screened: Screened, working: np.ndarray, alarms_for: Callable[[Screened, Progress], np.ndarray], progress: Progress
) -> DetectionShare:
    """Measures p, with the same events each time. `alarms_for` judges altered readings; `working` is signals × rows."""
    # Of a very long log only the end is used, but 100 days at least.
    since = min(
        max(len(screened.seconds) - _ROWS, 0), int(np.searchsorted(screened.seconds, screened.seconds[-1] - 100 * DAY))
    )
    seconds, working, rng = screened.seconds[since:], working[:, since:], np.random.default_rng(0)
    days = np.arange(seconds[0] + LEARNING, seconds[-1] - DAY - LENGTHS[0], DAY)
    if len(days) < 3:
        return DetectionShare()
    passes = min(math.ceil(2 * _EVENTS / len(days)), math.ceil(_ROWS / len(seconds)), 24)
    columns = [column for column, signal in enumerate(screened.signals) if signal.kind in QUALITY]
    units, hits = event_units(screened), np.full((passes, len(days)), np.nan)
    for number in range(passes):
        altered, events = screened.since(since), []
        # Every other day, so that one event hardly dulls the detector for the next; the passes take turns.
        chosen = days[number % 2 :: 2]
        for start in chosen + rng.uniform(0, DAY, len(chosen)):
            first = int(np.searchsorted(seconds, start, "right"))
            length = math.exp(rng.uniform(*np.log(LENGTHS)))
            rows = np.arange(first, min(max(int(np.searchsorted(seconds, start + length)), first + 3), len(seconds)))
            rows = rows[seconds[rows] <= start + LENGTHS[1]]
            place = (np.arange(len(rows)) + 0.5) / max(len(rows), 1)
            shape = np.minimum(4 * np.minimum(place, 1 - place), 1)
            for column in rng.permutation(columns)[: rng.integers(2, 4)]:
                way = QUALITY[screened.signals[column].kind].direction or rng.choice((-1, 1))
                size = way * rng.uniform(*SIZES) * units[column]
                altered.values[rows, column] += size * shape * working[column, rows]
            events.append(rows if working[columns, first - 1].any() else rows[:0])
        alarm = alarms_for(altered, progress.part(number / passes, (number + 1) / passes)).any(axis=1)
        hits[number, number % 2 :: 2] = [alarm[rows].any() for rows in events]
    return _wilson_interval(hits)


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
