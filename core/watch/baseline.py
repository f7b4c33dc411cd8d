"""What is usual for each signal, learnt day by day from the days before."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.progress import SILENT, Progress
from .windows import DAY, carried_forward, days_before, median

MEMORY_DAYS = 14


class Days(NamedTuple):
    """The days of a log that hold a row, and what each showed. They count from the log's first row."""

    origin_s: float
    numbers: np.ndarray
    figures: np.ndarray  # days × 3 × signals: the median, the standard deviation, and the median change; NaN today


class Baseline(NamedTuple):
    """Each signal's usual level and noise.

    `day` gives each row's place among the `days`. The next three are days × signals, NaN until a day has been seen.
    """

    day: np.ndarray
    level: np.ndarray  # the median of the day before
    spread: np.ndarray  # the standard deviation within the median day
    step: np.ndarray  # the probe's precision: the median change between readings that differ
    days: Days


def learn_baseline(
    seconds: np.ndarray,
    values: np.ndarray,
    precisions: np.ndarray,
    progress: Progress = SILENT,
    past: Days | None = None,
) -> Baseline:
    """For each day, from the days before it.

    `precisions` has each signal's step where the user has given it, and NaN elsewhere. If the rows are only the end
    of a log, `past` has its earlier days; the rows must then hold all of the last of those.
    """
    past = past or Days(float(seconds[0]), np.zeros(0, int), np.zeros((0, 3, values.shape[1])))
    number = ((seconds - past.origin_s) // DAY).astype(int)
    numbers = np.union1d(past.numbers, number)
    day, figures = np.searchsorted(numbers, number), [*past.figures[:-1]]
    edges = np.searchsorted(day, range(len(figures), len(numbers)))
    for rows in map(slice, edges[:-1], edges[1:]):
        progress.check()
        figures.append(_figures(seconds[rows], values[rows]))
    days = Days(past.origin_s, numbers, np.array([*figures, np.full((3, values.shape[1]), np.nan)]))
    recent = median(np.moveaxis(days_before(days.figures[:, 1:], MEMORY_DAYS), -1, 0))
    level, spread, step = (
        carried_forward(np.zeros(len(numbers)), learnt)
        for learnt in (days_before(days.figures[:, 0], 1)[..., 0], recent[:, 0], recent[:, 1])
    )
    # A probe that has never moved is given 0.1 % of its level, and a lone leap is not its step.
    step = np.where(np.isnan(step), np.maximum(1e-3 * np.abs(level), 1e-3), step)
    step = np.minimum(step, np.maximum(0.1 * np.abs(level), 0.01))
    return Baseline(day, level, np.nan_to_num(spread), np.where(np.isnan(precisions), step, precisions), days)


def _figures(seconds: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """Those of one day. A day on which the probe stood still teaches nothing of its noise."""
    count = np.isfinite(readings).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        off = readings - np.nansum(readings, axis=0) / count
        spread = np.sqrt(np.nansum(off**2, axis=0) / count)
        moves = np.abs(np.diff(carried_forward(seconds, readings), axis=0, prepend=np.nan))
        moves[moves <= 1e-6 * np.abs(readings)] = np.nan  # equal, but for the noise of single precision
    step = median(moves)
    return np.array([median(readings), np.where(np.isnan(step), np.nan, spread), step])
