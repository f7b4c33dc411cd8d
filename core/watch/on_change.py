"""Logs in which a value is stored only when it changes, and so holds until the next.

Such a log is known by its uneven intervals, and by readings that never repeat except after the longest of them, at
which a historian stores a value anyway. The shares below were chosen by judgement.
"""

from __future__ import annotations

import numpy as np

from .windows import DAY, LONGEST_PAUSE, MINUTE, last_flagged

_JUDGED_READINGS, _FEWEST_READINGS, _FEWEST_CHANGES = 500, 12, 4
_UNEVEN_SHARE = 0.3  # of the intervals, at least, differ from the one before
_REPEATED_SHARE = 0.05  # of the readings, at most, repeat the one before after a short interval
_STEPS_S = tuple(minutes * MINUTE for minutes in (30, 20, 15, 10, 5, 2, 1))


def is_on_change(seconds: np.ndarray, values: np.ndarray, reported: np.ndarray) -> bool:
    """By each signal's first readings. `reported` is rows × signals: where the log speaks of the signal."""
    if reported.shape[1] > 1 and reported.mean() > 0.9:  # all are read together, as samples are
        return False
    verdicts = []
    for column in values.T:
        rows = np.flatnonzero(np.isfinite(column))[:_JUDGED_READINGS]
        if len(rows) < _FEWEST_READINGS:
            continue
        steps, moves = np.diff(seconds[rows]), np.abs(np.diff(column[rows]))
        short = steps < 0.9 * np.percentile(steps, 95)
        if short.sum() < _FEWEST_CHANGES or steps.min() > LONGEST_PAUSE:
            continue
        if (np.abs(np.diff(steps)) > 0.25 * steps[:-1]).mean() >= _UNEVEN_SHARE:
            sparse = steps.mean() > 2 * np.percentile(steps, 5)
            verdicts.append(sparse and (moves[short][:-1] == 0).mean() <= _REPEATED_SHARE)
        elif np.percentile(moves[short], 25) > np.percentile(moves[~short], 90):  # a deadband, seldom passed
            verdicts.append(True)
    return 2 * sum(verdicts) > len(verdicts)


def held(seconds: np.ndarray, values: np.ndarray, reported: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The seconds and the values with rows at even steps added, in which each reading holds: for the historian's own
    longest interval if it has one, and else while any signal has reported within a day."""
    steps = [np.diff(seconds[own][:_JUDGED_READINGS]) for own in reported.T]
    longest_s = _longest_interval(np.concatenate(steps))
    first = seconds[:_JUDGED_READINGS]
    step_s = next((s for s in _STEPS_S if not ((first - first[0]) % s).any()), MINUTE)
    if step_s == MINUTE and np.median(np.concatenate(steps)) > 15 * MINUTE:
        step_s = 5 * MINUTE
    counts = (np.minimum(np.diff(seconds), longest_s or DAY) // step_s).astype(int)
    before = np.repeat(np.arange(len(counts)), counts)
    nth = np.arange(len(before)) - np.repeat(counts.cumsum() - counts, counts) + 1
    added = seconds[0] + ((seconds[before] - seconds[0]) // step_s + nth) * step_s
    moments = np.union1d(seconds, added)
    rows = np.searchsorted(seconds, moments, "right") - 1
    filled = np.full((len(moments), values.shape[1]), np.nan)
    for column, own in enumerate(reported.T):
        last = last_flagged(own)[rows]
        holds = (last >= 0) & (moments - seconds[last] <= (1.05 * longest_s or np.inf))
        filled[holds, column] = values[last[holds], column]
    return moments, filled


def _longest_interval(steps: np.ndarray) -> float:
    """The one after which a value is stored even if it has not changed; 0 if there is none."""
    minutes, counts = np.unique(np.round(steps / MINUTE), return_counts=True)
    usual = minutes[(counts >= max(3, 0.05 * len(steps))) & (counts.cumsum() >= 0.95 * len(steps))]
    return float(usual[-1] * MINUTE) if len(usual) else 0.0
