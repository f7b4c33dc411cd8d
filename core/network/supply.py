"""Who is supplied: which nodes a chain of links joins to a place where water comes in."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .network import LinkKind, Network, NodeKind


def parts(node_count: int, ends: np.ndarray) -> np.ndarray:
    """By node, a number that it shares with all those to which the links (`ends`, links × 2) join it."""
    return connected_components(_graph(node_count, ends), directed=False)[1]


def supplied(feeds: np.ndarray, ends: np.ndarray, one_way: np.ndarray | None = None) -> np.ndarray:
    """By node, whether water can get there from one that `feeds` (by node), through links with these `ends`.

    A link that is `one_way` (by link) lets it pass only from its first end to its second.
    """
    root, fed = len(feeds), np.flatnonzero(feeds)  # one further node stands for all the feeds
    backwards = (ends if one_way is None else ends[~one_way])[:, ::-1]
    graph = _graph(root + 1, np.vstack((ends, backwards, np.column_stack((np.full(len(fed), root), fed)))))
    reached = np.zeros(root + 1, dtype=bool)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return reached[:root]


def supplied_through(network: Network, is_open: np.ndarray) -> np.ndarray:
    """`supplied` by reservoirs, tanks and negative demands, through the links that are open (by link)."""
    feeds = (network.node_kinds != NodeKind.JUNCTION) | (network.states.demand_m3s.min(axis=0) < 0)
    ends = np.column_stack((network.link_start, network.link_end))
    return supplied(feeds, ends[is_open], network.link_kinds[is_open] == LinkKind.PUMP)


def _graph(node_count: int, ends: np.ndarray) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), (node_count, node_count))
