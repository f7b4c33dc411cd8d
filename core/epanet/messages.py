"""Turns the engine's report into messages about the user's own file."""

from __future__ import annotations

import re

from ..runtime.errors import InputError
from ..runtime.text import some, tr
from . import fallback, library
from .graph import LinkGraph
from .inp_file import ENGINE_SECTIONS, LINK_SECTIONS, NODE_SECTIONS, Aliases, InpFile, unquoted
from .project import EngineError

_ERROR = re.compile(r"Error (\d+): *(?:Error \d+: *)?([^\n]*)\n([^\n]*)")
_UNSOLVABLE, _DUPLICATE = 110, 215
# Errors that end in the id of what is wrong, and where that is defined.
_ABOUT = {
    225: NODE_SECTIONS, 233: NODE_SECTIONS, 234: NODE_SECTIONS, 226: LINK_SECTIONS, 227: LINK_SECTIONS,
    230: ("CURVES",), 231: ("CURVES",),
}  # fmt: skip


def explain(error: EngineError, inp: InpFile, graph: LinkGraph, aliases: Aliases) -> InputError:
    """The engine's error with the lines of `inp` that caused it, and the remedy."""
    problems = []
    for code, cause, echo in _ERROR.findall(error.report + "\n"):
        if code == "200":  # says only that there are errors
            continue
        cause = aliases.restore(" ".join(cause.split())).rstrip(":")
        number = _line_of(int(code), cause, aliases.restore(" ".join(echo.split())), inp)
        if number:
            problems.append(inp.locate(number, tr("{cause} (EPANET error {code}).", cause=cause, code=code)))
        elif not problems:
            problems.append(tr("{file}: {cause} (EPANET error {code}).", file=inp.name, cause=cause, code=code))
    problems = list(dict.fromkeys(problems)) or [f"{inp.name}: {error.message}."]
    if error.code != _UNSOLVABLE or re.search(r"Error 2\d\d:", error.report):  # 2.3 gives its checks that code too
        remedy = tr("Correct the model and run again.")
    elif islands := island_warnings(graph):
        return InputError(f"{inp.name}: {islands[0]}")
    else:
        remedy = tr("Look for parts of the network that only a valve feeds, and for extreme pipe sizes.")
    return InputError("\n".join([*problems[:5], remedy]))


def island_warnings(graph: LinkGraph) -> list[str]:
    """A sentence on the junctions that nothing feeds, if there are any. The engine fails on most such models."""
    if not (nodes := graph.unfed()):
        return []
    return [
        tr(
            "No chain of links joins node {ids} to a reservoir or a tank, so the flows there have no solution. Join "
            "that part to the network, or remove it.",
            ids=some(nodes),
        )
    ]


def _line_of(code: int, cause: str, echo: str, inp: InpFile) -> int:
    if code in _ABOUT:
        return next((n for n, words in inp.lines(*_ABOUT[code]) if cause.endswith(" " + unquoted(words[0]))), 0)
    sections = [section for section in ENGINE_SECTIONS if f"[{section}]" in cause] or list(ENGINE_SECTIONS)
    found = [number for number, words in inp.lines(*sections) if " ".join(map(unquoted, words)) == echo]
    if not found and len(sections) == 1:  # `adapt` has rewritten the line, but not its first word
        found = [number for number, words in inp.lines(*sections) if echo.startswith(unquoted(words[0]) + " ")]
    return (max if code == _DUPLICATE else min)(found, default=0)


def run_warnings(report: str) -> list[str]:
    """Each kind of warning once, however many steps raised it."""

    def each(pattern: str) -> list[str]:
        return list(dict.fromkeys(re.findall("WARNING: " + pattern, report)))

    warnings = []
    if each("Run with damping"):
        warnings.append(
            tr(
                "EPANET found this model's flows only with damping. To see the same flows in EPANET itself, set "
                "DAMPLIMIT to 0.01 in the model's [OPTIONS]."
            )
        )
    if times := each(r"System unbalanced at +(\S+)"):
        warnings.append(
            tr(
                "EPANET could not balance the flows at model time {times}. The run was continued to its end, and the "
                "flows of those steps are approximate.",
                times=some(times, 4),
            )
        )
    if times := each(r"Maximum trials exceeded at +(\S+)"):
        warnings.append(
            tr(
                "Pumps or valves kept switching at model time {times}. EPANET held them as they were and the run was "
                "continued to its end.",
                times=some(times, 4),
            )
        )
    if nodes := each(r"Node (.+) disconnected at"):
        warnings.append(
            tr(
                "Node {nodes} has a demand but is disconnected from every reservoir and tank for some or all of the "
                "run. Check the closed links around it.",
                nodes=some(nodes),
            )
        )
    if times := each(r"Negative pressures at +(\S+)"):
        warnings.append(
            tr(
                "The model has negative pressures at model time {times}, so some demands could not really be met.",
                times=some(times, 4),
            )
        )
    if pumps := each(r"Pump (.+?) (?:open|closed) "):
        warnings.append(tr("Pump {pumps} cannot always deliver the head or flow asked of it.", pumps=some(pumps)))
    if valves := each(r"(?:PRV|PSV|FCV|PBV) (.+?) (?:open|closed) "):
        warnings.append(tr("Valve {valves} cannot always hold its setting.", valves=some(valves)))
    if tanks := each(r"Tank (.+) is past its limit"):
        fault = tr("goes on draining an empty tank or filling a full one ({ids})", ids=some(tanks))
        briefly = tr(
            "Tank {ids} goes on supplying for up to one hydraulic step after it is empty, as EPANET rounds that time "
            "to a second. A shorter Hydraulic Timestep makes the error smaller.",
            ids=some(tanks),
        )
        warnings.append(briefly if library.is_23() else fallback.warning(fault))
    return warnings
