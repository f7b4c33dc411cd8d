"""The placements that a solver may choose from, and what each is worth."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...runtime.text import some, tr
from ..scoring.limit import Limit, LimitScorer
from ..scoring.problem import Problem
from ..scoring.scorer import Cuts, Scorer, as_array
from ..scoring.worst_case import WorstCaseScorer

TIE = 1e-12  # values this close are equal
PROVEN_GAP = 1e-5  # a value this close to its bound is proven
_FIRST_ENTRIES = 20_000  # of the sites whose true value is worked out first, where only a bound is quick
Sites = tuple[int, ...]


@dataclass(frozen=True)
class Allowance:
    """At most `count` more sensors than exist, for at most `budget`, with at most `moves` existing ones given up, and
    within the `limit` on a second harm."""

    count: int
    budget: float = math.inf
    moves: int = 0
    move_penalty: float = 0.0
    limit: Limit | None = None


class Search:
    """Sites are places in `nodes`, which include the existing sensors; a placement is a tuple of sites.

    Its *value* is its objective less the penalty for its moves, and is under `floor` just if it breaks the limit.
    `cost` and `is_existing` are by site; `size` is the most sensors that a placement may have, existing ones included.
    """

    def __init__(
        self,
        problem: Problem,
        allowance: Allowance,
        nodes: np.ndarray,
        progress: Progress,
        scorer: Scorer | None = None,
    ) -> None:
        self.problem, self.allowance, self.progress = problem, allowance, progress
        self.nodes = np.union1d(nodes, problem.existing_nodes).astype(np.intp)
        self.scorer: Scorer = scorer or (WorstCaseScorer if problem.worst_case else Scorer)(
            problem, self.nodes, progress
        )
        self.is_existing = np.isin(self.nodes, problem.existing_nodes)
        self.existing: Sites = tuple(np.flatnonzero(self.is_existing).tolist())
        self.moves = min(allowance.moves, len(self.existing))
        self.cost = np.zeros(len(self.nodes))
        self.budget = allowance.budget * (1 + 1e-12)
        count = allowance.count
        if self.budget < math.inf:
            self.cost = np.where(self.is_existing, 0.0, site_costs(problem)[self.nodes])
            affordable = np.count_nonzero(np.sort(self.cost[~self.is_existing]).cumsum() <= self.budget)
            count = min(count, affordable)
        self.size = len(self.existing) + count
        self.floor = -allowance.move_penalty * self.moves - 0.01
        self.limit = LimitScorer(allowance.limit, problem, self.nodes, 2 - self.floor) if allowance.limit else None

    def allowing(self, allowance: Allowance) -> Search:
        """The same sites and scores on other terms."""
        return Search(self.problem, allowance, self.nodes, self.progress, self.scorer)

    def narrowed(self, keep: np.ndarray, sites: Collection[int]) -> tuple[Search, Sites]:
        """The search over the sites in the mask `keep` and in `sites`, and what `sites` are called there."""
        if keep.all():
            return self, tuple(sites)
        nodes = self.nodes[as_array(sites)]
        search = Search(self.problem, self.allowance, np.union1d(self.nodes[keep], nodes), self.progress)
        return search, search.sites_at(nodes)

    def sites_at(self, nodes: Collection[int]) -> Sites:
        """The sites at these nodes of the table."""
        return tuple(np.searchsorted(self.nodes, as_array(nodes)).tolist())

    def nodes_at(self, sites: Collection[int]) -> tuple[int, ...]:
        """The table's nodes at these sites."""
        return tuple(self.nodes[as_array(sites)].tolist())

    def moved(self, sites: Collection[int]) -> int:
        """How many existing sensors the placement gives up."""
        return len(self.existing) - int(self.is_existing[as_array(sites)].sum())

    def allows(self, sites: Collection[int]) -> bool:
        """Whether the placement keeps to the number, the moves and the budget."""
        spent = self.cost[as_array(sites)].sum()
        return len(sites) <= self.size and self.moved(sites) <= self.moves and spent <= self.budget

    def value(self, sites: Collection[int]) -> float:
        """What solvers maximise."""
        return self.scorer.objective(sites) - self.allowance.move_penalty * self.moved(sites) - self._over(sites)

    def score(self, sites: Collection[int]) -> float:
        """What is held against a target: the total score, which is negative only if the limit is broken."""
        return self.scorer.score(sites) - self._over(sites)

    def _over(self, sites: Collection[int]) -> float:
        return self.limit.penalty(sites) if self.limit else 0.0

    def branch_cuts(self, x: np.ndarray, levels: np.ndarray, within: np.ndarray, parts: int) -> Cuts:
        """The scorer's, and one more part for the limit."""
        cuts = self.scorer.branch_cuts(x, levels, within, parts)
        return Cuts.joined([cuts, self.limit.cut(x, len(levels))]) if self.limit else cuts

    def open_sites(self, sites: Collection[int]) -> np.ndarray:
        """Which sites give an allowed placement when added."""
        chosen = as_array(sites)
        allowed = (self.cost <= self.budget - self.cost[chosen].sum()) & (len(sites) < self.size)
        allowed &= self.moved(sites) - self.is_existing <= self.moves
        allowed[chosen] = False
        return allowed

    def best_addition(
        self, sites: Collection[int], above: float = -math.inf, price: np.ndarray | None = None
    ) -> tuple[int, float] | None:
        """The allowed site that gives the highest value when added, and that value; None unless it is `above` that.

        With a `price` by site, it is the site that gains most over `above` for its price.
        """
        allowed = self.open_sites(sites)
        if not allowed.any():
            return None
        penalty = self.allowance.move_penalty * (self.moved(sites) - self.is_existing)
        if self.limit:
            penalty = penalty + self.limit.extend(sites)
        most, refine = self.scorer.extend_lazily(sites)
        values, unsure = np.where(allowed, most - penalty, -np.inf), allowed.copy()
        batch = max(_FIRST_ENTRIES * len(values) // max(len(self.scorer.entries), 1), 8)
        while (helps := values > above + TIE).any():
            appeal = np.where(helps, values if price is None else (values - above) / price, -np.inf)
            site = best_of(appeal)
            if refine is None or not unsure[site]:
                return site, float(values[site])
            # Only a site whose bound is as high as the best true value can still win.
            hopeful = np.flatnonzero(unsure & helps & (appeal >= appeal[~unsure].max(initial=-np.inf) - TIE))
            some = hopeful[np.argsort(-appeal[hopeful], kind="stable")[:batch]]
            values[some], unsure[some], batch = refine(some) - penalty[some], False, 2 * batch
        return None


def best_of(values: np.ndarray) -> int:
    """The first of the largest, so a tie goes to the smaller node id."""
    return int(np.argmax(values >= values.max() - TIE))


def site_costs(problem: Problem) -> np.ndarray:
    """By node. Without any costs each site costs 1."""
    costs = problem.table.nodes.spread(problem.costs, np.nan if problem.costs else 1.0)
    unpriced = np.setdiff1d(problem.sites[np.isnan(costs[problem.sites])], problem.existing_nodes)
    if len(unpriced):
        raise InputError(
            tr(
                "Site {ids} has no cost, and there is a budget. Give every candidate site a cost.",
                ids=some(problem.table.nodes.names(unpriced)),
            )
        )
    return costs


def check_allowance(allowance: Allowance) -> None:
    """Refuses terms that make no sense."""
    if not 0 <= allowance.count <= limits.MAX_SENSORS:
        raise InputError(
            tr(
                "The number of sensors is {value}. It must be from 0 to {limit:,}.",
                value=allowance.count,
                limit=limits.MAX_SENSORS,
            )
        )
    if not (allowance.budget >= 0 and allowance.moves >= 0 and 0 <= allowance.move_penalty < math.inf):
        raise InputError(
            tr(
                "The budget is {budget:g}, the number of moves {moves} and their penalty {penalty:g}. None may be "
                "negative.",
                budget=allowance.budget,
                moves=allowance.moves,
                penalty=allowance.move_penalty,
            )
        )
