"""The one definition of an injection, for every step: what it is, and what it adds to the water."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..day.flows import STEP_HOURS
from ..network.network import Network, NodeKind
from .recording import STAGNANT_M3, Cells, Recording

THRESHOLD = 0.001  # the share of the injected concentration that sensors see and that does harm, unless one is given
CONCEN, MASS, SETPOINT, FLOWPACED = range(4)  # EPANET's kinds of source


class Injections(NamedTuple):
    """One value an injection. `strength` is in mg/min for `MASS`, and else a concentration."""

    node: np.ndarray
    start_hours: np.ndarray
    length_hours: np.ndarray
    kind: np.ndarray
    strength: np.ndarray

    def take(self, which: np.ndarray) -> Injections:
        """Some of the injections."""
        return Injections(*(values[which] for values in self))


@dataclass(frozen=True)
class Contaminant:
    """What is injected, for how long, and the limits at which it is seen and does harm.

    By default it is a tracer: the water that leaves the source has a concentration of 1, and the limits are shares of
    that. With a `mass_rate`, or for injections that have strengths of their own, it is `in_mg`, and they are in mg/L.
    """

    threshold: float = THRESHOLD  # sensors and samples see what is above it
    length_hours: float | None = None  # of an injection; None: it goes on
    horizon_hours: float = 48.0  # how long after its start it is followed
    harm_threshold: float | None = None  # None: what is seen does harm
    mass_rate: float | None = None  # mg/min
    half_life_hours: float | None = None  # None: it does not decay
    in_mg: bool = False

    @property
    def hazard_limit(self) -> float:
        """The concentration above which water does harm."""
        return self.threshold if self.harm_threshold is None else self.harm_threshold

    def injected_at(self, node: np.ndarray, start_hours: np.ndarray) -> Injections:
        """An injection of it at each of these nodes and starts."""
        kind, strength = (MASS, self.mass_rate) if self.mass_rate else (SETPOINT, 1.0)
        return Injections(
            node,
            start_hours,
            np.full(len(node), self.length_hours or self.horizon_hours, dtype=float),
            np.full(len(node), kind),
            np.full(len(node), strength, dtype=float),
        )


def joint_cells(
    recording: Recording, network: Network, together: Sequence[Injections], longest_hours: float
) -> tuple[Cells, np.ndarray]:
    """`source_cells` for scenarios with several sources, at different nodes. Each of `together` has one a scenario."""
    cells, held = zip(*(source_cells(recording, network, injections, longest_hours) for injections in together))
    joined = Cells(*map(np.concatenate, zip(*cells)))
    order = np.argsort(joined.column, kind="stable")
    return Cells(*(values[order] for values in joined)), np.concatenate(held)[order]


def source_cells(
    recording: Recording, network: Network, injections: Injections, longest_hours: float
) -> tuple[Cells, np.ndarray]:
    """What each injection adds to the water that leaves its node, and in which cells it holds that concentration.

    As in EPANET, nothing is added while no water leaves, and a `CONCEN` source at a junction is its inflow's quality.
    """
    start = (injections.start_hours - recording.hours[0]) / STEP_HOURS
    stop = start + np.minimum(injections.length_hours, longest_hours) / STEP_HOURS
    first = np.floor(start + 1e-6).astype(np.intp)
    counts = np.maximum(np.ceil(stop - 1e-6).astype(np.intp) - first, 1).clip(max=recording.steps - first)
    column = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(column)) + (first - (counts.cumsum() - counts))[column]
    node, kind = injections.node[column], injections.kind[column]
    share = np.minimum(stop[column], step + 1) - np.maximum(start[column], step)
    outflow = recording.outflow_m3[step, node].astype(float)
    value = injections.strength[column] * share * (outflow >= STAGNANT_M3)
    outflow = np.maximum(outflow, STAGNANT_M3)
    value = np.where(kind == MASS, value * 60 * STEP_HOURS / (1000 * outflow), value)
    if (fed := (kind == CONCEN) & (network.node_kinds[node] == NodeKind.JUNCTION)).any():
        value[fed] *= np.maximum(-recording.demand_m3[step[fed], node[fed]], 0) / outflow[fed]
    kept = np.flatnonzero(value > 0)
    return Cells(column[kept], step[kept], node[kept], value[kept]), ((kind == SETPOINT) & (share > 1 - 1e-6))[kept]
