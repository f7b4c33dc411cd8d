"""How unusual the water is at each row: the recommended detector, short of its threshold.

A signal's move is its latest mean less its mean a little earlier, for lags from two minutes to over an hour. It is
measured against the moves of the hours before, so a restless signal needs a larger one, and a lasting change of water
is forgotten within hours. Contamination moves several signals at once, while a probe fails alone: so each signal's
evidence is capped, and the second strongest counts most.

Arrays are rows × signals unless they say otherwise, in single precision, with NaN where nothing is known.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.progress import SILENT, Progress
from .baseline import Baseline
from .windows import DAY, HOUR, MINUTE, LookBack, TrailingMeans, carried_forward

# The constants of the score were tuned together, on the first two thirds of the logs of GECCO 2018, CANARY's Station B
# and Logan's Water Lab and Main Street. `make bench ARGS=logs` judges them on the rest.

# What a move is.
LAGS_S = tuple(minutes * MINUTE for minutes in (1.8, 4.5, 9, 18, 36, 72))  # just under round times, as clocks jitter
_LATEST_SHARE = 0.25  # of the lag, over which the latest mean is taken
_ROUTINE_SHARE = 0.5  # of the move that this time of day usually brings, which is taken off
_RETURN_SPREADS = 1.5  # a move back towards the usual level counts only for what lies within this much of it, or beyond

# What it is measured against: the usual move, which is never taken for less than the probe's noise.
_MEMORIES = ((1.5 * HOUR, 1), (12 * HOUR, 1), (3 * DAY, 2))  # seconds over which moves are averaged, with their weights
_LARGEST_REMEMBERED = 4  # in spreads plus steps, so that one leap does not blind the detector
_NOISE_SPREADS, _NOISE_STEPS = 0.2, 0.6

# How moves become evidence, and evidence a score.
_UNEXPECTED_WEIGHT = 0.3  # of a move against the direction that contamination usually takes
_FULL_WEIGHT_LAG_S, _LAG_EXPONENT = 18 * MINUTE, 0.1  # a move over a longer lag weighs a little more
_HALF_EVIDENCE = 2.5  # the move, in usual ones, that gives half of a signal's most
RANK_WEIGHTS = (0.25, 1.0, 0.5)  # of the strongest signal, the second and the third

# A lone move is measured against the day's spread, widened by these shares of the step and of the usual move.
_ALONE_STEPS, _ALONE_USUAL_MOVES = 0.5, 0.25

# Not tuned: a long log is scored in batches, each with as much of its past as the score looks back.
_BATCH_ROWS, _LOOK_BACK_S = 30_000, 3.2 * DAY


class Changes(NamedTuple):
    """The scores of a log. Those by signal are positive for a rise, and 0 where nothing is known."""

    together: np.ndarray  # by row, the joint score: from 0 to the sum of `RANK_WEIGHTS`
    evidence: np.ndarray  # each signal's part in that score, from -1 to 1
    alone: np.ndarray  # its move over the longest lag, in standard deviations of its day


@dataclass(frozen=True)
class _Readings:
    """A batch of rows, with the baseline that holds for each."""

    values: np.ndarray
    look_back: LookBack
    means: TrailingMeans
    last_day_mean: np.ndarray  # of the 24 hours up to each row
    level: np.ndarray  # this and the next two as in `Baseline`
    spread: np.ndarray
    step: np.ndarray


def score_changes(
    seconds: np.ndarray, values: np.ndarray, directions: np.ndarray, baseline: Baseline, progress: Progress = SILENT
) -> Changes:
    """Scores each row from the rows up to it.

    `directions` says for each signal whether contamination raises it (1), lowers it (-1) or may do either (0).
    """
    whole = Changes(np.zeros(len(seconds), np.float32), *np.zeros((2, *values.shape), np.float32))
    start = 0
    while start < len(seconds):
        progress.step(start / len(seconds))
        first = int(np.searchsorted(seconds, seconds[start] - _LOOK_BACK_S))
        stop = start + max(_BATCH_ROWS, start - first)
        batch = _score_batch(_readings(seconds, values, baseline, slice(first, stop)), directions, progress)
        for scores, part in zip(whole, batch):
            scores[start:stop] = part[start - first :]
        start = stop
    return whole


def _readings(seconds: np.ndarray, values: np.ndarray, baseline: Baseline, rows: slice) -> _Readings:
    look_back, means = LookBack(seconds[rows]), TrailingMeans(carried_forward(seconds[rows], values[rows]))
    level, spread, step = (
        by_day.astype(np.float32).take(baseline.day[rows], 0)
        for by_day in (baseline.level, baseline.spread, baseline.step)
    )
    return _Readings(values[rows], look_back, means, means.since(look_back.first(DAY)), level, spread, step)


def _score_batch(readings: _Readings, directions: np.ndarray, progress: Progress) -> Changes:
    """Each row takes the lag that gives it the highest joint score."""
    look_back, means = readings.look_back, readings.means
    noise_squared = (_NOISE_SPREADS * readings.spread) ** 2 + (_NOISE_STEPS * readings.step) ** 2
    largest = np.nan_to_num(_LARGEST_REMEMBERED * (readings.spread + readings.step), nan=np.inf)
    together, evidence = np.zeros(len(readings.values), np.float32), np.zeros(readings.values.shape, np.float32)
    for lag_s in LAGS_S:
        progress.check()
        latest = means.since(look_back.first(_LATEST_SHARE * lag_s))
        earlier = look_back.ago(means.since(look_back.first(lag_s)), lag_s)
        move = latest - earlier
        usual_squared = _usual_move_squared(look_back, np.minimum(np.abs(move), largest), lag_s)
        move -= _ROUTINE_SHARE * _routine_move(look_back, move)
        size = _weight(move, directions, lag_s) * _departure(readings, latest, move)
        strength = _strength(size**2, usual_squared + noise_squared)
        score = _joint_score(strength)
        better = score > together
        together[better], evidence[better] = score[better], (np.sign(move) * strength)[better]
    alone = _lone_move(readings, earlier, usual_squared)  # those of the last lag, which is the longest
    return Changes(together, np.nan_to_num(evidence), np.nan_to_num(alone))


def _usual_move_squared(look_back: LookBack, sizes: np.ndarray, lag_s: float) -> np.ndarray:
    """From the `sizes` of the moves that ended a lag ago or earlier, so that no move is measured against itself."""
    means, squared = TrailingMeans(sizes), np.zeros_like(sizes)
    for length_s, weight in _MEMORIES:
        squared += (weight * np.fmax(means.since(look_back.first(length_s)), 0)) ** 2
    return look_back.ago(squared, lag_s)


def _routine_move(look_back: LookBack, move: np.ndarray) -> np.ndarray:
    """The median of the moves at this time of the last three days, such as a pump's start brings; 0 without them."""
    jitter_s = MINUTE / 2
    one, two, three = (look_back.ago(move, days * DAY - jitter_s) for days in (1, 2, 3))
    median = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))
    return np.where(np.isnan(median), 0, median)


def _departure(readings: _Readings, reached: np.ndarray, move: np.ndarray) -> np.ndarray:
    """The size of a move, but for a return to where the signal has been today or yesterday."""
    way = np.sign(move)
    beyond_usual = np.minimum(way * (reached - readings.last_day_mean), way * (reached - readings.level))
    return np.fmax(np.minimum(beyond_usual + _RETURN_SPREADS * readings.spread, np.abs(move)), 0)


def _weight(move: np.ndarray, directions: np.ndarray, lag_s: float) -> np.ndarray:
    unexpected = move * directions.astype(np.float32) < 0
    by_direction = np.where(unexpected, np.float32(_UNEXPECTED_WEIGHT), np.float32(1))
    return by_direction * (lag_s / _FULL_WEIGHT_LAG_S) ** _LAG_EXPONENT


def _strength(size_squared: np.ndarray, usual_squared: np.ndarray) -> np.ndarray:
    """A signal's evidence, which nears 1 however far it moves: a failing probe must not outweigh the others."""
    return np.fmax(size_squared / (size_squared + _HALF_EVIDENCE**2 * usual_squared), 0)


def _joint_score(strength: np.ndarray) -> np.ndarray:
    """By row, the weighted sum of its strongest signals."""
    ranked = np.sort(strength, axis=1)[:, ::-1]
    return np.sum([weight * column for weight, column in zip(RANK_WEIGHTS, ranked.T)], axis=0)


def _lone_move(readings: _Readings, earlier: np.ndarray, usual_squared: np.ndarray) -> np.ndarray:
    """From the `earlier` mean to each single reading, in standard deviations."""
    move = readings.values - earlier
    variance = readings.spread**2 + (_ALONE_STEPS * readings.step) ** 2 + _ALONE_USUAL_MOVES**2 * usual_squared
    return np.sign(move) * _departure(readings, readings.values, move) / np.sqrt(variance)
