"""The units of a model's pressures, which EPANET 2.2 and 2.3 read differently from the same options.

2.2 takes psi with US flows and metres or kPa with metric ones, whatever else is asked for. It multiplies each by the
specific gravity, and takes emitters in the same unit. 2.3 takes any unit with any flows, leaves metres and feet as they
are, and takes emitters per psi or per metre, by the flows alone.
"""

from __future__ import annotations

from typing import NamedTuple

from ..network.units import FLOW_UNITS, FOOT_M
from .inp_file import InpFile, Line

# Per foot of water, by EPANET's own rounded factors.
PER_FOOT = {"PSI": 0.4333, "KPA": 6.895 * 0.4333, "METERS": FOOT_M, "BAR": 0.068948 * 0.4333, "FEET": 1.0}


class Scales(NamedTuple):
    """A foot of head, in the unit of valve settings, controls and options, and in that of emitters' coefficients."""

    settings: float
    emitters: float


def is_metric(inp: InpFile) -> bool:
    """Whether the model's flows are in a metric unit."""
    line = inp.option("UNIT")
    metric = ("SI", *(name for name, unit in FLOW_UNITS.items() if unit.metric))
    return line is not None and line[1][1].upper().startswith(metric)


def unit_line(inp: InpFile) -> Line | None:
    """The option that names the unit of pressure."""
    return next((line for line in reversed(inp.sections["OPTIONS"]) if _unit(line)), None)


def is_foreign(inp: InpFile, line: Line) -> bool:
    """Whether an option names a unit of pressure that 2.2 does not take with the model's flows."""
    return _unit(line) not in (None, *_native(inp))


def scales(inp: InpFile, as_23: bool) -> Scales:
    """How one of the two versions reads the model's options."""
    gravity, line, native = inp.option_value("SPEC", 1.0), unit_line(inp), _native(inp)
    unit = (line and _unit(line)) or native[0]
    if not as_23:
        return Scales(*[PER_FOOT[unit if unit in native else native[0]] * gravity] * 2)
    return Scales(
        PER_FOOT[unit] * (1.0 if unit in ("METERS", "FEET") else gravity),
        FOOT_M if is_metric(inp) else PER_FOOT["PSI"] * gravity,
    )


def _native(inp: InpFile) -> tuple[str, ...]:
    return ("METERS", "KPA") if is_metric(inp) else ("PSI",)


def _unit(line: Line) -> str | None:
    words = [word.upper() for word in line[1]]
    if len(words) < 2 or not words[0].startswith("PRES"):
        return None
    return next((unit for unit in PER_FOOT if words[1].startswith(unit)), None)
