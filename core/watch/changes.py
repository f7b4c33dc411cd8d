"""How unusual the water is at a row: the recommended detector, short of its thresholds.

A signal's move is its latest mean less its mean a little earlier, for lags from two minutes to over an hour. It is
measured against the moves of the hours before, so a restless signal needs a larger one, and a lasting change of water
is forgotten within hours. Contamination moves several signals at once, while a probe fails alone: so each signal's
evidence is capped, and the second strongest counts most.

Only the rows that are asked for are measured, each from the `LOOK_BACK_S` before it. So the newest row of a log costs
the same however long the log is. Arrays are in single precision, with NaN where nothing is known.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .baseline import Baseline
from .tuning import Tuning
from .windows import DAY, HOUR, MINUTE, TrailingMeans, carried_forward, rows_at

LOOK_BACK_S = 3.4 * DAY

# These and the form of the score were chosen with all the logs of `Tuning` in view.
LAGS_S = tuple(minutes * MINUTE for minutes in (1.8, 4.5, 9, 18, 36, 72))  # just under round times, as clocks jitter
_LATEST_SHARE = 0.5  # of the lag, over which the latest mean is taken
_FULL_WEIGHT_LAG_S, _LAG_EXPONENT = 18 * MINUTE, 0.1  # a move over a longer lag weighs a little more
_MEMORIES_S = 1.5 * HOUR, 12 * HOUR, 3 * DAY  # over which the usual moves are averaged
_SAMPLED_S = 5 * MINUTE  # one move in each such time is enough for them
_LARGEST_REMEMBERED = 1.5  # in spreads plus steps, so that one event does not blind the detector to the next
_FAR_SPREADS = 3  # a return from beyond this counts for so much less, or the end of an event would be another
# A lone move is measured against the day's spread, widened by these shares of the step and of the usual moves.
_ALONE_STEPS, _ALONE_USUAL_MOVES, _ALONE_RETURN_SPREADS = 0.5, (0.25, 0.25, 0.5), 1.5


class Moves(NamedTuple):
    """What some rows show, before any `Tuning`. The first five are lags × rows × signals, the others rows × signals."""

    move: np.ndarray
    routine: np.ndarray  # the median move at this time of the last three days, such as a pump's start brings
    above: np.ndarray  # how far the latest mean is above both yesterday's level and the last 24 hours' mean
    below: np.ndarray
    usual_squared: np.ndarray  # with a first axis more, for `_MEMORIES_S`
    spread: np.ndarray
    step: np.ndarray
    alone: np.ndarray  # from the longest lag to the row's own reading, in standard deviations of the day; 0 if unknown


def measure_moves(seconds: np.ndarray, values: np.ndarray, baseline: Baseline, rows: np.ndarray) -> Moves:
    """At the `rows`, which rise, of a log with these readings."""
    start, stop = int(np.searchsorted(seconds, seconds[rows[0]] - LOOK_BACK_S)), rows[-1] + 1
    seconds, values, day, rows = seconds[start:stop], values[start:stop], baseline.day[start:stop], rows - start
    means, now = TrailingMeans(carried_forward(seconds, values)), seconds[rows]
    level, spread, step = (daily.astype(np.float32).take(day[rows], 0) for daily in baseline[1:4])
    day_mean = means.between(np.searchsorted(seconds, now - DAY, "right"), rows)
    high, low = np.maximum(day_mean, level), np.minimum(day_mean, level)

    samples = np.flatnonzero(np.diff(seconds // _SAMPLED_S, prepend=-np.inf))
    largest = np.nan_to_num(_LARGEST_REMEMBERED * (baseline.spread + baseline.step), nan=np.inf)[day[samples]]
    other_days = np.array([rows_at(seconds, now - days * DAY + MINUTE / 2) for days in (1, 2, 3)])
    needed = np.zeros(len(seconds), dtype=bool)
    needed[rows] = needed[samples] = needed[other_days] = True
    place, measured = np.cumsum(needed) - 1, np.flatnonzero(needed)

    move, routine, above, below = np.empty((4, len(LAGS_S), *level.shape), np.float32)
    usual_squared = np.empty((len(_MEMORIES_S), *move.shape), np.float32)
    for lag, lag_s in enumerate(LAGS_S):
        latest, earlier = _latest_and_earlier(seconds, means, measured, lag_s)
        moves, reached = latest - earlier, latest.take(place[rows], 0)
        move[lag], above[lag], below[lag] = moves.take(place[rows], 0), reached - high, low - reached
        one, two, three = (_or_nan(moves.take(place[then], 0), then) for then in other_days)
        middle = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), three))
        routine[lag] = np.where(np.isnan(middle), 0, middle)
        sizes = np.minimum(np.abs(moves.take(place[samples], 0)), largest)
        # Of the moves that ended a lag ago or earlier, so that no move is measured against itself.
        usual_squared[:, lag] = _usual_moves(seconds[samples], sizes, now - lag_s) ** 2

    own = values[rows]
    leap = own - earlier.take(place[rows], 0)  # those of the last lag, which is the longest
    variance = spread**2 + (_ALONE_STEPS * step) ** 2 + _weighed(_ALONE_USUAL_MOVES, usual_squared[:, -1])
    size = _departure(leap, np.where(leap > 0, own - high, low - own), _ALONE_RETURN_SPREADS * spread)
    alone = np.nan_to_num(np.sign(leap) * size / np.sqrt(variance)).astype(np.float32)
    return Moves(move, routine, above, below, usual_squared, spread, step, alone)


def _latest_and_earlier(
    seconds: np.ndarray, means: TrailingMeans, rows: np.ndarray, lag_s: float
) -> tuple[np.ndarray, np.ndarray]:
    latest = means.between(np.searchsorted(seconds, seconds[rows] - _LATEST_SHARE * lag_s, "right"), rows)
    then = rows_at(seconds, seconds[rows] - lag_s)
    return latest, _or_nan(means.between(np.searchsorted(seconds, seconds[then] - lag_s, "right"), then), then)


def _usual_moves(seconds: np.ndarray, sizes: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Memories × moments × signals: the mean of the `sizes` in the time before each moment."""
    means, (lasts, place) = TrailingMeans(sizes), np.unique(rows_at(seconds, moments), return_inverse=True)
    firsts = (np.searchsorted(seconds, seconds[lasts] - length_s, "right") for length_s in _MEMORIES_S)
    return np.array([_or_nan(np.fmax(means.between(first, lasts), 0), lasts) for first in firsts]).take(place, 1)


def _or_nan(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The `values`, with NaN written where `rows_at` found no row."""
    values[np.flatnonzero(rows < 0)] = np.nan
    return values


def _weighed(weights: tuple[float, ...], squares: np.ndarray) -> np.ndarray:
    return sum((weight**2 * square for weight, square in zip(weights[1:], squares[1:])), weights[0] ** 2 * squares[0])


def _departure(move: np.ndarray, beyond: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The size of a move, but for a return to where the signal has been today or yesterday. It ends so far
    `beyond` that."""
    return np.fmax(np.minimum(beyond + near, np.abs(move)), 0)


def joint_scores(moves: Moves, directions: np.ndarray, tuning: Tuning) -> tuple[np.ndarray, np.ndarray]:
    """By row, the score at the lag that gives the highest; and each signal's evidence there, from -1 to 1.

    Evidence nears 1 however far a signal moves: a failing probe must not outweigh the others. `directions` says for
    each signal whether contamination usually raises it (1), lowers it (-1) or may do either (0).
    """
    noise_squared = (tuning.spreads * moves.spread) ** 2 + (tuning.steps * moves.step) ** 2
    memories = tuning.recent_moves, tuning.half_day_moves, tuning.three_day_moves
    near, directions = tuning.return_spreads * moves.spread, directions.astype(np.float32)
    far = _FAR_SPREADS * moves.spread
    together, evidence = np.zeros(len(near), np.float32), np.zeros_like(near)
    for lag, lag_s in enumerate(LAGS_S):
        move = moves.move[lag] - tuning.routine_share * moves.routine[lag]
        beyond = np.where(move > 0, moves.above[lag], moves.below[lag])
        returned = np.abs(move) - np.maximum(beyond, 0)
        size = _departure(move, beyond, near - np.maximum(returned - far, 0))
        squared = (size * (lag_s / _FULL_WEIGHT_LAG_S) ** _LAG_EXPONENT) ** 2
        strength = np.fmax(squared / (squared + noise_squared + _weighed(memories, moves.usual_squared[:, lag])), 0)
        strength = np.where(move * directions < 0, tuning.unexpected_weight * strength, strength)
        first, second, third = _three_largest(strength)
        score = tuning.strongest_weight * first + second + tuning.third_weight * third
        better = np.flatnonzero(score > together)
        together[better], evidence[better] = score[better], np.copysign(strength[better], move[better])
    return together, evidence


def _three_largest(values: np.ndarray) -> np.ndarray:
    """Of each row, with zeros if it has fewer. Several times quicker than sorting such short rows."""
    ranked = np.zeros((3, len(values)), values.dtype)
    for column in values.T:
        for rank in ranked:
            rank[:], column = np.maximum(rank, column), np.minimum(rank, column)
    return ranked
