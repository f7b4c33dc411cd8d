"""What the user is told when the engine is EPANET 2.2, and the model has something that 2.2 gets wrong."""

from __future__ import annotations

from ..runtime.text import some, tr
from . import library, version_23
from .inp_file import InpFile, to_number, unquoted


def remedy() -> str:
    """How this computer gets EPANET 2.3."""
    if library.system() == "darwin" or library.chosen():
        return tr("Choose an EPANET 2.3 library under Settings > Options > Processing > Providers > Sensor Placement.")
    return tr(
        "For EPANET 2.3, choose Plugins > Sensor Placement > Install the EPANET engine; in Python run 'pip install "
        "--no-deps epyt'."
    )


def warning(fault: str) -> str:
    """`fault` completes "EPANET 2.2, which ..."."""
    return tr(
        "The engine is EPANET 2.2, which {fault}. The results may be wrong. {remedy}", fault=fault, remedy=remedy()
    )


def check(inp: InpFile) -> list[str]:
    """Refuses what 2.2 cannot compute, and returns a warning for each kind of thing that it may compute wrongly.

    Tanks show their fault only as the model runs, so `solver` watches those.
    """
    for number, cause in version_23.features(inp):
        raise inp.refusal(number, f"{cause} {remedy()}")
    valves = [words for _, words in inp.sections["VALVES"]]
    junctions = {words[0] for _, words in inp.sections["JUNCTIONS"]}
    closed = {words[0] for _, words in inp.sections["STATUS"] if words[-1].upper() == "CLOSED"}
    by_pressure = {
        words[1] for _, words in inp.sections["CONTROLS"] if words[3].upper() == "IF" and words[5] in junctions
    }
    faults = {
        tr("can open a pressure-sustaining valve that should hold its setting"): [
            words[0] for words in valves if words[4].upper() == "PSV"
        ],
        tr("can let a flow-control valve lose less head than when it is fully open"): [
            words[0] for words in valves if words[4].upper() == "FCV" and len(words) > 6 and to_number(words[6]) > 0
        ],
        tr("can fail to start a closed pump by a control on pressure"): [
            words[0] for _, words in inp.sections["PUMPS"] if words[0] in closed & by_pressure
        ],
    }
    return [warning(f"{fault} ({some(map(unquoted, ids))})") for fault, ids in faults.items() if ids]
