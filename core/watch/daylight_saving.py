"""A log's own clock, which may follow daylight saving without saying so, as time that runs evenly.

The log's zone is unknown, so a change of the clock is told from the stamps: in the small hours of a Sunday in spring
or autumn they either run through one hour twice, or skip exactly one. Where the zone is known, `tables.zones` looks
the change up instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .windows import DAY, HOUR


class Stamps(NamedTuple):
    """The times of some rows, in seconds from 1970."""

    wall_s: np.ndarray  # as written
    utc_s: np.ndarray | None  # where the zone is written too
    second_pass: np.ndarray  # the rows in the second pass through a repeated hour


def _clocks_change(wall_s: np.ndarray) -> np.ndarray:
    month = wall_s.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    return (wall_s // DAY % 7 == 3) & (wall_s % DAY < 4 * HOUR) & np.isin(month, (3, 4, 9, 10, 11))


def second_pass_rows(wall_s: np.ndarray) -> np.ndarray:
    """The rows that pass through an hour for the second time, in a table that runs forwards or backwards."""
    steps = np.diff(wall_s)
    if (steps < 0).sum() > (steps > 0).sum():
        return len(wall_s) - 1 - second_pass_rows(wall_s[::-1])
    hour = wall_s // HOUR
    rows: list[int] = []
    back = np.flatnonzero((steps < 0) & (hour[1:] == hour[:-1])) + 1
    for row in back[_clocks_change(wall_s[back])].tolist():
        later = hour[row : row + 3601] != hour[row]
        rows += range(row, row + (int(later.argmax()) if later.any() else len(later)))
    return np.array(rows, dtype=int)


def even_seconds(all_stamps: Sequence[Stamps]) -> list[np.ndarray]:
    """For each of a station's sets of stamps, seconds that count a repeated hour twice."""
    if all(stamps.utc_s is not None for stamps in all_stamps):
        return [np.asarray(stamps.utc_s) for stamps in all_stamps]
    ends = np.unique(np.concatenate([(stamps.wall_s[stamps.second_pass] // HOUR + 1) * HOUR for stamps in all_stamps]))
    seconds = [stamps.wall_s + HOUR * np.searchsorted(ends, stamps.wall_s, "right") for stamps in all_stamps]
    for stamps, own in zip(all_stamps, seconds):
        own[stamps.second_pass] += HOUR
    return seconds


def without_skipped_hours(seconds: np.ndarray, wall_s: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """The rows' seconds with each hour that did not exist taken out; NaN for the empty rows that a logger put there."""
    rows = np.flatnonzero(filled)
    steps = np.diff(wall_s[rows])
    leaps = np.flatnonzero((np.abs(steps[1:] - steps[:-1] - HOUR) < 30) & (steps[:-1] <= HOUR)) + 1
    seconds = seconds.copy()
    for before, after in zip(rows[leaps], rows[leaps + 1]):
        spring = wall_s[after] // HOUR - wall_s[before] // HOUR == 2 and _clocks_change(wall_s[after : after + 1])[0]
        if spring and seconds[after] - seconds[before] == wall_s[after] - wall_s[before]:
            seconds[before + 1 : after] = np.nan
            seconds[after:] -= HOUR
    return seconds
