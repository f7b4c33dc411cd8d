"""Tanks and reservoirs rebuilt from two simple parts: vertices that mix what reaches them, and plug-flow links.

Pipes deliver to a vessel's *inlet*, a vertex of its own, and draw from its node, so a source at a tank doses the water
that leaves and not the tank, as in EPANET. A reservoir's inlet leads nowhere. A tank's leads to its node:

- complete mixing: the inlet keeps the tank's water from step to step;
- two zones: the inlet keeps the inlet zone, and trades the rest with a *store* that keeps the main zone;
- first in, first out: a queue runs from the inlet to the node;
- last in, first out: the net inflow goes into a dead-end pipe, and comes back out of it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..network.network import Mixing, Network, NodeKind, Tanks


@dataclass(frozen=True)
class Links:
    """Plug-flow links, as `parcels.passages` takes them."""

    ends: np.ndarray  # links × 2 vertices
    held_m3: np.ndarray
    entering_m3: np.ndarray  # links × steps
    leaving_m3: np.ndarray | None = None


@dataclass(frozen=True)
class Vessels:
    """Vertices are the nodes, then the inlets, then the stores."""

    vertices: int
    inlet: np.ndarray  # by node: the vertex to which its pipes deliver
    links: list[Links]
    keepers: np.ndarray  # the vertices that keep water
    kept_m3: np.ndarray  # keepers × steps: what each brings from the step before


def vessels(
    network: Network, tanks: Tanks, start_m3: np.ndarray, inflow_m3: np.ndarray, outflow_m3: np.ndarray
) -> Vessels:
    """`start_m3` is each tank's content at the first step; `inflow_m3` and `outflow_m3` are tanks × steps."""
    nodes = len(network.node_ids)
    inlet, walled = np.arange(nodes), np.flatnonzero(network.node_kinds != NodeKind.JUNCTION)
    inlet[walled] = nodes + np.arange(len(walled))
    inlets, stores = inlet[tanks.nodes], nodes + len(walled) + np.arange(len(tanks.nodes))
    net = inflow_m3.astype(float) - outflow_m3
    level = levels(start_m3, net, tanks.max_m3)
    mixed, zoned, queued, stacked = (tanks.mixing == mixing for mixing in Mixing)
    zone = np.where(zoned[:, None], np.minimum(level, tanks.zone_m3[:, None]), level)
    to_store = net - np.diff(zone, axis=1)  # with what spills, which passes through the main zone
    into_store, out_of_tank = np.column_stack((inlets, stores)), np.column_stack((inlets, tanks.nodes))
    nothing = np.zeros(len(inlets))
    links = [
        # Any flow will do here: the node has no other inflow, so it shows the inlet's concentration.
        Links(out_of_tank[~queued], nothing[~queued], np.ones_like(net[~queued])),
        Links(into_store[zoned], nothing[zoned], np.where(np.abs(to_store) > 1e-9, to_store, 0)[zoned]),
        Links(into_store[stacked], tanks.max_m3[stacked], net[stacked]),
        Links(
            out_of_tank[queued],
            level[queued, 0],
            inflow_m3[queued],
            np.where((inflow_m3 > 0) | (outflow_m3 > 0), np.maximum(inflow_m3 - np.diff(level, axis=1), 0), 0)[queued],
        ),
    ]
    keepers = np.concatenate((inlets[mixed | zoned], stores[zoned]))
    kept = np.vstack((zone[mixed | zoned], (level - zone)[zoned]))[:, :-1]
    return Vessels(nodes + len(walled) + len(stores), inlet, links, keepers, kept)


def levels(start_m3: np.ndarray, net_m3: np.ndarray, max_m3: np.ndarray) -> np.ndarray:
    """Tanks × (periods + 1): the contents before and after each period's net inflow, less what has spilled."""
    level = start_m3[:, None] + np.column_stack((np.zeros(len(start_m3)), net_m3.cumsum(axis=1)))
    return np.maximum(level - np.maximum.accumulate(np.maximum(level - max_m3[:, None], 0), axis=1), 0)
