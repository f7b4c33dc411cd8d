"""Adds the site with the largest gain until none is left or none helps."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.progress import Progress
from .search import TIE, Search, Sites, best_of


def greedy(search: Search, progress: Progress, enough: float = math.inf) -> Sites:
    """The existing sensors, then the new ones in the order chosen. Stops early at the value `enough`."""
    plain = _add(search, progress, enough, np.ones(len(search.nodes)))
    if search.budget == math.inf:
        return plain
    # Under a budget either rule alone can be arbitrarily bad; the better of the two cannot.
    price = np.maximum(search.cost / (search.cost.max() or 1), 1e-9)
    thrifty = _add(search, progress.quiet(), enough, price)
    return thrifty if search.value(thrifty) > search.value(plain) + TIE else plain


def _add(search: Search, progress: Progress, enough: float, price: np.ndarray) -> Sites:
    """Takes the largest gain for its `price`, which is by site."""
    sites = search.existing
    value = search.value(sites)
    while value < enough:
        progress.step(len(sites) / max(search.size, 1))
        if not (best := search.best_addition(sites, value, price)):
            break
        sites, value = (*sites, best[0]), best[1]
    return sites


def ranked(search: Search, sites: Sites) -> tuple[int, ...]:
    """The placement's nodes: the existing ones, then the new ones in the order in which they add most."""
    own, sites = search.narrowed(np.zeros(len(search.nodes), dtype=bool), sites)
    order = [site for site in own.existing if site in sites]
    rest = sorted(set(sites) - set(order))
    while rest:
        order.append(rest.pop(best_of(own.scorer.extend(order)[rest])))
    return own.nodes_at(order)
