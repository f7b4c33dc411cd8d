"""What closing pipes does to the network as a graph: the segments between valves, and who is cut off."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...network.network import LinkKind, Network, NodeKind
from ...runtime.errors import InputError
from ...runtime.text import tr

_SUPPLY = -1  # a node of the graph that feeds every reservoir and tank


class Enclosure(NamedTuple):
    """The least area round some nodes that valves can shut in. The arrays list links or nodes."""

    valves: np.ndarray  # the links to close
    inside: np.ndarray
    cut_off: np.ndarray  # the nodes, inside or outside, that no reservoir or tank feeds then


def networkx() -> Any:
    """The package, which not every QGIS has."""
    try:
        import networkx
    except ImportError:
        raise InputError(tr("The Python package networkx is not installed. Run 'pip install networkx'.")) from None
    return networkx


def enclosure(network: Network, ever_open: np.ndarray, valves: np.ndarray, nodes: Collection[int]) -> Enclosure:
    """A segment is what hangs together once all `valves` are shut; the area is the segments that hold the `nodes`.

    A link that is never open (`ever_open`, by link) supplies nobody, but counts as a way out, since a control may open
    it once the area is shut in.
    """
    nx, ends = networkx(), np.column_stack((network.link_start, network.link_end))
    joined = nx.Graph(list(map(tuple, np.delete(ends, valves, axis=0).tolist())))
    joined.add_nodes_from(nodes)
    inside = np.zeros(len(network.node_ids), dtype=bool)
    for segment in nx.connected_components(joined):
        inside[list(segment)] = not segment.isdisjoint(nodes)

    def supplied(links: np.ndarray) -> np.ndarray:
        both_ways = links & (network.link_kinds != LinkKind.PUMP)
        graph = nx.DiGraph(list(map(tuple, np.vstack((ends[links], ends[both_ways, ::-1])).tolist())))
        graph.add_edges_from((_SUPPLY, node) for node in np.flatnonzero(_feeds(network)).tolist())
        return np.isin(np.arange(len(inside)), list(nx.descendants(graph, _SUPPLY)))

    crossing = inside[ends[:, 0]] != inside[ends[:, 1]]
    cut_off = supplied(ever_open) & ~supplied(ever_open & ~crossing)
    return Enclosure(np.flatnonzero(crossing), np.flatnonzero(inside), np.flatnonzero(cut_off))


class Supply:
    """Spares the search a run of closures that plainly cut a customer off. It asks too often to use networkx."""

    def __init__(self, network: Network, ever_open: np.ndarray, customers: np.ndarray) -> None:
        self._network, self._ever_open, self._feeds = network, ever_open, _feeds(network)
        self._served = customers & self._reached(())
        self._known: dict[frozenset[int], bool] = {frozenset(): False}

    def cuts_off(self, closed: frozenset[int]) -> bool:
        """Whether closing these links parts a customer from every reservoir and tank."""
        if closed not in self._known:
            self._known[closed] = bool((self._served & ~self._reached(closed)).any())
        return self._known[closed]

    def _reached(self, closed: Collection[int]) -> np.ndarray:
        network, links = self._network, self._ever_open.copy()
        links[list(closed)] = False
        ends = network.link_start[links], network.link_end[links]
        graph = sparse.coo_matrix((np.ones(len(ends[0])), ends), (len(self._feeds),) * 2)
        part = connected_components(graph, directed=False)[1]
        return np.isin(part, part[self._feeds])


def _feeds(network: Network) -> np.ndarray:
    """By node, whether water comes in there: reservoirs, tanks, and junctions with a negative demand."""
    return (network.node_kinds != NodeKind.JUNCTION) | (network.states.demand_m3s.min(axis=0) < 0)
