"""The objective that solvers see, over a chosen list of sites.

It is the weighted sum of four scores. Three are *covered*: sums over the rows of what the first alarm earns
(`coverage`). The fourth is `identification`. A solver can ask for the objective of a placement, for that with one more
sensor at each site, and for linear bounds on it (`tangent`, `rivals`).
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ...runtime.progress import SILENT, Progress
from .coverage import Coverage
from .identification import Identification
from .problem import DETECTION, IDENTIFICATION, IMPACT, TIME, Problem
from .rivals import Rivals
from .tangent import Tangent

COVERED = [DETECTION, TIME, IMPACT]
Refine = Callable[[np.ndarray], np.ndarray]


class Cuts(NamedTuple):
    """The objective is a sum of parts. At any placement x, a part is at most its `constant + coefficients @ x`, and at
    most its `ceiling`. A part is the same whatever point its line was taken at, so lines of one part can be mixed."""

    constant: np.ndarray  # by part
    coefficients: np.ndarray  # parts × sites; from `branch_cuts`, the levels follow the sites
    ceiling: np.ndarray  # by part

    @staticmethod
    def of(constant: np.ndarray, coefficients: np.ndarray) -> Cuts:
        """Without ceilings."""
        return Cuts(constant, coefficients, np.full(len(constant), np.inf))

    @staticmethod
    def joined(several: Iterable[Cuts]) -> Cuts:
        """The parts of all, one after another."""
        return Cuts(*(np.concatenate(arrays) for arrays in zip(*several)))

    def at(self, x: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """By part: its line at this point."""
        return self.constant + self.coefficients @ np.append(x, levels)


class Scorer:
    """Scores as means over the scenarios. Sites are places in `nodes`, which ascend."""

    def __init__(self, problem: Problem, nodes: np.ndarray, progress: Progress = SILENT) -> None:
        self.problem, self.nodes, self.shares, self._progress = problem, nodes, problem.shares, progress
        table = problem.table
        entries, row, site = table.entries_at(nodes)
        self.entries = entries.astype(np.int32)  # the table's entry behind each of `coverage`
        self.coverage = Coverage(table.rows, row, site, problem.probabilities[:, nodes])
        total_impact = problem.impact[1]
        impact_weight = table.within_states(table.row_weight * total_impact)
        self._row_weight = {DETECTION: table.row_probability, TIME: table.row_probability, IMPACT: impact_weight}
        # The scores with no sensor. Where nothing is drawn there is no harm to prevent, and the impact score is 1.
        self._base = np.array([0, 0, 0, max(1 - impact_weight @ total_impact, 0)], dtype=float)

    def raw_value(self, score: int) -> np.ndarray:
        """By entry, what an alarm there is worth to its row: 1, the horizon's share left, or the harm prevented."""
        table, (before, total) = self.problem.table, self.problem.impact
        if score == TIME:
            return 1 - table.entry_hours[self.entries].astype(float, copy=False) / table.horizon_hours
        if score == IMPACT:
            return self.coverage.along(total.astype(float)) - before[self.entries]
        return np.ones(len(self.entries))

    def raw_values(self) -> np.ndarray:
        """3 × entries: `raw_value` for detection, time and impact."""
        return np.array([self.raw_value(score) for score in COVERED])

    def _weighted_value(self, score: int, share: float = 1.0) -> np.ndarray:
        """By entry, what an alarm there adds to the score."""
        self._progress.check()
        value = self.raw_value(score)
        value *= self.coverage.along(share * self._row_weight[score])
        return value

    @cached_property
    def _weighted(self) -> list[int]:
        """The covered scores that have a weight."""
        return [score for score in COVERED if self.shares[score]]

    @cached_property
    def _values(self) -> np.ndarray:
        """Those scores × entries."""
        return np.array([self._weighted_value(score) for score in self._weighted])

    @cached_property
    def _combined(self) -> np.ndarray:
        """1 × entries: what an alarm there adds to the objective."""
        total = np.zeros((1, len(self.entries)))
        for score in self._weighted:
            total += self._weighted_value(score, self.shares[score])
        return total

    @cached_property
    def identification(self) -> Identification:
        """Made when it is first needed, as it visits every entry."""
        return Identification(self.problem.table, self.coverage, self.problem.alpha, self._progress.check)

    @cached_property
    def _rivals(self) -> Rivals:
        return Rivals(self.problem.table, self.coverage, self.problem.alpha)

    @property
    def estimated(self) -> bool:
        """Whether any objective so far was an estimate, because identification had to be sampled."""
        return bool(self.shares[IDENTIFICATION]) and self.identification.sampled

    def score(self, sites: Iterable[int]) -> float:
        """The total score as it is reported, which is never above the objective."""
        return self.objective(sites)

    def objective(self, sites: Iterable[int]) -> float:
        """What solvers maximise: the total score, and whatever breaks its ties."""
        chosen = as_array(sites)
        covered = self.coverage.earned(self._combined, chosen).sum() + self.shares @ self._base
        return float(covered + self.shares[IDENTIFICATION] * self._identified(chosen))

    def extend(self, sites: Iterable[int]) -> np.ndarray:
        """The objective with one more sensor, for each site that has none."""
        chosen = as_array(sites)
        return self._extend_covered(chosen) + self._extend_identified(chosen)

    def _extend_covered(self, chosen: np.ndarray) -> np.ndarray:
        self._progress.check()
        return self.coverage.extend(self._combined, chosen)[0] + self.shares @ self._base

    def _extend_identified(self, chosen: np.ndarray) -> np.ndarray | float:
        return self.shares[IDENTIFICATION] and self.shares[IDENTIFICATION] * self.identification.extend(chosen)

    def extend_lazily(self, sites: Iterable[int]) -> tuple[np.ndarray, Refine | None]:
        """At least `extend`, quickly; and unless it is just that, a function that gives `extend` at some sites."""
        return self.extend(sites), None

    def scores(self, sites: Iterable[int]) -> np.ndarray:
        """The four scores. One that has no weight is not worked out."""
        chosen = as_array(sites)
        scores = self._base.copy()
        scores[self._weighted] += [earned.sum() for earned in self.coverage.earned(self._values, chosen)]
        scores[IDENTIFICATION] = self._identified(chosen)
        return scores

    def extend_scores(self, sites: Iterable[int]) -> np.ndarray:
        """4 × sites: `scores` with one more sensor."""
        self._progress.check()
        chosen = as_array(sites)
        scores = np.zeros((4, len(self.nodes))) + self._base[:, None]
        scores[self._weighted] += self.coverage.extend(self._values, chosen)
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
        return Cuts.joined([self._covered_cuts(x, parts), *self._identification_cuts(x, parts)])

    @property
    def level_range(self) -> np.ndarray:
        """2 × levels: the least and the most of each. Only the worst cases have levels; see `WorstCaseScorer`."""
        return np.zeros((2, 0))

    def levels_to_beat(self, objective: float) -> np.ndarray:
        """By level: a placement whose level is higher cannot exceed this objective."""
        return np.zeros(0)

    def branch_cuts(self, x: np.ndarray, levels: np.ndarray, within: np.ndarray, parts: int) -> Cuts:
        """`cuts` that are tightest at `x` and `levels`, for the placements whose levels are `within` a range."""
        return self.cuts(x, parts)

    def level_falls(self, x: np.ndarray, levels: np.ndarray, within: np.ndarray) -> np.ndarray:
        """By level: how much lower `branch_cuts` would be at that point if the level's range were that point alone."""
        return np.zeros(0)

    def _covered_cuts(self, x: np.ndarray, parts: int) -> Cuts:
        tangent, part = Tangent(self.coverage, self._combined[0], x), self._parts(parts)
        constant = np.bincount(part, tangent.constant)
        constant[0] += self.shares @ self._base
        return Cuts.of(constant, tangent.coefficients(np.ones(len(part)), part, len(constant)))

    def _identification_cuts(self, x: np.ndarray, parts: int) -> list[Cuts]:
        if not self.shares[IDENTIFICATION]:
            return []
        rivals, parts = self._rivals, min(parts, self.coverage.rows)
        tangent, part = Tangent(rivals.coverage, rivals.value, x), self._parts(parts)[rivals.table_row]
        weight = rivals.closest(tangent.at_x) * self.problem.table.row_probability[rivals.table_row]
        weight *= self.shares[IDENTIFICATION]
        return [Cuts.of(np.bincount(part, weight * tangent.constant, parts), tangent.coefficients(weight, part, parts))]

    def _parts(self, parts: int) -> np.ndarray:
        """By row, its part. Rows of one source stay together: they look alike, so little is lost by adding them up."""
        return self._rank * min(parts, self.coverage.rows) // self.coverage.rows

    @cached_property
    def _rank(self) -> np.ndarray:
        return np.argsort(np.argsort(self.problem.table.row_source, kind="stable"))


def as_array(sites: Iterable[int]) -> np.ndarray:
    """Sites as an array that can index another, even if there are none."""
    return np.fromiter(sites, dtype=np.intp)
