"""A limit on a second harm, as the side constraints of EPA's Water Security Toolkit.

Solvers see it as a penalty. A placement that breaks the limit loses more than any placement can score, and more the
further it is over, which leads a search back. The harm prevented is a sum like any other (`coverage`), so its tangents
bound the penalty too, and the exact solver needs only one more part with a ceiling of 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.text import tr
from ..scenarios.imported import harm_of
from ..scenarios.table import ScenarioTable
from .coverage import Coverage
from .problem import Problem
from .scorer import Cuts, as_array
from .tangent import Tangent

_SLOPE = 1e3  # of the penalty, for all the harm without sensors. It bears on the speed alone.
_ROUNDING = 1e-10  # of that harm


@dataclass(frozen=True, eq=False)
class Limit:
    """The mean harm in this second `table` of the same network may be at `most` so much, in the table's own unit.

    Sensors miss as often as in the problem itself.
    """

    table: ScenarioTable
    most: float

    def __post_init__(self) -> None:
        if not 0 <= self.most < math.inf:
            raise InputError(tr("The limit is {value:g}. It must be 0 or more.", value=self.most))
        by_entry, by_row = harm_of(self.table)
        if self.table.lacks == "impact" or (by_entry.any() and not by_row.any()):
            raise InputError(
                tr("The table of the limit holds no harm for incidents that are missed. Choose one that counts them.")
            )

    def mean(self, problem: Problem, sensor_ids: Sequence[str]) -> float:
        """The mean harm in the table with these sensors."""
        nodes = np.unique(problem.table.nodes.find(sensor_ids))
        return LimitScorer(self, problem, nodes, 0.0).mean(range(len(nodes)))


class LimitScorer:
    """The limit over a list of sites, which are places in `nodes`. Breaking it costs at least `fine`."""

    def __init__(self, limit: Limit, problem: Problem, nodes: np.ndarray, fine: float) -> None:
        table = limit.table
        if table.fingerprint != problem.table.fingerprint or tuple(table.node_ids) != tuple(problem.table.node_ids):
            raise InputError(
                tr(
                    "The table of the limit was built from another model, or the model has changed since. Build it "
                    "again."
                )
            )
        entries, row, site = table.entries_at(nodes)
        before, total = harm_of(table)
        self._coverage = Coverage(table.rows, row, site, problem.probabilities[:, nodes])
        self._prevented = (table.row_probability[row] * (total[row] - before[entries]))[None]
        self._unwatched, self._fine = float(table.row_probability @ total), fine
        self._most = limit.most + _ROUNDING * self._unwatched
        self._slope = _SLOPE / (self._unwatched or 1)

    def mean(self, sites: Iterable[int]) -> float:
        """The mean harm with sensors at these sites."""
        return max(self._unwatched - float(self._coverage.earned(self._prevented, as_array(sites)).sum()), 0.0)

    def penalty(self, sites: Iterable[int]) -> float:
        """0 for a placement that keeps to the limit."""
        return float(self._penalty(np.array(self.mean(sites))))

    def extend(self, sites: Iterable[int]) -> np.ndarray:
        """The penalty with one more sensor, for each site that has none."""
        return self._penalty(self._unwatched - self._coverage.extend(self._prevented, as_array(sites))[0])

    def cut(self, x: np.ndarray, levels: int) -> Cuts:
        """A part that lies above the negative of the penalty, and is tightest at `x`."""
        tangent, rows = Tangent(self._coverage, self._prevented[0], x), self._coverage.rows
        constant = tangent.constant.sum() + self._most - self._unwatched
        coefficients = np.pad(tangent.coefficients(np.ones(rows), np.zeros(rows, int), 1), ((0, 0), (0, levels)))
        return Cuts(np.array([self._slope * constant]), self._slope * coefficients, np.zeros(1))

    def _penalty(self, mean: np.ndarray) -> np.ndarray:
        return np.where(mean > self._most, self._fine + self._slope * (mean - self._most), 0.0)
