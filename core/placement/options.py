"""Other things that could be bought: more or fewer sensors, and other sites for each.

They are chosen on the design's own table, by its total score.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..runtime import limits
from ..runtime.progress import Progress
from .scoring.problem import Problem
from .solvers.greedy import greedy
from .solvers.local_search import climb
from .solvers.search import TIE, Allowance, Search, Sites

FALL_BACKS = 3  # for each new sensor
_POOL_ENTRIES = 100_000  # a smaller table is searched whole
_POOL_PER_SENSOR = 8  # of a larger one: the best sites in the place of each sensor
_MOST_SWAPPED = 40  # sensors in the largest placement, beyond which each only adds to the one before


def search_around(
    problem: Problem, sensor_ids: Sequence[str], budget: float | None, progress: Progress
) -> tuple[Search, Sites]:
    """The placements with as many sensors or within the budget that keep the same existing ones, and this one."""
    nodes = problem.table.nodes.find(sensor_ids)
    problem = replace(problem, existing=[name for name in problem.existing if name in sensor_ids])
    new = len(nodes) - len(problem.existing_nodes)
    allowance = Allowance(new) if budget is None else Allowance(limits.MAX_SENSORS, budget)
    search = Search(problem, allowance, np.union1d(problem.sites, nodes), progress)
    return search, search.sites_at(nodes)


def fall_backs(search: Search, sites: Sites) -> dict[int, list[int]]:
    """For each new sensor, the best sites that could take its place while all others stay."""
    found = {}
    for site in sites:
        if not search.is_existing[site]:
            rest = [other for other in sites if other != site]
            allowed = search.open_sites(rest)
            allowed[site] = False
            values = search.scorer.extend(rest)
            helpful = np.flatnonzero(allowed & (values > search.value(rest) + TIE))
            found[site] = helpful[np.argsort(-values[helpful].round(12), kind="stable")[:FALL_BACKS]].tolist()
    return found


def sizes(search: Search, sites: Sites, progress: Progress) -> list[tuple[int, ...]]:
    """The nodes of the best placement found for each count, or each step of the budget, from none to twice the given.

    The one in the middle is the given one. Each other starts from its smaller and from its larger neighbour, and is
    improved by swaps. So a smaller placement need not be a part of a larger.
    """
    new, allowance = len(sites) - len(search.existing), search.allowance
    if allowance.budget < np.inf:
        steps = [
            replace(allowance, budget=allowance.budget * step / max(new, 1)) for step in range(2 * max(new, 1) + 1)
        ]
    else:
        steps = [Allowance(count) for count in range(min(2 * new, limits.MAX_SENSORS) + 1)]
    given = max(new, 1) if len(steps) > 1 else 0
    search, sites = _pooled(search.allowing(steps[-1]), sites, progress.part(0, 0.3))
    swaps = len(search.existing) + len(steps) <= _MOST_SWAPPED + 1
    best = {0: search.existing, given: sites}
    turns = [(step, step - 1) for step in range(1, len(steps))] + [(n, n + 1) for n in range(len(steps) - 2, 0, -1)]
    for done, (step, neighbour) in enumerate(turns):
        progress.step(0.3 + 0.7 * done / len(turns))
        if step == given or (neighbour > step and not swaps):
            continue
        sized = search.allowing(steps[step])
        starts = [_fitted(sized, best[neighbour])]
        if allowance.budget < np.inf and neighbour < step and swaps:
            starts.append(greedy(sized, progress.quiet()))
        for start in starts:
            found = [*climb(sized, start, progress.check)][-1][0] if swaps else start
            if step not in best or sized.value(found) > sized.value(best[step]) + TIE:
                best[step] = found
    return [search.nodes_at(best[step]) for step in range(len(steps))]


def _pooled(search: Search, sites: Sites, progress: Progress) -> tuple[Search, Sites]:
    """A large table narrowed to the sites that are good in the given placement or in the largest."""
    if len(search.scorer.entries) <= _POOL_ENTRIES:
        return search, sites
    keep, largest = np.zeros(len(search.nodes), dtype=bool), _fitted(search, sites)
    keep[list(largest)] = True
    rests = [largest[:count] for count in range(len(search.existing), len(largest))]
    rests += [own[:n] + own[n + 1 :] for own in (sites, largest) for n in range(len(search.existing), len(own))]
    for done, rest in enumerate(rests[: 5 * _MOST_SWAPPED]):
        progress.step(done / len(rests))
        gains = search.scorer.extend(rest) - search.value(rest)
        gains[list(rest)] = 0
        for appeal in (gains, gains / np.maximum(search.cost, 1e-9)):
            keep[np.argsort(-appeal, kind="stable")[:_POOL_PER_SENSOR]] = True
    return search.narrowed(keep, sites)


def _fitted(search: Search, sites: Sites) -> Sites:
    """Without the sensors that add least until it is allowed, and then with the best further ones that are."""
    while not search.allows(sites):
        fewer = [sites[:n] + sites[n + 1 :] for n in range(len(sites)) if not search.is_existing[sites[n]]]
        sites = max(fewer, key=search.value)
    while added := search.best_addition(sites, search.value(sites)):
        sites = (*sites, added[0])
    return sites


def knee(spent: Sequence[float], gained: Sequence[float]) -> int | None:
    """The point that lies highest above the line from the first to the last: after it, spending gains less than on
    average. None for a curve without a bend."""
    if len(spent) < 3 or spent[-1] <= spent[0]:
        return None
    above = np.array(gained) - np.interp(spent, [spent[0], spent[-1]], [gained[0], gained[-1]])
    return int(above.argmax()) if above.max() > 1e-9 else None
