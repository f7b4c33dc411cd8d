"""EPANET's own water-quality run on a model file, as the referee of tests and benchmarks.

It shares only the loading of the library with the plugin: not the reading of the file, the hydraulics or the transport.
"""

from __future__ import annotations

import ctypes
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..core.epanet import library

STEP_HOURS = 1 / 12
CONCEN, MASS, SETPOINT, FLOWPACED = range(4)
_LEFT_OUT = re.compile(r"^\s*\[(QUALITY|SOURCES|REACTIONS|REPORT)\].*?(?=^\s*\[)", re.DOTALL | re.MULTILINE)


class Referee:
    """A model with its flows solved once for `hours`, at its own hydraulic steps. Use it in a `with` block.

    With a `demand_error`, each junction's demands are off by a normal factor of that spread. `tolerance` is the
    difference in concentration below which the engine merges parcels.
    """

    def __init__(
        self,
        path: str | Path,
        hours: float,
        tolerance: float = 1e-5,
        demand_error: float = 0.0,
        seed: int = 0,
        half_life_hours: float | None = None,
    ) -> None:
        self._engine, self._handle, self._folder = library.load(), ctypes.c_void_p(), tempfile.TemporaryDirectory()
        names = [os.path.join(self._folder.name, f"run.{kind}") for kind in ("inp", "rpt", "out", "hyd")]
        text = _LEFT_OUT.sub("", Path(path).read_text("latin-1").replace("\0", "") + "\n[END]\n").partition("[END]")[0]
        rate = -24 * np.log(2) / half_life_hours if half_life_hours else 0
        Path(names[0]).write_text(
            f"{text}\n[OPTIONS]\nQUALITY CHEMICAL mg/L\nTOLERANCE {tolerance:g}\nUNBALANCED CONTINUE 10\n"
            f'HYDRAULICS SAVE "{names[3]}"\n[REACTIONS]\nGLOBAL BULK {rate:.12g}\n'
            f"[TIMES]\nDURATION {round(hours * 3600)} SEC\nQUALITY TIMESTEP 0:05\n[END]\n",
            "latin-1",
        )
        self._engine.EN_createproject(ctypes.byref(self._handle))
        self._call("open", *(os.fsencode(name) for name in names[:3]))
        count, name = self._get("getcount", ctypes.c_int, 0), ctypes.create_string_buffer(64)
        self.node_ids = [self._call("getnodeid", i + 1, name) or name.value.decode("latin-1") for i in range(count)]
        self.kinds = np.array([self._get("getnodetype", ctypes.c_int, i + 1) for i in range(count)])
        self.junction_ids = self.node_ids[: np.count_nonzero(self.kinds == 0)]
        factors = np.random.default_rng(seed).normal(1, demand_error, len(self.junction_ids)).clip(0)
        for node, factor in enumerate(factors.tolist() if demand_error else (), 1):
            for demand in range(1, self._get("getnumdemands", ctypes.c_int, node) + 1):
                base = self._get("getbasedemand", ctypes.c_double, node, demand)
                self._call("setbasedemand", node, demand, ctypes.c_double(base * factor))
        self._solve()

    def _solve(self) -> None:
        self._call("solveH")

    def __enter__(self) -> Referee:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.EN_close(self._handle)
        self._engine.EN_deleteproject(self._handle)
        self._folder.cleanup()

    def _call(self, name: str, *arguments: object) -> Any:
        if (code := getattr(self._engine, "EN_" + name)(self._handle, *arguments)) > 100:
            raise RuntimeError(f"EPANET error {code} in {name}")

    def _get(self, name: str, kind: Any, *arguments: object) -> Any:
        answer = kind()
        self._call(name, *arguments, ctypes.byref(answer))
        return answer.value

    def concentrations(
        self,
        source: str,
        start_hours: float,
        end_hours: float,
        injection_hours: float = np.inf,
        kind: int = SETPOINT,
        strength: float = 1.0,
    ) -> np.ndarray:
        """Steps × nodes, as in `node_ids`: row k is read 5 (k + 1) minutes after the start. Needs EPANET 2.3."""
        node = self.node_ids.index(source) + 1
        first, last = round(start_hours / STEP_HOURS), round(end_hours / STEP_HOURS)
        values = np.zeros((last - first, len(self.node_ids)))

        def inject(value: float) -> None:
            self._call("setnodevalue", node, 5, ctypes.c_double(value))

        self._call("setnodevalue", node, 7, ctypes.c_double(kind))
        self._call("openQ")
        self._call("initQ", 0)
        for step in range(last):
            on = 0 <= step - first < injection_hours / STEP_HOURS - 1e-6
            inject(strength if on else 1e-30 * (step >= first))  # at 0, a reservoir would keep its concentration
            self._get("runQ", ctypes.c_long)
            self._get("stepQ", ctypes.c_long)
            if step >= first:
                self._call("getnodevalues", 12, values[step - first].ctypes.data_as(ctypes.c_void_p))
        inject(0)
        self._call("closeQ")
        return values

    def demands(self, hours: float) -> np.ndarray:
        """Steps × nodes, in the model's unit of flow, at the start of each step from hour 0."""
        values = np.zeros((round(hours / STEP_HOURS), len(self.node_ids)))
        self._call("openQ")
        self._call("initQ", 0)
        for row in values:
            self._get("runQ", ctypes.c_long)
            self._call("getnodevalues", 9, row.ctypes.data_as(ctypes.c_void_p))
            self._get("stepQ", ctypes.c_long)
        self._call("closeQ")
        return values

    def run_alone(self, source: str) -> None:
        """One run with the source on throughout, from which nothing is read: the least that a scenario costs."""
        node = self.node_ids.index(source) + 1
        for code, value in (7, SETPOINT), (5, 1):
            self._call("setnodevalue", node, code, ctypes.c_double(value))
        self._call("openQ")
        self._call("initQ", 0)
        while self._get("runQ", ctypes.c_long) >= 0 and self._get("nextQ", ctypes.c_long):
            pass
        self._call("closeQ")
        self._call("setnodevalue", node, 5, ctypes.c_double(0))

    def arrivals(
        self, source: str, start_hours: float, horizon_hours: float, threshold: float = 0.001, **terms: Any
    ) -> dict[str, float]:
        """The hours from the start until each node first reads above the threshold, the source's own included."""
        above = self.concentrations(source, start_hours, start_hours + horizon_hours, **terms)[:-1] > threshold
        first = (above.argmax(axis=0) + 1) * STEP_HOURS
        return {self.node_ids[node]: float(first[node]) for node in np.flatnonzero(above.any(axis=0))}


def detected_share(path: str | Path, sensor_ids: list[str], p: float, incidents: int, seed: int = 0) -> float:
    """The chance of an alarm within 48 h, over random junctions and starts whose water reaches another node."""
    rng, chances = np.random.default_rng(seed), []
    with Referee(path, 72) as referee:
        for source in rng.choice(referee.junction_ids, incidents).tolist():
            reached = referee.arrivals(source, rng.integers(288) * STEP_HOURS, 48)
            if reached.keys() - {source}:
                chances.append(1 - (1 - p) ** len(reached.keys() & set(sensor_ids)))
    return float(np.mean(chances))
