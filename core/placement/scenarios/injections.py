"""Injections from the scenario files of EPA's TEVA-SPOT and Water Security Toolkit.

    .tsg   `node TYPE strength start stop`, where the node may be ALL (every junction) or NZD (those with a demand)
    .tsi   `node type species strength start stop`, with the type and the species as numbers

Start and stop are seconds from the start of the run, and `;` begins a comment.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...network.network import Network, NodeKind
from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.files import PathLike, read_text
from ...runtime.text import some, tr
from ...tables import cells

SOURCE_TYPES = ("CONCEN", "MASS", "SETPOINT", "FLOWPACED")  # in the order of EPANET's codes


class Injection(NamedTuple):
    """One scenario."""

    node_id: str
    source_type: str  # one of `SOURCE_TYPES`
    strength: float  # mg/min for MASS, and else mg/L
    start_hours: float
    length_hours: float
    line: int  # of the file, for `line_error`


def read_injections(path: PathLike, network: Network) -> list[Injection]:
    """The scenarios of the .tsg or .tsi file at `path`, line by line, with repeats kept.

    NZD needs a `network` that was simulated over its whole run. Several sources at once and the species of EPANET-MSX
    are refused by line.
    """
    junction = network.node_kinds == NodeKind.JUNCTION
    groups = {"ALL": junction, "NZD": junction & network.states.demand_m3s.any(axis=0)}
    expanded = Path(path).suffix.lower() == ".tsi"
    found: list[Injection] = []
    for line, words in worded_lines(path, comment=";"):
        try:
            name, kind = _tsi_source(words) if expanded else _tsg_source(words)
            strength, start_s, stop_s = (cells.number(word) or 0.0 for word in words[-3:])
            if not (strength > 0 and 0 <= start_s < stop_s < math.inf):
                raise InputError(tr("the strength must be above 0, and the stop after the start. Correct it."))
            keyword = not expanded and (name in groups or name not in network.nodes.position) and name.upper()
            nodes = np.flatnonzero(groups[keyword]) if keyword in groups else network.nodes.find(name)
        except ValueError as error:
            raise line_error(path, line, error) from None
        limits.check_scenarios(len(found) + len(nodes))
        terms = kind, strength, start_s / 3600, (stop_s - start_s) / 3600, line
        found += [Injection(node_id, *terms) for node_id in network.nodes.names(nodes)]
    if not found:
        raise InputError(tr("{path} holds no scenario. Add a line such as 'NZD MASS 100 0 86400'.", path=path))
    return found


def _tsg_source(words: list[str]) -> tuple[str, str]:
    if len(words) >= 5 and words[-4].upper() in SOURCE_TYPES:
        if len(words) > 5:
            raise _several()
        return words[0], words[1].upper()
    if len(words) >= 6 and words[-5].upper() in SOURCE_TYPES:
        raise _species(words[-4])
    raise InputError(tr("it is not 'node TYPE strength start stop', with a TYPE of {types}.", types=some(SOURCE_TYPES)))


def _tsi_source(words: list[str]) -> tuple[str, str]:
    if len(words) % 6 or words[1] not in ("0", "1", "2", "3"):
        raise InputError(tr("it is not 'node type species strength start stop', with a type from 0 to 3."))
    if len(words) > 6:
        raise _species(some(words[2::6])) if len({*words[2::6]}) > 1 else _several()
    if words[2] not in ("-1", "0", "1"):  # what files without EPANET-MSX have here
        raise _species(words[2])
    return words[0], SOURCE_TYPES[int(words[1])]


def _several() -> InputError:
    return InputError(tr("it has several sources at once, which cannot be simulated here. Give each its own line."))


def _species(name: str) -> InputError:
    return InputError(
        tr(
            "it injects species {name} of EPANET-MSX, and here a scenario is one source of one substance. Leave the "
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
