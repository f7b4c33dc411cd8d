"""Samples that are spread evenly along the pipes, and so say more than as many random draws."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from ...network.network import Network


def along_pipes(network: Network, nodes: np.ndarray) -> np.ndarray:
    """The order of these nodes on a walk that takes the widest pipes, and finishes each branch before the next."""
    count = len(network.node_ids)
    narrowness = 1 / (np.nan_to_num(network.diameter_m) + 0.01)
    pipes = sparse.csr_matrix((narrowness, (network.link_start, network.link_end)), (count, count))
    first = int(network.link_start[narrowness.argmin()]) if len(narrowness) else 0
    walk = depth_first_order(minimum_spanning_tree(pipes), first, directed=False, return_predecessors=False)
    rank = np.arange(count, 2 * count)
    rank[walk] = np.arange(len(walk))
    return np.argsort(rank[nodes], kind="stable")


def systematic(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """So many places in `weights`, ascending: one from each of as many runs of equal weight."""
    reached = np.cumsum(weights) / weights.sum()
    return np.searchsorted(reached, (np.arange(count) + rng.random(count)) / count).clip(max=len(weights) - 1)


def shuffled_shares(count: int, rng: np.random.Generator) -> np.ndarray:
    """One number from each of so many equal parts of 0 to 1, in a random order."""
    return (rng.permutation(count) + rng.random(count)) / count
