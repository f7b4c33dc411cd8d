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
from .exposure import Exposure
from .terms import Crews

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
    case: PlanningCase
    crews: Crews
    hours: np.ndarray
    harmful: np.ndarray

    def ranking(self, exposure: Exposure, moved_m3: np.ndarray) -> ActionRanking:
        """For a plan with that `exposure`. `moved_m3` is the water that passes each link once the crews have acted."""
        network, reach, recording = self.network, exposure.reach, exposure.reach.recording
        later = slice(int(np.searchsorted(recording.hours[1:], self.case.action_hours + 1e-6)), None)
        hours, share_per_m3 = recording.hours[:-1][later], exposure.share_per_m3[later]
        harmful = self.harmful[:, reach.nodes][np.maximum(np.searchsorted(self.hours, hours, "right") - 1, 0)]

        flushing = slice(np.count_nonzero(hours < self.case.action_hours + self.crews.flush_hours))
        passing_m3, flushed_m3 = (
            recording.outflow_m3[later][flushing],
            self.crews.flush_m3h * np.diff(recording.hours[:2]),
        )
        taken_m3 = passing_m3 * flushed_m3 / (passing_m3 + flushed_m3)
        caught = np.zeros(len(network.node_ids))
        caught[reach.nodes] = (share_per_m3[flushing] * harmful[flushing] * taken_m3).sum(axis=0)
        start, end = network.link_start, network.link_end
        for _ in range(_PULL_LINKS):
            np.maximum.at(caught, np.r_[start, end], _PULL * caught[np.r_[end, start]])

        # A closure either stops the contaminant, or stops much water near it and so turns it another way.
        first, second, along_m3 = reach.network.link_start, reach.network.link_end, recording.moved_m3[later]
        along, against = share_per_m3[:, first] * harmful[:, second], share_per_m3[:, second] * harmful[:, first]
        stopped = np.zeros(len(start))
        stopped[reach.links] = (along_m3 * np.where(along_m3 > 0, along, -against)).sum(axis=0)
        turned = moved_m3 * np.maximum(caught[start], caught[end])
        return ActionRanking(_ranks(caught), np.minimum(2 * _ranks(stopped), 2 * _ranks(turned) + 1))


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(-values, kind="stable")).astype(np.int32)


def screen_for(flows: Flows, case: PlanningCase, crews: Crews, progress: Progress) -> Screen:
    """One backward pass from what customers draw in the next day, on the flows without a plan."""
    end_hours = min(case.end_hours, case.action_hours + max(_AHEAD_HOURS, 2 * crews.flush_hours))
    recording = record(flows, case.action_hours, end_hours, progress=progress.part(0, 0.8))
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
    return Screen(flows.network, case, crews, recording.hours[firsts], np.minimum(harmful, 1).astype(np.float32))
