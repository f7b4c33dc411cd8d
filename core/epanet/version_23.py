"""Says in EPANET 2.2's words what a file of EPANET 2.3 says, wherever 2.2 has the words.

A model's text is its fingerprint, so it must not depend on the engine or on the program that saved the file. What only
2.3 can say stays, and the option BACKFLOW ALLOWED then marks the text as one that is read as 2.3 reads it.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from ..runtime.text import tr
from . import pressure
from .inp_file import InpFile, Line


def drop_disabled(inp: InpFile) -> None:
    """Removes the controls and rules that are marked DISABLED."""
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
    """Removes what 2.3 writes to no effect, and gives flows in m³/s in litres."""
    units, unit_line = inp.option("UNIT"), pressure.unit_line(inp)
    in_cms = units is not None and units[1][1].upper() == "CMS"
    new_unit = unit_line is not None and unit_line[1][1].upper() in ("BAR", "FEET")
    saved_by_23 = bool(new_unit or inp.option("BACKF") or inp.sections["LEAKAGE"])
    meant_for_23 = saved_by_23 or in_cms or "LEAKAGE" in inp.headings
    if units and in_cms:
        units[1][1] = "LPS"
        _flows_to_litres(inp)
    inp.sections["LEAKAGE"] = [line for line in inp.sections["LEAKAGE"] if any(map(_is_set, line[1][1:]))]
    old, new = pressure.scales(inp, as_23=False), pressure.scales(inp, as_23=True)
    differs = _gives_pressures(inp) and (old.settings != new.settings or (_has_emitters(inp) and old != new))
    if any(features(inp)) or (meant_for_23 and differs):
        if not inp.option("BACKF"):
            inp.sections["OPTIONS"].append((0, ["BACKFLOW", "ALLOWED", "YES"]))
        return
    inp.sections["OPTIONS"] = [
        line
        for line in inp.sections["OPTIONS"]
        if not line[1][0].upper().startswith("BACKF") and not (saved_by_23 and pressure.is_foreign(inp, line))
    ]
    if differs and unit_line and (pressure.is_foreign(inp, unit_line) or unit_line[1][1].upper() == "KPA"):
        inp.warnings.append(
            tr(
                "Line {number}: EPANET 2.2 and 2.3 read this model's pressures or emitters in different units. They "
                "were read as 2.2 does. If the model was made for 2.3, add BACKFLOW ALLOWED YES to its [OPTIONS].",
                number=unit_line[0],
            )
        )


def features(inp: InpFile) -> Iterator[tuple[int, str]]:
    """What EPANET 2.2 cannot compute: each line's number, and a sentence that names it."""
    found = [
        (number, tr("pipe leakage ([LEAKAGE])"))
        for number, words in inp.sections["LEAKAGE"]
        if any(map(_is_set, words[1:]))
    ]
    found += [
        (number, tr("a positional control valve (PCV)"))
        for number, words in inp.sections["VALVES"]
        if words[4].upper() == "PCV"
    ]
    backflow = inp.option("BACKF")
    if backflow and backflow[1][-1].upper() == "NO" and _has_emitters(inp):
        found.append((backflow[0], tr("emitters without backflow (BACKFLOW ALLOWED NO)")))
    for number, feature in found:
        yield number, tr("this model uses {feature}, which needs EPANET 2.3.", feature=feature)


def _is_set(word: str) -> bool:
    return bool(word.strip("0."))


def _has_emitters(inp: InpFile) -> bool:
    return any(_is_set(words[1]) for _, words in inp.sections["EMITTERS"])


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
