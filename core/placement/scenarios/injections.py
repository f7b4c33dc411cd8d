"""Injections from the scenario files of EPA's TEVA-SPOT and Water Security Toolkit.

    .tsg   `node TYPE strength start stop`, where the node may be ALL (every junction) or NZD (those with a demand)
    .tsi   `node type species strength start stop`, with the type and the species as numbers

A line may have several sources, which inject together: more nodes in a .tsg file, where keywords give every
combination, and six more fields in a .tsi file. Start and stop are seconds from the start of the run.
`;` begins a comment.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...network.network import Network, NodeKind
from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.files import PathLike, read_text
from ...runtime.text import id_order, some, tr
from ...tables import cells

SOURCE_TYPES = ("CONCEN", "MASS", "SETPOINT", "FLOWPACED")  # in the order of EPANET's codes
Source = tuple[Any, ...]  # the first five fields of an `Injection`


class Injection(NamedTuple):
    """One scenario: its earliest source, and any `others`."""

    node_id: str
    source_type: str  # one of `SOURCE_TYPES`
    strength: float  # mg/min for MASS, and else mg/L
    start_hours: float
    length_hours: float
    line: int  # of the file, for `line_error`
    others: tuple[Source, ...] = ()


def read_injections(path: PathLike, network: Network) -> list[Injection]:
    """The scenarios of the .tsg or .tsi file at `path`, line by line, with repeats kept.

    NZD needs a `network` that was simulated over its whole run. The species of EPANET-MSX are refused by line.
    """
    junction = network.node_kinds == NodeKind.JUNCTION
    groups = {"ALL": junction, "NZD": junction & network.states.demand_m3s.any(axis=0)}
    expanded = Path(path).suffix.lower() == ".tsi"
    found: list[Injection] = []
    for line, words in worded_lines(path, comment=";"):
        try:
            written = _tsi_sources(words) if expanded else _tsg_sources(words)
            terms = [_terms(kind, numbers) for _, kind, numbers in written]
            names = [_named(name, network, {} if expanded else groups) for name, _, _ in written]
            limits.check_scenarios(len(found) + math.prod(map(len, names)))
            for ids in itertools.product(*names):
                sources = sources_of([value for name, own in zip(ids, terms) for value in (name, *own)])
                check_together(sources)
                found.append(Injection._make((*sources[0], line, tuple(sources[1:]))))
        except ValueError as error:
            raise line_error(path, line, error) from None
    if not found:
        raise InputError(tr("{path} holds no scenario. Add a line such as 'NZD MASS 100 0 86400'.", path=path))
    return found


def sources_of(scenario: Sequence[Any]) -> list[Source]:
    """The sources of an `Injection`, or of a list of five values for each, the earliest first.

    One that is repeated counts once, since EPANET has one source at a node.
    """
    if isinstance(scenario, Injection):
        sources = [scenario[:5], *scenario.others]
    else:
        sources = [tuple(scenario[start : start + 5]) for start in range(0, len(scenario) - 4, 5)]
    return sorted(dict.fromkeys(sources), key=lambda source: source[3])


def source_name(sources: Sequence[Source]) -> str:
    """What the table calls these sources together."""
    return " + ".join(sorted((source[0] for source in sources), key=id_order))


def check_together(sources: Sequence[Source]) -> None:
    """Refuses sources that do not simply add up."""
    if len({source[0] for source in sources}) < len(sources):
        cause = tr("The scenario at {ids} has two sources at one node. Keep one, or give each its own line.")
    elif any(source[1] == "SETPOINT" for source in sources) and len({source[1:3] for source in sources}) > 1:
        cause = tr(
            "The scenario at {ids} has a SETPOINT source beside one of another type or strength, which cannot be "
            "simulated here. Make it FLOWPACED or MASS."
        )
    else:
        return
    raise InputError(cause.format(ids=source_name(sources)))


def _named(name: str, network: Network, groups: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    keyword = name.upper() if name in groups or name not in network.nodes.position else ""
    return network.nodes.names(np.flatnonzero(groups[keyword]) if keyword in groups else network.nodes.find(name))


def _terms(kind: str, numbers: list[str]) -> tuple[str, float, float, float]:
    strength, start_s, stop_s = (cells.number(word) or 0.0 for word in numbers)
    if not (strength > 0 and 0 <= start_s < stop_s < math.inf):
        raise InputError(tr("the strength must be above 0, and the stop after the start. Correct it."))
    return kind, strength, start_s / 3600, (stop_s - start_s) / 3600


def _tsg_sources(words: list[str]) -> list[tuple[str, str, list[str]]]:
    """Each source's node, type and three numbers, as written."""
    if len(words) >= 5 and words[-4].upper() in SOURCE_TYPES:
        return [(name, words[-4].upper(), words[-3:]) for name in words[:-4]]
    if len(words) >= 6 and words[-5].upper() in SOURCE_TYPES:
        raise _species(words[-4])
    raise InputError(tr("it is not 'node TYPE strength start stop', with a TYPE of {types}.", types=some(SOURCE_TYPES)))


def _tsi_sources(words: list[str]) -> list[tuple[str, str, list[str]]]:
    if len(words) % 6 or not {*words[1::6]} <= {"0", "1", "2", "3"}:
        raise InputError(tr("it is not 'node type species strength start stop', with a type from 0 to 3."))
    if len({*words[2::6]}) > 1 or words[2] not in ("-1", "0", "1"):  # what files without EPANET-MSX have here
        raise _species(some(words[2::6]))
    return [(words[at], SOURCE_TYPES[int(words[at + 1])], words[at + 3 : at + 6]) for at in range(0, len(words), 6)]


def _species(name: str) -> InputError:
    return InputError(
        tr(
            "it injects species {name} of EPANET-MSX, and here a scenario has one substance. Leave the "
            "species out, or import the impact file that was simulated with them.",
            name=name,
        )
    )


def worded_lines(path: PathLike, comment: str = "\n") -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that has any before its `comment`."""
    for number, line in enumerate(read_text(path)[0].split("\n"), 1):
        if words := re.findall(r"[^ \t\0\x1a]+", line.partition(comment)[0]):
            yield number, words


def line_error(path: PathLike, line: int, cause: object) -> InputError:
    """A refusal that names a file's line."""
    return InputError(tr("{file}, line {line}: {cause}", file=Path(path).name, line=line, cause=cause))
