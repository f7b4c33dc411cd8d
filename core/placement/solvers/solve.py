"""Runs the chosen solver on a search, for a given allowance or for the fewest sensors that reach a target."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...runtime.text import tr
from .bound import upper_bound
from .dominance import needed_sites
from .exact import exact
from .greedy import greedy
from .local_search import local_search
from .master import has_highs
from .nondom import nondom
from .search import PROVEN_GAP, TIE, Search, Sites

SOLVERS = ("greedy", "localsearch", "nondom", "nondom+localsearch", "exact")


@dataclass(frozen=True)
class Solver:
    """How `place` searches. A solver ignores the settings of the others.

    name: "greedy" adds the best site, one at a time. "localsearch" then swaps sites while that helps. "nondom" and
        "nondom+localsearch" also give the trade-offs between the scores. "exact" goes on from local search to the
        proven optimum; where SciPy is older than 1.7 it stops after local search, with a warning.
    restarts: how many further times local search starts, from random placements.
    seed: of those random placements.
    front_limit: the most trade-offs that NonDom keeps.
    time_limit_s: after so many seconds the exact solver returns its best placement and the gap to its bound.
        Greedy's placement, with which it begins, is always finished.

    >>> Solver("exact", time_limit_s=10).name
    'exact'
    """

    name: str = "greedy"
    restarts: int = 0
    seed: int = 0
    front_limit: int = 1000
    time_limit_s: float = 60.0

    def __post_init__(self) -> None:
        if self.name not in SOLVERS:
            raise InputError(tr("'{value}' is not one of {known}.", value=self.name, known=SOLVERS))
        if self.restarts < 0 or self.seed < 0 or self.front_limit < 1 or not self.time_limit_s > 0:
            raise InputError(
                tr(
                    "Restarts and seed must be 0 or more, the cap and time limit above 0. They are {values}.",
                    values=(self.restarts, self.seed, self.front_limit, self.time_limit_s),
                )
            )


class Solution(NamedTuple):
    """A solver's answer, before it is scored and judged."""

    search: Search  # in which `sites` have their numbers
    sites: Sites
    bound: float  # on the value, which is net of the penalty for moves
    front: Sequence[tuple[int, ...]] = ()  # nodes
    warnings: tuple[str, ...] = ()
    target: float | None = None
    bound_with_fewer: float = -math.inf  # with a target: on the score of placements with a sensor less

    @property
    def score(self) -> float:
        """The total score, with no penalty for moves."""
        return self.search.score(self.sites)

    def check_limit(self) -> None:
        """Refuses an answer that breaks the limit on a second harm."""
        search, limit = self.search, self.search.allowance.limit
        if not (limit and search.limit and search.limit.penalty(self.sites)):
            return
        if self.bound <= search.floor:
            cause = tr("No placement on these terms keeps the second harm within {limit:,g}; that is proven.")
        else:
            cause = tr("No placement was found that keeps the second harm within {limit:,g}.")
        remedy = tr(
            "The nearest that was found gives {mean:,g}. Raise LIMIT, or allow more sensors or sites.",
            mean=search.limit.mean(self.sites),
        )
        raise InputError(f"{cause.format(limit=limit.most)} {remedy}")


class UnreachableTargetError(InputError):
    """No placement was found that scores as much as was asked."""

    def __init__(self, target: float, best: float) -> None:
        super().__init__(
            tr(
                "No placement was found that reaches the target {target:g}; about {best:.4f} is the most. Lower the "
                "target, or allow more sites or money.",
                target=target,
                best=best,
            )
        )


def solve(search: Search, solver: Solver, deadline: float, progress: Progress, target: float | None = None) -> Solution:
    """The solver's best placement. The exact solver keeps to the `deadline`, on `time.monotonic`, and given a `target`
    stops as soon as it knows whether that score can be reached."""
    if solver.name == "greedy":
        sites = greedy(search, progress.part(0, 0.7))
        return Solution(search, sites, upper_bound(search, sites))
    began = time.monotonic()
    sites = greedy(search, progress.part(0, 0.1))
    search, sites = search.narrowed(needed_sites(search), sites)
    progress = progress.part(0.1, 0.95)
    if solver.name == "exact":
        # Scoring the answer takes about as long as greedy did, and falls within the limit too.
        return _exact(search, sites, deadline - min(time.monotonic() - began, solver.time_limit_s / 10), target)
    if solver.name == "localsearch":
        sites = local_search(search, sites, solver.restarts, solver.seed, progress)
        return Solution(search, sites, upper_bound(search, sites))
    front = nondom(search, sites, solver.name != "nondom", solver.front_limit, progress)
    note = tr(
        "More than {limit:,} placements were non-dominated, and only that many were kept. A higher cap may find a "
        "better one.",
        limit=solver.front_limit,
    )
    best, nodes_of = front.placements[0], [search.nodes_at(sites) for sites in front.placements]
    return Solution(search, best, upper_bound(search, best), nodes_of, (note,) if front.capped else ())


def _exact(search: Search, start: Sites, deadline: float, target: float | None) -> Solution:
    nodes, bound = exact(search, start, deadline, target)
    sites = search.sites_at(nodes)
    if not has_highs():
        bound = min(bound, upper_bound(search, sites))
        note = tr(
            "The exact solver needs SciPy 1.7, and this one is older. Local search was used instead; the bound says "
            "how much better a placement could be. For a proof, use a newer QGIS."
        )
    elif bound - search.value(sites) > PROVEN_GAP:
        note = tr("The exact solver stopped before it had a proof. This is the best placement that it found.")
    else:
        return Solution(search, sites, bound)
    return Solution(search, sites, bound, warnings=(note,))


def fewest(search: Search, solver: Solver, target: float, deadline: float, progress: Progress) -> Solution:
    """The fewest sensors that the solver gets to the target, with a bound on what one fewer can score."""
    if not 0 < target <= 1:
        raise InputError(tr("The target score is {value:g}. It must be above 0 and at most 1.", value=target))
    enough, existing = target - TIE, len(search.existing)

    def attempt(count: int, decide: float | None = None) -> Solution:
        sized = Search(search.problem, replace(search.allowance, count=count), search.nodes, search.progress)
        return solve(sized, solver, deadline, progress.quiet(), decide)

    everywhere = search.scorer.cuts(np.ones(len(search.nodes)), 1)
    if (ceiling := everywhere.constant.sum() + everywhere.coefficients.sum()) < enough:
        raise UnreachableTargetError(target, ceiling)
    sites = greedy(search, progress.part(0, 0.3), enough)
    found = attempt(len(sites) - existing, enough)
    if found.score < enough:  # greedy may owe its count to the other rule for money, or may have got stuck
        found = Solution(search, sites, upper_bound(search, sites))
        found = found if found.score >= enough else attempt(search.size - existing, enough)
    if found.score < enough:
        found.check_limit()
        raise UnreachableTargetError(target, found.score)
    bound_with_fewer = -math.inf
    while len(found.sites) > existing:
        fewer = attempt(len(found.sites) - existing - 1, enough)
        if fewer.score < enough:
            bound_with_fewer = fewer.bound + search.allowance.move_penalty * search.moves
            break
        found = fewer
    if solver.name == "exact":  # the number comes first; the time that is left goes to the best of that number
        best = attempt(max(len(found.sites) - existing, 0))
        found = best if best.score >= max(found.score - PROVEN_GAP, enough) else found
    return found._replace(target=target, bound_with_fewer=bound_with_fewer)
