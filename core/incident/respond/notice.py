"""Whom to warn: the nodes that the contaminant may reach by the horizon, once the plan has changed the flows."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...day.flows import Flows
from ...network.network import States
from ...runtime.progress import Progress
from ...transport.harm import Above, DoseResponse
from ...transport.injection import source_cells
from ...transport.recorder import record
from .case import PlanningCase, with_rates
from .terms import Hydraulics


class Area(NamedTuple):
    """Some nodes, the mean demand of their customers, and the people that it stands for at 300 litres a day each."""

    node_ids: tuple[str, ...]
    demand_m3_day: float
    people: int


def area_of(flows: Flows, nodes: np.ndarray) -> Area:
    """The demand is that of `flows`, which have no plan in them."""
    network = flows.network
    drawn = np.maximum(network.states.demand_m3s[:, nodes], 0) * (network.node_kinds[nodes] == 0)
    demand_m3_day = float(network.states.shares() @ drawn.sum(axis=1)) * 86400
    return Area(network.nodes.names(nodes), demand_m3_day, round(1000 * demand_m3_day / DoseResponse().used_l_day))


def chance_reached(flows: Flows, under: Hydraulics, incident: PlanningCase, progress: Progress) -> np.ndarray:
    """By node, the probability of all the sources whose water gets there above the threshold, `under` a plan."""
    hours = under.edges_s / 3600
    states = States(hours[:-1], np.diff(hours), under.flow_m3s, under.demand_m3s - under.fed_m3s, True)
    network, first = replace(flows.network, states=states), float(incident.injections.start_hours.min())
    recording = record(Flows(network, flows.tanks), first, incident.end_hours, progress=progress.part(0, 0.7))
    injections, explanations = with_rates(incident, recording).injections, incident.explanations
    added, held = source_cells(recording, network, injections, np.inf)
    chance, count, threshold = np.zeros(len(network.node_ids)), len(injections.node), explanations.threshold
    for block in recording.forward(added, count, threshold / 100, held=held, progress=progress.quiet()):
        above = Above(block, threshold, recording.steps, len(chance))
        ever = np.bitwise_or.reduce(above.table, axis=0)
        for place, number in enumerate(block.columns):
            reached = np.union1d(above.nodes[ever >> place & 1 > 0], injections.node[number])
            chance[reached] += explanations.weight[number]
        progress.step(0.7 + 0.3 * block.columns.stop / count)
    return np.minimum(chance, 1)
