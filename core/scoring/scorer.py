"""The objective that solvers see, over a chosen list of sites."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problem import DETECTION, IDENTIFICATION, IMPACT, TIME, Problem
from ..progress import SILENT, Progress
from .coverage import Coverage
from .identification import Identification
from .rivals import Rivals

COVERED = [DETECTION, TIME, IMPACT]


class Cuts(NamedTuple):
    """The objective of any placement x is at most the sum of `constant + coefficients @ x`. Each line bounds the
    same part of the objective whatever point it was taken at, so lines from different points can be mixed."""

    constant: np.ndarray
    coefficients: np.ndarray  # parts × sites


class Scorer:
    """Scores as means over the scenarios. Sites are places in `nodes`, which ascend."""

    def __init__(self, problem: Problem, nodes: np.ndarray, progress: Progress = SILENT) -> None:
        self.problem, self.nodes, self.shares, self._progress = problem, nodes, problem.shares, progress
        table = problem.table
        self.entries, row, site = table.entries_at(nodes)
        self.coverage = Coverage(table.rows, row, site, problem.probabilities[:, nodes])
        total_impact = problem.impact[1]
        impact_weight = table.within_states(table.row_weight * total_impact)
        self._row_weights = np.array([table.row_probability, table.row_probability, impact_weight])
        # Where nothing is drawn there is no harm to prevent, and the impact score is 1.
        self._base = np.array([0, 0, 0, max(1 - impact_weight @ total_impact, 0)], dtype=float)

    def raw_values(self) -> np.ndarray:
        """3 × entries: what an alarm there is worth to its row: detection, the horizon's share left, harm prevented."""
        table, (before, total) = self.problem.table, self.problem.impact
        values = np.ones((3, len(self.entries)))
        values[1] -= table.entry_hours[self.entries] / table.horizon_hours
        values[2] = total[self.coverage.row] - before[self.entries]
        return values

    def _weighted_values(self) -> np.ndarray:
        values = self.raw_values()
        for value, weight in zip(values, self._row_weights):
            value *= weight[self.coverage.row]
        return values

    @cached_property
    def _values(self) -> np.ndarray:
        return self._weighted_values()

    @cached_property
    def _combined(self) -> np.ndarray:
        return np.einsum("s,se->e", self.shares[COVERED], self._weighted_values())[None]

    @cached_property
    def identification(self) -> Identification:
        return Identification(self.problem.table, self.coverage, self.problem.alpha, self._progress.check)

    @cached_property
    def _rivals(self) -> Rivals:
        return Rivals(self.problem.table, self.coverage, self.problem.alpha)

    def objective(self, sites: Iterable[int]) -> float:
        chosen = as_array(sites)
        covered = self.coverage.earned(self._combined, chosen).sum() + self.shares @ self._base
        return float(covered + self.shares[IDENTIFICATION] * self._identified(chosen))

    def extend(self, sites: Iterable[int]) -> np.ndarray:
        """The objective with one more sensor, for each site that has none."""
        self._progress.check()
        chosen = as_array(sites)
        objective = self.coverage.extend(self._combined, chosen)[0] + self.shares @ self._base
        if self.shares[IDENTIFICATION]:
            objective += self.shares[IDENTIFICATION] * self.identification.extend(chosen)
        return objective

    def scores(self, sites: Iterable[int]) -> np.ndarray:
        """The four scores; identification only if it has a weight."""
        chosen = as_array(sites)
        scores = self._base.copy()
        scores[COVERED] += self.coverage.earned(self._values, chosen).sum(axis=1)
        scores[IDENTIFICATION] = self._identified(chosen)
        return scores

    def extend_scores(self, sites: Iterable[int]) -> np.ndarray:
        """4 × sites: `scores` with one more sensor."""
        self._progress.check()
        chosen = as_array(sites)
        scores = np.zeros((4, len(self.nodes))) + self._base[:, None]
        scores[COVERED] += self.coverage.extend(self._values, chosen)
        if self.shares[IDENTIFICATION]:
            scores[IDENTIFICATION] = self.identification.extend(chosen)
        return scores

    def _identified(self, chosen: np.ndarray) -> float:
        if not self.shares[IDENTIFICATION]:
            return 0.0
        return float(self.identification.by_row(chosen)[0] @ self.problem.table.row_probability)

    def cuts(self, x: np.ndarray, parts: int) -> Cuts:
        """Bounds that are tightest at the fractional placement `x`, the objective split in about so many parts."""
        self._progress.check()
        cuts = self._covered_cuts(x, parts)
        if not self.shares[IDENTIFICATION]:
            return cuts
        rivals = self._rivals
        constant, coefficient, bounds = rivals.coverage.tangent(rivals.value, x)
        weight = rivals.closest(bounds) * self.problem.table.row_probability[rivals.table_row]
        weight *= self.shares[IDENTIFICATION]
        part = self._parts(parts)[rivals.table_row]
        named = add_up(rivals.coverage, constant * weight, coefficient * weight[rivals.coverage.row], part)
        return Cuts(np.concatenate((cuts.constant, named.constant)), np.vstack((cuts.coefficients, named.coefficients)))

    def _covered_cuts(self, x: np.ndarray, parts: int) -> Cuts:
        constant, coefficient, _ = self.coverage.tangent(self._combined[0], x)
        constant[0] += self.shares @ self._base
        return add_up(self.coverage, constant, coefficient, self._parts(parts))

    def _parts(self, parts: int) -> np.ndarray:
        """Rows of one source stay together where they can: they look alike, so little is lost by adding them up."""
        table = self.problem.table
        rank = np.argsort(np.argsort(table.row_source, kind="stable"))
        return rank * min(parts, table.rows) // table.rows


def add_up(coverage: Coverage, constant: np.ndarray, coefficient: np.ndarray, row_part: np.ndarray) -> Cuts:
    parts = int(row_part.max(initial=0)) + 1
    cell = (
        coverage.site if parts == 1 else np.repeat(row_part * coverage.sites, np.diff(coverage.start)) + coverage.site
    )
    coefficients = np.bincount(cell, coefficient, parts * coverage.sites).reshape(parts, coverage.sites)
    return Cuts(np.bincount(row_part, constant, parts), coefficients)


def as_array(sites: Iterable[int]) -> np.ndarray:
    return np.fromiter(sites, dtype=np.intp)
