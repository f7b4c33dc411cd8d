"""The checks of the thesis (de Winter 2018, chapter 7): healthy ranges, the 5 % rule, and a neighbour's readings.

Each gives rows × signals: 1 where a reading is too high, -1 where it is too low, and else 0.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ..runtime.progress import Progress
from .screening import Screened
from .signals import PROBES, QUALITY, Signal
from .windows import TrailingMeans, carried_forward, values_at

MARGIN, HISTORY = 0.05, 100
# Table 29: how each contaminant moved the probes. None of them moved turbidity.
CONTAMINANTS = {
    "sodium hypochlorite": {"conductivity": 1, "ph": 1, "orp": 1},
    "ammonia": {"conductivity": 1, "ph": 1, "orp": -1},
    "hydrochloric acid": {"conductivity": 1, "ph": -1, "orp": 1},
}


def healthy_range(signal: Signal, values: np.ndarray) -> tuple[float, float]:
    """The signal's set points, or else Table 24. Conductivity that starts below 10 is taken to be in mS/cm."""
    low, high = PROBES[signal.kind].healthy
    first = values[np.isfinite(values)][:1]
    if signal.kind == "conductivity" and (first < 10).all() and not re.search(r"(?i)(?<![a-z])[uµμ]s", signal.heading):
        high /= 1000
    return low if np.isnan(signal.set_low) else signal.set_low, high if np.isnan(signal.set_high) else signal.set_high


def outside_healthy_range(screened: Screened) -> np.ndarray:
    """The readings that lie outside their `healthy_range`."""
    low, high = np.array([healthy_range(*pair) for pair in zip(screened.signals, screened.values.T)]).T
    return (screened.values > high).astype(np.int8) - (screened.values < low)


def off_recent_mean(screened: Screened) -> np.ndarray:
    """The readings over 5 % from the mean of the previous 100 readings."""
    values, moved = screened.values, np.zeros(screened.values.shape, np.int8)
    for column in (column for column, signal in enumerate(screened.signals) if signal.kind in QUALITY):
        rows = np.flatnonzero(np.isfinite(values[:, column]))
        means = TrailingMeans(values[rows, column, None]).since(np.maximum(np.arange(len(rows)) - HISTORY + 1, 0))
        later = rows[HISTORY:]
        moved[later, column] = _beyond_margin(
            values[later, column], means[HISTORY - 1 : -1, 0], _step(screened, column)[later]
        )
    return moved


class Neighbour(NamedTuple):
    """The station upstream, whose water arrives `travel_s` later."""

    screened: Screened
    travel_s: float

    def expected(self, own: Screened) -> np.ndarray:
        """What it read of the water that is now at `own`: rows × signals, NaN for a kind that it lacks."""
        theirs = self.screened
        values = carried_forward(theirs.seconds, np.where(theirs.dead, np.nan, theirs.values))
        arrived = values_at(theirs.seconds, values, own.seconds - self.travel_s)
        expected = np.full(own.values.shape, np.nan)
        for column, signal in enumerate(own.signals):
            alike = [n for n, other in enumerate(theirs.signals) if other.kind == signal.kind]
            same = [n for n in alike if theirs.signals[n].heading == signal.heading]
            if alike and signal.kind in QUALITY and (same or signal.kind != "other"):
                expected[:, column] = arrived[:, (same or alike)[0]]
        return expected


def off_neighbour(screened: Screened, expected: np.ndarray) -> np.ndarray:
    """The readings over 5 % from what the neighbour read of the same water."""
    return np.column_stack(
        [_beyond_margin(own, expected[:, n], _step(screened, n)) for n, own in enumerate(screened.values.T)]
    )


def _step(screened: Screened, column: int) -> np.ndarray:
    """By row, the signal's precision; unless the user has given it, the last decimal that it has shown so far."""
    values, precision = screened.values[:, column], screened.signals[column].precision
    if precision > 0:
        return np.full(len(values), precision)
    step = np.ones(len(values))
    for places in range(4):
        finer = np.abs(values - values.round(places)) > 1e-7 * np.abs(values)
        if not finer.any():
            break
        step[finer.argmax() :] = 0.1 ** (places + 1)
    return step


def _beyond_margin(values: np.ndarray, reference: np.ndarray, step: np.ndarray) -> np.ndarray:
    """1 or -1 where a value is over 5 % above or below its reference. One step of a coarse probe does not count."""
    margin = np.maximum(MARGIN * np.abs(reference), 1.001 * step)
    return (values > reference + margin).astype(np.int8) - (values < reference - margin)


class Rules:
    """The three checks as a detector, with the same `alarms` and `alarms_for` as the recommended one."""

    def __init__(self, screened: Screened, expected: np.ndarray | None, progress: Progress) -> None:
        self._expected = expected
        self.alarms = self.alarms_for(screened, None, progress)

    def alarms_for(self, screened: Screened, _wanted: np.ndarray | None, progress: Progress) -> np.ndarray:
        """`alarms` for the end of the same log with other readings, in all its rows."""
        moved = off_recent_mean(screened)
        progress.check()
        if self._expected is not None:
            moved = np.where(moved, moved, off_neighbour(screened, self._expected[-len(moved) :]))
        screened.excuse(moved)
        return np.where(moved, moved, outside_healthy_range(screened))


def fitting_contaminants(moves: dict[str, int]) -> tuple[str, ...]:
    """Those of Table 29 that fit the directions in which these kinds moved: two at least, and none against."""
    seen = {kind: way for kind, way in moves.items() if kind in ("conductivity", "ph", "orp", "turbidity")}
    return tuple(name for name, ways in CONTAMINANTS.items() if len(seen) >= 2 and seen.items() <= ways.items())
