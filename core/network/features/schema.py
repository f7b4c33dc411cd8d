"""Which tool wrote some layers, and in which units."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ...runtime.errors import InputError
from ...runtime.text import tr
from ...tables.sheet import Sheet
from ..units import FLOW_UNITS, FOOT_M, INCH_M
from .columns import Columns
from .headings import FLOWS, heading_unit

NODE_ROLES = ("junctions", "reservoirs", "tanks")
LINK_ROLES = ("pipes", "pumps", "valves")
ROLES = (*NODE_ROLES, *LINK_ROLES)
TABLES = ("patterns", "curves", "status", "controls", "rules", "emitters", "mixing", "options", "times")
GUSNET, IMPORT_INP, WNTR, OWN = TOOLS = ("Gusnet", "ImportEpanetInpFiles", "WNTR", "own")
HEADLOSS = ("H-W", "D-W", "C-M")
DIAMETER_UNITS = {"mm": 0.001, "in": INCH_M, "m": 1.0}
LENGTH_UNITS = {"m": 1.0, "ft": FOOT_M}


@dataclass(frozen=True)
class Choices:
    """What the user has said; None leaves it to be recognised. `fields` maps keys of `FIELDS` to field names."""

    tool: str | None = None
    flow_units: str | None = None
    diameter_units: str | None = None
    length_units: str | None = None
    headloss: str | None = None
    duration_hours: float | None = None
    step_hours: float = 1.0
    snap_distance: float | None = None
    fields: Mapping[str, str] = field(default_factory=dict)
    variables: Mapping[str, str] = field(default_factory=dict)  # the QGIS project's, where Gusnet keeps its options


class Dialect(NamedTuple):
    """How to read the layers: the units of values that state none, with factors to metres, and that as a sentence."""

    tool: str
    flow_units: str
    diameter_m: float
    length_m: float
    headloss: str
    assumed: str


def base_units(found: Dialect) -> dict[str, float]:
    """By quantity, the unit in SI to which a value is converted if its cell or its heading states another."""
    lengths = dict.fromkeys(("length", "elevation", "head"), found.length_m)
    return {**lengths, "diameter": found.diameter_m, "demand": FLOW_UNITS[found.flow_units].m3s}


def recognise_tool(pipes: Sheet) -> str:
    """One of `TOOLS`, by the pipes' fields."""

    def has(*names: str) -> bool:
        return all(pipes.find(name) is not None for name in names)

    if has("name", "start_node_name", "end_node_name", "roughness"):
        return WNTR
    if has("id", "nodefrom", "nodeto", "roughness"):
        return IMPORT_INP
    return GUSNET if has("name", "roughness") and (has("initial_status") or has("minor_loss")) else OWN


def dialect(pipes: Columns, junctions: Columns, options: Mapping[str, str], choices: Choices) -> Dialect:
    """The user's choice comes first, then what the tool stores or a heading states, then the size of the values."""
    tool = choices.tool or recognise_tool(pipes.sheet)
    stored = {"units": options.get("units", ""), "headloss": options.get("headloss", "")}
    if tool == GUSNET:
        variables = choices.variables
        stored = {
            "units": variables.get("gusnet_flow_unit", ""),
            "headloss": variables.get("gusnet_headloss_formula", ""),
        }
    elif tool == WNTR:
        stored["units"] = "CMS"
    (diameter, diameter_unit), (roughness, _) = pipes.typical("diameter"), pipes.typical("roughness")
    flow_unit = FLOWS.get(heading_unit(pipes.heading("flow"), "flow"), 0) or junctions.typical("demand")[1]
    stored["units"] = stored["units"] or _named(flow_unit, {name: unit.m3s for name, unit in FLOW_UNITS.items()})
    told = choices.diameter_units or _named(diameter_unit, DIAMETER_UNITS)
    guessed = []
    flow = choices.flow_units or re.sub(r".*\.", "", stored["units"]).upper()
    if flow not in FLOW_UNITS:
        inches = told == "in" if told or diameter_unit else 3 <= diameter < 40
        flow = "GPM" if inches else "LPS"
        guessed.append(tr("the flow unit"))
    metric = FLOW_UNITS[flow].metric
    diameters = told or ("m" if tool == WNTR else "mm" if metric else "in")
    if tool == OWN and not told and not diameter_unit and diameter > 0:
        diameters = "m" if diameter < 3 else "in" if diameter < 40 else "mm"
        guessed.append(tr("the diameter unit"))
    lengths = choices.length_units or ("m" if metric else "ft")
    letters = "".join(word[0] for word in re.findall("[A-Z]+", re.sub(r".*\.", "", stored["headloss"]).upper()))
    headloss = choices.headloss or "-".join(letters)
    if headloss not in HEADLOSS:
        headloss = "C-M" if 0.008 <= roughness <= 0.02 else "D-W" if 0 < roughness < 20 else "H-W"
        guessed.append(tr("the headloss formula"))
    assumed = tr(
        "Read as {tool} layers: flows in {flow}, diameters in {diameters}, lengths in {lengths}, headloss {headloss}.",
        tool=tr("your own") if tool == OWN else tool,
        flow=flow,
        diameters=diameters,
        lengths=lengths,
        headloss=headloss,
    )
    if guessed:
        assumed += " " + tr(
            "The layers do not state {what}; that was assumed from the sizes of the values. If it is wrong, set it "
            "under the advanced parameters.",
            what=", ".join(guessed),
        )
    return Dialect(tool, flow, DIAMETER_UNITS[diameters], LENGTH_UNITS[lengths], headloss, assumed)


def not_stored(tool: str) -> str:
    """What a tool's layers lack, for the log."""
    return (
        {
            GUSNET: tr("Gusnet's layers store no controls, rules or time steps, and one demand for each junction."),
            IMPORT_INP: tr(
                "ImportEpanetInpFiles stores no head patterns of reservoirs, no pump speeds, and only three clauses of "
                "each rule. It skips nodes that have no coordinates."
            ),
            WNTR: tr(
                "WNTR's export stores no patterns, curves, controls, rules or options, and one demand per junction."
            ),
            OWN: tr("Layers store no controls or rules."),
        }[tool]
        + " "
        + tr("Where the model has them, its .inp file gives truer flows.")
    )


def check_fields(sheets: list[Sheet], choices: Choices) -> None:
    """Refuses a chosen field that none of the layers has."""
    for name in choices.fields.values():
        if all(sheet.find(name) is None for sheet in sheets):
            raise InputError(tr("None of the layers has a field '{field}'. Choose one of their fields.", field=name))


def _named(factor: float, units: Mapping[str, float]) -> str:
    return next((name for name, unit in units.items() if math.isclose(unit, factor)), "")
