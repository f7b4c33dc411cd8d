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
        self.stop = threading.Event()
        aliases = Aliases(model)
        with en.opened(aliases.text) as project:
            self.step_s = min(max(project.seconds(en.QUALITY_STEP), _SHORTEST_STEP_S), _LONGEST_STEP_S)
        self.duration_s = math.ceil((last_start_hours + horizon_hours) * 3600 / self.step_s + 1) * self.step_s
        self._text = aliases.text + (
            f"[TIMES]\nDURATION {self.duration_s} SEC\nQUALITY TIMESTEP {self.step_s} SEC\n"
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
        state = {name: value for name, value in vars(self).items() if name not in ("stop", "close", "_hydraulics")}
        return {**state, "flows": self._hydraulics.read_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        flows = state.pop("flows")
        vars(self).update(state, stop=threading.Event())
        self._new_file().write_bytes(flows)

    def run(self, injections: Sequence[Injection]) -> list[Spread]:
        return [self._run(self.node_ids.index(node_id), start_hours) for node_id, start_hours in injections]

    def _run(self, node: int, start_hours: float) -> Spread:
        start = round(start_hours * 3600 / self.step_s) * self.step_s
        periods = math.ceil(self.horizon_hours * 3600 / self.step_s - 1e-9) + 1
        end = start + (periods - 1) * self.step_s
        length = max(round((self.injection_hours or self.horizon_hours) * 3600 / self.step_s), 1)
        with en.opened(self._text, self._hydraulics) as project:
            project.set_seconds(en.REPORT_START, start)
            # A reservoir keeps its last concentration when a source stops, so that source is turned down instead.
            kind = en.CONCENTRATION_SOURCE if self._kinds[node] == en.RESERVOIR else en.SETPOINT_SOURCE
            project.call("setnodevalue", node + 1, en.SOURCE_TYPE, ctypes.c_double(kind))
            project.call("openQ")
            try:
                project.call("initQ", en.SAVE)
                for until, strength in ((start, 0.0), (start + length * self.step_s, _CONCENTRATION), (end, 1e-30)):
                    project.call("setnodevalue", node + 1, en.SOURCE_QUALITY, ctypes.c_double(strength))
                    if not project.advance_quality(min(until, end), self.stop.is_set):
                        raise CancelledError
                project.get("runQ", ctypes.c_long)
            finally:
                project.call("closeQ")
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
            file.seek(os.path.getsize(results) - 4 * width * periods)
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
