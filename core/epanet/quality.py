"""Injections followed through changing flows by EPANET's water-quality engine."""

from __future__ import annotations

import ctypes
import math
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import CancelledError
from ..progress import Progress
from ..transport import STAGNANT_M3S
from ..units import FLOW_UNITS
from . import project as en
from .hydraulics import solve
from .inp_file import Aliases

_CONCENTRATION = 1000.0
_TOLERANCE = 0.1  # of the threshold: the difference below which the engine merges parcels of water
_LONGEST_STEP_S, _SHORTEST_STEP_S = 300, 60
_BLOCK_BYTES = 32_000_000
_EPILOGUE_BYTES = 28


class Injection(NamedTuple):
    node_id: str
    start_hours: float


class Spread(NamedTuple):
    """Where one injection went: the engine's nodes in order of arrival, and the volume drawn above the threshold."""

    nodes: np.ndarray
    hours: np.ndarray
    volume_m3: np.ndarray
    total_volume_m3: float
    released: bool  # whether any water left the source during the injection


class _Running:
    """The runs under way. Each is one call of the engine, so that threads do not wait for each other at every step."""

    def __init__(self) -> None:
        self._lock, self._stopped = threading.Lock(), False
        self._projects: set[en.Project] = set()

    def solve(self, project: en.Project) -> None:
        with self._lock:
            self._check()
            self._projects.add(project)
        try:
            project.call("solveQ")
        finally:
            with self._lock:
                self._projects.remove(project)
        self._check()

    def _check(self) -> None:
        if self._stopped:
            raise CancelledError

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for project in self._projects:
                project.set_seconds(en.DURATION, 0)  # the engine ends a run at the first step past its duration


class Ensemble:
    """A model with its flows solved once, ready for any number of injections, on threads or on other machines.

    It pickles with its hydraulics file, which lives as long as the object does.
    """

    def __init__(
        self,
        model: str,
        last_start_hours: float,
        horizon_hours: float,
        threshold: float,
        injection_hours: float | None,
        progress: Progress,
    ) -> None:
        self.horizon_hours, self.threshold, self.injection_hours = horizon_hours, threshold, injection_hours
        self._running = _Running()
        aliases = Aliases(model)
        with en.opened(aliases.text) as project:
            self.step_s = min(max(project.seconds(en.QUALITY_STEP), _SHORTEST_STEP_S), _LONGEST_STEP_S)
        duration_s = math.ceil((last_start_hours + horizon_hours) * 3600 / self.step_s + 1) * self.step_s
        self._text = aliases.text + (
            f"[TIMES]\nDURATION {duration_s} SEC\nQUALITY TIMESTEP {self.step_s} SEC\n"
            f"REPORT TIMESTEP {self.step_s} SEC\nREPORT START 0\n"
            f"[OPTIONS]\nQUALITY CHEMICAL mg/L\nTOLERANCE {_TOLERANCE * threshold * _CONCENTRATION!r}\n"
            "[REPORT]\nSUMMARY NO\n"
        )
        with en.opened(self._text) as project:
            nodes = project.count(en.NODE_COUNT)
            self.node_ids = [aliases.restore(name) for name in project.ids("getnodeid", nodes)]
            self._kinds = project.column("getnodetype", ctypes.c_int, nodes)
            self._ends = project.link_ends(project.count(en.LINK_COUNT))
            self._flow_m3s = list(FLOW_UNITS.values())[project.get("getflowunits", ctypes.c_int)].m3s
            solve(project, math.inf, progress)
            self.report = aliases.restore(project.close())
            shutil.move(project.hydraulics_file, self._new_file())

    def _new_file(self) -> Path:
        folder = tempfile.mkdtemp(prefix="sensor-placement-")
        self.close = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._hydraulics = Path(folder) / "flows.hyd"
        return self._hydraulics

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in ("_running", "close", "_hydraulics")}
        return {**state, "flows": self._hydraulics.read_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        flows = state.pop("flows")
        vars(self).update(state, _running=_Running())
        self._new_file().write_bytes(flows)

    def stop(self) -> None:
        """Ends the runs on this machine, from any thread."""
        self._running.stop()

    def run(self, injections: Sequence[Injection]) -> list[Spread]:
        return [self._run(self.node_ids.index(node_id), start_hours) for node_id, start_hours in injections]

    def _run(self, node: int, start_hours: float) -> Spread:
        start = round(start_hours * 3600 / self.step_s) * self.step_s
        periods = math.ceil(self.horizon_hours * 3600 / self.step_s - 1e-9) + 1
        end = start + (periods - 1) * self.step_s
        length = max(round((self.injection_hours or self.horizon_hours) * 3600 / self.step_s), 1)
        # A reservoir keeps its last concentration when a source stops, so the source is turned down instead.
        first = start // self.step_s
        strengths = ([0.0] * first + [1.0] * min(length, periods) + [1e-30] * periods)[: first + periods]
        kind = en.CONCENTRATION_SOURCE if self._kinds[node] == en.RESERVOIR else en.SETPOINT_SOURCE
        with en.opened(self._text, self._hydraulics) as project:
            # The flows are on file, so the pattern step is free to time the injection.
            times = {en.DURATION: end, en.REPORT_START: start, en.PATTERN_STEP: self.step_s, en.PATTERN_START: 0}
            for code, seconds in times.items():
                project.set_seconds(code, seconds)
            project.call("addpattern", b"~injection~")
            pattern = project.count(en.PATTERN_COUNT)
            project.call("setpattern", pattern, (ctypes.c_double * len(strengths))(*strengths), len(strengths))
            source = {en.SOURCE_TYPE: kind, en.SOURCE_QUALITY: _CONCENTRATION, en.SOURCE_PATTERN: pattern}
            for code, value in source.items():
                project.call("setnodevalue", node + 1, code, ctypes.c_double(value))
            self._running.solve(project)
            project.close()
            return self._read(project.results_file, node, periods, length)

    def _read(self, results: Path, source: int, periods: int, injected_periods: int) -> Spread:
        """A period holds demand, head, pressure and quality by node, then eight values by link, flow first."""
        nodes, links = len(self._kinds), len(self._ends)
        width = 4 * nodes + 8 * links
        first = np.full(nodes, periods)
        drawn = np.zeros(periods)
        outward = (self._ends[:, 0] == source).astype(int) - (self._ends[:, 1] == source)
        touching = np.flatnonzero(outward)
        junction = self._kinds == 0
        released = False
        with results.open("rb") as file:
            file.seek(-_EPILOGUE_BYTES - 4 * width * periods, os.SEEK_END)
            for done in range(0, periods, max(_BLOCK_BYTES // (4 * width), 1)):
                count = min(max(_BLOCK_BYTES // (4 * width), 1), periods - done)
                block = np.fromfile(file, np.float32, count * width).reshape(count, width)
                above = block[:, 3 * nodes : 4 * nodes] > self.threshold * _CONCENTRATION
                first = np.minimum(first, np.where(above.any(axis=0), done + above.argmax(axis=0), periods))
                demand = np.maximum(block[:, :nodes], 0) * junction
                drawn[done : done + count] = (demand * above).sum(axis=1, dtype=float)
                during = slice(0, max(injected_periods - done, 0))
                outflow = block[during, 4 * nodes + touching] * outward[touching] * self._flow_m3s
                released |= bool((outflow >= STAGNANT_M3S).any() or demand[during, source].any())
        first[source] = periods
        reached = np.flatnonzero(first * self.step_s < self.horizon_hours * 3600 - 1e-6)
        reached = reached[np.argsort(first[reached], kind="stable")]
        # What is above the threshold at the start of a period is drawn for the length of it.
        volume = np.concatenate(([0.0], np.cumsum(drawn[:-1]))) * self._flow_m3s * self.step_s
        total = np.interp(self.horizon_hours * 3600 / self.step_s, np.arange(periods), volume)
        return Spread(reached, first[reached] * self.step_s / 3600, volume[first[reached]], float(total), released)
