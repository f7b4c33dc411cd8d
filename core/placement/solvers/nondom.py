"""NonDom: greedy that carries every placement which no other beats in all the weighted scores."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...runtime.progress import Progress
from .search import TIE, Search, Sites

_BLOCK = 64
_MERGE_AT = 100_000


class Front(NamedTuple):
    """The placements that no other beats in all scores; `capped` if more were found than could be kept."""

    placements: list[Sites]  # best first
    capped: bool


def nondom(search: Search, start: Sites, swaps: bool, limit: int, progress: Progress) -> Front:
    """`start`, greedy's placement, competes at the end, so the result is never worse than that."""
    pool = _Pool(search, limit)
    pool.admit(search.existing)
    rounds = search.size - len(search.existing)
    for done in range(rounds):
        progress.step((done / rounds) ** 2)
        if not pool.extend(pool.placements):
            break
        while swaps and pool.extend(_without_one(pool.placements, search.existing)):
            pass
    pool.admit(tuple(sorted(start)))
    return Front(pool.placements, pool.capped)


def _without_one(placements: list[Sites], fixed: Sites) -> Iterable[Sites]:
    return (sites[:i] + sites[i + 1 :] for sites in placements for i, site in enumerate(sites) if site not in fixed)


class _Pool:
    """One placement for each distinct, non-dominated vector of scores. Under a budget, money left is one more."""

    def __init__(self, search: Search, limit: int) -> None:
        self._search, self._limit = search, limit
        self._weighted = np.flatnonzero(search.scorer.shares)
        self._budgeted = search.budget < math.inf
        self._shares = np.append(search.scorer.shares[self._weighted], [0.0] * self._budgeted)
        self._extended: set[Sites] = set()
        self._scores = np.zeros((0, len(self._shares)))
        self.placements: list[Sites] = []
        self.capped = False

    def admit(self, sites: Sites) -> None:
        scores = self._search.scorer.scores(sites)[:, None]
        self._merge([(sites, np.array([-1]), self._vectors(scores, self._search.cost[list(sites)].sum(keepdims=True)))])

    def extend(self, bases: Iterable[Sites]) -> bool:
        """Tries every site on each base that has not been tried. Returns whether there was such a base."""
        fresh = [base for base in dict.fromkeys(bases) if base not in self._extended]
        self._extended.update(fresh)
        batch, waiting = [], 0
        for base in fresh:
            added = np.flatnonzero(self._search.open_sites(base))
            if len(added):
                cost = self._search.cost[added] + self._search.cost[list(base)].sum()
                batch.append((base, added, self._vectors(self._search.scorer.extend_scores(base)[:, added], cost)))
                waiting += len(added)
            if waiting > _MERGE_AT:
                self._merge(batch)
                batch, waiting = [], 0
        self._merge(batch)
        return bool(fresh)

    def _vectors(self, scores: np.ndarray, cost: np.ndarray) -> np.ndarray:
        vectors = scores[self._weighted]
        return (np.vstack((vectors, -cost)) if self._budgeted else vectors).T

    def _merge(self, batch: list[tuple[Sites, np.ndarray, np.ndarray]]) -> None:
        scores = np.vstack([self._scores, *(vectors for _, _, vectors in batch)])
        ends = np.cumsum([len(self.placements), *(len(added) for _, added, _ in batch)])
        kept = _non_dominated(scores, self._shares, self._search.progress)
        if len(kept) > self._limit:  # the best overall, the best in each score, then by weighted sum
            self.capped = True
            first = dict.fromkeys([0, *scores[kept].argmax(axis=0).tolist(), *range(len(kept))])
            kept = kept[sorted(list(first)[: self._limit])]
        placements = []
        for index, part in zip(kept.tolist(), np.searchsorted(ends, kept, side="right").tolist()):
            if part == 0:
                placements.append(self.placements[index])
            else:
                base, added, _ = batch[part - 1]
                site = int(added[index - ends[part - 1]])
                placements.append(base if site < 0 else tuple(sorted((*base, site))))
        self.placements, self._scores = placements, scores[kept]


def _non_dominated(scores: np.ndarray, shares: np.ndarray, progress: Progress) -> np.ndarray:
    """Indices by falling weighted sum. Of equal vectors the first stays."""
    waiting = np.lexsort((-scores[:, -1].round(11), -(scores @ shares).round(11)))
    columns = np.ascontiguousarray(scores[waiting].T)
    kept: list[np.ndarray] = []
    while len(waiting):
        progress.check()
        # The first few beat nearly all the rest, so begin with small blocks.
        size = min(_BLOCK, 4 << len(kept), len(waiting))
        beats = np.ones((size, len(waiting)), dtype=bool)
        for column in columns:
            beats &= column[:size, None] + TIE >= column
        beats[:, :size] &= np.triu(np.ones((size, size), dtype=bool), 1)
        alive = ~beats.any(axis=0)
        kept.append(waiting[:size][alive[:size]])
        alive[:size] = False
        waiting, columns = waiting[alive], columns[:, alive]
    return np.concatenate(kept)
