"""Makes a `Recording` from flows: which shares of whose water each vertex mixes in each slice of time."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ..day.flows import STEP_HOURS, STEP_S, Flows, seconds_held, slice_edges, step_count
from ..network.network import STAGNANT_M3S, Network, NodeKind
from ..runtime import limits
from ..runtime.progress import SILENT, Progress
from .ordering import ordered
from .parcels import PassedWater, passages
from .recording import Recording
from .vessels import Links, Vessels, levels, vessels

_CHUNK_VALUES = 100_000  # links × slices at a time, which stay in the processor's cache
_LEAST_WEIGHT = 1e-12


def record(
    flows: Flows,
    start_hours: float,
    end_hours: float,
    half_life_hours: float | None = None,
    progress: Progress = SILENT,
) -> Recording:
    """The map from `start_hours` to `end_hours` of the run, both rounded outwards to whole steps."""
    network, nodes = flows.network, len(flows.network.node_ids)
    first = math.floor(start_hours / STEP_HOURS + 1e-6)
    last = max(step_count(end_hours), first + 1)
    limits.check_recording(last - first, nodes + len(network.link_ids))
    edges = slice_edges(network.states, first, last)
    seconds, held_s = seconds_held(network.states, edges), np.diff(edges).astype(np.float32)
    moved = seconds @ network.states.flow_m3s  # slices × links
    moved[np.abs(moved) < STAGNANT_M3S * held_s[:, None]] = 0
    demand = seconds @ network.states.demand_m3s
    demand[:, network.node_kinds != NodeKind.JUNCTION] = 0
    progress.step(0.05)
    by_link = np.ascontiguousarray(moved.T)
    at_start, at_end = (_incidence(ends, nodes) for ends in (network.link_start, network.link_end))
    along, against = np.maximum(by_link, 0), np.maximum(-by_link, 0)
    inflow, outflow = at_end @ along + at_start @ against, at_start @ along + at_end @ against  # nodes × slices
    del along, against
    progress.step(0.1)

    tanks, states = flows.tanks, network.states
    before_s = np.clip(first * STEP_HOURS - states.start_hours, 0, states.duration_hours) * 3600
    filled = ((at_end - at_start)[tanks.nodes] @ states.flow_m3s.T) * before_s
    start_m3 = levels(tanks.initial_m3, filled, tanks.max_m3)[:, -1]
    parts = vessels(network, tanks, start_m3, inflow[tanks.nodes], outflow[tanks.nodes])
    inflow += np.maximum(-demand.T, 0)
    outflow += np.maximum(demand.T, 0)
    if states.lost_m3s is not None:  # leaks, emitters and hydrants move water, but are no customers
        lost = (seconds @ states.lost_m3s).T
        inflow += np.maximum(-lost, 0)
        outflow += np.maximum(lost, 0)
    origin, destination, weight = _shares(network, parts, by_link, inflow, progress.part(0.1, 0.6))
    slices = len(held_s)
    came, went = origin % np.int32(slices), destination % np.int32(slices)
    if half_life_hours:
        halvings = ((edges[1:] - edges[0]) / 3600 / half_life_hours).clip(max=1e30)
        weight *= np.exp2((halvings.take(came) - halvings.take(went)).clip(-60, 0))
    weight[(weight < _LEAST_WEIGHT) | (went < came)] = 0
    at_once = came == went
    del came, went, inflow, by_link
    system, cell, vertex, entry = ordered(
        origin, destination, weight, at_once, (parts.vertices, slices), progress.part(0.65, 1)
    )
    first_slice = np.flatnonzero(edges % STEP_S == 0)
    by_step = sparse.csr_matrix((np.ones(slices, np.float32), np.arange(slices), first_slice))
    volumes = by_step @ moved, by_step @ demand, by_step @ outflow.T
    hours = np.arange(first, last + 1) * STEP_HOURS
    return Recording(hours, *volumes, system, cell, vertex, entry[:nodes], first_slice, held_s / STEP_S)


def _shares(
    network: Network, parts: Vessels, moved_m3: np.ndarray, inflow_m3: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each piece's origin and destination, and its share of all that is mixed there. The volumes are by slice."""
    slices = moved_m3.shape[1]
    pieces: list[PassedWater] = []
    # Links that turn as often are taken together, since a chunk takes as many rounds as its busiest link.
    order = np.argsort((np.diff(np.sign(moved_m3), axis=1) != 0).sum(axis=1), kind="stable")
    chunks = np.array_split(order, 1 + moved_m3.size // _CHUNK_VALUES)
    for done, chunk in enumerate(chunks):
        progress.step(done / len(chunks))
        ends = np.column_stack((network.link_start[chunk], network.link_end[chunk]))
        pieces += passages(ends, parts.inlet[ends], network.volume_m3[chunk], moved_m3[chunk])
    mixed = np.zeros((parts.vertices, slices), np.float32)
    mixed[parts.inlet] = inflow_m3
    for links in parts.links:
        pieces += _inside(links, mixed)
    mixed[parts.keepers] += parts.kept_m3
    pieces.append(_kept(parts.keepers, parts.kept_m3))
    # A node that nothing reaches still shows the water that stands at it.
    standing = mixed == 0
    mixed[standing] = 1
    standing[np.flatnonzero(network.node_kinds == NodeKind.RESERVOIR)] = False
    pieces.append(_kept(np.arange(parts.vertices), standing))
    origin, destination, volume = map(np.concatenate, zip(*pieces))
    return origin, destination, np.divide(volume, mixed.reshape(-1)[destination], out=volume)


def _incidence(ends: np.ndarray, nodes: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(ends), np.float32), (ends, np.arange(len(ends)))), (nodes, len(ends)))


def _inside(links: Links, mixed: np.ndarray) -> list[PassedWater]:
    """The pieces that pass through a tank's own links, whose deliveries are added to `mixed`."""
    delivered = links.entering_m3 if links.leaving_m3 is None else links.leaving_m3
    mixed[links.ends[:, 1]] += np.maximum(delivered, 0)
    mixed[links.ends[:, 0]] += np.maximum(-delivered, 0)
    return list(passages(links.ends, links.ends, links.held_m3, links.entering_m3, links.leaving_m3))


def _kept(vertices: np.ndarray, kept_m3: np.ndarray) -> PassedWater:
    """Water that stays at these vertices from one slice to the next."""
    which, step = np.nonzero(kept_m3[:, 1:])
    origin = (vertices[which] * kept_m3.shape[1] + step).astype(np.int32)
    return PassedWater(origin, origin + 1, kept_m3[which, step + 1].astype(np.float32))
