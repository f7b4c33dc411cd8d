"""Makes the best single change until none helps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ...runtime.progress import Progress
from .search import TIE, Search, Sites


def local_search(search: Search, start: Sites, restarts: int, seed: int, progress: Progress) -> Sites:
    """The best placement that is reached from `start` and from `restarts` random ones."""
    rng = np.random.default_rng(seed)
    best, best_value = start, -np.inf
    for attempt in range(restarts + 1):
        progress.step(attempt / (restarts + 1))
        *_, (sites, value) = climb(search, _random_placement(search, rng) if attempt else start)
        if value > best_value + TIE:
            best, best_value = sites, value
    return best


def climb(search: Search, start: Sites, check: Callable[[], object] = lambda: None) -> Iterator[tuple[Sites, float]]:
    """The start, then each better placement with its value. A change is a swap, or a sensor more or fewer."""
    sites, value = tuple(sorted(start)), search.value(start)
    may_fall = search.problem.weights.identification > 0  # no other score can lose by a sensor
    while True:
        yield sites, value
        before = sites
        for rest in (before, *(before[:place] + before[place + 1 :] for place in range(len(before)))):
            check()
            if best := search.best_addition(rest, value):
                sites, value = tuple(sorted((*rest, best[0]))), best[1]
            if may_fall and search.allows(rest) and (fewer := search.value(rest)) > value + TIE:
                sites, value = rest, fewer
        if sites is before:
            return


def _random_placement(search: Search, rng: np.random.Generator) -> Sites:
    sites = search.existing
    while (allowed := search.open_sites(sites)).any():
        sites = (*sites, int(rng.choice(np.flatnonzero(allowed))))
    return sites
