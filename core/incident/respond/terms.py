"""The terms of a response: a suspected source, what the crews can do, and a plan itself."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...network.network import LinkKind, Network, NodeKind
from ...runtime.errors import InputError
from ...runtime.text import some, tr

MAX_ACTIONS = 20  # of each kind


class Source(NamedTuple):
    """A place where the contamination may have come in.

    node_id: the node.
    start_hours: when the injection began there, in hours of the model's run.
    probability: how likely it is, relative to the other sources.
    """

    node_id: str
    start_hours: float
    probability: float = 1.0


@dataclass(frozen=True)
class Crews:
    """What can be done, and the pressure that customers must keep.

    hydrant_count: the most hydrants that can be opened.
    closure_count: the most pipes that can be closed. They stay closed.
    hydrant_ids: the junctions that have a hydrant. None: all.
    valve_ids: the pipes that have a valve. None: all.
    flush_m3h: what an open hydrant draws while the pressure suffices.
    flush_hours: how long it stays open.
    min_pressure_m: no customer who would stay above this may be taken below it.
    """

    hydrant_count: int = 3
    closure_count: int = 0
    hydrant_ids: Sequence[str] | None = None
    valve_ids: Sequence[str] | None = None
    flush_m3h: float = 100.0
    flush_hours: float = 8.0
    min_pressure_m: float = 14.0

    def __post_init__(self) -> None:
        if not all(count in range(MAX_ACTIONS + 1) for count in (self.hydrant_count, self.closure_count)):
            raise InputError(tr("Give whole numbers of hydrants and closures, from 0 to {most}.", most=MAX_ACTIONS))
        if not (0 < self.flush_m3h < 1e6 and 1 / 60 <= self.flush_hours < math.inf):
            raise InputError(tr("A hydrant must draw some water for a minute or more. Check the flow and the hours."))
        if not 0 <= self.min_pressure_m < math.inf:
            raise InputError(tr("The least pressure must be 0 m or more."))

    def hydrants(self, network: Network) -> np.ndarray:
        """The nodes at which a hydrant can be opened."""
        is_junction = network.node_kinds == NodeKind.JUNCTION
        if self.hydrant_ids is None:
            return np.flatnonzero(is_junction)
        nodes = np.unique(network.nodes.find(self.hydrant_ids))
        if wrong := network.nodes.names(nodes[~is_junction[nodes]]):
            raise InputError(tr("{ids} is a tank or reservoir. Put hydrants at junctions.", ids=some(wrong)))
        return nodes

    def valves(self, network: Network) -> np.ndarray:
        """The links that can be closed."""
        if self.valve_ids is None:
            return np.flatnonzero(network.link_kinds == LinkKind.PIPE)
        closable = {network.link_ids[link]: link for link in np.flatnonzero(network.link_kinds != LinkKind.PUMP)}
        names = [self.valve_ids] if isinstance(self.valve_ids, str) else [str(name) for name in self.valve_ids]
        if unknown := [f"'{name}'" for name in names if name not in closable]:
            raise InputError(
                tr(
                    "The network has no pipe {ids}. Check the spelling; its ids look like {examples}.",
                    ids=some(unknown),
                    examples=", ".join(list(closable)[:3]),
                )
            )
        return np.unique(np.array([closable[name] for name in names], dtype=np.intp))


class Move(NamedTuple):
    """Closing the link at `place` in the network, or else opening a hydrant at the node there."""

    closes: bool
    place: int


Plan = frozenset[Move]
NO_PLAN: Plan = frozenset()


def check_model(network: Network) -> None:
    """Refuses a network whose flows cannot be solved again."""
    if not network.model:
        raise InputError(
            tr(
                "These layers hold flows but no model, and a plan changes the flows. Give the EPANET .inp file, or "
                "make the layers with 'Import an EPANET model', or with 'Import network layers' from layers that have "
                "elevations, demands and roughness, so that it computes the flows."
            )
        )
