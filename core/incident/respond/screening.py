"""A cheap guess at which further action helps most, so that only the promising ones get a run of their own.

A run of the plan so far says how much contaminant passes each node and link. The backward pass says how much of what
is at a node customers will draw in the end. Their product is the harm that an action there can catch. The guess is
blind to how the action itself changes the flows; the search makes up for that.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...day.flows import STEP_HOURS, Flows
from ...network.network import Network
from ...runtime.progress import Progress
from ...transport.recorder import record
from ...transport.recording import Cells
from .case import PlanningCase
from .terms import Crews, Hydraulics

_STEPS_PER_HOUR = round(1 / STEP_HOURS)
_AHEAD_HOURS = 24  # a guess need not look further
_FLOOR_M3 = 1e-6
_PULL, _PULL_LINKS = 0.7, 4  # a hydrant also draws the water that passes a few links away, by this share less for each


class ActionRanking(NamedTuple):
    """The order in which to try one more action: the lower the number, the sooner."""

    hydrant: np.ndarray  # by node
    closure: np.ndarray  # by link


@dataclass(frozen=True, eq=False)
class Screen:
    """`harmful[i, node]`: what share of the node's water in the hour from `hours[i]` is drawn without a plan."""

    network: Network
    incident: PlanningCase
    crews: Crews
    hours: np.ndarray
    harmful: np.ndarray

    def promise(self, flows: Hydraulics, exposure: np.ndarray) -> ActionRanking:
        """`exposure` (states × nodes) times a flow in m³/s is the share of the injected mass that the flow carries."""
        start, end, nodes = self.network.link_start, self.network.link_end, exposure.shape[1]
        first = np.searchsorted(flows.edges_s, self.incident.action_hours * 3600 - 1)
        hours, exposure, flow = flows.edges_s[first:-1] / 3600, exposure[first:], flows.flow_m3s[first:]
        harmful = self.harmful[np.maximum(np.searchsorted(self.hours, hours, "right") - 1, 0)]

        flushing, flush_m3s = np.count_nonzero(hours < hours[0] + self.crews.flush_hours), self.crews.flush_m3h / 3600
        cells = nodes * np.arange(flushing)[:, None] + np.where(flow[:flushing] > 0, start, end)
        passing = np.bincount(cells.ravel(), abs(flow[:flushing]).ravel(), flushing * nodes).reshape(-1, nodes)
        passing += flows.demand_m3s[first : first + flushing]
        caught = ((exposure * harmful)[:flushing] * passing * flush_m3s / (passing + flush_m3s)).sum(axis=0)
        for _ in range(_PULL_LINKS):
            np.maximum.at(caught, np.r_[start, end], _PULL * caught[np.r_[end, start]])

        # A closure either stops the contaminant, or stops much water near it and so turns it another way.
        along, against = exposure[:, start] * harmful[:, end], exposure[:, end] * harmful[:, start]
        stopped = np.where(flow > 0, flow * along, -flow * against).sum(axis=0)
        turned = np.diff(flows.edges_s[first:]) @ abs(flow) * np.maximum(caught[start], caught[end])
        return ActionRanking(_ranks(caught), np.minimum(2 * _ranks(stopped), 2 * _ranks(turned) + 1))


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(-values, kind="stable")).astype(np.int32)


def screen_for(flows: Flows, incident: PlanningCase, crews: Crews, progress: Progress) -> Screen:
    """One backward pass from what customers draw in the next day, on the flows without a plan."""
    end_hours = min(incident.end_hours, incident.action_hours + max(_AHEAD_HOURS, 2 * crews.flush_hours))
    recording = record(flows, incident.action_hours, end_hours, progress=progress.part(0, 0.8))
    firsts, nodes = np.arange(0, recording.steps, _STEPS_PER_HOUR), len(flows.network.node_ids)
    step, node = np.nonzero(recording.demand_m3 > 0)
    drawn = Cells(np.zeros_like(step), step, node, recording.demand_m3[step, node])
    drawn_m3 = np.zeros(len(firsts) * nodes)
    for block in recording.backward(drawn, 1, _FLOOR_M3, progress=progress.quiet()):
        own = block.node >= 0
        cells = block.step[own] // _STEPS_PER_HOUR * nodes + block.node[own]
        drawn_m3 += np.bincount(cells, block.values[own, 0], len(drawn_m3))
    passed_m3 = np.add.reduceat(recording.outflow_m3, firsts)
    # Where nothing flows now, a plan may bring water, and it is taken to be drunk.
    harmful = np.divide(drawn_m3.reshape(-1, nodes), passed_m3, out=np.ones(passed_m3.shape), where=passed_m3 > 0)
    return Screen(flows.network, incident, crews, recording.hours[firsts], np.minimum(harmful, 1).astype(np.float32))
