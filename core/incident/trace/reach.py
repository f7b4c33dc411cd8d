"""Roughly how much of the network an injection reaches, which a complaint needs in order to be weighed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...day.flows import STEP_HOURS
from ...network.network import Network, NodeKind
from ...transport.recording import STAGNANT_M3, Recording
from .likelihood import REACH_POWER
from .unknowns import BIN_STEPS

_RECENT_HOURS = 4.0  # before the first complaint: from then on the reach is worked out
_LEAST = 5  # junctions
_AT_A_TIME = 256  # nodes


class ReachShare(NamedTuple):
    """An injection that reaches few customers makes a call from any one of them the likelier."""

    share: np.ndarray  # by node: `reach_share` from `first_step` on
    first_step: int

    def gain(self, node: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The factor on a true call's chance. It fades for earlier starts, whose water may have got anywhere since."""
        hours_before = (self.first_step - start * BIN_STEPS) * STEP_HOURS
        return (self.share[node] ** -(REACH_POWER * np.clip(1 - hours_before / _RECENT_HOURS, 0, 1))).astype(np.float32)


def reach_of(network: Network, recording: Recording, call_steps: Sequence[int], nodes: np.ndarray) -> ReachShare:
    """Of injections at the `nodes`, around complaints in these steps."""
    steps = range(max(min(call_steps) - round(_RECENT_HOURS / STEP_HOURS), 0), max(call_steps) + 1)
    return ReachShare(reach_share(network, recording, steps, nodes), steps.start)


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
