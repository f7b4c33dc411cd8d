"""A pipe network with its hydraulic states, in SI units."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..runtime.errors import InputError
from ..runtime.text import id_order, some, tr

Point = tuple[float, float]
STAGNANT_M3S = 3.15e-7  # 0.005 gpm, below which EPANET too moves nothing


class NodeKind(IntEnum):
    """The values of `Network.node_kinds`."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """The values of `Network.link_kinds`."""

    PIPE = 0
    PUMP = 1
    VALVE = 2


class Mixing(IntEnum):
    """How a tank mixes its water, in EPANET's order."""

    COMPLETE = 0
    TWO_ZONES = 1
    FIRST_IN_FIRST_OUT = 2
    LAST_IN_FIRST_OUT = 3


@dataclass(frozen=True, eq=False)
class Tanks:
    """One value a tank. Water above `max_m3` spills; `zone_m3` is the size of the inlet zone of `Mixing.TWO_ZONES`."""

    nodes: np.ndarray
    mixing: np.ndarray
    initial_m3: np.ndarray
    max_m3: np.ndarray
    zone_m3: np.ndarray


@dataclass(frozen=True, eq=False)
class States:
    """Flows and demands at each hydraulic step. Single precision, as EPANET stores them."""

    start_hours: np.ndarray
    duration_hours: np.ndarray  # 0 for the state at the very end of a run
    flow_m3s: np.ndarray  # states × links, positive from the start node to the end node
    demand_m3s: np.ndarray  # states × nodes; at a junction what customers draw, or if negative what is fed in
    varies: bool  # whether the model's flows change, even if only one state was simulated
    lost_m3s: np.ndarray | None = None  # states × nodes: what leaves by leaks, emitters and hydrants, if there are any

    def of(self, nodes: np.ndarray, links: np.ndarray | None = None) -> States:
        """The states of these nodes and links, in this order. None stands for all links."""
        return replace(
            self,
            flow_m3s=self.flow_m3s if links is None else self.flow_m3s.take(links, axis=1),
            demand_m3s=self.demand_m3s.take(nodes, axis=1),
            lost_m3s=None if self.lost_m3s is None else self.lost_m3s.take(nodes, axis=1),
        )

    def at(self, hours: float) -> int:
        """The state in force at that time."""
        end = self.start_hours[-1] + self.duration_hours[-1]
        if not hours >= 0 or (hours > end + 1e-9 and end > 0):
            raise InputError(
                tr(
                    "The time {hours:g} h is outside the model's run. Choose one from 0 to {end:g} h.",
                    hours=hours,
                    end=end,
                )
            )
        return max(int(np.searchsorted(self.start_hours, hours + 1e-9)) - 1, 0)

    def shares(self) -> np.ndarray:
        """The share of the time that each state holds."""
        total = self.duration_hours.sum()
        return self.duration_hours / total if total > 0 else np.full(len(self.start_hours), 1 / len(self.start_hours))


def evenly_spaced(shares: np.ndarray, most: int, offset: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
    """At most so many states to stand for all, evenly spaced in time, and their shares of the time."""
    if np.count_nonzero(shares) > most:
        shares = np.bincount(np.searchsorted(shares.cumsum() / shares.sum(), (np.arange(most) + offset) / most)) / most
    return np.flatnonzero(shares), shares[shares > 0]


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes, links and their flows, as `read_network` gives them. `node_ids`, `link_ids` and `warnings` are public.

    Nodes stand in the order of their ids (see `in_id_order`), so a tie that goes to the smaller index goes to the
    smaller id, whatever the order of the file or the features.
    """

    node_ids: Sequence[str]
    node_kinds: np.ndarray
    xy: np.ndarray  # NaN where a node has no place
    xy_estimated: np.ndarray
    link_ids: Sequence[str]
    link_kinds: np.ndarray
    link_start: np.ndarray
    link_end: np.ndarray
    length_m: np.ndarray
    diameter_m: np.ndarray
    states: States
    vertices: Mapping[int, Sequence[Point]] = field(default_factory=dict)  # by link, without the two ends
    model: str | None = None  # the tidied .inp text, which a water-quality simulation needs
    read_warnings: tuple[str, ...] = ()  # about the file or the layers
    run_warnings: tuple[str, ...] = ()  # the engine's

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences that the user should read."""
        return self.read_warnings + self.run_warnings

    def warned(self, *warnings: str) -> Network:
        """A copy with further warnings."""
        return replace(self, read_warnings=self.read_warnings + warnings)

    def in_id_order(self) -> Network:
        """A copy with its nodes sorted by id."""
        keys = [id_order(name) for name in self.node_ids]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)
        position = np.argsort(order)
        return replace(
            self,
            node_ids=tuple(self.node_ids[i] for i in order.tolist()),
            node_kinds=self.node_kinds[order],
            xy=self.xy[order],
            xy_estimated=self.xy_estimated[order],
            link_start=position[self.link_start],
            link_end=position[self.link_end],
            states=self.states.of(order),
        )

    @cached_property
    def nodes(self) -> NodeIndex:
        """Finds nodes by id."""
        return NodeIndex(self.node_ids)

    @cached_property
    def points(self) -> dict[str, Point]:
        """By id, the place of each node that has one."""
        return {name: (x, y) for name, (x, y) in zip(self.node_ids, self.xy.tolist()) if not math.isnan(x)}

    @cached_property
    def fingerprint(self) -> str:
        """Equal for a file and the layers made from it; blind to coordinates and comments."""
        if self.model is not None:
            return hashlib.sha256(self.model.encode()).hexdigest()
        digest = hashlib.sha256("\n".join(self.node_ids).encode())
        links = np.argsort(self.link_ids)
        for values in (self.link_kinds, self.link_start, self.link_end, self.length_m, self.diameter_m):
            digest.update(values[links].astype("<f8").tobytes())
        states = self.states
        for values in (self.node_kinds, states.duration_hours, states.flow_m3s[:, links], states.demand_m3s):
            digest.update(values.astype("<f4").tobytes())
        if states.lost_m3s is not None:
            digest.update(states.lost_m3s.astype("<f4").tobytes())
        return digest.hexdigest()

    @cached_property
    def volume_m3(self) -> np.ndarray:
        """The water that each link holds. Pumps and valves hold none."""
        return np.where(self.link_kinds == LinkKind.PIPE, np.pi / 4 * self.diameter_m**2 * self.length_m, 0.0)

    def consumption_m3h(self, state: int) -> np.ndarray:
        """What customers draw at each node."""
        demand = self.states.demand_m3s[state].astype(float)
        return np.where((self.node_kinds == NodeKind.JUNCTION) & (demand > 0), demand * 3600, 0.0)

    def shapes(self, links: Iterable[int] | None = None) -> list[list[Point]]:
        """Each link's points from start to end; none where an end has no place."""
        places = [(x, y) for x, y in self.xy.tolist()]
        placed = ~np.isnan(self.xy[:, 0])
        drawn = (placed[self.link_start] & placed[self.link_end]).tolist()
        start, end = self.link_start.tolist(), self.link_end.tolist()
        return [
            [places[start[link]], *self.vertices.get(link, ()), places[end[link]]] if drawn[link] else []
            for link in (range(len(start)) if links is None else links)
        ]


class NodeIndex:
    """Finds nodes by id."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = ids
        self.position = dict(zip(ids, range(len(ids))))

    def find(self, ids: Iterable[str]) -> np.ndarray:
        """The positions of these `ids`. An unknown one is refused by name."""
        names = [ids] if isinstance(ids, str) else [str(name) for name in ids]
        unknown = [f"'{name}'" for name in names if name not in self.position]
        if unknown:
            raise InputError(
                tr(
                    "The network has no node {ids}. Check the spelling; its ids look like {examples}.",
                    ids=some(unknown),
                    examples=", ".join(self.ids[:3]),
                )
            )
        return np.array([self.position[name] for name in names], dtype=np.intp)

    def names(self, nodes: Iterable[int]) -> tuple[str, ...]:
        """The ids at these positions."""
        return tuple(self.ids[node] for node in nodes)

    def spread(self, values: Mapping[str, float], default: float) -> np.ndarray:
        """One value for each node, from values for some."""
        spread = np.full(len(self.ids), default, dtype=float)
        spread[self.find(values)] = list(values.values())
        return spread
