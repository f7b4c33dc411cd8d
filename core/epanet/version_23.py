"""Says in EPANET 2.2's words what a file of EPANET 2.3 says, and refuses what 2.2 cannot compute."""

from __future__ import annotations

from contextlib import suppress

from ..errors import InputError
from ..text import tr
from ..units import FLOW_UNITS
from .inp_file import InpFile, Line


def drop_disabled(inp: InpFile) -> None:
    inp.sections["CONTROLS"] = [line for line in inp.sections["CONTROLS"] if line[1][-1].upper() != "DISABLED"]
    rules: list[list[Line]] = [[]]
    for line in inp.sections["RULES"]:
        if line[1][0].upper() == "RULE":
            rules.append([])
        rules[-1].append(line)
    inp.sections["RULES"] = [
        line for rule in rules if all(words[0].upper() != "DISABLED" for _, words in rule) for line in rule
    ]


def translate(inp: InpFile) -> None:
    backflow = inp.option("BACKFLOW")
    written_by_23 = bool(backflow or inp.sections["LEAKAGE"])
    for number, words in inp.sections["LEAKAGE"]:
        if any(word.strip("0.") for word in words[1:]):
            raise _needs_23(inp, number, tr("pipe leakage ([LEAKAGE])"))
    inp.sections["LEAKAGE"] = []
    for number, words in inp.sections["VALVES"]:
        if words[4].upper() == "PCV":
            raise _needs_23(inp, number, tr("a positional control valve (PCV)"))
    if backflow and backflow[1][-1].upper() == "NO" and _has_emitters(inp):
        raise _needs_23(inp, backflow[0], tr("emitters without backflow (BACKFLOW ALLOWED NO)"))
    inp.sections["OPTIONS"] = [line for line in inp.sections["OPTIONS"] if not line[1][0].upper().startswith("BACKF")]
    units = inp.option("UNIT")
    if units and units[1][1].upper() == "CMS":
        units[1][1] = "LPS"
        _flows_to_litres(inp)
    _pressure_unit(inp, units[1][1].upper() if units else "GPM", written_by_23)


def _pressure_unit(inp: InpFile, flow_unit: str, written_by_23: bool) -> None:
    """2.2 ties the unit of pressure to that of flow, and 2.3 does not. It matters only where a pressure is given."""
    native = ("METERS", "KPA") if flow_unit not in FLOW_UNITS or FLOW_UNITS[flow_unit].metric else ("PSI",)
    for line in list(inp.sections["OPTIONS"]):
        number, words = line
        unit = words[1].upper()
        if not words[0].upper().startswith("PRES") or unit in native:
            continue
        if unit in ("BAR", "FEET") or (written_by_23 and unit in ("PSI", "KPA", "METERS")):
            if _gives_pressures(inp):
                raise _needs_23(inp, number, tr("pressures in {unit} with flows in {flow}", unit=unit, flow=flow_unit))
            inp.sections["OPTIONS"].remove(line)


def _has_emitters(inp: InpFile) -> bool:
    return any(words[1].strip("0.") for _, words in inp.sections["EMITTERS"])


def _gives_pressures(inp: InpFile) -> bool:
    junctions = {words[0] for _, words in inp.sections["JUNCTIONS"]}
    return (
        _has_emitters(inp)
        or any(words[4].upper() in ("PRV", "PSV", "PBV") for _, words in inp.sections["VALVES"])
        or any(words[3].upper() == "IF" and words[5] in junctions for _, words in inp.sections["CONTROLS"])
        or any(word.upper() == "PRESSURE" for _, words in inp.sections["RULES"] for word in words)
        or any(words[-1].upper() == "PDA" for _, words in inp.sections["OPTIONS"])
    )


def _flows_to_litres(inp: InpFile) -> None:
    valves = [words for _, words in inp.sections["VALVES"]]
    flow_valves = {words[0] for words in valves if words[4].upper() == "FCV"}
    curves = {words[5] for words in valves if words[4].upper() == "GPV"}
    for _, words in inp.sections["PUMPS"]:
        curves.update(curve for keyword, curve in zip(words[3::2], words[4::2]) if keyword.upper() == "HEAD")
    places = [(words, 2) for _, words in inp.sections["JUNCTIONS"]]
    places += [(words, 1) for _, words in inp.lines("DEMANDS", "EMITTERS")]
    places += [(words, 5) for words in valves if words[0] in flow_valves]
    places += [(words, 1) for _, words in inp.sections["CURVES"] if words[0] in curves]
    places += [(words, 1) for _, words in inp.sections["STATUS"] if words[0] in flow_valves]
    places += [(words, 2) for _, words in inp.sections["CONTROLS"] if words[1] in flow_valves]
    places += [(words, 1) for _, words in inp.sections["OPTIONS"] if words[0].upper().startswith("FLOWCHANGE")]
    for _, words in inp.sections["RULES"]:
        variable = words[-3].upper() if len(words) > 4 else ""
        if variable in ("FLOW", "DEMAND") or (variable == "SETTING" and words[2] in flow_valves):
            places.append((words, -1))
    for words, place in places:
        with suppress(IndexError, ValueError):  # a missing demand, or a status in place of a setting
            words[place] = f"{float(words[place]) * 1000:.15g}"


def _needs_23(inp: InpFile, number: int, feature: str) -> InputError:
    return inp.refusal(
        number,
        tr(
            "this model uses {feature}, which needs EPANET 2.3. Remove it, or choose an EPANET 2.3 library under "
            "Settings > Options > Processing > Providers > Sensor Placement.",
            feature=feature,
        ),
    )
