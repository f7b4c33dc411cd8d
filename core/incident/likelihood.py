"""The chance of the evidence in each scenario, with the unknown start time summed out.

A reading is an alarm, a silence or a sample. Given the scenario and the start, readings are independent. Without times
the water has either reached a node or never will. With times it arrives at start + t + error, the error being logistic;
and in `DRIFT` of the cases changing flows bring it at a time that no single state foretells, to any node that the
source reaches in some state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..problem import Problem
from ..progress import Progress
from .evidence import Evidence

SAMPLE_PROBABILITY = 0.99  # that a sample of contaminated water is positive
DRIFT = 0.2  # set by simulated incidents; see docs/benchmarks.md
_LOGISTIC_SCALE = 3**0.5 / np.pi  # for a standard deviation of 1
_ANCHORS = 3
_AROUND_ANCHOR = np.array([-8, -5.5, -4, -3, -2.2, -1.4, -0.7, 0, 0.7, 1.4, 2.2, 3, 4, 5.5, 8])
_ACROSS_WINDOW = np.linspace(0, 1, 13)
START_QUANTILES = (np.arange(9) + 0.5) / 9
_BLOCK_ROWS = 4096


class Readings(NamedTuple):
    node: np.ndarray
    positive: np.ndarray
    hours: np.ndarray  # of the alarm, or the time up to which the reading speaks
    at_onset: np.ndarray  # whether `hours` is the moment at which the water came
    p: np.ndarray
    false: np.ndarray
    is_sample: np.ndarray


class Fit(NamedTuple):
    """By row of the table."""

    log_likelihood: np.ndarray
    farthest_hours: np.ndarray  # the travel time to the farthest positive reading reached; -1 if there is none
    all_false: np.ndarray  # the chance that every positive reading is false, where the row reaches none; else 0
    start_hours: np.ndarray  # × START_QUANTILES; NaN without times
    misfit: np.ndarray  # the largest disagreement of two alarm times, in standard deviations


def readings(problem: Problem, evidence: Evidence) -> Readings:
    now = np.nan if evidence.present_hours is None else evidence.present_hours
    listed = [(name, True, hours, False) for name, hours in evidence.alarm_hours.items()]
    listed += [(name, False, None, False) for name in evidence.silent]
    listed += [(*sample, True) for sample in evidence.samples]
    node = problem.table.nodes.find(item[0] for item in listed)
    positive, is_sample = (np.array([item[place] for item in listed], dtype=bool) for place in (1, 3))
    hours = np.array([item[2] for item in listed], dtype=float)
    return Readings(
        node,
        positive,
        np.where(np.isnan(hours), now, hours),
        ~np.isnan(hours) & ~is_sample,
        np.where(is_sample, SAMPLE_PROBABILITY, problem.probabilities[:, node].mean(axis=0)),
        np.where(is_sample, 0.0, evidence.false_alarm),
        is_sample,
    )


def fit(problem: Problem, evidence: Evidence, progress: Progress) -> Fit:
    table, seen, timed = problem.table, readings(problem, evidence), evidence.present_hours is not None
    row, reading, hours = _arrivals(problem, seen)
    source = table.row_source[row]
    # Sources × readings: the share of the source's states in which it reaches the reading.
    reach = np.zeros((len(table.source_ids), len(seen.node)))
    np.add.at(reach, (source, reading), table.row_probability[row])
    reach /= np.maximum(np.bincount(table.row_source, table.row_probability, len(reach)), 1e-300)[:, None]
    drift = DRIFT * timed * reach
    unreached = _chance(seen, np.arange(len(seen.node)), drift * seen.positive, drift / table.horizon_hours, problem)
    # Each row starts as if it reached nothing, and its entries put that right. Zeros are counted apart.
    log_unreached, impossible = np.log(np.where(unreached > 0, unreached, 1)), unreached == 0
    log = log_unreached.sum(axis=1)[table.row_source] - np.bincount(row, log_unreached[source, reading], table.rows)
    ruled_out = impossible.sum(axis=1)[table.row_source] > np.bincount(row, impossible[source, reading], table.rows)
    log[ruled_out] = -np.inf
    farthest = np.full(table.rows, -1.0)
    np.maximum.at(farthest, row, np.where(seen.positive[reading], hours, -1))
    falsely = _chance(seen, np.flatnonzero(seen.positive), 0.0, 0.0, problem)
    all_false = (falsely / np.maximum(unreached[:, seen.positive], 1e-300)).prod(axis=1)[table.row_source]
    all_false[farthest >= 0] = 0
    start, misfit = np.full((table.rows, len(START_QUANTILES)), np.nan), np.zeros(table.rows)
    with np.errstate(divide="ignore"):
        if not timed:
            log += np.bincount(row, np.log(_chance(seen, reading, 1.0, 0.0, problem)), table.rows)
            return Fit(log, farthest, all_false, start, misfit)
        possible = np.flatnonzero(~ruled_out)
        for first in range(0, len(possible), _BLOCK_ROWS):
            progress.step(first / len(possible))
            rows = possible[first : first + _BLOCK_ROWS]
            own = np.arange(*np.searchsorted(row, [rows[0], rows[-1] + 1]))
            own = own[~ruled_out[row[own]]]
            entries = np.searchsorted(rows, row[own]), reading[own], hours[own], drift[source[own], reading[own]]
            gain, start[rows], misfit[rows] = _over_starts(problem, evidence, seen, len(rows), *entries)
            log[rows] += gain
    return Fit(log, farthest, all_false, start, misfit)


def _arrivals(problem: Problem, seen: Readings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row, reading and travel time wherever a row reaches a reading, by row. A sample sees its own node too."""
    table = problem.table
    nodes, place_of = np.unique(seen.node, return_inverse=True)
    entries, rows, place = table.entries_at(nodes)
    parts = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    for reading, node in enumerate(seen.node):
        at = np.flatnonzero(place == place_of[reading])
        parts.append((rows[at], np.full(len(at), reading), table.entry_hours[entries[at]]))
        if seen.is_sample[reading]:
            own = np.flatnonzero(table.source_nodes[table.row_source] == node)
            parts.append((own, np.full(len(own), reading), np.zeros(len(own))))
    row, readings_, hours = map(np.concatenate, zip(*parts))
    order = np.lexsort((hours, row))
    return row[order], readings_[order], hours[order]


def _chance(
    seen: Readings, reading: np.ndarray, arrived: np.ndarray | float, per_hour: np.ndarray | float, problem: Problem
) -> np.ndarray:
    """Of each reading, given the chance that the water has `arrived` by its time, and the density of arriving then."""
    p, false = seen.p[reading], seen.false[reading]
    quiet = (1 - p * arrived) * (1 - false)
    onset = p * per_hour * (1 - false) + false / problem.table.horizon_hours
    return np.where(
        seen.at_onset[reading], onset, np.where(seen.positive[reading], false + (1 - false) * p * arrived, quiet)
    )


def _over_starts(
    problem: Problem,
    evidence: Evidence,
    seen: Readings,
    rows: int,
    row: np.ndarray,
    reading: np.ndarray,
    hours: np.ndarray,
    drift: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln ∫ of the entries' chances over the start time, the start's quantiles, and the misfit. Each row has a grid of
    its own, which is fine around the starts that its first few readings imply."""
    horizon = problem.table.horizon_hours
    scale = (evidence.tolerance_hours + evidence.tolerance_share * hours) * _LOGISTIC_SCALE
    implied = seen.hours[reading] - hours
    known = seen.hours[seen.positive] if seen.positive.any() else seen.hours
    earliest = known.min() - horizon * (1 + 2 * evidence.tolerance_share)
    latest = known.max() + 4 * evidence.tolerance_hours
    grid = np.full((rows, _ANCHORS, len(_AROUND_ANCHOR)), earliest)
    by_use = np.lexsort((~seen.at_onset[reading], row))
    turn = np.arange(len(row)) - np.searchsorted(row, row)
    anchor = by_use[turn < _ANCHORS]
    grid[row[anchor], turn[turn < _ANCHORS]] = implied[anchor, None] + scale[anchor, None] * _AROUND_ANCHOR
    across = np.tile(earliest + (latest - earliest) * _ACROSS_WINDOW, (rows, 1))
    grid = np.sort(np.clip(np.hstack((grid.reshape(rows, -1), across)), earliest, latest), axis=1)

    arrived = expit((implied[:, None] - grid[row]) / scale[:, None])
    per_hour = (1 - DRIFT) * arrived * (1 - arrived) / scale[:, None] + drift[:, None] / horizon
    arrived = (1 - DRIFT) * arrived + drift[:, None] * np.where(seen.positive[reading, None], 1, arrived)
    log = np.zeros(grid.shape)
    if len(row):
        filled, first = np.unique(row, return_index=True)
        chance = _chance(seen, reading[:, None], np.minimum(arrived, 1), per_hour, problem)
        log[filled] = np.add.reduceat(np.log(chance), first)
    top = np.maximum(log.max(axis=1), -1e300)
    density = np.exp(log - top[:, None])
    mass = np.zeros(grid.shape)
    mass[:, 1:] = ((density[:, 1:] + density[:, :-1]) / 2 * np.diff(grid)).cumsum(axis=1)

    onset = np.flatnonzero(seen.at_onset[reading])
    misfit, lead = np.zeros(rows), by_use[np.searchsorted(row, row[onset])]
    spread = np.hypot(scale[onset], scale[lead]) / _LOGISTIC_SCALE
    np.maximum.at(misfit, row[onset], np.abs(implied[onset] - implied[lead]) / spread)
    return top + np.log(mass[:, -1]), np.minimum(_quantiles(grid, mass), known.max()), misfit


def _quantiles(grid: np.ndarray, mass: np.ndarray) -> np.ndarray:
    wanted = mass[:, -1:] * START_QUANTILES
    above = np.clip((mass[:, None, :] < wanted[:, :, None]).sum(axis=2), 1, grid.shape[1] - 1)
    (low, high), (before, after) = (
        [np.take_along_axis(v, i, axis=1) for i in (above - 1, above)] for v in (grid, mass)
    )
    return low + (high - low) * (wanted - before) / np.maximum(after - before, 1e-300)
