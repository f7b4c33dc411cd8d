"""How much of the contaminant customers draw under any flows, by the plugin's own transport.

The mass drawn is linear in the sources. So all explanations are followed at once, each giving off its probability, and
what customers draw of that is the expected share.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...day.flows import STEP_HOURS, STEP_S, Flows, seconds_held, step_count
from ...network.network import STAGNANT_M3S, Network, NodeKind, States, Tanks
from ...runtime.progress import Progress
from ...transport.injection import MASS, source_cells
from ...transport.recorder import record
from ...transport.recording import Cells, Recording
from .case import PlanningCase, with_rates

_SEEPING_M3S = 1e-5  # more than the engine lets through the closed pipes round an area
_NEGLECTED = 1e-6  # the share of the mass that may be lost in concentrations too low to follow


class Reach(NamedTuple):
    """The part of a network that the contaminant can get to, recorded. Its nodes and links keep their order."""

    nodes: np.ndarray  # their places in the whole network
    links: np.ndarray
    network: Network
    recording: Recording


@dataclass(frozen=True, eq=False)
class Release:
    """What the sources give off. It is worked out on the flows without a plan, and no plan changes it."""

    case: PlanningCase  # with every rate known
    hours: np.ndarray  # the middle of each step
    nodes: np.ndarray
    share: np.ndarray  # steps × `nodes`: each explanation's share of its own mass, times its probability
    outflow_m3: np.ndarray  # steps × `nodes`, without a plan


@dataclass(frozen=True, eq=False)
class Exposure:
    """Where the contaminant goes."""

    reach: Reach
    share_per_m3: np.ndarray  # steps × the nodes of the `reach`: the concentration, as a share of the injected mass

    def share_drawn(self, hours: float) -> float:
        """By that time of the run."""
        recording = self.reach.recording
        drawn = (self.share_per_m3 * np.maximum(recording.demand_m3, 0)).sum(axis=1, dtype=float)
        return min(float(np.interp(hours, recording.hours, np.append(0, drawn.cumsum()))), 1.0)


def reach_of(flows: Flows, case: PlanningCase, progress: Progress, coarseness: int = 1) -> Reach:
    """From the first start to the end of the case. On a city this is a small part, and far quicker to record.

    With a `coarseness` above 1, each step is so many times as long, and has the mean of its flows.
    """
    network, start_hours = flows.network, float(case.injections.start_hours.min())
    reached = _reached(network, case, start_hours)
    links = np.flatnonzero(reached[network.link_start] | reached[network.link_end])
    nodes = np.union1d(np.flatnonzero(reached), np.append(network.link_start[links], network.link_end[links]))
    part = replace(
        network,
        node_ids=network.nodes.names(nodes.tolist()),
        # The nodes at the rim lack links. As reservoirs they give clean water, and keep what they get.
        node_kinds=np.where(reached[nodes], network.node_kinds[nodes], NodeKind.RESERVOIR),
        xy=network.xy[nodes],
        xy_estimated=network.xy_estimated[nodes],
        link_ids=[network.link_ids[link] for link in links.tolist()],
        link_kinds=network.link_kinds[links],
        link_start=np.searchsorted(nodes, network.link_start[links]),
        link_end=np.searchsorted(nodes, network.link_end[links]),
        length_m=network.length_m[links],
        diameter_m=network.diameter_m[links],
        states=network.states.of(nodes, links),
        vertices={},
        model=None,
    )
    tanks, kept = flows.tanks, reached[flows.tanks.nodes]
    sizes = (values[kept] for values in (tanks.mixing, tanks.initial_m3, tanks.max_m3, tanks.zone_m3))
    tanks = Tanks(np.searchsorted(nodes, tanks.nodes[kept]), *sizes)
    if coarseness > 1:
        part = replace(part, states=_hastened(part.states, case.end_hours, coarseness))
    recording = record(Flows(part, tanks), start_hours / coarseness, case.end_hours / coarseness, progress=progress)
    return Reach(nodes, links, part, replace(recording, hours=recording.hours * coarseness))


def _hastened(states: States, end_hours: float, factor: int) -> States:
    """The same volumes in a fraction of the time, so that one step of a recording moves those of `factor` steps."""
    steps = step_count(end_hours / factor)
    per_step = seconds_held(states, np.arange(steps + 1) * factor * STEP_S) / np.float32(STEP_S)
    flow, demand = per_step @ states.flow_m3s, per_step @ states.demand_m3s
    lost = None if states.lost_m3s is None else per_step @ states.lost_m3s
    return States(np.arange(steps) * STEP_HOURS, np.full(steps, STEP_HOURS), flow, demand, states.varies, lost)


def _reached(network: Network, case: PlanningCase, start_hours: float) -> np.ndarray:
    """By node, whether the sources' water could get there if each link always had its largest flow either way.

    It gets twice the time, since mixing within steps lets a little of it run ahead.
    """
    flow = network.states.flow_m3s[network.states.at(max(start_hours - STEP_HOURS, 0)) :]
    largest = np.append(flow.max(axis=0), -flow.min(axis=0)).astype(float)
    moving, nodes = np.flatnonzero(largest >= STAGNANT_M3S), len(network.node_ids)
    hours = np.tile(network.volume_m3, 2)[moving] / largest[moving] / 3600 + 1e-9  # a sparse matrix may drop a 0
    upstream = np.append(network.link_start, network.link_end)[moving].astype(np.int64)
    downstream = np.append(network.link_end, network.link_start)[moving]
    by_speed = np.argsort(hours)
    quickest = by_speed[np.unique((upstream * nodes + downstream)[by_speed], return_index=True)[1]]  # of parallel links
    ends = upstream[quickest].astype(np.int32), downstream[quickest].astype(np.int32)
    graph = sparse.csr_matrix((hours[quickest], ends), (nodes, nodes))
    limit_hours = 2 * (case.end_hours - start_hours) + 1
    return np.isfinite(dijkstra(graph, indices=np.unique(case.injections.node), limit=limit_hours, min_only=True))


def release_of(reach: Reach, case: PlanningCase) -> Release:
    """`reach` is that without a plan.

    A mass rate counts in full, also while no water leaves to carry it. Any other source gives off its concentration
    times the water that leaves it.
    """
    recording, own = reach.recording, np.searchsorted(reach.nodes, case.injections.node)
    case = with_rates(case, recording, own)
    injections, (nodes, column) = case.injections._replace(node=own), np.unique(own, return_inverse=True)
    share = np.zeros((recording.steps, len(nodes)))
    always_flowing = replace(recording, outflow_m3=np.broadcast_to(1.0, recording.outflow_m3.shape))
    for chosen, carrier in (injections.kind == MASS, always_flowing), (injections.kind != MASS, recording):
        cells, _ = source_cells(carrier, reach.network, injections.take(chosen), np.inf)
        mass = cells.value * carrier.outflow_m3[cells.step, cells.node]
        weighted = case.explanations.weight[chosen][cells.column] * mass / np.bincount(cells.column, mass)[cells.column]
        np.add.at(share, (cells.step, column[chosen][cells.column]), weighted)
    return Release(
        case, recording.hours[:-1] + STEP_HOURS / 2, reach.nodes[nodes], share, recording.outflow_m3[:, nodes]
    )


def exposure_of(reach: Reach, release: Release, progress: Progress) -> Exposure:
    """Follows the `release`. A source adds nothing while no water leaves it."""
    recording, sources = reach.recording, np.searchsorted(reach.nodes, release.nodes)
    outflow_m3 = recording.outflow_m3[:, sources]
    share, usual_m3 = np.zeros((2, *outflow_m3.shape))
    within = np.searchsorted(recording.hours, release.hours) - 1  # the recording's steps may be longer
    firsts = np.flatnonzero(np.diff(within, prepend=-1))
    share[within[firsts]] = np.add.reduceat(release.share, firsts)
    usual_m3[within[firsts]] = np.add.reduceat(release.outflow_m3, firsts)
    # A trickle passes a closed pipe in the engine, and a source that is shut in would add all its mass to that.
    step_s = 3600 * (recording.hours[1] - recording.hours[0])
    flowing = outflow_m3 >= np.clip(usual_m3 / 2, STAGNANT_M3S * step_s, _SEEPING_M3S * step_s)
    step, source = np.nonzero(flowing & (share > 0))
    added = Cells(np.zeros_like(step), step, sources[source], share[step, source] / outflow_m3[step, source])
    floor = _NEGLECTED / max(float(recording.outflow_m3.sum()), 1)
    share_per_m3 = np.zeros(recording.demand_m3.shape, np.float32)
    for block in recording.forward(added, 1, floor, progress=progress):
        cells = block.node >= 0
        share_per_m3[block.step[cells], block.node[cells]] = block.values[cells, 0]
    return Exposure(reach, share_per_m3)
