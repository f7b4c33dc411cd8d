"""Looking back from each row of a log. Nothing here looks ahead, and rows may be spaced in any way.

`seconds` is the rising time of each row. Readings are rows × signals, with NaN where there is none.
"""

from __future__ import annotations

import numpy as np

MINUTE, HOUR, DAY, WEEK = 60.0, 3600.0, 86400.0, 604800.0
LONGEST_PAUSE = 2 * HOUR  # the longest that a reading stands for the water, when no other follows


class LookBack:
    """Finds the earlier rows of a log, once for each length of time."""

    def __init__(self, seconds: np.ndarray) -> None:
        self._seconds = seconds
        self._firsts: dict[float, np.ndarray] = {}

    def first(self, length: float) -> np.ndarray:
        """For each row, the first one that is less than `length` seconds older."""
        if length not in self._firsts:
            self._firsts[length] = np.searchsorted(self._seconds, self._seconds - length, "right")
        return self._firsts[length]


class TrailingMeans:
    """Trailing means of `values`, from one running sum. They are in single precision."""

    def __init__(self, values: np.ndarray) -> None:
        known, shape = np.isfinite(values), (len(values) + 1, values.shape[1])
        self._sums, self._counts = np.zeros(shape), np.zeros(shape, np.int32)
        np.cumsum(np.where(known, values, 0), axis=0, dtype=float, out=self._sums[1:])
        np.cumsum(known, axis=0, dtype=np.int32, out=self._counts[1:])

    def since(self, first: np.ndarray) -> np.ndarray:
        """The mean from row `first[row]` up to each row itself; NaN where that holds no reading."""
        return self.between(first, np.arange(len(first)))

    def between(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The mean from each row of `first` up to and with that of `last`; NaN where that holds no reading."""
        sums, counts = (total.take(last + 1, 0) - total.take(first, 0) for total in (self._sums, self._counts))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.divide(sums, counts, dtype=np.float32)


def rows_at(seconds: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The last row at or before each of `moments`; -1 if there is none, or only a stale one."""
    rows = np.searchsorted(seconds, moments, "right") - 1
    return np.where(moments - seconds[rows] > LONGEST_PAUSE, -1, rows)


def values_at(seconds: np.ndarray, values: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The values in the `rows_at` these `moments`; NaN where there is none."""
    rows = rows_at(seconds, moments)
    found = values.take(rows, 0)
    found[np.flatnonzero(rows < 0)] = np.nan
    return found


def days_before(daily: np.ndarray, count: int) -> np.ndarray:
    """For each day of `daily`, the `count` days before it along a new last axis; NaN before the first."""
    padded = np.concatenate([np.full((count, *daily.shape[1:]), np.nan, daily.dtype), daily[:-1]])
    return np.lib.stride_tricks.sliding_window_view(padded, count, axis=0)


def last_flagged(flags: np.ndarray) -> np.ndarray:
    """For each row, the last flagged row up to it, or -1. `flags` has one dimension."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def flagged_within(seconds: np.ndarray, flags: np.ndarray, length: float) -> np.ndarray:
    """Whether a row was flagged in the last `length` seconds."""
    if not flags.any():
        return flags.copy()
    rows = last_flagged(flags)
    return (rows >= 0) & (seconds - seconds[rows] <= length)


def carried_forward(seconds: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each reading repeated in the empty rows after it, since signals need not report together."""
    filled = values.copy()
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        rows = last_flagged(np.isfinite(values[:, column]))
        filled[:, column] = np.where(
            (rows >= 0) & (seconds - seconds[rows] <= LONGEST_PAUSE), values[rows, column], np.nan
        )
    return filled


def flagged_runs(seconds: np.ndarray, flags: np.ndarray, quiet: float | None = None) -> list[tuple[int, int]]:
    """The first and last row of each run of flags. With `quiet`, a run ends only after so many seconds without one."""
    rows = np.flatnonzero(flags)
    if not len(rows):
        return []
    ends = np.flatnonzero(np.diff(rows) > 1 if quiet is None else np.diff(seconds[rows]) > quiet)
    return list(zip(rows[np.append(0, ends + 1)].tolist(), rows[np.append(ends, -1)].tolist()))


def median(values: np.ndarray) -> np.ndarray:
    """Along the first axis, ignoring NaN. Far quicker than NumPy's own on small arrays, and silent where all is NaN."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    return np.take_along_axis(ordered, np.stack([np.maximum(count - 1, 0) // 2, count // 2]), 0).mean(axis=0)
