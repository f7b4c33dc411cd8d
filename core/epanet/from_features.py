"""From other tools' layers, or a utility's own, to a network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Callable, NamedTuple

import numpy as np

from ..network.features.columns import Columns
from ..network.features.elements import Element, Flaw, FlawedLayersError, elements, identify, summary
from ..network.features.references import find_id_fields
from ..network.features.schema import (
    GUSNET,
    IMPORT_INP,
    LINK_ROLES,
    NODE_ROLES,
    OWN,
    WNTR,
    Choices,
    Dialect,
    base_units,
    check_fields,
    dialect,
    not_stored,
    recognise_tool,
)
from ..network.features.sizes import check_diameters, set_lengths
from ..network.features.status import read_status
from ..network.features.supplied_flows import with_supplied_flows
from ..network.features.tees import split_at_nodes
from ..network.features.topology import connect, default_snap, drawn_length, islands, rejoin_pieces
from ..network.network import Network, Point
from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import some, tr
from ..tables.sheet import Sheet
from .hydraulics import simulate
from .inp_writer import ModelWriter, one_row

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
    """The network, the model that was built for it, and the warnings for the layer of problems."""

    network: Network
    inp_text: str | None  # None where flows were supplied
    flaws: list[Flaw]  # none of them fatal


def import_layers(layers: Layers, choices: Choices, progress: Progress) -> Imported:
    """Raises `FlawedLayersError`, with every problem found, if any is fatal."""
    results = layers.node_results, layers.link_results
    check_fields([*layers.sheets.values(), *filter(None, results)], choices)
    limits.check_nodes(sum(len(layers.sheets[role].rows) for role in NODE_ROLES if role in layers.sheets))
    flaws = list(layers.flaws)
    columns = {role: Columns(sheet, choices.fields) for role, sheet in layers.sheets.items()}
    pipes, junctions = columns["pipes"], columns["junctions"]
    supplied = layers.link_results is not None or pipes.place("flow") is not None
    tool = choices.tool or recognise_tool(pipes.sheet)
    if not supplied:
        _find_demands(junctions, tool)
        junctions.look_further("demand", "elevation")
    pipes.look_further("diameter", "length", "roughness")
    found = dialect(pipes, junctions, one_row(layers.tables.get("options")), choices)
    progress.say(found.assumed)
    nodes, links = (
        elements({role: columns[role] for role in roles if role in columns}, base_units(found), flaws)
        for roles in (NODE_ROLES, LINK_ROLES)
    )
    if not nodes or not links:
        raise InputError(tr("The layers hold no nodes or no links. Choose at least the junctions and the pipes."))
    nodes, joined = _assemble(nodes, links, found, choices, supplied, progress.part(0.1, 0.25))
    _check_degrees(layers, joined, flaws)
    # The links that join nothing are checked too, so that one run finds all the problems.
    joined_ids = {link.id for link in joined}
    for link in links if any(flaw.fatal for flaw in flaws) else ():
        if link.role == "pipes" and link.status != "GONE" and link.id not in joined_ids:
            link.required("diameter", positive=True)
    if not joined:
        message = tr("no link joins two nodes that are fed.")
        raise FlawedLayersError([*flaws, Flaw("no_links", True, pipes.sheet.name, "", message, None)])
    mains, notes = [link for link in joined if link.role == "pipes"], [found.assumed]
    progress.check()
    set_lengths(mains, found, choices, layers.measure_m)
    progress.check()
    check_diameters(mains, found)
    if measured := [link.id for link in mains if not link.text("length")]:
        notes.append(tr("Pipe {ids} has no length, which was measured on the map.", ids=some(measured, 4)))
    if supplied:
        by_id = [_by_id(sheet, key, choices, flaws) for sheet, key in zip(results, ("node_id", "link_id"))]
        network, text = with_supplied_flows(nodes, joined, by_id, found, choices.step_hours), None
        notes.append(tr("The flows are those in the layers; nothing was simulated."))
        _stop_if_fatal(flaws)
    else:
        if all(node.role == "junctions" for node in nodes):
            message = tr("there is no reservoir or tank to simulate from. Choose their layers, or a field of flows.")
            flaws.append(Flaw("no_supply", True, nodes[0].sheet.name, "", message, None))
        _note_gaps(junctions)
        model = ModelWriter(found, choices, layers.tables).write(nodes, joined, progress.part(0.25, 0.5))
        _stop_if_fatal(flaws)
        network = simulate(model.text, tr("The model built from the layers"), None, progress.part(0.5, 1))
        text = model.portable
        notes += [not_stored(found.tool), *model.notes]
    notes += [note for layer in columns.values() for note in layer.notes]
    return Imported(network.warned(*notes, *summary(flaws)), text, flaws)


def _assemble(
    nodes: list[Element], links: list[Element], found: Dialect, choices: Choices, supplied: bool, progress: Progress
) -> tuple[list[Element], list[Element]]:
    """The nodes and links that make up the network. `supplied` flows belong to the links as they are."""
    progress.check()
    find_id_fields(nodes, links)
    identify(nodes, "node_id")
    for link in links:
        link.id = link.text("link_id")
    progress.check()
    if not supplied:
        read_status([*links, *(node for node in nodes if node.role != "junctions")], found.tool == WNTR)
    for element in (*nodes, *links):
        if element.status == "GONE" and element.role in LINK_ROLES:
            element.flaw("not_in_use", tr("its status says that it is not in use, and it was left out."), fatal=False)
        elif element.status in ("GONE", "CLOSED") and element.role in NODE_ROLES:
            message = tr("its status says that it is not in use, but it was kept. Close the links that lead to it.")
            element.flaw("node_not_in_use", message, fatal=False)
    links = [link for link in links if link.status != "GONE"]
    identify(links, "link_id")
    progress.check()
    snap = default_snap(links) if choices.snap_distance is None else choices.snap_distance
    share = _GUSNET_SNAP_SHARE if found.tool == GUSNET and choices.snap_distance is None else 0.0
    joined = rejoin_pieces(connect(nodes, links, snap, share, progress.part(0, 0.6)), snap)
    progress.check()
    if not supplied and found.tool in (OWN, GUSNET):  # the others' layers are drawings of a finished model
        joined = split_at_nodes(nodes, joined, snap, found.tool == GUSNET, progress.part(0.6, 1))
    left_out = _islands(nodes, joined, keep=supplied)
    return [n for n in nodes if id(n) not in left_out], [k for k in joined if id(k.start) not in left_out]


def _find_demands(junctions: Columns, tool: str) -> None:
    """`demand2`, `demand3` and so on are further categories of demand, unless the user has named the one field."""
    if "demand" in junctions.chosen and tool != IMPORT_INP:
        junctions.places["demand2"] = None
    keys = ["demand"]
    while junctions.place(key := f"demand{len(keys) + 1}") not in (None, junctions.place("demand")):
        keys.append(key)
    junctions.places[key] = None
    if len(keys) > 1:
        message = tr("the demands in the fields {fields} were added up. To use only one, choose it as the demand.")
        junctions.note(message.format(fields=some(f"'{name}'" for name in map(junctions.heading, keys) if name)))


def _note_gaps(junctions: Columns) -> None:
    if junctions.place("demand") is None and junctions.place("demand2") is None:
        junctions.note(tr("no field of demands was found, so they are 0. Choose one under the advanced parameters."))
    if junctions.place("elevation") is None:
        if np.nan_to_num(junctions.sheet.heights).any():
            junctions.note(tr("no field of elevations was found, so they were taken from the points' Z."))
        else:
            junctions.note(tr("no field of elevations was found, and no Z, so all elevations are 0."))


def _by_id(results: Sheet | None, key: str, choices: Choices, flaws: list[Flaw]) -> dict[str, Element] | None:
    if results is None:
        return None
    found = elements({"results": Columns(results, choices.fields)}, {}, flaws)
    identify(found, key)
    return {element.id: element for element in found}


def _stop_if_fatal(flaws: list[Flaw]) -> None:
    if any(flaw.fatal for flaw in flaws):
        raise FlawedLayersError(flaws)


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
