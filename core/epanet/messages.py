"""Turns the engine's report into messages about the user's own file."""

from __future__ import annotations

import re
from collections.abc import Collection

from ..runtime.errors import InputError
from ..runtime.text import some, tr
from . import chatter, fallback, library
from .codes import ErrorCode
from .editor import switching
from .graph import LinkGraph
from .inp_file import ENGINE_SECTIONS, LINK_SECTIONS, NODE_SECTIONS, Aliases, InpFile, parse, unquoted
from .project import EngineError
from .solver import ChatterError, UnsolvedError

_ERROR = re.compile(r"Error (\d+): *(?:Error \d+: *)?([^\n]*)\n([^\n]*)")
# Errors that end in the id of what is wrong, and where that is defined.
_ABOUT: dict[int, tuple[str, ...]] = {
    ErrorCode.TANK_LEVELS: NODE_SECTIONS,
    ErrorCode.UNCONNECTED_NODES: NODE_SECTIONS,
    ErrorCode.UNCONNECTED_NODE: NODE_SECTIONS,
    ErrorCode.PUMP_WITHOUT_CURVE: LINK_SECTIONS,
    ErrorCode.PUMP_CURVE: LINK_SECTIONS,
    ErrorCode.CURVE_NOT_RISING: ("CURVES",),
    ErrorCode.CURVE_WITHOUT_POINTS: ("CURVES",),
}


def explain(error: EngineError, inp: InpFile, graph: LinkGraph, aliases: Aliases) -> InputError:
    """The engine's error with the lines of `inp` that caused it, and the remedy."""
    problems = []
    for code, cause, echo in _ERROR.findall(error.report + "\n"):
        if int(code) == ErrorCode.ERRORS_IN_INPUT:  # says no more than that
            continue
        cause = aliases.restore(" ".join(cause.split())).rstrip(":")
        number = _line_of(int(code), cause, aliases.restore(" ".join(echo.split())), inp)
        if number:
            problems.append(inp.locate(number, tr("{cause} (EPANET error {code}).", cause=cause, code=code)))
        elif not problems:
            problems.append(tr("{file}: {cause} (EPANET error {code}).", file=inp.name, cause=cause, code=code))
    problems = list(dict.fromkeys(problems)) or [f"{inp.name}: {error.message}."]
    failed_checks = re.search(r"Error 2\d\d:", error.report)  # for which 2.3 gives the code of no solution too
    if error.code != ErrorCode.UNSOLVABLE or failed_checks:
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
    return (max if code == ErrorCode.DUPLICATE_ID else min)(found, default=0)


def chatter_refusal(error: ChatterError, aliases: Aliases, model: str) -> UnsolvedError:
    """Says which of the `model`'s controls chatter, and what that would cost."""
    return UnsolvedError(
        tr(
            "The model's controls chatter, which makes about {states:,} hydraulic states: too many to follow in good "
            "time. {cause}",
            states=int(float(f"{error.states:.2g}")),
            cause=_chatter_cause(aliases.restore(error.link), model),
        )
    )


def chatter_warnings(link: str, aliases: Aliases, model: str) -> list[str]:
    """A sentence on the `link` that chatters, if there is one, by its id in the engine."""
    if not link:
        return []
    cause = _chatter_cause(aliases.restore(link), model)
    return [tr("The model's controls chatter, which slows all work on it. {cause}", cause=cause)]


def _chatter_cause(link_id: str, model: str) -> str:
    inp = parse(model, "")
    controls, rules = ([words for _, words in inp.sections[name]] for name in ("CONTROLS", "RULES"))
    return chatter.cause(link_id, switching(controls, rules, link_id))


def run_warnings(report: str, added_nodes: Collection[str] = ()) -> list[str]:
    """Each kind of warning once, however many steps raised it. The nodes that an editor added are not named."""

    def each(pattern: str) -> list[str]:
        return [found for found in dict.fromkeys(re.findall("WARNING: " + pattern, report)) if found not in added_nodes]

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
