"""From other tools' layers, or a utility's own, to a network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Callable, NamedTuple

import numpy as np

from .. import limits
from ..epanet.hydraulics import simulate
from ..errors import InputError
from ..network import Network, Point
from ..progress import Progress
from ..text import some, tr
from .elements import Element, Flaw, FlawedLayersError, elements, summary
from .inp_writer import ModelWriter, one_row
from .schema import GUSNET, LINK_ROLES, NODE_ROLES, Choices, Dialect, check_fields, dialect, field_of, not_stored
from .sheet import Sheet
from .supplied_flows import with_supplied_flows
from .topology import connect, drawn_length, islands

_GUSNET_SNAP_SHARE = 0.1


@dataclass
class Layers:
    """All in one coordinate system. `measure_m` gives a line's length where map units are not metres."""

    sheets: Mapping[str, Sheet]  # by role
    tables: Mapping[str, Sheet] = field(default_factory=dict)
    node_results: Sheet | None = None
    link_results: Sheet | None = None
    measure_m: Callable[[Sequence[Point]], float] | None = None
    in_degrees: bool = False
    flaws: list[Flaw] = field(default_factory=list)


class Imported(NamedTuple):
    network: Network
    inp_text: str | None  # None where flows were supplied
    flaws: list[Flaw]  # none of them fatal


def import_layers(layers: Layers, choices: Choices, progress: Progress) -> Imported:
    """Raises `FlawedLayersError`, with every problem found, if any is fatal."""
    results = layers.node_results, layers.link_results
    check_fields([*layers.sheets.values(), *filter(None, results)], choices)
    limits.check_nodes(sum(len(layers.sheets[role].rows) for role in NODE_ROLES if role in layers.sheets))
    flaws = list(layers.flaws)
    nodes, links = (
        elements({role: layers.sheets[role] for role in roles if role in layers.sheets}, key, choices, flaws)
        for roles, key in ((NODE_ROLES, "node_id"), (LINK_ROLES, "link_id"))
    )
    if not nodes or not links:
        raise InputError(tr("The layers hold no nodes or no links. Choose at least the junctions and the pipes."))
    pipes = layers.sheets["pipes"]
    found = dialect(pipes, one_row(layers.tables.get("options")), choices)
    progress.say(found.assumed)
    supplied = layers.link_results is not None or field_of(pipes, "flow", choices) is not None
    share = _GUSNET_SNAP_SHARE if found.tool == GUSNET and choices.snap_distance is None else 0.0
    joined = connect(nodes, links, choices.snap_distance, share, progress.part(0.1, 0.25))
    _check_degrees(layers, joined, flaws)
    left_out = _islands(nodes, joined, keep=supplied)
    nodes, joined = [n for n in nodes if id(n) not in left_out], [k for k in joined if id(k.start) not in left_out]
    length_m = _length_of(layers, found)
    # The links that join nothing are checked too, so that one run finds all the problems.
    for link in {*links} - {*joined} if any(flaw.fatal for flaw in flaws) else ():
        if link.role == "pipes":
            link.required("diameter", positive=True)
    if not joined:
        raise FlawedLayersError(
            [*flaws, Flaw("no_links", True, pipes.name, "", tr("no link joins two nodes that are fed."), None)]
        )
    notes = [found.assumed]
    if measured := [link.id for link in joined if link.role == "pipes" and not link.text("length")]:
        notes.append(tr("Pipe {ids} has no length, which was measured on the map.", ids=some(measured, 4)))
    if supplied:
        by_id = [
            {e.id: e for e in elements({"results": sheet}, key, choices, flaws)} if sheet else None
            for sheet, key in zip(results, ("node_id", "link_id"))
        ]
        network, text = with_supplied_flows(nodes, joined, by_id, found, choices.step_hours, length_m), None
        notes.append(tr("The flows are those in the layers; nothing was simulated."))
        _stop_if_fatal(flaws)
    else:
        if all(node.role == "junctions" for node in nodes):
            message = tr("there is no reservoir or tank to simulate from. Choose their layers, or a field of flows.")
            flaws.append(Flaw("no_supply", True, nodes[0].sheet.name, "", message, None))
        model = ModelWriter(found, choices, layers.tables).write(nodes, joined, length_m, progress.part(0.25, 0.5))
        _stop_if_fatal(flaws)
        network = simulate(model.text, tr("The model built from the layers"), None, progress.part(0.5, 1))
        text = model.portable
        notes += [not_stored(found.tool), *model.notes]
    return Imported(network.warned(*notes, *summary(flaws)), text, flaws)


def _stop_if_fatal(flaws: list[Flaw]) -> None:
    if any(flaw.fatal for flaw in flaws):
        raise FlawedLayersError(flaws)


def _length_of(layers: Layers, found: Dialect) -> Callable[[Element], float]:
    def length_m(link: Element) -> float:
        if link.text("length") or len(link.line) < 2:
            return link.required("length", positive=True) * found.length_m
        return layers.measure_m(link.line) if layers.measure_m else drawn_length(link.line) * found.length_m

    return length_m


def _check_degrees(layers: Layers, links: Sequence[Element], flaws: list[Flaw]) -> None:
    drawn = [link for link in links[:: 1 + len(links) // 2000] if len(link.line) > 1]
    if layers.in_degrees or not drawn or (np.abs([link.line[0] for link in drawn]) > (180, 90)).any():
        return
    if np.median([drawn_length(link.line) for link in drawn]) < 0.1:
        measured = any(link.role == "pipes" and not link.text("length") for link in links)
        message = tr(
            "its coordinates look like degrees, but its coordinate system says that they are not, so lengths cannot "
            "be measured. Set the layer's coordinate system, for instance to EPSG:4326."
        )
        flaws.append(Flaw("degrees", measured, drawn[0].sheet.name, "", message, drawn[0].point))


def _islands(nodes: Sequence[Element], links: Sequence[Element], keep: bool) -> set[int]:
    """Reports them, and returns the `id()` of each node to leave out, which EPANET could not solve."""
    left_out: set[int] = set()
    for group in islands(nodes, links):
        message = tr("no reservoir or tank feeds this island of {count:,} nodes.", count=len(group))
        message = message if len(group) > 1 else tr("no link reaches this node.")
        group[0].flaw("island", message if keep else message + " " + tr("It was left out."), fatal=False)
        left_out.update(() if keep else map(id, group))
    return left_out
