"""Integrates the chance of timed readings over the unknown start of the injection, for many rows at once.

The water arrives at start + travel time + a logistic error. In `DRIFT` of the cases, changing flows bring it instead at
a time that no single state foretells, to any node that the source reaches in some state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..evidence import Evidence
from .readings import Hits, Readings

DRIFT = 0.2  # set on incidents that EPANET played on Net3 and BWSN-1
START_QUANTILES = (np.arange(9) + 0.5) / 9
_LOGISTIC_SCALE = 3**0.5 / np.pi  # for a standard deviation of 1
# The starts over which a row is integrated: some round the start that each of its first few hits implies, in units of
# that hit's error, and some evenly across all the possible starts.
_ANCHORS = 3
_AROUND_ANCHOR = np.array([-8, -5.5, -4, -3, -2.2, -1.4, -0.7, 0, 0.7, 1.4, 2.2, 3, 4, 5.5, 8])
_ACROSS_WINDOW = np.linspace(0, 1, 13)
# The possible starts reach so many tolerances beyond the horizon before the first reading, and beyond the last one.
_TOLERANCES_BEFORE, _TOLERANCES_AFTER = 2, 4


class StartFit(NamedTuple):
    """By row."""

    log_integral: np.ndarray  # ln ∫ of the product of its hits' chances, over the start
    start_hours: np.ndarray  # × START_QUANTILES
    misfit: np.ndarray  # the largest disagreement of two alarm times, in standard deviations


class _ImpliedStarts(NamedTuple):
    """By hit: the start if the water came at the very time of the reading, and the scale of its logistic error."""

    hours: np.ndarray
    scale_hours: np.ndarray


def integrate_over_starts(evidence: Evidence, readings: Readings, rows: int, hits: Hits, drift: np.ndarray) -> StartFit:
    """For so many `rows` with these `hits`. `drift` is, by hit, the chance that changing flows bring the water."""
    error_hours = evidence.tolerance_hours + evidence.tolerance_share * hits.travel_hours
    implied = _ImpliedStarts(readings.hours[hits.reading] - hits.travel_hours, error_hours * _LOGISTIC_SCALE)
    known_hours = readings.hours[readings.positive] if readings.positive.any() else readings.hours
    earliest = known_hours.min() - readings.horizon_hours * (1 + _TOLERANCES_BEFORE * evidence.tolerance_share)
    latest = known_hours.max() + _TOLERANCES_AFTER * evidence.tolerance_hours

    # Alarms with a time say most about the start, so in each row they are the first anchors.
    onsets_first = np.lexsort((~readings.at_onset[hits.reading], hits.row))
    starts = _starts_to_try(rows, hits, implied, onsets_first, earliest, latest)
    log_density = _log_density(readings, hits, implied, drift, starts)
    log_peak = np.maximum(log_density.max(axis=1), -1e300)  # finite, also in a row that is impossible
    mass = _cumulative_trapezoid(np.exp(log_density - log_peak[:, None]), starts)
    return StartFit(
        log_peak + np.log(mass[:, -1]),
        np.minimum(_quantiles(starts, mass), known_hours.max()),
        _misfit(readings, rows, hits, implied, onsets_first),
    )


def _starts_to_try(
    rows: int, hits: Hits, implied: _ImpliedStarts, onsets_first: np.ndarray, earliest: float, latest: float
) -> np.ndarray:
    """Rows × ascending starts. A row with too few hits has `earliest` in place of the missing anchors."""
    rank_in_row = np.arange(len(hits.row)) - np.searchsorted(hits.row, hits.row)
    anchor, rank = onsets_first[rank_in_row < _ANCHORS], rank_in_row[rank_in_row < _ANCHORS]
    around = np.full((rows, _ANCHORS, len(_AROUND_ANCHOR)), earliest)
    around[hits.row[anchor], rank] = implied.hours[anchor, None] + implied.scale_hours[anchor, None] * _AROUND_ANCHOR
    across = np.tile(earliest + (latest - earliest) * _ACROSS_WINDOW, (rows, 1))
    return np.sort(np.clip(np.hstack((around.reshape(rows, -1), across)), earliest, latest), axis=1)


def _log_density(
    readings: Readings, hits: Hits, implied: _ImpliedStarts, drift: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Rows × starts: ln of the product of the chances of the row's hits."""
    reading, scale_hours, drift = hits.reading[:, None], implied.scale_hours[:, None], drift[:, None]
    on_time = expit((implied.hours[:, None] - starts[hits.row]) / scale_hours)  # arrived, if the state holds
    per_hour = (1 - DRIFT) * on_time * (1 - on_time) / scale_hours + drift / readings.horizon_hours
    # Drift may explain a positive reading at any time, but a negative one counts against it only once water is due.
    arrived = (1 - DRIFT) * on_time + drift * np.where(readings.positive[reading], 1, on_time)
    log_density = np.zeros(starts.shape)
    if len(hits.row):
        rows, first_hit = np.unique(hits.row, return_index=True)
        chance = readings.chance(reading, np.minimum(arrived, 1), per_hour)
        log_density[rows] = np.add.reduceat(np.log(chance), first_hit)
    return log_density


def _cumulative_trapezoid(density: np.ndarray, starts: np.ndarray) -> np.ndarray:
    mass = np.zeros(starts.shape)
    mass[:, 1:] = ((density[:, 1:] + density[:, :-1]) / 2 * np.diff(starts)).cumsum(axis=1)
    return mass


def _quantiles(starts: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Rows × `START_QUANTILES`, interpolated in the cumulative `mass` at the `starts`."""
    wanted = mass[:, -1:] * START_QUANTILES
    above = np.clip((mass[:, None, :] < wanted[:, :, None]).sum(axis=2), 1, starts.shape[1] - 1)
    row = np.arange(len(starts))[:, None]
    low, high = starts[row, above - 1], starts[row, above]
    mass_low, mass_high = mass[row, above - 1], mass[row, above]
    return low + (high - low) * (wanted - mass_low) / np.maximum(mass_high - mass_low, 1e-300)


def _misfit(readings: Readings, rows: int, hits: Hits, implied: _ImpliedStarts, onsets_first: np.ndarray) -> np.ndarray:
    """By row: how far the start that any alarm implies lies from that of the nearest alarm, in standard deviations."""
    alarm = np.flatnonzero(readings.at_onset[hits.reading])
    nearest = onsets_first[np.searchsorted(hits.row, hits.row[alarm])]
    deviation_hours = np.hypot(implied.scale_hours[alarm], implied.scale_hours[nearest]) / _LOGISTIC_SCALE
    misfit = np.zeros(rows)
    np.maximum.at(misfit, hits.row[alarm], np.abs(implied.hours[alarm] - implied.hours[nearest]) / deviation_hours)
    return misfit
