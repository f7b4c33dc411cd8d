"""The one runner of the engine: steps an open project through time, and looks after the steps that go wrong."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import tr
from . import library
from .chatter import ChatterWatch
from .codes import Count, ErrorCode, LinkType, LinkValue, NodeType, NodeValue, Option, PumpType, Start, Statistic, Time
from .project import EngineError, Project

DAMP_LIMIT = 0.01  # what EPANET's manual suggests for a model that does not converge
_UNSOLVABLE = ErrorCode.UNSOLVABLE
_TRICKLE_M3S = 1e-5  # what a closed link may let through
# About what a state takes to solve, on networks from 5 to 2,000 elements. No clock is read, so that a model which is
# accepted once always is.
_SECONDS_PER_ELEMENT, _OVERHEAD_ELEMENTS = 1.5e-6, 100


class UnsolvedError(InputError):
    """The model has no solution that can be used."""


class ChatterError(Exception):
    """The run was given up, because the link with this id in the engine switches without end."""

    def __init__(self, link: str, states: int) -> None:
        super().__init__(link, states)
        self.link, self.states = link, states  # about how many states the whole run would have


class Tolerance(NamedTuple):
    """What a run puts up with. Past either limit on the steps that do not settle, it is made again with damping."""

    chatter_s: float  # about how long the computer may take over a run whose controls chatter
    unsettled_s: float = math.inf  # how long such steps may last in all; if finite, the first step must settle too
    unsettled_steps: float = math.inf
    gives_up: bool = False  # if damping does not help, instead of running on unsettled
    tanks_past_limits: bool = False  # if they need no warning, which saves a fifth of a small network's time

    def allows(self, unsettled_s: list[int], is_first: bool) -> bool:
        """Whether the run goes on after a step that did not settle. `unsettled_s` are the lengths of all such."""
        if is_first and math.isfinite(self.unsettled_s):
            return False
        return sum(unsettled_s) <= self.unsettled_s and len(unsettled_s) <= self.unsettled_steps


class Steps(NamedTuple):
    """The states that a run has saved in the project's hydraulics file."""

    start_s: np.ndarray
    length_s: np.ndarray
    customers_m3s: np.ndarray | None  # states × junctions; None if the model has no leaks or emitters
    unsettled: int  # how many of them
    damped: bool
    chattering_link: str  # its id in the engine, if there is one


def solve(
    project: Project, until_hours: float, tolerance: Tolerance, progress: Progress, multipliers: Sequence[float] = ()
) -> Steps:
    """Solves the flows into the project's hydraulics file, which `results.read_results` reads.

    A run with steps that do not settle is made again with EPANET's damping (DAMPLIMIT), which 2.3 needs for some
    models that 2.2 solves without. If that does not settle either, the run is the one that the model asks for, and
    the report has its warnings. `multipliers` are for all demands, hour by hour.
    """
    end_s = min(project.seconds(Time.DURATION), until_hours * 3600)
    limits.check_states(int(end_s // max(project.seconds(Time.HYDRAULIC_STEP), 1)), _size(project))
    if steps := _settled_run(project, end_s, tolerance, progress, multipliers):
        return steps
    own_limit = project.option(Option.DAMP_LIMIT)
    project.call("clearreport")
    project.call("writeline", b"WARNING: Run with damping")
    project.set_option(Option.DAMP_LIMIT, max(own_limit, DAMP_LIMIT))
    if steps := _settled_run(project, end_s, tolerance, progress, multipliers):
        return steps._replace(damped=True)
    if tolerance.gives_up:
        raise UnsolvedError(tr("EPANET cannot balance the flows, even with damping."))
    project.set_option(Option.DAMP_LIMIT, own_limit)
    project.call("clearreport")
    return _run(
        project, end_s, tolerance._replace(unsettled_s=math.inf, unsettled_steps=math.inf), progress, multipliers
    )


class _UnsettledError(Exception):
    """The steps that do not settle are more than the run puts up with."""


def _settled_run(
    project: Project, end_s: float, tolerance: Tolerance, progress: Progress, multipliers: Sequence[float]
) -> Steps | None:
    try:
        return _run(project, end_s, tolerance, progress, multipliers)
    except _UnsettledError:
        progress.check()
    except EngineError as error:
        if error.code != _UNSOLVABLE:
            raise
    return None


def _run(
    project: Project, end_s: float, tolerance: Tolerance, progress: Progress, multipliers: Sequence[float]
) -> Steps:
    project.call("openH")
    try:
        watch, chatter, size = _StepWatch(project), ChatterWatch(project), _size(project)
        meter = _CustomerMeter(project) if project.has_losses else None
        starts_s, lengths_s, unsettled_s = list[int](), list[int](), list[int]()
        project.call("initH", Start.SAVING)
        while True:
            if multipliers:
                hour = (starts_s[-1] + lengths_s[-1]) // 3600 if starts_s else 0
                project.set_option(Option.DEMAND_MULTIPLIER, multipliers[min(hour, len(multipliers) - 1)])
            starts_s.append(start_s := project.get("runH", ctypes.c_long))
            settled = watch.settled()
            if not tolerance.tanks_past_limits:
                watch.report_tanks()
            chatter.look(starts_s)
            if meter:
                meter.read()
            lengths_s.append(length_s := project.get("nextH", ctypes.c_long))
            if not settled:
                unsettled_s.append(max(length_s, 1))
                if not tolerance.allows(unsettled_s, is_first=len(starts_s) == 1):
                    raise _UnsettledError
            if length_s <= 0 and start_s < end_s:
                raise UnsolvedError(
                    tr(
                        "EPANET halted at {hours:g} h, before the end of the run. Check the model's [TIMES].",
                        hours=start_s / 3600,
                    )
                )
            if length_s <= 0 or start_s + length_s > end_s + 1e-6:
                customers_m3s = np.array(meter.readings_m3s) if meter else None
                return Steps(
                    np.array(starts_s), np.array(lengths_s), customers_m3s, len(unsettled_s), False, chatter.link
                )
            share_done = (start_s + length_s) / end_s
            if chatter.link:
                _check_chatter(chatter.link, round(len(starts_s) / share_done), size, tolerance)
            limits.check_states(len(starts_s), size)
            progress.step(share_done)
    finally:
        project.call("closeH")


def _size(project: Project) -> int:
    return project.count(Count.NODES) + project.count(Count.LINKS)


def _check_chatter(link: str, states: int, elements: int, tolerance: Tolerance) -> None:
    seconds = states * (elements + _OVERHEAD_ELEMENTS) * _SECONDS_PER_ELEMENT
    if seconds > tolerance.chatter_s or states >= limits.MAX_STATES:
        raise ChatterError(link, states)


class _CustomerMeter:
    """Reads what customers draw in each step. The hydraulics file has it only together with leaks and emitters."""

    def __init__(self, project: Project) -> None:
        self._project, self._unit_m3s, self._is_23 = project, project.flow_unit().m3s, library.is_23()
        self._junctions = int((project.node_types() == NodeType.JUNCTION).sum())
        self.readings_m3s: list[np.ndarray] = []
        if not self._is_23:
            self._coefficients = self._values(NodeValue.EMITTER_COEFFICIENT)
            self._has_demand = np.array([any(project.base_demands(node + 1)) for node in range(self._junctions)])

    def read(self) -> None:
        drawn = self._values(NodeValue.CUSTOMERS_DEMAND) if self._is_23 else self._without_emitters()
        self.readings_m3s.append((drawn * self._unit_m3s).astype(np.float32))

    def _without_emitters(self) -> np.ndarray:
        """EPANET 2.2 has no leaks, and does not tell the flow of an emitter, which follows from the pressure."""
        pressure, exponent = self._values(NodeValue.PRESSURE), self._project.option(Option.EMITTER_EXPONENT)
        emitted = self._coefficients * np.sign(pressure) * np.abs(pressure) ** exponent
        return np.where(self._has_demand, self._values(NodeValue.OUTFLOW) - emitted, 0)

    def _values(self, code: NodeValue) -> np.ndarray:
        return self._project.node_values(code)[: self._junctions]


class _StepWatch:
    """Judges the step that the engine has just solved."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._accuracy = project.option(Option.ACCURACY)
        unit = project.flow_unit()
        self._trickle, self._volume_per_second = _TRICKLE_M3S / unit.m3s, unit.m3s / unit.length_m**3
        self._power_pumps = [
            pump
            for pump in (np.flatnonzero(project.link_types() == LinkType.PUMP) + 1).tolist()
            if project.get("getpumptype", ctypes.c_int, pump) == PumpType.CONSTANT_POWER
        ]
        self._tanks = {}  # by index, the volumes when empty and when full
        for tank in (np.flatnonzero(project.node_types() == NodeType.TANK) + 1).tolist():
            spills = project.node_value(tank, NodeValue.CAN_OVERFLOW)
            full = math.inf if spills else project.node_value(tank, NodeValue.MAX_VOLUME)
            self._tanks[tank] = project.node_value(tank, NodeValue.MIN_VOLUME), full

    def settled(self) -> bool:
        """Not if the flows are unbalanced, or if a running pump of constant power is stuck without flow."""
        project = self._project
        return project.get("getstatistic", ctypes.c_double, Statistic.RELATIVE_ERROR) <= self._accuracy and not any(
            abs(project.link_value(pump, LinkValue.FLOW)) < self._trickle and project.link_value(pump, LinkValue.STATUS)
            for pump in self._power_pumps
        )

    def report_tanks(self) -> None:
        """Tells the report, where `messages` finds it, of each tank that the engine will drain or fill too far.

        EPANET ends a step when a tank is empty or full, but not if that is less than half a second away.
        """
        project = self._project
        for tank, (empty, full) in self._tanks.items():
            inflow = project.node_value(tank, NodeValue.OUTFLOW)
            soon = project.node_value(tank, NodeValue.VOLUME) + inflow * self._volume_per_second / 2
            if (soon < empty and inflow < -self._trickle) or (soon > full and inflow > self._trickle):
                name = project.id_of("getnodeid", tank).encode()
                project.call("writeline", b"WARNING: Tank %s is past its limit" % name)
