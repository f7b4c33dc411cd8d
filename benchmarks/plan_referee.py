"""EPANET run afresh on a model with a response plan in it, sharing nothing with the search but the library."""

from __future__ import annotations

import ctypes
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.network.units import FLOW_UNITS
from .referee import MASS, Referee

_STEP_S, _MG_MIN = 300, 1e6


class Played(NamedTuple):
    """What came of one injection. The dictionaries are by node id."""

    share_drawn: float
    share_flushed: float
    peak_mg_l: dict[str, float]
    lowest_m: dict[str, float]  # the lowest pressure of each customer


class PlanReferee(Referee):
    """Junctions that are tagged FLUSHING in the file are hydrants; all others with a demand are customers."""

    def __init__(self, path: str | Path, hours: float, demand_error: float = 0.0, seed: int = 0) -> None:
        super().__init__(path, hours, demand_error=demand_error, seed=seed)
        lines = (line.split() for line in Path(path).read_text("latin-1").splitlines())
        self._flushing = np.isin(self.node_ids, [words[1] for words in lines if words[2:] == ["FLUSHING"]])
        self._hours = hours

    def __enter__(self) -> PlanReferee:
        return self

    def _values(self, code: int) -> np.ndarray:
        values = np.zeros(len(self.node_ids))
        self._call("getnodevalues", code, values.ctypes.data_as(ctypes.c_void_p))
        return values

    def play(self, source: str, start_hours: float, injection_hours: float = np.inf) -> Played:
        """A constant mass rate at the source, in place of the file's own sources, until the end of the run."""
        node, unit = self.node_ids.index(source) + 1, list(FLOW_UNITS.values())[self._get("getflowunits", ctypes.c_int)]
        drawn_mg, peak, served = (np.zeros(len(self.node_ids)) for _ in range(3))
        lowest, injected_mg, floor = np.full(len(peak), np.inf), 0.0, self._values(0)
        self._call("setnodevalue", node, 7, ctypes.c_double(MASS))
        self._call("openQ")
        self._call("initQ", 0)
        for seconds in range(0, round(self._hours * 3600) - _STEP_S + 1, _STEP_S):
            on = 0 <= (seconds + 1) / 3600 - start_hours < injection_hours
            self._call("setnodevalue", node, 5, ctypes.c_double(_MG_MIN if on else 1e-30))
            injected_mg += on * _MG_MIN * _STEP_S / 60
            self._get("runQ", ctypes.c_long)
            litres = np.maximum(self._values(9), 0) * (self.kinds == 0) * unit.m3s * 1000 * _STEP_S
            lowest = np.minimum(lowest, (self._values(10) - floor) * unit.length_m)
            self._get("stepQ", ctypes.c_long)
            mg_l = self._values(12)
            drawn_mg, peak, served = drawn_mg + litres * mg_l, np.maximum(peak, mg_l), served + litres
        self._call("setnodevalue", node, 5, ctypes.c_double(0))
        self._call("closeQ")
        return Played(
            drawn_mg[~self._flushing].sum() / injected_mg,
            drawn_mg[self._flushing].sum() / injected_mg,
            dict(zip(self.node_ids, peak.tolist())),
            {self.node_ids[customer]: lowest[customer] for customer in np.flatnonzero((served > 0) & ~self._flushing)},
        )
