"""What other tools call their fields, which tool wrote some layers, and in which units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..text import tr
from ..units import FLOW_UNITS, FOOT_M, INCH_M
from . import cells
from .sheet import Sheet

NODE_ROLES = ("junctions", "reservoirs", "tanks")
LINK_ROLES = ("pipes", "pumps", "valves")
ROLES = (*NODE_ROLES, *LINK_ROLES)
TABLES = ("patterns", "curves", "status", "controls", "rules", "emitters", "mixing", "options", "times")
GUSNET, IMPORT_INP, WNTR, OWN = TOOLS = ("Gusnet", "ImportEpanetInpFiles", "WNTR", "own")
HEADLOSS = ("H-W", "D-W", "C-M")
DIAMETER_UNITS = {"mm": 0.001, "in": INCH_M, "m": 1.0}
LENGTH_UNITS = {"m": 1.0, "ft": FOOT_M}

# Each quantity's field names, the preferred first.
FIELDS = {
    "node_id": ("node_id", "name", "id", "junction_id", "node", "label"),
    "link_id": ("link_id", "pipe_id", "arc_id", "name", "id", "label"),
    "from": ("start_node_name", "nodefrom", "from_node", "node_1", "start_node", "from"),
    "to": ("end_node_name", "nodeto", "to_node", "node_2", "end_node", "to"),
    "elevation": ("elevation", "elev"),
    "demand": ("base_demand", "demand1", "demand"),
    "pattern": ("demand_pattern", "pattern1", "head_pattern", "head_pattern_name", "speed_pattern",
                "speed_pattern_name", "pattern"),
    "emitter": ("emitter_coefficient",),
    "head": ("base_head", "head", "total_head"),
    "init_level": ("init_level",),
    "min_level": ("min_level",),
    "max_level": ("max_level",),
    "tank_diameter": ("tank_diameter", "diameter"),
    "min_volume": ("min_vol", "minvolume"),
    "volume_curve": ("vol_curve", "vol_curve_name", "volumecurve"),
    "overflow": ("overflow",),
    "mixing": ("mixing_model",),
    "mixing_fraction": ("mixing_fraction",),
    "length": ("length",),
    "diameter": ("diameter", "diam"),
    "roughness": ("roughness",),
    "minor_loss": ("minor_loss",),
    "status": ("initial_status", "valve_status", "status"),
    "check_valve": ("check_valve",),
    "pump_type": ("pump_type",),
    "pump_curve": ("pump_curve", "pump_curve_name", "curve"),
    "power": ("power",),
    "speed": ("base_speed", "speed"),
    "valve_type": ("valve_type", "type"),
    "setting": ("initial_setting", "setting"),
    "pressure_setting": ("pressure_setting",),
    "flow_setting": ("flow_setting",),
    "throttle_setting": ("throttle_setting",),
    "headloss_curve": ("headloss_curve", "headloss_curve_name"),
    "flow": ("flowrate", "flow"),
    "drawn": ("demand",),
}  # fmt: skip


@dataclass(frozen=True)
class Choices:
    """What the user has said; None leaves it to be recognised. `fields` maps keys of `FIELDS` to the user's fields."""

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
    tool: str
    flow_units: str
    diameter_m: float
    length_m: float
    headloss: str
    assumed: str


def recognise_tool(pipes: Sheet) -> str:
    def has(*names: str) -> bool:
        return all(pipes.find(name) is not None for name in names)

    if has("name", "start_node_name", "end_node_name", "roughness"):
        return WNTR
    if has("id", "nodefrom", "nodeto", "roughness"):
        return IMPORT_INP
    return GUSNET if has("name", "roughness") and (has("initial_status") or has("minor_loss")) else OWN


def dialect(pipes: Sheet, options: Mapping[str, str], choices: Choices) -> Dialect:
    """The user's choice comes first, then what the tool stores, then the size of the values."""
    tool = choices.tool or recognise_tool(pipes)
    stored = {"units": options.get("units", ""), "headloss": options.get("headloss", "")}
    if tool == GUSNET:
        variables = choices.variables
        stored = {
            "units": variables.get("gusnet_flow_unit", ""),
            "headloss": variables.get("gusnet_headloss_formula", ""),
        }
    elif tool == WNTR:
        stored["units"] = "CMS"
    diameter, roughness = (_median(pipes, choices, key) for key in ("diameter", "roughness"))
    guessed = []
    flow = choices.flow_units or re.sub(r".*\.", "", stored["units"]).upper()
    if flow not in FLOW_UNITS:
        inches = choices.diameter_units == "in" if choices.diameter_units else 3 <= diameter < 40
        flow = "GPM" if inches else "LPS"
        guessed.append(tr("the flow unit"))
    metric = FLOW_UNITS[flow].metric
    diameters = choices.diameter_units or ("m" if tool == WNTR else "mm" if metric else "in")
    if tool == OWN and not choices.diameter_units and diameter > 0:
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


def field_of(sheet: Sheet, key: str, choices: Choices) -> int | None:
    chosen = choices.fields.get(key)
    return sheet.find(chosen, *FIELDS[key]) if chosen else sheet.find(*FIELDS[key])


def check_fields(sheets: list[Sheet], choices: Choices) -> None:
    for name in choices.fields.values():
        if all(sheet.find(name) is None for sheet in sheets):
            raise InputError(tr("None of the layers has a field '{field}'. Choose one of their fields.", field=name))


def _median(sheet: Sheet, choices: Choices, key: str) -> float:
    place, values = field_of(sheet, key, choices), []
    for row in sheet.rows[:: 1 + len(sheet.rows) // 2000] if place is not None else ():
        with suppress(ValueError):
            values.append(cells.number(row[place or 0], grouped=False) or 0.0)
    return float(np.median([value for value in values if value > 0] or [0]))
