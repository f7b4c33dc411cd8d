"""How probable each reading is, given what the model foretells of it at every strength: the likelihood of `trace`.

What the model foretells comes as a *level*: the concentration, in detection limits, at a strength of 1. Given an
explanation the readings are independent. None is ever impossible, so that one wrong item cannot void all the others.

The constants were tuned on the first world of `benchmarks/incidents.py`, on Net3 and BWSN-1, with other seeds than the
benchmark's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .unknowns import STRENGTH_STEP, STRENGTHS

STRAY, STRAY_HOURS = 0.03, 24.0  # the share of the alarms that come at no time that the model foretells
REPEAT_HOURS = 6.0  # once a sensor has rightly alarmed, it may do so again this often
MISMATCH = 0.03  # the share of the samples that show what the model does not have at all
STILL_MISMATCH = 0.3  # where the water stands, it is anyone's guess which pipe a tap draws from
REMOTE = 0.003  # scales `STRAY` and `MISMATCH` for a positive reading that the node reaches on no day
LIMIT_ERROR = 0.35  # the logistic scale of the logarithm of a level, where it decides between yes and no
VALUE_ERROR, VALUE_RANGE = 0.4, 8.0  # of the logarithm of a value: its Student scale, and the span of stray ones
SIZE_ERROR, SIZE_MISMATCH = 0.8, 0.15  # likewise of an alarm's size, whose stations differ
END_ERROR, END_MISMATCH, END_HOURS = 1.5, 0.2, 6.0  # an end's error over a start's; stray ends, and their span
UNNOTICED_END = 0.3  # the chance that an alarm which is said to go on has ended
# A complaint is read as the mean over the spans between these hours before the call.
COMPLAINT_EDGES_HOURS = np.array([60, 13, 8, 5, 3, 1.75, 0.75, -0.25, -1.25])
COMPLAINT_DELAYS = {2.0: 0.7, 5.0: 0.3}  # a call comes after an exponential time: its means in hours, and their shares
STRAY_COMPLAINT = 0.025  # per hour, against a true call's 1: one call in seven over half a day, and as many misplaced
# A source that reaches more customers makes a call from any one of them less likely. That is taken only to this power,
# since calls are no fair sample of the customers, and the reach is known only roughly.
REACH_POWER = 0.8

# The sensors' limit in the laboratory's unit is on the grid of the strengths, from far below the reference to above.
LIMIT_STEPS = np.arange(-10, 7)
_FINE = 8  # levels are rounded to so many parts of a step between strengths
_LOWEST, _HIGHEST = -(len(STRENGTHS) + len(LIMIT_STEPS)), 2 * len(STRENGTHS)  # in steps; levels are cut off there


class TimingError(NamedTuple):
    """The scale of the logistic error is `hours + share ·` the travel time."""

    hours: float
    share: float


SEVERAL_DAYS, ONE_DAY, STORED_FLOWS = TimingError(0.18, 0.03), TimingError(0.2, 0.06), TimingError(0.25, 0.12)


class Chance(NamedTuple):
    """Of one reading. For an alarm with a time it is a density, per hour."""

    total: np.ndarray
    unexplained: np.ndarray  # the part in which the reading is stray, false, missed or mismatched
    false: np.ndarray  # the part in which a positive reading owes nothing to the injection


def in_steps(levels: np.ndarray) -> np.ndarray:
    """By how many steps between strengths the weakest injection reads above the limit."""
    return np.log(np.maximum(levels * np.float32(STRENGTHS[0]), np.float32(1e-30))) / np.float32(STRENGTH_STEP)


def weakest_seen(levels: np.ndarray) -> np.ndarray:
    """The place of the weakest of the `STRENGTHS` that is above the limit; their number if none is."""
    return np.clip(np.floor(1 - in_steps(levels)), 0, len(STRENGTHS)).astype(np.int8)


def first_seen(weakest: np.ndarray) -> np.ndarray:
    """From times × any shape to that shape × strengths: the first time that is above the limit; else their number."""
    cells, width = weakest[0].size, len(STRENGTHS) + 1
    so_far = np.minimum.accumulate(weakest, axis=0).reshape(len(weakest), cells)
    counts = np.bincount((so_far + np.arange(cells) * width).ravel(), minlength=cells * width).astype(np.float32)
    unseen = counts.reshape(cells, width) @ np.tri(width, width - 1, -1, np.float32)
    return unseen.astype(np.intp).reshape(*weakest.shape[1:], width - 1)


def blurred(chance: np.ndarray) -> np.ndarray:
    """Over neighbouring strengths, which are on the last axis: no level is known so well as to make a limit sharp."""
    count = len(STRENGTHS)
    kernel = 0.5 * np.identity(count) + 0.25 * (np.eye(count, k=1) + np.eye(count, k=-1))
    return (chance.reshape(-1, count) @ (kernel / kernel.sum(axis=0)).astype(np.float32)).reshape(chance.shape)


def sensor_chance(
    alarms: Sequence[float | None],
    p: float,
    false_per_hour: float,
    now_hours: float,
    error: TimingError,
    start_hours: np.ndarray,
    travel_hours: np.ndarray,
    upstream: np.ndarray,
) -> Chance:
    """`alarms` are the sensor's, in order: none if it is silent, and None for one whose time is not known.

    The water gets there after `travel_hours`, give or take the `error`, and the sensor then alarms with the chance `p`.
    The three arrays broadcast together. `upstream` is whether the node ever reaches the sensor.
    """
    arrives = np.isfinite(travel_hours)
    travel = np.where(arrives, travel_hours, 0)
    scale = error.hours + error.share * travel
    foretold = np.float32(p * (1 - STRAY)) * arrives

    def arrived(hours: float) -> np.ndarray:
        return expit((hours - start_hours - travel) / scale)

    quiet = 1 - foretold * arrived(now_hours)
    if not alarms:
        return Chance(quiet, quiet - (1 - arrived(now_hours) * arrives), 0 * quiet)
    stray = np.float32(p * STRAY) * np.where(upstream, np.float32(1), np.float32(REMOTE))
    if alarms[0] is None:
        false = -math.expm1(-false_per_hour * STRAY_HOURS) * quiet
        return Chance(1 - quiet + stray + false, stray + false, np.where(arrives, false, stray + false))
    # The first true alarm is any one of them. Each before it was then false, rather than a repeat.
    doubt, true = min(false_per_hour * REPEAT_HOURS, 1.0), 0 * quiet
    for earlier, hours in enumerate(alarms):
        if doubt**earlier > 1e-12:
            share = arrived(hours or 0.0)
            true += doubt**earlier * foretold * share * (1 - share) / scale
    false = false_per_hour * doubt ** (len(alarms) - 1) * quiet
    unexplained = stray * np.where(start_hours <= alarms[0], np.float32(1), np.float32(REMOTE)) / STRAY_HOURS + false
    return Chance(true + unexplained, unexplained, np.where(arrives, false, unexplained))


def end_chance(weakest: np.ndarray, edge_hours: np.ndarray, end_hours: float, scale: np.ndarray) -> np.ndarray:
    """Candidates × lengths × strengths: the density of an alarm's ending then, over that of a stray end.

    `weakest` is windows × candidates × lengths, `edge_hours` lie between the windows, and `scale` is the error of an
    arrival, by candidate.
    """
    cells, width = weakest[0].size, len(STRENGTHS) + 1
    share = expit((edge_hours[:, None] - end_hours) / (END_ERROR * scale))
    edge, candidate, length = np.nonzero(weakest[1:] > weakest[:-1])  # the strengths between the two drop out there
    density = (share * (1 - share) / (END_ERROR * scale))[edge, candidate]
    first = (candidate * weakest.shape[2] + length) * width
    steps = np.bincount(first + weakest[edge, candidate, length], density, cells * width)
    steps -= np.bincount(first + weakest[edge + 1, candidate, length], density, cells * width)
    summed = steps.astype(np.float32).reshape(cells, width) @ np.tri(width - 1, width, dtype=np.float32).T
    return END_MISMATCH + (1 - END_MISMATCH) * END_HOURS * np.maximum(summed, 0).reshape(*weakest.shape[1:], width - 1)


def sizes_chance(sizes: Sequence[float], peaks: np.ndarray) -> np.ndarray:
    """Of the alarms' sizes, whose unit is not known, given the levels at which they peak (alarms × any shape)."""
    log_ratio = np.log(np.array(sizes, np.float32)).reshape(-1, *[1] * (peaks.ndim - 1)) - np.log(
        np.maximum(peaks, 1e-30)
    )
    seen, chance = peaks > 0, np.ones(peaks.shape[1:], np.float32)
    count, total = seen[0].astype(np.float32), np.where(seen[0], log_ratio[0], 0)
    for own_seen, own in zip(seen[1:], log_ratio[1:]):  # each is foretold by the mean of those before it
        scale = SIZE_ERROR * np.sqrt(1 + 1 / np.maximum(count, 1))
        fit = _student((own - total / np.maximum(count, 1)) / scale) / scale * VALUE_RANGE
        chance *= np.where(own_seen & (count > 0), SIZE_MISMATCH + (1 - SIZE_MISMATCH) * fit, 1)
        count, total = count + own_seen, total + np.where(own_seen, own, 0)
    return chance


def _student(distance: np.ndarray) -> np.ndarray:
    """The density with three degrees of freedom."""
    return 2 / (math.pi * math.sqrt(3)) / (1 + distance**2 / 3) ** 2


def complaint_density(timed: bool) -> np.ndarray:
    """Of a call, per hour, by the span in which the tap went bad; and last, if it did not."""
    if not timed:
        return np.append(np.full(len(COMPLAINT_EDGES_HOURS) - 2, 0.1), [0, 0]).astype(np.float32)
    waited = np.maximum(COMPLAINT_EDGES_HOURS[:, None] + np.array([-0.6, 0, 0.6]), 0)  # the model's own error
    called = sum(share * -np.expm1(-waited / mean).mean(axis=1) for mean, share in COMPLAINT_DELAYS.items())
    return np.append(np.diff(called) / np.diff(COMPLAINT_EDGES_HOURS), 0).astype(np.float32)


def mismatch(still: np.ndarray) -> np.ndarray:
    """How often a sample disagrees with the model, at a junction whose water stands on this share of the days."""
    return MISMATCH + (STILL_MISMATCH - MISMATCH) * still


def table_row(levels: np.ndarray) -> np.ndarray:
    """The row of `sample_table` for each level."""
    return np.round((np.clip(in_steps(levels), _LOWEST, _HIGHEST) - _LOWEST) * _FINE).astype(np.intp)


def sample_table(positive: bool, references: float | None) -> np.ndarray:
    """Levels × strengths: the chance of a sample's result, if the model is not wholly wrong there.

    A sample with a value, or below a stated limit, has that in `references`. Its columns are then the strengths in the
    laboratory's unit, which `to_sensor_scale` relates to the others.
    """
    steps = np.arange(_LOWEST * _FINE, _HIGHEST * _FINE + 1)[:, None] / _FINE
    if references is None:
        above = (steps + np.arange(len(STRENGTHS))) * STRENGTH_STEP
    else:
        above = (steps + LIMIT_STEPS[0] + np.arange(laboratory_columns())) * STRENGTH_STEP - math.log(references)
    if positive and references is not None:
        chance = _student(above / VALUE_ERROR) / VALUE_ERROR * VALUE_RANGE
    else:
        chance = expit(above / LIMIT_ERROR if positive else -above / LIMIT_ERROR)
    chance[0] = not positive  # the row for no response at all
    return chance.astype(np.float32)


def laboratory_columns() -> int:
    """The number of strengths in the laboratory's unit."""
    return len(STRENGTHS) + len(LIMIT_STEPS) - 1


def to_sensor_scale(limit_is_stated: bool) -> np.ndarray:
    """Strengths in the laboratory's unit × `STRENGTHS`: the chance of the sensors' limit that makes them the same.

    The reference is the laboratory's stated limit, which the sensors probably share; or else the least value.
    """
    if limit_is_stated:
        prior = 0.75 * (LIMIT_STEPS == 0) + 0.25 * np.exp(-((LIMIT_STEPS - 1) ** 2) / 18) / 7.5
    else:
        prior = expit(-3.0 * LIMIT_STEPS) + 0.05
    kernel = np.zeros((laboratory_columns(), len(STRENGTHS)), np.float32)
    for strength in range(len(STRENGTHS)):
        kernel[strength : strength + len(prior), strength] = prior / prior.sum()
    return kernel
