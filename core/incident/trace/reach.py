"""Roughly how much of the network an injection reaches, which a complaint needs in order to be weighed."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...day.flows import STEP_HOURS
from ...network.network import Network, NodeKind
from ...transport.recording import STAGNANT_M3, Recording

_LEAST = 5  # junctions
_AT_A_TIME = 256  # nodes


def reach_share(network: Network, recording: Recording, steps: range, nodes: np.ndarray) -> np.ndarray:
    """By node, the share of the junctions that its water can get to in these `steps`, at each link's highest flow.

    Only the `nodes` are worked out; the others get 1.
    """
    moved_m3 = recording.moved_m3[steps.start : steps.stop]
    flow_m3 = np.concatenate([(sign * moved_m3).max(axis=0) for sign in (1, -1)])
    ends = np.column_stack((network.link_start, network.link_end))
    flowing = np.flatnonzero(flow_m3 >= STAGNANT_M3)
    hours = np.tile(network.volume_m3, 2)[flowing] / flow_m3[flowing] * STEP_HOURS + 1e-6
    order = np.argsort(hours)
    pairs, quickest = np.unique(np.vstack((ends, ends[:, ::-1]))[flowing[order]], axis=0, return_index=True)
    graph = sparse.csr_matrix((hours[order[quickest]], tuple(pairs.T)), (len(network.node_ids),) * 2)
    is_junction, share = network.node_kinds == NodeKind.JUNCTION, np.ones(len(network.node_ids), np.float32)
    for first in range(0, len(nodes), _AT_A_TIME):
        some = nodes[first : first + _AT_A_TIME]
        reached = np.isfinite(dijkstra(graph, indices=some, limit=len(steps) * STEP_HOURS)) & is_junction
        share[some] = (_LEAST + reached.sum(axis=1)) / (_LEAST + is_junction.sum())
    return share
