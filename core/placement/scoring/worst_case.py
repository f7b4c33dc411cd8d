"""Scores over the worst share of the scenarios, or in the single worst one (see `tail`).

Detection, time and impact each take their own worst scenarios. A scenario's loss is in the score's own unit, the same
for all, so the worst by impact are those with the largest impact. Only the result is scaled, by that with no sensor.
Identification stays a mean: nearly every network has a tenth of sources that can never be named.

There are two kinds of bound. `cuts` fixes which rows are the worst, which is quick but loose. `branch_cuts`, for the
exact solver, leaves each score's level to the linear programme and bounds each row's `excess` over it.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .excess import excess_lines
from .problem import Problem
from .scorer import COVERED, Cuts, Refine, Scorer, as_array
from .tail import tail_after, tail_caps, tail_weights
from .tangent import Tangent

# While more than the worst share goes undetected no single sensor moves it, so a trace of the mean breaks ties. It is
# added, so that a bound on the objective is one on the score too.
_TRACE_OF_MEAN = 1e-6
_BLOCK_ENTRIES = 300_000  # between two looks at whether the work is cancelled
_FEW_ROWS_A_PART = 10  # up to this, each row is a part of its own


def tail_mean(loss: np.ndarray, problem: Problem) -> np.ndarray:
    """The mean of the problem's worst share of `loss`, whose last axis is by row."""
    return (tail_weights(loss, tail_caps(problem.table.row_probability, problem.worst_share)) * loss).sum(axis=-1)


def unwatched_loss(problem: Problem) -> np.ndarray:
    """3 × rows: each row's loss with no sensor at all, in the units of `Scorer.raw_values`."""
    return np.array([np.ones(problem.table.rows), np.ones(problem.table.rows), problem.impact[1]])


def tail_scale(problem: Problem) -> np.ndarray:
    """What turns each of the three worst-case losses into a share of that with no sensor."""
    worst = tail_mean(unwatched_loss(problem), problem)
    return np.divide(1, worst, out=np.zeros(3), where=worst > 0)


class WorstCaseScorer(Scorer):
    """A `Scorer` whose scores are those of the worst cases, with a trace of the mean. Its methods mean the same."""

    @cached_property
    def _caps(self) -> np.ndarray:
        return tail_caps(self.problem.table.row_probability, self.problem.worst_share)

    @cached_property
    def _tails(self) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """For each covered score that has a weight: which it is, its scaled loss by row with no sensor, and its scaled
        value by entry."""
        terms = zip(COVERED, tail_scale(self.problem), unwatched_loss(self.problem))
        return [
            (score, scale * loss, scale * self.raw_value(score)) for score, scale, loss in terms if self.shares[score]
        ]

    def _losses(self, chosen: np.ndarray) -> list[np.ndarray]:
        return [unwatched - self.coverage.earned(value[None], chosen)[0] for _, unwatched, value in self._tails]

    def _with_tails(self, means: np.ndarray, chosen: np.ndarray, trace: float) -> np.ndarray:
        for (score, _, _), loss in zip(self._tails, self._losses(chosen)):
            means[score] = 1 - tail_weights(loss, self._caps) @ loss + trace * means[score]
        return means

    def score(self, sites: Iterable[int]) -> float:
        chosen = as_array(sites)
        return float(self.shares @ self._with_tails(super().scores(chosen), chosen, 0))

    def objective(self, sites: Iterable[int]) -> float:
        return float(self.shares @ self.scores(sites))

    def extend(self, sites: Iterable[int]) -> np.ndarray:
        return self.shares @ self.extend_scores(sites)

    def scores(self, sites: Iterable[int]) -> np.ndarray:
        chosen = as_array(sites)
        return self._with_tails(super().scores(chosen), chosen, _TRACE_OF_MEAN)

    def extend_scores(self, sites: Iterable[int]) -> np.ndarray:
        chosen = as_array(sites)
        scores = super().extend_scores(chosen)
        scores[self._weighted] *= _TRACE_OF_MEAN
        scores[self._weighted] += self._tails_after(chosen, self._losses(chosen), np.arange(self.coverage.sites))
        return scores

    def extend_lazily(self, sites: Iterable[int]) -> tuple[np.ndarray, Refine | None]:
        """What a site does for today's worst scenarios is the most that it can gain."""
        chosen, coverage = as_array(sites), self.coverage
        losses, shares = self._losses(chosen), self.shares[self._weighted]
        rest = _TRACE_OF_MEAN * self._extend_covered(chosen) + self._extend_identified(chosen)
        most = rest + shares.sum()
        for share, (_, unwatched, value), loss in zip(shares, self._tails, losses):
            self._progress.check()
            weight = tail_weights(loss, self._caps)
            most += share * (coverage.extend(value[None], chosen, weight)[0] - weight @ unwatched)
        return most, lambda some: rest[some] + shares @ self._tails_after(chosen, losses, some)

    def _tails_after(self, chosen: np.ndarray, losses: list[np.ndarray], sites: np.ndarray) -> np.ndarray:
        """Weighted scores × these `sites`: the score in the worst cases with one more sensor there."""
        coverage, scores = self.coverage, np.zeros((len(losses), len(sites)))
        sizes = coverage.sizes()[sites]
        for block in np.split(np.arange(len(sites)), np.flatnonzero(np.diff(sizes.cumsum() // _BLOCK_ENTRIES)) + 1):
            entries, place = coverage.entries_of(sites[block]), np.repeat(np.arange(len(block)), sizes[block])
            for score, (_, _, value), loss in zip(scores, self._tails, losses):
                self._progress.check()
                row, gain = coverage.entry_gains(value, chosen, entries)
                score[block] = 1 - tail_after(loss, self._caps, row, place, gain, len(block))
        return scores

    def _covered_cuts(self, x: np.ndarray, parts: int) -> Cuts:
        """Any choice of scenarios does no worse than the worst ones, so the worst at `x` give a bound."""
        cuts = [self._trace_cut(x)]
        for score, unwatched, value in self._tails:
            tangent = Tangent(self.coverage, value, x)
            weight = self.shares[score] * tail_weights(unwatched - tangent.at_x, self._caps)
            constant = self.shares[score] + (tangent.constant - unwatched) @ weight
            cuts.append(Cuts.of(np.array([constant]), tangent.coefficients(weight, self._parts(1), 1)))
        return Cuts.joined(cuts)

    def _trace_cut(self, x: np.ndarray) -> Cuts:
        mean = super()._covered_cuts(x, 1)
        return Cuts.of(_TRACE_OF_MEAN * mean.constant, _TRACE_OF_MEAN * mean.coefficients)

    @property
    def level_range(self) -> np.ndarray:
        """A level for each covered score that has a weight. None is above the scaled mean of the worst."""
        return np.array([np.zeros(len(self._tails)), np.ones(len(self._tails))])

    def levels_to_beat(self, objective: float) -> np.ndarray:
        """A score is at most 1 − its level, and the others are at most 1."""
        return (1 + _TRACE_OF_MEAN - objective) / self.shares[self._weighted]

    def branch_cuts(self, x: np.ndarray, levels: np.ndarray, within: np.ndarray, parts: int) -> Cuts:
        """A score is 1 − level − Σ cap · excess. The first part holds the levels, and each group of rows is a further
        part, which is at most 0."""
        self._progress.check()
        plain = Cuts.joined([self._trace_cut(x), *self._identification_cuts(x, parts)])
        plain = plain._replace(coefficients=np.pad(plain.coefficients, ((0, 0), (0, len(levels)))))
        sites, rows = self.coverage.sites, self.coverage.rows
        part = self._parts(rows if rows <= _FEW_ROWS_A_PART * parts else parts)
        cuts, parts = [plain], int(part.max()) + 1
        for index, (score, unwatched, value) in enumerate(self._tails):
            plain.constant[0] += self.shares[score]
            plain.coefficients[0, sites + index] = -self.shares[score]
            line = excess_lines(Tangent(self.coverage, value, x), unwatched, x, levels[index], *within[:, index])
            weight = self.shares[score] * self._caps
            coefficients = np.zeros((parts, sites + len(levels)))
            cell = part[line.row] * sites + line.site
            coefficients[:, :sites] = np.bincount(cell, weight[line.row] * line.relief, parts * sites).reshape(
                parts, sites
            )
            coefficients[:, sites + index] = np.bincount(part, weight * line.slope)
            cuts.append(Cuts(-np.bincount(part, weight * line.constant), coefficients, np.zeros(parts)))
        return Cuts.joined(cuts)

    def level_falls(self, x: np.ndarray, levels: np.ndarray, within: np.ndarray) -> np.ndarray:
        """By level, how far the bound at `x` would fall if its range `within` shrank to the level itself."""
        falls = []
        for (score, unwatched, value), level, (low, high) in zip(self._tails, levels, within.T):
            tangent = Tangent(self.coverage, value, x)
            wide, narrow = (
                excess_lines(tangent, unwatched, x, level, *ends).at_point for ends in ((low, high), (level, level))
            )
            falls.append(self.shares[score] * self._caps @ (narrow - wide))
        return np.array(falls)
