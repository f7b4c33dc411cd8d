"""Where a log ends, and whether it ends well before another."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime

import numpy as np

from .findings import clock_seconds
from .log import StationLog
from .signals import QUALITY
from .windows import LONGEST_PAUSE

# Chosen by judgement, not tuned.
_RECENT_INTERVALS = 20  # that show a log's pace, which may have changed since it began
_BREAK_INTERVALS = 3  # a pause of more than so many usual intervals is a break
_RESUMED_ROWS = 3  # after a break, that show a log to be running again


def rows_with_readings(log: StationLog) -> np.ndarray:
    """Of water quality."""
    return np.flatnonzero(np.isfinite(log.values[:, log.columns(QUALITY)]).any(axis=1))


def end_of(log: StationLog, rows: np.ndarray) -> datetime:
    """The time of the `last_running_row`."""
    return log.moment(last_running_row(log, rows))


def last_running_row(log: StationLog, rows: np.ndarray) -> int:
    """The last of `rows`, not counting one or two that stand alone after a break; without rows, the log's first.

    Such a row may be stamped wrongly, and says nothing of the hours before it.
    """
    if len(rows) < _RESUMED_ROWS:
        return int(rows[-1]) if len(rows) else 0
    intervals = np.diff(log.seconds[rows])
    usual = np.percentile(intervals[-_RECENT_INTERVALS:], 75)  # not the median: signals may report in quick turns
    run_ends = np.append(np.flatnonzero(intervals > _BREAK_INTERVALS * usual), len(rows) - 1)
    running = run_ends[np.diff(run_ends, prepend=-1) >= _RESUMED_ROWS]
    return int(rows[running[-1] if len(running) else -1])


def is_behind(last_reading: datetime, ends: Iterable[datetime]) -> bool:
    """Whether any of the logs' `ends` is so much later that this reading no longer stands for the water."""
    return any(_seconds_between(last_reading, end) > LONGEST_PAUSE for end in ends)


def _seconds_between(start: datetime, end: datetime) -> float:
    """If only one has a zone, the other may be in that zone or in this computer's; the shorter time counts."""
    if (start.tzinfo is None) == (end.tzinfo is None):
        return (end - start).total_seconds()
    return min(clock_seconds(end) - clock_seconds(start), end.timestamp() - start.timestamp())
