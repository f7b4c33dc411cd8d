"""How soon a contamination at each node would raise an alarm, whether or not the node is one of the sources."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...network.network import Network, evenly_spaced
from ...runtime.progress import Progress
from ...transport.steady import FlowGraph
from .assessment import Assessor
from .problem import Problem

_MAX_STATES = 200


class NodeCoverage(NamedTuple):
    """By node of the network."""

    detection: np.ndarray  # NaN where no water ever leaves the node
    alarm_hours: np.ndarray  # the mean time of the first alarm, given that there is one; NaN if there is never one


def node_coverage(network: Network, problem: Problem, sensors: np.ndarray, progress: Progress) -> NodeCoverage:
    """By travel times in the table's states. The table's own sources take the table's figures, which differ where it
    comes from a water-quality simulation or from several models."""
    table, p = problem.table, problem.probabilities[:, sensors].mean(axis=0)
    states = np.maximum(np.searchsorted(network.states.start_hours, table.state_hours + 1e-9) - 1, 0)
    states, shares = evenly_spaced(np.bincount(states, table.state_shares), _MAX_STATES)
    active, detected, hours_sum = np.zeros((3, len(network.node_ids)))
    for done, (state, share) in enumerate(zip(states, shares)):
        progress.step(done / len(states))
        graph = FlowGraph(network, state)
        active += share * graph.active
        if not len(sensors):
            continue
        hours = graph.hours_to(sensors, table.horizon_hours)
        seen = np.flatnonzero(np.isfinite(hours).any(axis=0))
        order = np.argsort(hours[:, seen], axis=0)
        hours = np.take_along_axis(hours[:, seen], order, axis=0)
        first = np.where(np.isfinite(hours), p[order], 0.0)
        first[1:] *= np.cumprod(1 - first, axis=0)[:-1]
        detected[seen] += share * first.sum(axis=0)
        hours_sum[seen] += share * (first * np.nan_to_num(hours, posinf=0)).sum(axis=0)
    if not table.lacks:
        own = Assessor(problem, sensors, progress).sources(sensors)
        known = (table.source_nodes >= 0) & (own.prior > 0)
        nodes, missed = table.source_nodes[known], 1 - own.detection[known]
        active[nodes], detected[nodes] = 1, own.detection[known]
        hours_sum[nodes] = np.maximum(own.mean_hours[known] - missed * table.horizon_hours, 0)
    return NodeCoverage(
        detected / np.where(active > 0, active, np.nan), hours_sum / np.where(detected > 1e-12, detected, np.nan)
    )
