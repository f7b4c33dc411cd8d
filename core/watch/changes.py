"""How unusual the water is at each row: the recommended detector, short of its threshold.

A signal's move is its latest mean less its mean a little earlier, for lags from two minutes to over an hour. It is
measured against the moves of the hours before, so a restless signal needs a larger one, and a lasting change of water
is forgotten within hours. Contamination moves several signals at once, while a probe fails alone: so each signal's
evidence is capped, and the second strongest counts most.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.progress import SILENT, Progress
from .baseline import Baseline
from .windows import DAY, HOUR, MINUTE, Past, TrailingMeans, held

LAGS = tuple(minutes * MINUTE for minutes in (1.8, 4.5, 9, 18, 36, 72))  # just under round times, as clocks jitter
MEMORIES = ((1.5 * HOUR, 1), (12 * HOUR, 1), (3 * DAY, 2))  # over which moves are averaged, with their weights
RANK_WEIGHTS = (0.25, 1.0, 0.5)  # of the strongest signal, the second and the third
HALF_EVIDENCE = 2.5  # the move, in units of the usual, that gives half of a signal's most
UNEXPECTED_WEIGHT = 0.3  # of a move against the direction that contamination usually takes
_CONTEXT, _BATCH = 3.2 * DAY, 30_000


class Changes(NamedTuple):
    """`together` has a score for each row, from 0 to 1.75. The others are rows × signals, positive for a rise."""

    together: np.ndarray
    evidence: np.ndarray  # each signal's part in that score, from -1 to 1
    alone: np.ndarray  # its move over the longest lag, in standard deviations of its day


def changes(
    seconds: np.ndarray, values: np.ndarray, directions: np.ndarray, habits: Baseline, progress: Progress = SILENT
) -> Changes:
    """`directions` says for each signal whether contamination raises it (1), lowers it (-1) or may do either (0)."""
    whole = Changes(np.zeros(len(seconds), np.float32), *np.zeros((2, *values.shape), np.float32))
    start = 0
    while start < len(seconds):
        progress.step(start / len(seconds))
        first = int(np.searchsorted(seconds, seconds[start] - _CONTEXT))
        stop = start + max(_BATCH, start - first)
        rows = slice(first, stop)
        parts = _batch(seconds[rows], values[rows], directions, habits._replace(day=habits.day[rows]), progress)
        for into, part in zip(whole, parts):
            into[start:stop] = part[start - first :]
        start = stop
    return whole


def _batch(
    seconds: np.ndarray, values: np.ndarray, directions: np.ndarray, habits: Baseline, progress: Progress
) -> Changes:
    past, means = Past(seconds), TrailingMeans(held(seconds, values))
    level, spread, step = (daily.astype(np.float32).take(habits.day, 0) for daily in habits[1:])
    against = np.where(directions, -directions, np.nan).astype(np.float32)
    day_mean = means.since(past.first(DAY))
    floor = (0.2 * spread) ** 2 + (0.6 * step) ** 2
    largest = np.nan_to_num(4 * (spread + step), nan=np.inf)  # of the moves remembered: one leap must not blind it

    def news(now: np.ndarray, move: np.ndarray) -> np.ndarray:
        """The size of a move, but for a return to where the signal has been today or yesterday."""
        away = np.minimum(np.sign(move) * (now - day_mean), np.sign(move) * (now - level))
        return np.fmax(np.minimum(away + 1.5 * spread, np.abs(move)), 0)

    together, evidence = np.zeros(len(seconds), np.float32), np.zeros(values.shape, np.float32)
    for lag in LAGS:
        progress.check()
        now = means.since(past.first(lag / 4))
        before = past.ago(means.since(past.first(lag)), lag)
        move = now - before
        sizes, usual = TrailingMeans(np.minimum(np.abs(move), largest)), np.zeros_like(move)
        for length, share in MEMORIES:
            usual += (share * np.fmax(sizes.since(past.first(length)), 0)) ** 2
        restless = past.ago(usual, lag)
        move -= 0.5 * _daily(past, move)
        sign = np.sign(move)
        weight = (1 - np.float32(1 - UNEXPECTED_WEIGHT) * (sign == against)) * (lag / LAGS[3]) ** 0.1
        square = (weight * news(now, move)) ** 2
        strength = np.fmax(square / (square + HALF_EVIDENCE**2 * (restless + floor)), 0)
        ranked = np.sort(strength, axis=1)[:, ::-1]
        score = np.sum([share * column for share, column in zip(RANK_WEIGHTS, ranked.T)], axis=0)
        better = score > together
        together[better], evidence[better] = score[better], (sign * strength)[better]
    alone = np.sign(values - before) * news(values, values - before) / np.sqrt(spread**2 + step**2 / 4 + restless / 16)
    return Changes(together, np.nan_to_num(evidence), np.nan_to_num(alone))


def _daily(past: Past, move: np.ndarray) -> np.ndarray:
    """The middle one of the moves at this time of the last three days, such as a pump's start brings."""
    one, two, three = (past.ago(move, days * DAY - MINUTE / 2) for days in (1, 2, 3))
    middle = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))
    return np.where(np.isnan(middle), 0, middle)
