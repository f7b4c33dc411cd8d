"""What closing pipes does to the network as a graph: the segments between valves, and who is cut off."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ...network.network import Network
from ...network.supply import supplied_through
from ...runtime.errors import InputError
from ...runtime.text import tr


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

    crossing = inside[ends[:, 0]] != inside[ends[:, 1]]
    cut_off = supplied_through(network, ever_open) & ~supplied_through(network, ever_open & ~crossing)
    return Enclosure(np.flatnonzero(crossing), np.flatnonzero(inside), np.flatnonzero(cut_off))


class Supply:
    """Spares the search a run of closures that plainly cut a customer off."""

    def __init__(self, network: Network, ever_open: np.ndarray, customers: np.ndarray) -> None:
        self._network, self._ever_open = network, ever_open
        self._served = customers & self._reached(())
        self._known: dict[frozenset[int], bool] = {frozenset(): False}

    def cuts_off(self, closed: frozenset[int]) -> bool:
        """Whether closing these links parts a customer from every reservoir and tank."""
        if closed not in self._known:
            self._known[closed] = bool((self._served & ~self._reached(closed)).any())
        return self._known[closed]

    def _reached(self, closed: Collection[int]) -> np.ndarray:
        is_open = self._ever_open.copy()
        is_open[list(closed)] = False
        return supplied_through(self._network, is_open)
