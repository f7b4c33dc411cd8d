"""Travel times in one hydraulic state, taken to hold for good."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..network.network import STAGNANT_M3S, LinkKind, Network, NodeKind
from .rows import Row

_NO_TIME = 1e-300  # stands for 0, which a sparse matrix may drop
_BLOCK_VALUES = 2_000_000


class FlowGraph:
    """Links directed by their flow, weighted by hours of travel.

    Water that enters a reservoir ends there, so each reservoir has a second vertex, from which its outflow starts.
    """

    def __init__(self, network: Network, state: int) -> None:
        self.size = len(network.node_ids)
        flow = network.states.flow_m3s[state].astype(float)
        links = np.flatnonzero(np.abs(flow) >= STAGNANT_M3S)
        forward = flow[links] > 0
        upstream = np.where(forward, network.link_start[links], network.link_end[links])
        downstream = np.where(forward, network.link_end[links], network.link_start[links])
        hours = network.volume_m3[links] / np.abs(flow[links]) / 3600

        reservoirs = np.flatnonzero(network.node_kinds == NodeKind.RESERVOIR)
        vertices = self.size + len(reservoirs)
        self._outlet = np.arange(self.size)
        self._outlet[reservoirs] = np.arange(self.size, vertices)
        self.consumption_m3h = network.consumption_m3h(state)
        self.active = self.consumption_m3h >= 3600 * STAGNANT_M3S  # whether any water leaves the node
        self.active[upstream] = True
        if network.states.lost_m3s is not None:
            self.active |= network.states.lost_m3s[state] >= STAGNANT_M3S
        piped = network.length_m[links] * (network.link_kinds[links] == LinkKind.PIPE)
        self._fed_m = np.bincount(self._outlet[upstream], piped, vertices)  # the pipes that each vertex feeds

        pairs = self._outlet[upstream].astype(np.int64) * vertices + downstream
        order = np.lexsort((hours, pairs))
        self._pairs, first = np.unique(pairs[order], return_index=True)  # the fastest of parallel links
        self._links = links[order[first]]
        self._from, self._to = (part.astype(np.int32) for part in np.divmod(self._pairs, vertices))
        weights = np.maximum(hours[order[first]], _NO_TIME)
        self._graph = sparse.csr_matrix((weights, (self._from, self._to)), shape=(vertices, vertices))

    def arrivals(self, sources: np.ndarray, horizon_hours: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each source, the other nodes that it reaches within the horizon, and when, in order of arrival."""
        for start in range(0, len(sources), 256):
            block = sources[start : start + 256]
            # Dijkstra's result is dense, so run it on only what these sources reach.
            nearest = dijkstra(self._graph, indices=self._outlet[block], limit=horizon_hours, min_only=True)
            part = np.flatnonzero(np.isfinite(nearest))
            graph = self._graph[part][:, part]
            for few in np.array_split(block, min(len(block), 1 + len(block) * len(part) // _BLOCK_VALUES)):
                times = dijkstra(graph, indices=np.searchsorted(part, self._outlet[few]), limit=horizon_hours)
                for source, row in zip(few.tolist(), times):
                    reached = np.flatnonzero(row < horizon_hours)
                    reached = reached[(part[reached] != source) & (part[reached] < self.size)]
                    hours = _snap(row[reached])
                    order = np.argsort(hours, kind="stable")
                    yield part[reached[order]], hours[order]

    def rows(
        self, sources: np.ndarray, horizon_hours: float, response_hours: float, own_node: bool, by_length: bool
    ) -> Iterator[Row]:
        """For each source, its arrivals and the harm done by `response_hours` after each.

        From its arrival on, a junction's whole demand is contaminated, and so are the pipes that it feeds.
        """
        for source, (reached, hours) in zip(sources.tolist(), self.arrivals(sources, horizon_hours)):
            nodes, hours = np.append(source, reached).astype(np.int32), np.append(0.0, hours)
            seen = slice(0 if own_node else 1, None)
            ends = np.append(np.minimum(hours[seen] + response_hours, horizon_hours), horizon_hours)
            clock = np.append(hours, horizon_hours)
            so_far = np.append(0.0, np.cumsum(np.cumsum(self.consumption_m3h[nodes]) * np.diff(clock)))
            drawn = np.interp(ends, clock, so_far)
            row = Row(nodes[seen], hours[seen], drawn[:-1], float(drawn[-1]))
            if by_length:
                fed = np.cumsum(self._fed_m[np.append(self._outlet[source], reached)])
                length = np.append(0.0, fed)[np.searchsorted(hours, ends)]
                row = row._replace(harm=length[:-1], total_harm=float(length[-1]))
            yield row

    def downstream(self, sources: np.ndarray) -> np.ndarray:
        """Whether each node gets water from one of the sources, however late."""
        wet = np.isfinite(dijkstra(self._graph, indices=self._outlet[sources], min_only=True))
        reached = np.zeros(self.size, dtype=bool)
        reached[self._to[wet[self._from]]] = True
        return reached

    def hours_to(self, targets: np.ndarray, horizon_hours: float) -> np.ndarray:
        """Targets × nodes: the travel time from every other node to each target, infinite beyond the horizon."""
        hours = dijkstra(self._graph.T.tocsr(), indices=targets, limit=horizon_hours)[:, self._outlet]
        hours[np.arange(len(targets)), targets] = np.inf
        return np.where(hours < horizon_hours, _snap(hours), np.inf)

    def routes(self, source: int, targets: np.ndarray) -> dict[int, list[int]]:
        """The links of the fastest route to each target that the source reaches."""
        _, before = dijkstra(self._graph, indices=self._outlet[source], return_predecessors=True)
        routes = {}
        for target in targets[before[targets] >= 0].tolist():
            pairs, vertex = [], target
            while before[vertex] >= 0:
                pairs.append(int(before[vertex]) * len(before) + vertex)
                vertex = int(before[vertex])
            routes[target] = self._links[np.searchsorted(self._pairs, pairs[::-1])].tolist()
        return routes


def _snap(hours: np.ndarray) -> np.ndarray:
    return np.where(hours < 1e-200, 0.0, hours)


def mean_reach(network: Network, sources: np.ndarray, start_hours: np.ndarray, horizon_hours: float) -> float:
    """About how many nodes these sources reach from those hours, judging by a few of them in a few states."""
    rng = np.random.default_rng(0)
    states = np.searchsorted(network.states.start_hours, rng.choice(start_hours, 4), side="right") - 1
    lengths = [
        len(reached)
        for state in states.tolist()
        for reached, _ in FlowGraph(network, state).arrivals(rng.choice(sources, 40), horizon_hours)
    ]
    return float(np.mean(lengths))


def facilities(network: Network, states: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Reservoirs, tanks, and the end of each pump and valve that is upstream for most of the time."""
    devices = np.flatnonzero(network.link_kinds != LinkKind.PIPE)
    flow = network.states.flow_m3s[np.ix_(states, devices)]
    backward = shares @ (flow <= -STAGNANT_M3S) > shares @ (flow >= STAGNANT_M3S)
    upstream = np.where(backward, network.link_end[devices], network.link_start[devices])
    return np.union1d(np.flatnonzero(network.node_kinds != NodeKind.JUNCTION), upstream)
