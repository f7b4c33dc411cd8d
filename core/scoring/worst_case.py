"""Scores over the worst share of the scenarios (the conditional value at risk).

Detection, time and impact each take their own worst scenarios. Identification stays a mean: nearly every network has a
tenth of sources that can never be named.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..problem import IDENTIFICATION, Problem
from .scorer import COVERED, Cuts, Scorer, add_up, as_array

# While more than the worst share goes undetected no single sensor moves it, so the mean breaks ties.
_MEAN_SHARE = 1e-6
_EXACT_CELLS = 200_000


def tail_weights(loss: np.ndarray, probability: np.ndarray, share: float) -> np.ndarray:
    """Weights along the last axis that give the mean of the largest losses, up to that share of the probability."""
    order = np.argsort(-loss, axis=-1, kind="stable")
    taken = np.diff(np.minimum(probability[order].cumsum(axis=-1), share), prepend=0.0, axis=-1)
    weights = np.empty(loss.shape)
    np.put_along_axis(weights, order, taken / share, axis=-1)
    return weights


def tail_mean(loss: np.ndarray, problem: Problem) -> np.ndarray:
    return (tail_weights(loss, problem.table.row_probability, problem.worst_share) * loss).sum(axis=-1)


def unwatched_loss(problem: Problem) -> np.ndarray:
    """3 × rows: each row's loss with no sensor at all, in the units of `Scorer.raw_values`."""
    return np.array([np.ones(problem.table.rows), np.ones(problem.table.rows), problem.impact[1]])


def tail_scale(problem: Problem) -> np.ndarray:
    """What turns each of the three worst-case losses into a share of that with no sensor."""
    worst = tail_mean(unwatched_loss(problem), problem)
    return np.divide(1, worst, out=np.zeros(3), where=worst > 0)


class WorstCaseScorer(Scorer):
    @cached_property
    def _scaled(self) -> tuple[np.ndarray, np.ndarray]:
        scale = tail_scale(self.problem)[:, None]
        return unwatched_loss(self.problem) * scale, self.raw_values() * scale

    def objective(self, sites: Iterable[int]) -> float:
        return float(self.shares @ self.scores(sites))

    def extend(self, sites: Iterable[int]) -> np.ndarray:
        return self.shares @ self.extend_scores(sites)

    def scores(self, sites: Iterable[int]) -> np.ndarray:
        chosen = as_array(sites)
        unwatched, values = self._scaled
        return _blend(super().scores(chosen), tail_mean(unwatched - self.coverage.earned(values, chosen), self.problem))

    def extend_scores(self, sites: Iterable[int]) -> np.ndarray:
        """Exact for the most promising sites, which on a small table is all; the others count as no gain."""
        chosen, coverage = as_array(sites), self.coverage
        unwatched, values = self._scaled
        means = super().extend_scores(chosen)
        loss, gains = unwatched - coverage.earned(values, chosen), coverage.entry_gains(values, chosen)
        weights = tail_weights(loss, self.problem.table.row_probability, self.problem.worst_share)
        # What a site does for today's worst scenarios is the most that it can gain.
        promise = np.bincount(coverage.site, self.shares[COVERED] @ (gains * weights[:, coverage.row]), coverage.sites)
        promise = promise + _MEAN_SHARE * self.shares @ means
        promise[chosen] = -np.inf
        shortlist = np.argsort(-promise, kind="stable")[: max(_EXACT_CELLS // coverage.rows, 16)]
        place = np.full(coverage.sites, -1)
        place[shortlist] = np.arange(len(shortlist))
        entries = np.flatnonzero(place[coverage.site] >= 0)
        losses = np.repeat(loss[:, None, :], len(shortlist), axis=1)
        losses[:, place[coverage.site[entries]], coverage.row[entries]] -= gains[:, entries]
        worst = np.repeat((weights * loss).sum(axis=1)[:, None], coverage.sites, axis=1)
        worst[:, shortlist] = tail_mean(losses, self.problem)
        return _blend(means, worst)

    def _covered_cuts(self, x: np.ndarray, parts: int) -> Cuts:
        """Any choice of scenarios does no worse than the worst ones, so the worst at `x` give a bound."""
        coverage, cuts = self.coverage, []
        for share, unwatched, value in zip(self.shares[COVERED], *self._scaled):
            constant, coefficient, earned = coverage.tangent(value, x)
            weight = tail_weights(unwatched - earned, self.problem.table.row_probability, self.problem.worst_share)
            weight *= share * (1 - _MEAN_SHARE)
            constant = (constant - unwatched) * weight
            constant[0] += share * (1 - _MEAN_SHARE)
            cuts.append(add_up(coverage, constant, coefficient * weight[coverage.row], np.zeros(coverage.rows, int)))
        mean = super()._covered_cuts(x, 1)
        cuts.append(Cuts(_MEAN_SHARE * mean.constant, _MEAN_SHARE * mean.coefficients))
        return Cuts(np.concatenate([cut.constant for cut in cuts]), np.vstack([cut.coefficients for cut in cuts]))


def _blend(means: np.ndarray, worst_losses: np.ndarray) -> np.ndarray:
    scores = np.insert(1 - worst_losses, IDENTIFICATION, means[IDENTIFICATION], axis=0)
    return scores + _MEAN_SHARE * (means - scores)
