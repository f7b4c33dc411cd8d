"""The linear programme of the cutting-plane method, solved by SciPy's HiGHS.

Its variables are a *point* (the share of a sensor at each site, then the levels, if there are any) and one for each
part of the objective, which the cuts hold down.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from .branch import Branch
from .search import Search

_SCALE = 1e3  # HiGHS's tolerances are absolute, and each part of the objective is small


def has_highs() -> bool:
    """Whether this SciPy can serve the exact solver: 1.7 is the first whose HiGHS returns the duals."""
    return tuple(int(part) for part in scipy.__version__.split(".")[:2]) >= (1, 7)


class Relaxed(NamedTuple):
    """The programme's best point, at which a site may hold a fraction of a sensor."""

    x: np.ndarray  # by site
    levels: np.ndarray
    parts: dict[int, float]  # what the cuts allow each part that has any
    value: float  # of the programme, over the active sites
    bound: float  # over all sites
    reduced: np.ndarray  # what a whole sensor at each site adds to the bound
    binding: np.ndarray  # by cut


class Master:
    """Holds what the programmes of all branches share: the limits on number, moves and money."""

    def __init__(self, search: Search) -> None:
        rows = [(np.ones(len(search.nodes)), float(search.size))]
        rows += [(-1.0 * search.is_existing, float(search.moves - len(search.existing)))]
        if 0 < search.budget < math.inf:
            rows += [(search.cost / search.budget, 1.0)]
        levels = search.scorer.level_range.shape[1]
        self._sides = np.pad([row for row, _ in rows], ((0, 0), (0, levels)))
        self._limits = np.array([limit for _, limit in rows])
        self._bonus = np.pad(search.allowance.move_penalty * search.is_existing, (0, levels))  # for not moving

    def solve(self, branch: Branch, seconds: float) -> Relaxed | None:
        """Maximises over the branch's active sites. None if HiGHS runs out of time or fails.

        The bound is recomputed from the duals over all sites, so it holds whatever the solver's tolerances.
        """
        from scipy.optimize import linprog  # slow to import, and only this solver needs it

        cuts, sites = branch.cuts, len(branch.active)
        lower, upper = np.hstack(([branch.required, branch.permitted], branch.levels))
        columns = np.append(np.flatnonzero(branch.active & branch.permitted), np.arange(sites, len(lower)))
        parts, first, part = np.unique([cut.part for cut in cuts], return_index=True, return_inverse=True)
        constant = np.array([cut.constant for cut in cuts])
        ceiling = np.array([cuts[index].ceiling for index in first])
        matrix = np.zeros((len(cuts) + len(self._sides), len(columns) + len(parts)))
        matrix[: len(cuts), : len(columns)] = [cut.coefficients[columns] for cut in cuts]
        matrix *= -_SCALE
        matrix[np.arange(len(cuts)), len(columns) + part] = 1
        matrix[len(cuts) :, : len(columns)] = self._sides[:, columns]
        bounds = np.hstack(([lower[columns], upper[columns]], [np.full(len(parts), -np.inf), _SCALE * ceiling])).T
        for method in ("highs-ds", "highs-ipm"):
            result = linprog(
                -np.concatenate((_SCALE * self._bonus[columns], np.ones(len(parts)))),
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
        # Any mix of a part's cuts and its ceiling bounds it, and any prices for the limits do. The duals are the best.
        duals = np.maximum(-result.ineqlin.marginals, 0)
        mix, prices = duals[: len(cuts)], duals[len(cuts) :] / _SCALE
        capped = np.isfinite(ceiling)
        mix /= np.maximum(np.bincount(part, mix), capped)[part]
        reduced = self._bonus - prices @ self._sides
        for index in np.flatnonzero(mix):
            reduced += mix[index] * cuts[index].coefficients
        offset = -self._bonus.sum()
        bound = offset + mix @ constant + (1 - np.bincount(part, mix))[capped] @ ceiling[capped] + prices @ self._limits
        bound += reduced @ np.where(reduced > 0, upper, lower)
        point = np.zeros(len(lower))
        point[columns] = np.clip(result.x[: len(columns)], lower[columns], upper[columns])
        return Relaxed(
            x=np.where(point[:sites] > 1e-9, point[:sites], 0),
            levels=point[sites:],
            parts=dict(zip(parts.tolist(), (result.x[len(columns) :] / _SCALE).tolist())),
            value=offset - result.fun / _SCALE,
            bound=float(bound),
            reduced=reduced[:sites],
            binding=(mix > 0) | (result.slack[: len(cuts)] < 1e-7),
        )
