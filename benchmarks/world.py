"""A real day, played by EPANET: nothing about the injection or the day's flows is as the model says.

It is drawn by code of its own, which shares nothing with the plugin's ensemble of days.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from .referee import MASS, SETPOINT, STEP_HOURS, Referee

RUN_HOURS, LIMIT_MG_L = 120, 0.05  # sensors and samples see what is above the limit
_LITRES_PER_MINUTE = (1699.0, 3.7854, 2628.8, 3157.0, 856.6, 60.0, 1.0, 694.44, 16.667, 0.69444, 60000.0)  # by unit
_TANK, _PIPE, _DIAMETER, _FIRST_STATUS, _LEVEL, _LOWEST, _HIGHEST, _DEMAND, _MULTIPLIER = 2, 1, 0, 4, 8, 20, 21, 9, 4


@dataclass(frozen=True)
class World:
    """How days and injections are drawn. Ranges are log-uniform, and errors are standard deviations."""

    length_hours: tuple[float, float] = (0.5, 24.0)
    strength: tuple[float, float] = (0.1, 100.0)  # it would bring so many times the mean demand to the limit
    held: bool = False  # the source holds its water at one concentration, and `strength` is that in limits
    junction_error: float = 0.2
    whole_error: float = 0.1  # of the whole demand, for the run
    hourly_error: float = 0.08
    hourly_memory: float = 0.8
    tank_error: float = 0.2  # of the first level, as a share of the tank's range
    closed_share: float = 0.01  # of the pipes: ones in loops, of the median diameter or less


class Spill(NamedTuple):
    """One injection, and all that it does."""

    source: str
    start_hours: float
    length_hours: float
    limits: np.ndarray  # steps × nodes: the concentration in limits; row k is read 5 (k + 1) minutes after the start

    def at(self, hours: float) -> np.ndarray:
        """By node, in limits."""
        return self.limits[round((hours - self.start_hours) / STEP_HOURS) - 1]


class RealDay(Referee):
    """One day of a `world`. Raises RuntimeError if the engine cannot solve it."""

    def __init__(self, path: str | Path, world: World, random: np.random.Generator) -> None:
        self._world, self._random = world, random
        super().__init__(path, RUN_HOURS, tolerance=LIMIT_MG_L / 100)

    def __enter__(self) -> RealDay:
        return self

    def _solve(self) -> None:
        self._scale_junctions()
        self._shift_tanks()
        self._close_pipes()
        hourly, demands = self._multipliers(), np.zeros(len(self.node_ids))
        time_s, length_s, total = 0, 1, 0.0
        self._call("openH")
        self._call("initH", 1)
        while length_s:
            self._call("setoption", _MULTIPLIER, ctypes.c_double(hourly[time_s // 3600]))
            self._get("runH", ctypes.c_long)
            self._call("getnodevalues", _DEMAND, demands.ctypes.data_as(ctypes.c_void_p))
            length_s = self._get("nextH", ctypes.c_long)
            time_s, total = time_s + length_s, total + length_s * demands[self.kinds == 0].clip(0).sum()
        self._call("closeH")
        self.mean_l_min = total / time_s * _LITRES_PER_MINUTE[self._get("getflowunits", ctypes.c_int)]

    def _scale_junctions(self) -> None:
        for node in range(1, len(self.junction_ids) + 1):
            factor = self._random.lognormal(-(self._world.junction_error**2) / 2, self._world.junction_error)
            for demand in range(1, self._get("getnumdemands", ctypes.c_int, node) + 1):
                base = self._get("getbasedemand", ctypes.c_double, node, demand)
                self._call("setbasedemand", node, demand, ctypes.c_double(base * factor))

    def _shift_tanks(self) -> None:
        for node in (np.flatnonzero(self.kinds == _TANK) + 1).tolist():
            level, low, high = (
                self._get("getnodevalue", ctypes.c_double, node, c) for c in (_LEVEL, _LOWEST, _HIGHEST)
            )
            if high > low:
                share = np.clip(
                    (level - low) / (high - low) + self._random.normal(0, self._world.tank_error), 0.05, 0.95
                )
                self._call("setnodevalue", node, _LEVEL, ctypes.c_double(low + share * (high - low)))

    def _close_pipes(self) -> None:
        graph, diameters = nx.MultiGraph(), {}
        ends: dict[int, tuple[int, int]] = {}
        for link in range(1, self._get("getcount", ctypes.c_int, 2) + 1):
            start, end = ctypes.c_int(), ctypes.c_int()
            self._call("getlinknodes", link, ctypes.byref(start), ctypes.byref(end))
            if self._get("getlinktype", ctypes.c_int, link) == _PIPE:
                diameters[link] = self._get("getlinkvalue", ctypes.c_double, link, _DIAMETER)
                if self._get("getlinkvalue", ctypes.c_double, link, _FIRST_STATUS):
                    ends[link] = start.value, end.value
                    graph.add_edge(*ends[link], link)
        median, left = np.median([*diameters.values()]), round(self._world.closed_share * len(diameters))
        for link in self._random.permutation([link for link in ends if diameters[link] <= median]).tolist():
            if not left:
                break
            graph.remove_edge(*ends[link], link)
            if nx.has_path(graph, *ends[link]):
                self._call("setlinkvalue", link, _FIRST_STATUS, ctypes.c_double(0))
                left -= 1
            else:
                graph.add_edge(*ends[link], link)

    def _multipliers(self) -> np.ndarray:
        world, deviations = self._world, [self._random.normal(0, self._world.hourly_error)]
        for _ in range(RUN_HOURS):
            fresh = self._random.normal(0, world.hourly_error * math.sqrt(1 - world.hourly_memory**2))
            deviations.append(world.hourly_memory * deviations[-1] + fresh)
        own = self._get("getoption", ctypes.c_double, _MULTIPLIER)
        return own * np.exp(self._random.normal(0, world.whole_error) + np.array(deviations))

    def spill(self, followed_hours: float = 48) -> Spill:
        """An injection at any junction, at any time of the second day."""
        random, world = self._random, self._world
        source, start = str(random.choice(self.junction_ids)), 24 + int(random.integers(24 * 12)) * STEP_HOURS
        length, strength = (math.exp(random.uniform(*np.log(ends))) for ends in (world.length_hours, world.strength))
        kind, strength = (SETPOINT, strength) if world.held else (MASS, strength * self.mean_l_min)
        mg_l = self.concentrations(source, start, start + followed_hours, length, kind, strength * LIMIT_MG_L)
        return Spill(source, start, length, (mg_l / LIMIT_MG_L).astype(np.float32))


def real_days(path: str | Path, world: World, random: np.random.Generator) -> Iterator[RealDay]:
    """One day after another, without end. Each is closed when the next is asked for."""
    unsolved = 0
    while unsolved < 20:
        try:
            day = RealDay(path, world, random)
        except RuntimeError:
            unsolved += 1
            continue
        with day:
            yield day
        unsolved = 0
    raise RuntimeError(f"EPANET solves no day of {path}")
