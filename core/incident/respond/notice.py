"""Whom to warn: the nodes that the contaminant may reach by the horizon, once the plan has changed the flows."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...day.flows import STEP_HOURS, Flows
from ...network.network import States
from ...runtime.progress import Progress
from ...transport.harm import Above, DoseResponse
from ...transport.recorder import record
from ...transport.recording import Cells
from .terms import Hydraulics, PlanningCase

THRESHOLD = 0.001  # of the concentration at the source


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
    sources, network = incident.sources, replace(flows.network, states=states)
    first = min(source.start_hours for source in sources)
    recording = record(Flows(network, flows.tanks), first, incident.end_hours, progress=progress.part(0, 0.7))
    steps = [
        np.arange(*recording.step_at(np.array([source.start_hours + STEP_HOURS, incident.stop_hours(source)])) + (0, 1))
        for source in sources
    ]
    column = np.repeat(np.arange(len(sources)), list(map(len, steps)))
    nodes = network.nodes.find(source.node_id for source in sources)
    held = Cells(column, np.concatenate(steps), nodes[column], np.ones(len(column)))
    chance = np.zeros(len(network.node_ids))
    for block in recording.forward(held, len(sources), THRESHOLD / 100, held=held.value > 0, progress=progress.quiet()):
        above = Above(block, THRESHOLD, recording.steps, len(chance))
        ever = np.bitwise_or.reduce(above.table, axis=0)
        for place, number in enumerate(block.columns):
            reached = np.union1d(above.nodes[ever >> place & 1 > 0], nodes[number])
            chance[reached] += sources[number].probability
        progress.step(0.7 + 0.3 * block.columns.stop / len(sources))
    return np.minimum(chance, 1)
