"""What a plan comes to: one run of the engine, on the plan's own hydraulics."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...epanet import library
from ...epanet import project as en
from ...epanet.hydraulics import HYDRAULICS_HEADER_BYTES
from ...epanet.inp_file import Aliases
from ...epanet.scratch import native
from ...network.network import NodeKind
from ...network.units import FOOT_M
from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from .model import QUALITY_STEP_S, PlanModel
from .screening import ActionRanking, Screen
from .terms import NO_PLAN, Hydraulics, Plan

_QUALITY = 12  # the toolkit's code
_OPEN = 3  # the first of the engine's statuses in which a link lets water through
_DRY_M, _EMPTY_M = 0.05, 0.02  # a pressure at which the taps run dry, and a level at which a tank is empty
_TOLERANCE = 2  # the engine's option
# The engine merges parcels that differ by less than this share of the concentration of the mass in all the water drawn.
# That keeps the mass, hardly moves a share drawn, and halves the time of a run with many sources on a city.
_MERGED = 0.02
_TRICKLE_M3S = 1e-7
_LEAK_M3S = 1e-5  # more than the engine lets through the closed pipes round an area
_BURST_M = 1e4  # a pressure that shows water being forced through a closed pipe


@dataclass(frozen=True, eq=False)
class PlanOutcome:
    """The arrays list nodes. Harm is what would not have come about without the plan."""

    share_drawn: float  # of the injected mass; infinite if the run was given up
    share_drawn_before: float  # the part of that which is drawn before the crews act
    balanced: bool
    cut_off: np.ndarray  # customers who run dry, or lose half their water
    low: np.ndarray  # other customers who fall below the least pressure
    lowered: np.ndarray  # customers who are below it anyway, and lose a metre or more
    drained_hours: dict[int, float]  # for each tank that runs empty, when
    lowest_m: float  # the lowest pressure of the customers who were above the least pressure
    promise: ActionRanking | None = None  # None if the contaminant was not followed

    @property
    def is_safe(self) -> bool:
        """Whether the plan may be offered."""
        return self.balanced and not len(self.cut_off) and not len(self.low)


class Simulator:
    """Runs plans, from any thread. `without` is the outcome of doing nothing, and `flows` are its hydraulics."""

    def __init__(self, model: PlanModel, screen: Screen, progress: Progress) -> None:
        self.model, self.screen, network = model, screen, model.network
        self._action_s, self._end_s = (
            round(60 * hours) * 60 for hours in (model.incident.action_hours, model.incident.end_hours)
        )
        self._is_junction = network.node_kinds == NodeKind.JUNCTION
        aliases = Aliases(model.text(NO_PLAN))
        with en.opened(aliases.text) as project:
            nodes, links = project.count(en.NODE_COUNT), project.count(en.LINK_COUNT)
            self._nodes = _Order(project.ids("getnodeid", nodes), network.node_ids, aliases, self._is_junction)
            self._links = _Order(project.ids("getlinkid", links), network.link_ids, aliases, network.link_kinds == 0)
            floor = project.column("getnodevalue", ctypes.c_double, nodes, en.ELEVATION)
            for tank in self._nodes.within(nodes)[network.node_kinds == NodeKind.TANK].tolist():
                floor[tank] += project.get("getnodevalue", ctypes.c_double, tank + 1, en.MIN_LEVEL)
            self._floor_m = floor[self._nodes.within(nodes)] * model.unit.length_m
            self.flows = self._flows(project, progress)
            self.customers = self.flows.demand_m3s.max(axis=0) > _TRICKLE_M3S
            self.customers |= self._is_junction & (network.states.demand_m3s.max(axis=0) > _TRICKLE_M3S)
            self._bursts = _bursts(self.flows)
            self._lowest_m, self._supplied_m3 = self._service(self.flows)
            self.without = self._drawn(project, self.flows, self._harm(self.flows), progress)

    def run(
        self, plan: Plan, progress: Progress, delay_hours: float = 0.0, even_if_unsafe: bool = False
    ) -> PlanOutcome:
        """The contaminant is not followed under an unsafe plan, unless asked."""
        try:
            with en.opened(Aliases(self.model.text(plan, delay_hours)).text) as project:
                flows = self._flows(project, progress)
                harm = self._harm(flows)
                return self._drawn(project, flows, harm, progress) if harm.is_safe or even_if_unsafe else harm
        except (en.EngineError, InputError):  # equations without a solution, or valves that switch without end
            return replace(self.without, share_drawn=math.inf, balanced=False)

    def flows_under(self, plan: Plan, progress: Progress) -> Hydraulics:
        """For a plan that is known to run."""
        if not plan:
            return self.flows
        with en.opened(Aliases(self.model.text(plan)).text) as project:
            return self._flows(project, progress)

    def _flows(self, project: en.Project, progress: Progress) -> Hydraulics:
        """Reads the hydraulics file. A record is the time; demand and head of each node; flow, status and setting of
        each link; the step's length."""
        starts = _solve(project, progress)
        nodes, links = project.count(en.NODE_COUNT), project.count(en.LINK_COUNT)
        starts, width = starts[starts < self._end_s], 2 + 2 * nodes + 3 * links
        records = np.fromfile(project.hydraulics_file, np.float32, len(starts) * width, offset=HYDRAULICS_HEADER_BYTES)
        edges_s, unit = np.union1d(starts, (self._action_s, self._end_s)), self.model.unit
        records = records.reshape(len(starts), width)[np.searchsorted(starts, edges_s[:-1], "right") - 1, 1:]
        own_nodes, own_links = self._nodes.within(nodes), 2 * nodes + self._links.within(links)
        project.call("copyreport", native(project.folder / "copy.rpt"))
        unbalanced = (project.folder / "copy.rpt").read_bytes().count(b"System unbalanced")
        demand_m3s = records[:, own_nodes] * self._is_junction * (unit.per_cfs * unit.m3s)
        return Hydraulics(
            edges_s,
            np.maximum(demand_m3s, 0),
            np.maximum(-demand_m3s, 0),
            records[:, nodes + own_nodes] * FOOT_M - self._floor_m,
            records[:, own_links] * (unit.per_cfs * unit.m3s),
            (records[:, links + own_links] >= _OPEN).any(axis=0),
            unbalanced if np.isfinite(records[:, : 2 * nodes + links]).all() else len(starts) + 1,
        )

    def _service(self, flows: Hydraulics) -> tuple[np.ndarray, np.ndarray]:
        """Each node's lowest pressure, and the volume that it is supplied with, from the time of action on."""
        seconds = np.diff(np.maximum(flows.edges_s, self._action_s))
        return flows.pressure_m[seconds > 0].min(axis=0), seconds @ flows.demand_m3s

    def _harm(self, flows: Hydraulics) -> PlanOutcome:
        lowest_m, supplied_m3 = self._service(flows)
        before_m, least_m = self._lowest_m, self.model.crews.min_pressure_m
        dry = (lowest_m < _DRY_M) & (before_m >= _DRY_M)
        halved = supplied_m3 < 0.5 * self._supplied_m3 - _TRICKLE_M3S * (self._end_s - self._action_s)
        cut_off, served = self.customers & (dry | halved), self.customers & (before_m >= least_m)
        tanks = (self.model.network.node_kinds == NodeKind.TANK) & (lowest_m < _EMPTY_M) & (before_m >= _EMPTY_M)
        empty = (flows.pressure_m[:, tanks] < _EMPTY_M) & (flows.edges_s[1:, None] > self._action_s)
        return PlanOutcome(
            share_drawn=math.inf,
            share_drawn_before=math.nan,
            balanced=flows.unbalanced <= self.flows.unbalanced and not (_bursts(flows) & ~self._bursts).any(),
            cut_off=np.flatnonzero(cut_off),
            low=np.flatnonzero(served & ~cut_off & (lowest_m < least_m)),
            lowered=np.flatnonzero(self.customers & ~served & ~cut_off & (lowest_m < before_m - 1)),
            drained_hours=dict(
                zip(np.flatnonzero(tanks).tolist(), (flows.edges_s[empty.argmax(axis=0)] / 3600).tolist())
            ),
            lowest_m=float(lowest_m[served].min(initial=math.inf)),
        )

    def _drawn(self, project: en.Project, flows: Hydraulics, harm: PlanOutcome, progress: Progress) -> PlanOutcome:
        exposure = self._exposure(project, flows, progress) / self.model.injected_mg
        early = flows.edges_s[:-1] < self._action_s
        # A trickle passes a closed pipe in the engine, and a source that is shut in would add all its mass to it.
        leak_m3 = np.minimum(_LEAK_M3S * (self._end_s - self._action_s), self._supplied_m3 / 2)
        exposure[np.ix_(~early, self._service(flows)[1] < leak_m3)] = 0
        shares = np.einsum("ij,ij->i", exposure, flows.demand_m3s)
        before = shares[early].sum()
        if not np.isfinite(shares).all():
            return replace(harm, balanced=False)
        promise = self.screen.promise(flows, exposure)
        return replace(harm, share_drawn=float(shares.sum()), share_drawn_before=float(before), promise=promise)

    def _exposure(self, project: en.Project, flows: Hydraulics, progress: Progress) -> np.ndarray:
        """States × nodes: concentration times time, in mg s/m³. No step spans two states, so no mass is lost."""
        nodes, clock = project.count(en.NODE_COUNT), ctypes.byref(ctypes.c_long())
        exposure, edges, step_s = np.zeros((len(flows.demand_m3s), nodes)), flows.edges_s.tolist(), 0
        read = _quality_reader(project, nodes)
        drawn_l = 1000 * float(np.diff(self.flows.edges_s) @ self.flows.demand_m3s.sum(axis=1))
        if drawn_l > 0:
            project.call("setoption", _TOLERANCE, ctypes.c_double(_MERGED * self.model.injected_mg / drawn_l))
        project.call("openQ")
        try:
            project.call("initQ", 0)
            for row, first, last in zip(exposure, edges, edges[1:]):
                progress.check()
                project.call("runQ", clock)  # or the engine would take a step of no length, and divide by it
                longest_s = last - first if last <= self.model.clean_until_s else QUALITY_STEP_S
                for start_s in range(first, last, longest_s):
                    if step_s != min(longest_s, last - start_s):
                        step_s = min(longest_s, last - start_s)
                        project.set_seconds(en.QUALITY_STEP, step_s)
                    project.call("stepQ", clock)
                    row += step_s * read()
        finally:
            project.call("closeQ")
        return 1000 * exposure[:, self._nodes.within(nodes)]


def _bursts(flows: Hydraulics) -> np.ndarray:
    """By node. An inflow that a closure leaves nowhere to go is no solution, although the engine finds one."""
    return flows.pressure_m.max(axis=0) > _BURST_M


def _solve(project: en.Project, progress: Progress) -> np.ndarray:
    """The start of each state, in seconds. It goes on past the duration, or the engine would not keep the flows."""
    starts, elements = list[int](), project.count(en.NODE_COUNT) + project.count(en.LINK_COUNT)
    project.call("openH")
    try:
        project.call("initH", en.SAVE)
        while not starts or project.get("nextH", ctypes.c_long) > 0:
            progress.check()
            starts.append(project.get("runH", ctypes.c_long))
            limits.check_states(len(starts), elements)
    finally:
        project.call("closeH")
    return np.array(starts)


def _quality_reader(project: en.Project, nodes: int) -> Callable[[], np.ndarray]:
    """Reads the concentration at every node. EPANET 2.2 has to be asked for each."""
    if not library.is_23():
        return lambda: project.column("getnodevalue", ctypes.c_double, nodes, _QUALITY)
    values = np.empty(nodes)
    address = values.ctypes.data_as(ctypes.c_void_p)

    def read() -> np.ndarray:
        project.call("getnodevalues", _QUALITY, address)
        return values

    return read


class _Order:
    """Where the engine keeps the network's nodes or links. A plan adds junctions and pipes after the model's own, and
    the engine numbers those before tanks, pumps and valves, which therefore move up."""

    def __init__(self, engine_ids: list[str], own_ids: Sequence[str], aliases: Aliases, stays: np.ndarray) -> None:
        position = {aliases.restore(name): index for index, name in enumerate(engine_ids)}
        self._index, self._count, self._moves = np.array([position[name] for name in own_ids]), len(position), ~stays

    def within(self, count: int) -> np.ndarray:
        """The engine's index, from 0, of each, in a model that has `count` in all."""
        return self._index + (count - self._count) * self._moves
