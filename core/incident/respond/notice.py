"""Whom to warn: the nodes that the contaminant may reach by the horizon, once the plan has changed the flows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...day.flows import Flows
from ...network.network import NodeKind
from ...runtime.progress import Progress
from ...transport.forward import TRACE_MG_L, order_by_reach
from ...transport.harm import Above, DoseResponse
from ...transport.injection import source_cells
from .case import PlanningCase
from .exposure import reach_of


class Area(NamedTuple):
    """Some nodes, the mean demand of their customers, and the people that it stands for at 300 litres a day each."""

    node_ids: tuple[str, ...]
    demand_m3_day: float
    people: int


def area_of(flows: Flows, nodes: np.ndarray) -> Area:
    """The demand is that of `flows`, which have no plan in them."""
    network = flows.network
    drawn = np.maximum(network.states.demand_m3s[:, nodes], 0) * (network.node_kinds[nodes] == NodeKind.JUNCTION)
    demand_m3_day = float(network.states.shares() @ drawn.sum(axis=1)) * 86400
    return Area(network.nodes.names(nodes), demand_m3_day, round(1000 * demand_m3_day / DoseResponse().used_l_day))


def probability_reached(flows: Flows, case: PlanningCase, progress: Progress) -> np.ndarray:
    """By node, the weight of the explanations whose water exceeds the threshold there. A source's own node counts."""
    reach = reach_of(flows, case, progress.part(0, 0.5))
    recording, weight, threshold = reach.recording, case.explanations.weight, case.explanations.threshold
    injections = case.injections._replace(node=np.searchsorted(reach.nodes, case.injections.node))
    order = order_by_reach(recording, reach.network, injections)
    injections, weight, threshold = injections.take(order), weight[order], max(threshold, TRACE_MG_L)
    added, held = source_cells(recording, reach.network, injections, np.inf)
    probability = np.zeros(len(flows.network.node_ids))
    for block in recording.forward(added, len(weight), threshold / 100, held=held, progress=progress.quiet()):
        above = Above(block, threshold, recording.steps, len(reach.nodes))
        ever = np.bitwise_or.reduce(above.table, axis=0)
        for bit, number in enumerate(block.columns):
            reached = np.union1d(above.nodes[ever >> bit & 1 > 0], injections.node[number])
            probability[reach.nodes[reached]] += weight[number]
        progress.step(0.5 + 0.5 * block.columns.stop / len(weight))
    return np.minimum(probability, 1)
