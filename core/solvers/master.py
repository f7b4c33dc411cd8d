"""The linear programme of the cutting-plane method, solved by SciPy's HiGHS."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .search import Search

_SCALE = 1e3  # HiGHS's tolerances are absolute, and each part of the objective is small


class Cut(NamedTuple):
    part: int
    constant: float
    coefficients: np.ndarray


class Relaxed(NamedTuple):
    x: np.ndarray
    parts: np.ndarray  # what the cuts allow each part at x
    value: float  # of the programme, over the sites that it was given
    bound: float  # over all sites
    reduced: np.ndarray  # what a whole sensor at each site adds to the bound
    binding: np.ndarray  # by cut


class Master:
    def __init__(self, search: Search) -> None:
        self._search = search
        rows = [(np.ones(len(search.nodes)), float(search.size))]
        rows += [(-1.0 * search.is_existing, float(search.moves - len(search.existing)))]
        if 0 < search.budget < math.inf:
            rows += [(search.cost / search.budget, 1.0)]
        self._sides, self._limits = np.array([row for row, _ in rows]), np.array([limit for _, limit in rows])
        self._bonus = search.allowance.move_penalty * search.is_existing

    def solve(
        self, cuts: list[Cut], lower: np.ndarray, upper: np.ndarray, active: np.ndarray, seconds: float
    ) -> Relaxed | None:
        """Maximises over the `active` sites. None if HiGHS runs out of time.

        The bound is recomputed from the duals over all sites, so it holds whatever the solver's tolerances.
        """
        from scipy.optimize import linprog  # slow to import, and only this solver needs it

        columns = np.flatnonzero(active & upper)
        part = np.array([cut.part for cut in cuts])
        constant = np.array([cut.constant for cut in cuts])
        parts = int(part.max()) + 1
        matrix = np.zeros((len(cuts) + len(self._sides), len(columns) + parts))
        matrix[: len(cuts), : len(columns)] = [-_SCALE * cut.coefficients[columns] for cut in cuts]
        matrix[np.arange(len(cuts)), len(columns) + part] = 1
        matrix[len(cuts) :, : len(columns)] = self._sides[:, columns]
        bounds = np.array([[0.0, 1.0]] * len(columns) + [[-np.inf, np.inf]] * parts)
        bounds[: len(columns), 0] = lower[columns]
        for method in ("highs-ds", "highs-ipm"):
            result = linprog(
                -np.concatenate((_SCALE * self._bonus[columns], np.ones(parts))),
                sparse.csr_matrix(matrix),
                np.concatenate((_SCALE * constant, self._limits)),
                bounds=bounds,
                method=method,
                options={"time_limit": max(seconds, 0.01), "presolve": method != "highs-ds"},
            )
            if result.status in (0, 1):
                break
        if result.status != 0:
            return None
        duals = np.maximum(-result.ineqlin.marginals, 0)
        mix, prices = duals[: len(cuts)], duals[len(cuts) :] / _SCALE
        mix /= np.bincount(part, mix)[part]
        reduced = self._bonus - prices @ self._sides
        for index in np.flatnonzero(mix):
            reduced += mix[index] * cuts[index].coefficients
        offset = -self._bonus.sum()
        bound = offset + mix @ constant + prices @ self._limits + reduced[lower | (upper & (reduced > 0))].sum()
        x = np.zeros(len(lower))
        x[columns] = np.where(result.x[: len(columns)] > 1e-9, np.minimum(result.x[: len(columns)], 1), 0)
        binding = (mix > 0) | (result.slack[: len(cuts)] < 1e-7)
        return Relaxed(x, result.x[len(columns) :] / _SCALE, offset - result.fun / _SCALE, bound, reduced, binding)
