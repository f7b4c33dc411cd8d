"""The chance of the evidence in each row of a scenario table, with the unknown start summed out: `infer`'s likelihood.

A *reading* is an alarm, a silence or a sample, and an *entry* is a row that reaches a reading, with its travel time t.
Given the row and the start of the injection, readings are independent, so the likelihood is their product. With `a` the
chance that the water has arrived by the reading's time, p the sensor's chance to see it, and f its chance of a false
alarm:

    a silence, or a negative sample      (1 − p·a) · (1 − f)
    an alarm or sample without a time    f + (1 − f) · p·a
    an alarm at a time (a density)       (1 − f) · p · da/dt + f / horizon

Without times, `a` is 1 for an entry and 0 elsewhere. With times, the water arrives at start + t + a logistic error, and
the product is integrated over the start. In `DRIFT` of the cases changing flows bring it at a time that no single state
foretells, to any node that the source reaches in some state.

A row reaches few readings. So each row begins with the product for reaching none, and only its entries are worked out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...placement.scoring.problem import Problem
from ...runtime.progress import Progress
from ..evidence import Evidence

SAMPLE_PROBABILITY = 0.99  # that a sample of contaminated water is positive
DRIFT = 0.2  # set on incidents that EPANET played on Net3 and BWSN-1
_LOGISTIC_SCALE = 3**0.5 / np.pi  # for a standard deviation of 1
# The starts over which a row is integrated: some round the start that each of its first few entries implies, in units
# of that entry's error, and some evenly across all the possible starts.
_ANCHORS = 3
_AROUND_ANCHOR = np.array([-8, -5.5, -4, -3, -2.2, -1.4, -0.7, 0, 0.7, 1.4, 2.2, 3, 4, 5.5, 8])
_ACROSS_WINDOW = np.linspace(0, 1, 13)
START_QUANTILES = (np.arange(9) + 0.5) / 9
_BLOCK_ROWS = 4096


class Readings(NamedTuple):
    """The evidence as arrays, by reading."""

    node: np.ndarray
    positive: np.ndarray  # an alarm, or a positive sample
    hours: np.ndarray  # of the alarm, or the time up to which the reading speaks
    at_onset: np.ndarray  # whether `hours` is the moment at which the water came
    p: np.ndarray  # that it is positive once the water is there
    false: np.ndarray  # that it is positive whatever the water
    is_sample: np.ndarray


class Fit(NamedTuple):
    """By row of the table."""

    log_likelihood: np.ndarray
    farthest_hours: np.ndarray  # the travel time to the farthest positive reading reached; -1 if there is none
    all_false: np.ndarray  # the chance that every positive reading is false, where the row reaches none; else 0
    start_hours: np.ndarray  # × START_QUANTILES; NaN without times
    misfit: np.ndarray  # the largest disagreement of two alarm times, in standard deviations


def readings(problem: Problem, evidence: Evidence) -> Readings:
    """Alarms, then silences, then samples. What has no time of its own speaks of the present."""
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
    """How well each row of the problem's table explains the evidence."""
    table, seen, timed = problem.table, readings(problem, evidence), evidence.present_hours is not None
    row, reading, hours = _arrivals(problem, seen)
    source = table.row_source[row]
    drift = DRIFT * timed * _reach(problem, row, reading, len(seen.node))
    # Sources × readings: the chance of the reading in a row that does not reach it.
    unreached = _chance(seen, np.arange(len(seen.node)), drift * seen.positive, drift / table.horizon_hours, problem)
    log = _log_of_unreached(problem, unreached, row, reading)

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
        possible = np.isfinite(log)
        left = np.flatnonzero(possible)
        for first in range(0, len(left), _BLOCK_ROWS):
            progress.step(first / len(left))
            rows = left[first : first + _BLOCK_ROWS]
            own = np.arange(*np.searchsorted(row, [rows[0], rows[-1] + 1]))
            own = own[possible[row[own]]]
            entries = np.searchsorted(rows, row[own]), reading[own], hours[own], drift[source[own], reading[own]]
            gain, start[rows], misfit[rows] = _over_starts(problem, evidence, seen, len(rows), *entries)
            log[rows] += gain
    return Fit(log, farthest, all_false, start, misfit)


def _reach(problem: Problem, row: np.ndarray, reading: np.ndarray, count: int) -> np.ndarray:
    """Sources × `count` readings: the share of the source's states in which it reaches the reading."""
    table = problem.table
    reach = np.zeros((len(table.source_ids), count))
    np.add.at(reach, (table.row_source[row], reading), table.row_probability[row])
    return reach / np.maximum(np.bincount(table.row_source, table.row_probability, len(reach)), 1e-300)[:, None]


def _log_of_unreached(problem: Problem, unreached: np.ndarray, row: np.ndarray, reading: np.ndarray) -> np.ndarray:
    """By row, ln of the product over the readings that it does not reach; −∞ if one of them rules it out."""
    table = problem.table

    def summed(by_source: np.ndarray) -> np.ndarray:
        reached = np.bincount(row, by_source[table.row_source[row], reading], table.rows)
        return by_source.sum(axis=1)[table.row_source] - reached

    # Zeros are counted apart, since −∞ cannot be taken out of a sum again.
    return np.where(summed(unreached == 0) > 0, -np.inf, summed(np.log(np.where(unreached > 0, unreached, 1))))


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
    """For each of so many `rows`: ln ∫ of its entries' chances over the start, the start's quantiles, and the misfit.

    The last four arguments are by entry, in the order of `row`.
    """
    horizon = problem.table.horizon_hours
    scale = (evidence.tolerance_hours + evidence.tolerance_share * hours) * _LOGISTIC_SCALE
    implied = seen.hours[reading] - hours  # the start, if the water came at the very time of the reading
    known = seen.hours[seen.positive] if seen.positive.any() else seen.hours
    earliest = known.min() - horizon * (1 + 2 * evidence.tolerance_share)
    latest = known.max() + 4 * evidence.tolerance_hours

    # Rows × starts. Alarms with a time say most about the start, so they are the first anchors.
    grid = np.full((rows, _ANCHORS, len(_AROUND_ANCHOR)), earliest)
    by_use = np.lexsort((~seen.at_onset[reading], row))
    turn = np.arange(len(row)) - np.searchsorted(row, row)
    anchor = by_use[turn < _ANCHORS]
    grid[row[anchor], turn[turn < _ANCHORS]] = implied[anchor, None] + scale[anchor, None] * _AROUND_ANCHOR
    across = np.tile(earliest + (latest - earliest) * _ACROSS_WINDOW, (rows, 1))
    grid = np.sort(np.clip(np.hstack((grid.reshape(rows, -1), across)), earliest, latest), axis=1)

    # Entries × starts, multiplied up by row, and integrated by the trapezoid rule.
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

    # The start that each alarm implies, against that of the row's first alarm.
    onset = np.flatnonzero(seen.at_onset[reading])
    misfit, lead = np.zeros(rows), by_use[np.searchsorted(row, row[onset])]
    spread = np.hypot(scale[onset], scale[lead]) / _LOGISTIC_SCALE
    np.maximum.at(misfit, row[onset], np.abs(implied[onset] - implied[lead]) / spread)
    return top + np.log(mass[:, -1]), np.minimum(_quantiles(grid, mass), known.max()), misfit


def _quantiles(grid: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Rows × `START_QUANTILES`, from the cumulative `mass` at the starts of the `grid`."""
    wanted = mass[:, -1:] * START_QUANTILES
    above = np.clip((mass[:, None, :] < wanted[:, :, None]).sum(axis=2), 1, grid.shape[1] - 1)
    (low, high), (before, after) = (
        [np.take_along_axis(v, i, axis=1) for i in (above - 1, above)] for v in (grid, mass)
    )
    return low + (high - low) * (wanted - before) / np.maximum(after - before, 1e-300)
