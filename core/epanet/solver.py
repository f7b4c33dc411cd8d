"""Steps an open project through time, and looks after the steps at which the engine goes wrong."""

from __future__ import annotations

import ctypes
import math

import numpy as np

from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import tr
from . import project as en

_DAMP_LIMIT = 0.01  # what EPANET's manual suggests for a model that does not converge
_UNSOLVABLE = 110  # the engine's error code
_TRICKLE_M3S = 1e-5  # what a closed link may let through


def solve(project: en.Project, until_hours: float, progress: Progress, unsettled_s: float = 0.0) -> np.ndarray:
    """Solve the flows into the project's hydraulics file. Returns steps × 2: each one's start and length in seconds.

    A run with a step that does not settle is made again with EPANET's damping (DAMPLIMIT), which 2.3 needs for some
    models that 2.2 solves without. If that does not settle either, the run is the one that the model asks for, and
    the report has its warnings. After the first step, unsettled ones that last `unsettled_s` in all are let pass.
    """
    end = min(project.seconds(en.DURATION), until_hours * 3600)
    limits.check_states(int(end // max(project.seconds(en.HYDRAULIC_STEP), 1)), _size(project))
    own = project.get("getoption", ctypes.c_double, en.DAMP_LIMIT)
    steps = _run(project, end, progress, unsettled_s)
    if not steps:
        project.call("clearreport")
        project.call("writeline", b"WARNING: Run with damping")
        project.call("setoption", en.DAMP_LIMIT, ctypes.c_double(max(own, _DAMP_LIMIT)))
        steps = _run(project, end, progress, unsettled_s)
        project.call("setoption", en.DAMP_LIMIT, ctypes.c_double(own))
    if not steps:
        project.call("clearreport")
        steps = _run(project, end, progress, math.inf)
    return np.array(steps)


def _size(project: en.Project) -> int:
    return project.count(en.NODE_COUNT) + project.count(en.LINK_COUNT)


def _run(project: en.Project, end_s: float, progress: Progress, unsettled_s: float) -> list[tuple[int, int]]:
    """No steps, if those that do not settle last longer than a finite `unsettled_s`, or one has no solution at all."""
    project.call("openH")
    try:
        watch, size = _Watch(project), _size(project)
        project.call("initH", en.SAVE)
        steps: list[tuple[int, int]] = []
        while True:
            start = project.get("runH", ctypes.c_long)
            settled = unsettled_s == math.inf or watch.settled()
            watch.report_tanks()
            length = project.get("nextH", ctypes.c_long)
            if not settled and ((unsettled_s := unsettled_s - max(length, 1)) < 0 or not steps):
                progress.check()
                return []
            steps.append((start, length))
            if length <= 0 and start < end_s:
                raise InputError(
                    tr(
                        "EPANET halted at {hours:g} h, before the end of the run. Check the model's [TIMES].",
                        hours=start / 3600,
                    )
                )
            if length <= 0 or start + length > end_s + 1e-6:
                return steps
            limits.check_states(len(steps), size)
            progress.step((start + length) / end_s)
    except en.EngineError as error:
        if error.code != _UNSOLVABLE or unsettled_s == math.inf:
            raise
        return []
    finally:
        project.call("closeH")


class _Watch:
    """Judges the step that the engine has just solved."""

    def __init__(self, project: en.Project) -> None:
        self._project = project
        self._accuracy = project.get("getoption", ctypes.c_double, en.ACCURACY)
        unit = project.flow_unit()
        self._trickle, self._volume_per_second = _TRICKLE_M3S / unit.m3s, unit.m3s / unit.length_m**3
        links = project.column("getlinktype", ctypes.c_int, project.count(en.LINK_COUNT))
        self._power_pumps = [
            pump
            for pump in (np.flatnonzero(links == en.PUMP) + 1).tolist()
            if project.get("getpumptype", ctypes.c_int, pump) == en.CONSTANT_POWER
        ]
        nodes = project.column("getnodetype", ctypes.c_int, project.count(en.NODE_COUNT))
        self._tanks = {}  # by index, the volumes when empty and when full
        for tank in (np.flatnonzero(nodes == en.TANK) + 1).tolist():
            empty, full, spills = self._node(tank, en.MIN_VOLUME, en.MAX_VOLUME, en.CAN_OVERFLOW)
            self._tanks[tank] = empty, math.inf if spills else full

    def _node(self, node: int, *codes: int) -> list[float]:
        return [self._project.get("getnodevalue", ctypes.c_double, node, code) for code in codes]

    def settled(self) -> bool:
        """Not if the flows are unbalanced, or if a running pump of constant power is stuck without flow."""
        get = self._project.get
        return get("getstatistic", ctypes.c_double, en.RELATIVE_ERROR) <= self._accuracy and not any(
            abs(get("getlinkvalue", ctypes.c_double, pump, en.FLOW)) < self._trickle
            and get("getlinkvalue", ctypes.c_double, pump, en.STATUS)
            for pump in self._power_pumps
        )

    def report_tanks(self) -> None:
        """Tells the report, where `messages` finds it, of each tank that the engine will drain or fill too far.

        EPANET ends a step when a tank is empty or full, but not if that is less than half a second away.
        """
        for tank, (empty, full) in self._tanks.items():
            volume, inflow = self._node(tank, en.VOLUME, en.DEMAND)
            soon = volume + inflow * self._volume_per_second / 2
            if (soon < empty and inflow < -self._trickle) or (soon > full and inflow > self._trickle):
                name = ctypes.create_string_buffer(256)
                self._project.call("getnodeid", tank, name)
                self._project.call("writeline", b"WARNING: Tank %s is past its limit" % name.value)
