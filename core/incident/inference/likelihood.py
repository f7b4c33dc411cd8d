"""The chance of the evidence in each row of a scenario table, with the unknown start summed out: `infer`'s likelihood.

Given the row and the start of the injection, readings are independent, so the likelihood is the product of their
chances. A row reaches few readings. So each row begins with the product for those that it misses, which depends only on
its source, and only its hits are worked out. Without times the water has simply arrived at a hit; with times, `starts`
integrates over when it set out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...placement.scenarios.table import ScenarioTable
from ...placement.scoring.problem import Problem
from ...runtime.progress import Progress
from ..evidence import Evidence
from .readings import Hits, Readings, find_hits
from .starts import DRIFT, START_QUANTILES, integrate_over_starts

_BLOCK_ROWS = 4096  # are integrated at a time, which bounds the memory


class Fit(NamedTuple):
    """By row of the table."""

    log_likelihood: np.ndarray
    farthest_hours: np.ndarray  # the travel time to the farthest positive reading reached; -1 if there is none
    all_false: np.ndarray  # the chance that every positive reading is false, where the row reaches none; else 0
    start_hours: np.ndarray  # × START_QUANTILES; NaN without times
    misfit: np.ndarray  # the largest disagreement of two alarm times, in standard deviations


def fit(problem: Problem, evidence: Evidence, progress: Progress) -> Fit:
    """How well each row of the problem's table explains the evidence."""
    table, readings, timed = problem.table, Readings.of(problem, evidence), evidence.present_hours is not None
    hits, count = find_hits(table, readings), len(readings.node)

    # Sources × readings: the chance that changing flows bring the water, and that of the reading in a row that misses.
    drift = DRIFT * _share_reaching(table, hits, count) if timed else np.zeros((len(table.source_ids), count))
    if_missed = readings.chance(np.arange(count), np.where(readings.positive, drift, 0), drift / table.horizon_hours)

    farthest_hours = np.full(table.rows, -1.0)
    np.maximum.at(farthest_hours, hits.row, np.where(readings.positive[hits.reading], hits.travel_hours, -1))
    all_false = np.where(farthest_hours >= 0, 0, _all_false(readings, if_missed)[table.row_source])

    log_likelihood = _log_of_missed(table, hits, if_missed)
    start_hours, misfit = np.full((table.rows, len(START_QUANTILES)), np.nan), np.zeros(table.rows)
    with np.errstate(divide="ignore"):  # ln 0 rules a row out
        if timed:
            possible = np.flatnonzero(np.isfinite(log_likelihood))
            for first in range(0, len(possible), _BLOCK_ROWS):
                progress.step(first / len(possible))
                rows = possible[first : first + _BLOCK_ROWS]
                own = _hits_of(rows, hits)
                own_drift = drift[table.row_source[rows[own.row]], own.reading]
                found = integrate_over_starts(evidence, readings, len(rows), own, own_drift)
                log_likelihood[rows] += found.log_integral
                start_hours[rows], misfit[rows] = found.start_hours, found.misfit
        else:
            log_likelihood += np.bincount(hits.row, np.log(readings.chance(hits.reading, arrived=1.0)), table.rows)
    return Fit(log_likelihood, farthest_hours, all_false, start_hours, misfit)


def _share_reaching(table: ScenarioTable, hits: Hits, readings: int) -> np.ndarray:
    """Sources × so many `readings`: the share of the source's states in which it reaches the reading."""
    reaching = np.zeros((len(table.source_ids), readings))
    np.add.at(reaching, (table.row_source[hits.row], hits.reading), table.row_probability[hits.row])
    prior = np.bincount(table.row_source, table.row_probability, len(reaching))
    return reaching / np.maximum(prior, 1e-300)[:, None]


def _all_false(readings: Readings, if_missed: np.ndarray) -> np.ndarray:
    """By source, for a row that misses every positive reading: the chance that they are false, and not due to drift."""
    if_clean = readings.chance(np.flatnonzero(readings.positive), arrived=0.0)
    return (if_clean / np.maximum(if_missed[:, readings.positive], 1e-300)).prod(axis=1)


def _log_of_missed(table: ScenarioTable, hits: Hits, if_missed: np.ndarray) -> np.ndarray:
    """By row, ln of the product over the readings that it misses; −∞ if one of them rules it out."""

    def sum_over_missed(by_source: np.ndarray) -> np.ndarray:
        over_hits = np.bincount(hits.row, by_source[table.row_source[hits.row], hits.reading], table.rows)
        return by_source.sum(axis=1)[table.row_source] - over_hits

    # Zeros are counted apart, since −∞ cannot be taken out of a sum again.
    ruled_out = sum_over_missed(if_missed == 0) > 0
    return np.where(ruled_out, -np.inf, sum_over_missed(np.log(np.where(if_missed > 0, if_missed, 1))))


def _hits_of(rows: np.ndarray, hits: Hits) -> Hits:
    """The hits of these ascending rows, which are numbered anew from 0."""
    within = hits.take(np.arange(*np.searchsorted(hits.row, [rows[0], rows[-1] + 1])))
    place = np.searchsorted(rows, within.row)
    return within._replace(row=place).take(rows[place] == within.row)
