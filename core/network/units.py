"""EPANET's units, as factors to SI."""

from __future__ import annotations

from typing import NamedTuple

FOOT_M = 0.3048
INCH_M = 0.0254
_GALLON_M3 = 0.003785411784
_DAY_S = 86400


class FlowUnit(NamedTuple):
    """One of EPANET's flow units, which also decides the units of lengths and diameters."""

    m3s: float
    per_cfs: float  # EPANET's own rounded factor, with which it converts to the cubic feet that it computes in
    metric: bool

    @property
    def length_m(self) -> float:
        """A unit of length or height, in metres."""
        return 1.0 if self.metric else FOOT_M

    @property
    def diameter_m(self) -> float:
        """A unit of pipe diameter, in metres."""
        return 0.001 if self.metric else INCH_M


# In the order of EPANET's codes.
FLOW_UNITS = {
    "CFS": FlowUnit(FOOT_M**3, 1.0, False),
    "GPM": FlowUnit(_GALLON_M3 / 60, 448.831, False),
    "MGD": FlowUnit(1e6 * _GALLON_M3 / _DAY_S, 0.64632, False),
    "IMGD": FlowUnit(4546.09 / _DAY_S, 0.5382, False),
    "AFD": FlowUnit(43560 * FOOT_M**3 / _DAY_S, 1.9837, False),
    "LPS": FlowUnit(0.001, 28.317, True),
    "LPM": FlowUnit(0.001 / 60, 1699.0, True),
    "MLD": FlowUnit(1000 / _DAY_S, 2.4466, True),
    "CMH": FlowUnit(1 / 3600, 101.94, True),
    "CMD": FlowUnit(1 / _DAY_S, 2446.6, True),
    "CMS": FlowUnit(1.0, 0.028317, True),
}
