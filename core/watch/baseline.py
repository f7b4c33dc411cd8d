"""What is usual for each signal, learnt day by day from the days before."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.progress import SILENT, Progress
from .windows import DAY, carried_forward, median, periods

MEMORY_DAYS = 14


class Baseline(NamedTuple):
    """Each signal's usual level and noise.

    `day` gives each row's day. The others are days × signals, NaN until a day has been seen.
    """

    day: np.ndarray
    level: np.ndarray  # the median of the day before
    spread: np.ndarray  # the standard deviation within the median day
    step: np.ndarray  # the probe's precision: the median change between readings that differ


def learn_baseline(
    seconds: np.ndarray, values: np.ndarray, precisions: np.ndarray, progress: Progress = SILENT
) -> Baseline:
    """For each day, from the days before it.

    `precisions` has each signal's step where the user has given it, and NaN elsewhere.
    """
    day, firsts = periods(seconds, DAY)
    level, spread, step = daily = np.full((3, len(firsts) + 1, values.shape[1]), np.nan)
    for number, rows in enumerate(map(slice, firsts, [*firsts[1:], None]), 1):
        progress.check()
        readings = values[rows]
        ordered = np.sort(readings, axis=0)
        count = np.isfinite(ordered).sum(axis=0)
        level[number] = median(ordered)
        with np.errstate(invalid="ignore", divide="ignore"):
            off = ordered - np.nansum(ordered, axis=0) / count
            spread[number] = np.sqrt(np.nansum(off**2, axis=0) / count)
            moves = np.abs(np.diff(carried_forward(seconds[rows], readings), axis=0, prepend=np.nan))
            moves[moves <= 1e-6 * np.abs(readings)] = np.nan  # equal, but for the noise of single precision
        step[number] = median(moves)
    spread[np.isnan(step)] = np.nan  # a day on which the probe stood still teaches nothing
    recent = [median(daily[1:, max(0, n - MEMORY_DAYS + 1) : n + 1].swapaxes(0, 1)) for n in range(len(firsts))]
    spread, step = (carried_forward(np.zeros(len(firsts)), learnt) for learnt in np.stack(recent, 1))
    level = carried_forward(np.zeros(len(firsts)), level[:-1])
    # A probe that has never moved is given 0.1 % of its level, and a lone leap is not its step.
    step = np.where(np.isnan(step), np.maximum(1e-3 * np.abs(level), 1e-3), step)
    step = np.minimum(step, np.maximum(0.1 * np.abs(level), 0.01))
    return Baseline(day, level, np.nan_to_num(spread), np.where(np.isnan(precisions), step, precisions))
