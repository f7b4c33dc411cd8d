"""The proven optimum, by branch and cut.

The allowed placements are divided into branches, and the one with the highest bound is dealt with next:

1. *Tighten.* A linear programme (`master`) maximises over cuts that lie above the objective. New cuts are taken at its
   answer, and sites join it when their reduced cost asks for it, until the bound stops falling.
2. *Close* the branch if its bound is no better than the best placement known.
3. Else round the answer in search of a better placement, rule out the sites that cannot help, and *split* the branch.

A branch with one sensor left to choose is solved outright. The final bound is the highest of all branches, open or
closed. Without identification the cuts are exact at whole placements; with it they only lie above, and splitting closes
the rest. HiGHS's own integer solver is not used, since it can neither be cancelled nor held to a time limit.
"""

from __future__ import annotations

import heapq
import itertools
import time
from contextlib import suppress

import numpy as np

from ..scoring.scorer import Cuts
from .bound import upper_bound
from .branch import Branch, Cut
from .local_search import climb
from .master import Master, Relaxed, has_highs
from .search import PROVEN_GAP, TIE, Search, Sites

_FINE_GAP, _FINE_WORK = 1e-9, 6_000_000  # entries × rounds within which a problem is solved to the last digit
_NEW_SITES, _NEW_CUTS = 40, 25  # in a round
_LEVEL_FIRST = 2.5  # a level is split if that would take so many times the gap off the present point
_FIRST_ROUNDS = 6  # of the quick bound, which stands if time runs out before the programme has a better one
_MOST_PARTS = 100  # of the objective, each with cuts of its own
_IDLE_ROUNDS = 3  # after which a cut that does not bind is dropped
_HELD_NUMBERS = 50_000_000  # in the cuts of open branches; further branches find theirs again


class _OutOfTimeError(Exception):
    pass


def exact(search: Search, start: Sites, deadline: float, target: float | None = None) -> tuple[tuple[int, ...], float]:
    """The nodes of the best placement found by the `deadline` (on `time.monotonic`), and a bound on every value.

    It begins with local search from `start`, and without HiGHS ends there. Given a `target`, it only decides whether
    that score can be reached.
    """
    tree = _Tree(search, start, deadline, target)
    with suppress(_OutOfTimeError):
        tree.climb()
        if has_highs():
            tree.run()
    return tree.search.nodes_at(tree.best), tree.bound()


class _Tree:
    def __init__(self, search: Search, start: Sites, deadline: float, target: float | None) -> None:
        self.search, self.best, self._value = search, start, search.value(start)
        self._deadline, self._target = deadline, target
        self._master, self._work = Master(search), 0
        self._closed = -np.inf  # the highest bound of all that has been ruled out
        root = Branch.root(search, upper_bound(search, start, _FIRST_ROUNDS))
        self._open = [(-root.bound, 0, root)]  # a heap; of equal bounds the newest comes first
        self._order = itertools.count(1)
        self._held = 0  # cuts in open branches
        self._parts = int(np.clip(1_000_000 // max(len(search.nodes), 1), 4, _MOST_PARTS))

    def bound(self) -> float:
        return float(max([self._closed, *(branch.bound for _, _, branch in self._open)]))

    def climb(self) -> None:
        for sites, _ in climb(self.search, self.best, self._seconds_left):
            self._offer(sites)

    def run(self) -> None:
        is_root = True
        while self._open and not self._close(self._open[0][2].bound):
            if self._target is not None and self.search.score(self.best) >= self._target:
                return
            branch = self._open[0][2]  # it stays open, and so in the bound, until it is dealt with
            self._held -= len(branch.cuts)
            children = self._explore(branch, is_root)
            heapq.heappop(self._open)
            for child in children:
                if self._held * len(child.active) > _HELD_NUMBERS:
                    child.cuts = []
                self._held += len(child.cuts)
                heapq.heappush(self._open, (-child.bound, -next(self._order), child))
            is_root = is_root and len(children) == 1

    def _explore(self, branch: Branch, is_root: bool) -> list[Branch]:
        """What is left of the branch."""
        if branch.required.sum() >= self.search.size - 1 or not branch.free.any():
            self._solve_outright(branch)
            return []
        self._rule_out_levels(branch)
        relaxed = self._tighten(branch, is_root)
        if self._close(branch.bound):
            return []
        self._round(relaxed.x, is_root)
        self._rule_out_sites(branch, relaxed)
        if is_root and branch.permitted.sum() + len(self.best) + len(self.search.existing) < len(branch.active) / 2:
            return [self._narrow(branch)]
        return self._split(branch, relaxed)

    def _good_enough(self) -> float:
        """The bound under which nothing is worth looking for."""
        gap = _FINE_GAP if self._work < _FINE_WORK else 0.8 * PROVEN_GAP * np.clip(1 - self._value, 0.01, 1)
        if self._target is None:
            return max(self._value + gap, self.search.floor)
        return max(self._value + gap, self._target - 2 * TIE - self.search.allowance.move_penalty * self.search.moves)

    def _close(self, bound: float) -> bool:
        if bound > self._good_enough():
            return False
        self._closed = max(self._closed, bound)
        return True

    def _seconds_left(self) -> float:
        self.search.progress.check()
        if (left := self._deadline - time.monotonic()) <= 0:
            raise _OutOfTimeError
        return left

    def _offer(self, sites: Sites) -> bool:
        """Keeps the placement if it is allowed and the best so far."""
        if not self.search.allows(sites) or (value := self.search.value(sites)) <= self._value + TIE:
            return False
        self.best, self._value = sites, value
        return True

    def _solve_outright(self, branch: Branch) -> None:
        """Tries the required sites alone, and with each other site."""
        self._seconds_left()
        search, fixed = self.search, branch.fixed
        best = search.value(fixed) if search.allows(fixed) else -np.inf
        self._offer(fixed)
        if added := search.best_addition(fixed):
            self._offer((*fixed, added[0]))
            best = max(best, added[1])
        self._closed = max(self._closed, branch.bound if search.scorer.estimated else best)

    def _round(self, x: np.ndarray, thorough: bool) -> None:
        """Takes the sites with the most of a sensor, as far as they are allowed."""
        search = self.search
        order = np.argsort(-x, kind="stable")[: np.count_nonzero(x)].tolist()
        sites = tuple(site for site in order if search.is_existing[site])[: len(search.existing) - search.moves]
        for site in order:
            if site not in sites and search.allows((*sites, site)):
                sites = (*sites, site)
        if self._offer(sites) or thorough:
            # Swaps among the sites that the programme uses are cheap, and find most of what there is.
            few, start = search.narrowed(x > 0, sites)
            for better, _ in climb(few, start, self._seconds_left):
                self._offer(search.sites_at(few.nodes_at(better)))

    def _tighten(self, branch: Branch, is_root: bool) -> Relaxed:
        """Adds cuts and sites until the branch can be closed or must be split."""
        scorer = self.search.scorer
        if not branch.cuts:
            best = np.isin(np.arange(len(branch.active)), self.best)
            branch.active |= best
            cuts = self.search.branch_cuts(best * 1.0, branch.levels[0], branch.levels, self._parts)
            branch.cuts = _pick(cuts, np.flatnonzero(np.isinf(cuts.ceiling)))
        idle = np.zeros(len(branch.cuts), dtype=int)  # by cut: the rounds since it last bound
        while True:
            relaxed = self._master.solve(branch, self._seconds_left())
            if relaxed is None:
                raise _OutOfTimeError
            self._work += len(scorer.entries) + 20_000
            branch.bound = min(branch.bound, relaxed.bound)
            if self._close(branch.bound):
                return relaxed
            if (relaxed.x == relaxed.x.round()).all():
                self._offer(tuple(np.flatnonzero(relaxed.x).tolist()))
            wanted = np.flatnonzero(branch.permitted & ~branch.active & (relaxed.reduced > 1e-12))
            branch.active[wanted[np.argsort(-relaxed.reduced[wanted])[:_NEW_SITES]]] = True
            cuts = self.search.branch_cuts(relaxed.x, relaxed.levels, branch.levels, self._parts)
            excess = cuts.ceiling.copy()  # by part: how much more the programme gave it than the new cut allows
            excess[list(relaxed.parts)] = list(relaxed.parts.values())
            excess -= cuts.at(relaxed.x, relaxed.levels)
            worst = np.argsort(-excess)[: np.count_nonzero(excess > 1e-11)]
            capped = np.isfinite(cuts.ceiling[worst])  # rows of the worst cases, of which few matter in the end
            violated = _pick(cuts, np.append(worst[~capped], worst[capped][:_NEW_CUTS]))
            idle = np.where(relaxed.binding, 0, idle + 1)
            # More cuts cannot bring the bound below `reached`. Stop once they can do little of what closing would take.
            reached = relaxed.value - excess.sum()
            settled = branch.bound - reached <= max((0.05 if is_root else 0.5) * (reached - self._value), _FINE_GAP)
            if settled or not (len(wanted) or excess.max() > 3e-10):
                branch.cuts = [cut for cut, age in zip(branch.cuts, idle) if age == 0] + violated
                return relaxed
            # Cuts are dropped only while the bound falls, so the rounds cannot go in a circle.
            kept = (idle <= _IDLE_ROUNDS) | (relaxed.bound > branch.bound)
            branch.cuts = [cut for cut, keep in zip(branch.cuts, kept) if keep] + violated
            idle = np.concatenate((idle[kept], np.zeros(len(violated), dtype=int)))

    def _rule_out_sites(self, branch: Branch, relaxed: Relaxed) -> None:
        """Those whose reduced cost alone would sink the bound."""
        with_site = relaxed.bound + np.minimum(relaxed.reduced, 0)
        hopeless = branch.free & (relaxed.x == 0) & (with_site <= self._good_enough())
        self._closed = max(self._closed, with_site[hopeless].max(initial=-np.inf))
        branch.permitted = branch.permitted & ~hopeless

    def _rule_out_levels(self, branch: Branch) -> None:
        """Those that are too high for a placement worth having."""
        low, high = branch.levels
        most = self.search.scorer.levels_to_beat(self._good_enough())
        if (most < high).any():
            self._closed = max(self._closed, self._good_enough())
            branch.levels = np.array([low, np.clip(most, low, high)])

    def _narrow(self, root: Branch) -> Branch:
        """Starts again on the sites that are left, where every step is cheaper."""
        wide = self.search
        self.search, self.best = wide.narrowed(root.permitted, self.best)
        self._master = Master(self.search)
        return root.on_sites(np.array(wide.sites_at(self.search.nodes), dtype=np.intp))

    def _split(self, branch: Branch, relaxed: Relaxed) -> list[Branch]:
        """At a level if knowing it would do much towards closing; else at the site with about 2/3 of a sensor."""
        x, free = relaxed.x, np.flatnonzero(branch.free)
        if not len(free):
            return [branch]
        falls = self.search.scorer.level_falls(x, relaxed.levels, branch.levels)
        if falls.sum() > _LEVEL_FIRST * (branch.bound - self._value):
            return branch.split_at_level(int(falls.argmax()), relaxed.levels[falls.argmax()])
        fractional = np.minimum(x, 1 - x) > 1e-6
        appeal = np.where(fractional, 2 + x * (1.3 - x), x + 1e-3 * relaxed.reduced)
        return [child for child in branch.split_at_site(free[appeal[free].argmax()]) if child.is_possible(self.search)]


def _pick(cuts: Cuts, parts: np.ndarray) -> list[Cut]:
    return [
        Cut(part, cuts.constant[part], cuts.coefficients[part].copy(), cuts.ceiling[part]) for part in parts.tolist()
    ]
