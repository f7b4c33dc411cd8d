"""How probable each reading is, had an injection begun at a given node and time: the likelihood of `trace`.

An *explanation* is a model, a node and a start. Given one, the readings are independent:

- The water reaches a sensor when the model says, give or take a logistic error that grows with the travel time. The
  sensor then alarms with its chance p. A share `STRAY` of the alarms comes at no time that the model foretells.
- False alarms come at the sensor's own rate. Once it has rightly alarmed, it may do so again every `REPEAT_HOURS`.
- A sample shows what the model has at that node in that step, except in a share `MISMATCH` of the cases. Where
  the water stands, as beside a pump that is off, it is anyone's guess which pipe a tap draws from.

No reading is ever impossible, so that one wrong item cannot void all the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

STRAY, STRAY_HOURS = 0.03, 24.0
REPEAT_HOURS = 6.0
MISMATCH, STILL_MISMATCH = 0.03, 0.3
REMOTE = 0.003  # scales `STRAY` and `MISMATCH` for a positive reading that the node reaches in no model


class TimingError(NamedTuple):
    """The scale of the logistic error is `hours + share ·` the travel time."""

    hours: float
    share: float


SEVERAL_MODELS, ONE_MODEL, STORED_FLOWS = TimingError(0.12, 0.02), TimingError(0.15, 0.06), TimingError(0.25, 0.12)


class Chance(NamedTuple):
    """Of one reading, by explanation. For an alarm with a time it is a density, per hour."""

    total: np.ndarray
    unexplained: np.ndarray  # the part in which the reading is stray, false, missed or mismatched
    false: np.ndarray | float  # the part in which a positive reading owes nothing to the injection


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

    The three arrays are by explanation, or broadcast to that. `upstream` is whether the node ever reaches the sensor.
    """
    arrives = np.isfinite(travel_hours)
    travel = np.where(arrives, travel_hours, 0)
    scale = error.hours + error.share * travel
    foretold = np.float32(p * (1 - STRAY)) * arrives

    def arrived(hours: float) -> np.ndarray:
        return 1 / (1 + np.exp(np.clip((start_hours + travel - hours) / scale, -30, 30)))

    if not alarms:
        by_now = arrived(now_hours) * arrives
        quiet = 1 - foretold * by_now
        return Chance(quiet, quiet - (1 - by_now), 0.0)
    quiet = 1 - foretold * arrived(now_hours) if false_per_hour or alarms[0] is None else np.zeros(1, np.float32)
    stray = np.float32(p * STRAY) * np.where(upstream, np.float32(1), np.float32(REMOTE))
    if alarms[0] is None:
        false = -np.expm1(-false_per_hour * STRAY_HOURS) * quiet
        return Chance(1 - quiet + stray + false, stray + false, false)
    # The first true alarm is any one of them. Each before it was then false, rather than a repeat.
    doubt = min(false_per_hour * REPEAT_HOURS, 1.0)
    true = np.zeros(np.broadcast(start_hours, travel).shape, np.float32)
    for earlier, hours in enumerate(alarms):
        if doubt**earlier > 1e-12:
            share = arrived(hours or 0.0)
            true += doubt**earlier * foretold * share * (1 - share) / scale
    false = false_per_hour * doubt ** (len(alarms) - 1) * quiet
    unexplained = stray * np.where(start_hours <= alarms[0], np.float32(1), np.float32(REMOTE)) / STRAY_HOURS + false
    return Chance(true + unexplained, unexplained, false)


def mismatch(still: np.ndarray) -> np.ndarray:
    """How often a sample disagrees with a model, at a junction whose water stands in this share of the models."""
    return MISMATCH + (STILL_MISMATCH - MISMATCH) * still


def sample_chance(
    positive: bool, wrong: float, _start_hours: np.ndarray, contaminated: np.ndarray, upstream: np.ndarray
) -> Chance:
    """`contaminated` is whether the model has the sampled water above the threshold, by explanation; `wrong` is the
    sample's `mismatch`."""
    agrees = contaminated == positive
    disagreeing = np.float32(wrong) * np.where(upstream | (not positive), np.float32(1), np.float32(REMOTE))
    return Chance(np.where(agrees, np.float32(1 - wrong), disagreeing), disagreeing * ~agrees, 0.0)
