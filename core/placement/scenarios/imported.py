"""What Chama's files and EPA's have in common: a list of scenarios, each with an impact at some nodes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...network.ids import IdMatcher
from ...network.network import Network
from ...runtime.errors import InputError
from ...runtime.files import PathLike
from ...runtime.progress import Progress
from ...runtime.text import some, tr
from ...tables import cells
from ...tables.sheet import Sheet, read_csv
from ...transport.rows import Row, pack
from .table import ScenarioTable


class Listed(NamedTuple):
    """A scenario's impact if nothing detects it, and its weight."""

    undetected: float
    probability: float


class ImportedScenario(NamedTuple):
    """A scenario of another program. `state` is an hour, with `#2` and so on where several states share one."""

    source: str
    state: str
    probability: float
    row: Row


def amounts(sheet: Sheet, place: int, progress: Progress, small: bool = False) -> list[float]:
    """A column in which every cell must be a number from 0 up."""
    values = sheet.amounts(place, progress.say, small)
    for row in np.flatnonzero(~(values >= 0)).tolist():
        raise sheet.error(row, tr("'{field}' is empty or negative. Give 0 or more.", field=sheet.fields[place]))
    return values.tolist()


def read_scenarios(path: PathLike, needed: Sequence[str], progress: Progress) -> dict[str, Listed]:
    """Chama's file of scenarios, by name. It must hold the `needed` ones."""
    sheet = read_csv(path, ["Scenario"])
    name, undetected, chance = sheet.need("Scenario"), sheet.need("Undetected Impact"), sheet.find("Probability")
    chances = [1.0] * len(sheet.rows) if chance is None else amounts(sheet, chance, progress, small=True)
    names = (cells.text(row[name]) for row in sheet.rows)
    listed = dict(zip(names, map(Listed, amounts(sheet, undetected, progress), chances)))
    if missing := [name for name in needed if name not in listed]:
        raise InputError(tr("Scenario {names} is not in {path}. Add it there.", names=some(missing), path=path))
    return listed


def imported_table(
    network: Network, incidents: Sequence[ImportedScenario], sensors: PathLike | None, **more: Any
) -> ScenarioTable:
    """The table of those incidents that have a probability; `more` are its further fields.

    Its sites are those in Chama's file of `sensors`, or else all nodes that detect something.
    """
    sites = np.zeros(len(network.node_ids), dtype=bool)
    if sensors:
        sheet = read_csv(sensors, ["Sensor"])
        sheet.need("Sensor")
        sites[network.nodes.find(map(IdMatcher(network.nodes).match, sheet.column("Sensor")))] = True
    else:
        for incident in incidents:
            sites[incident.row.nodes] = True
    kept = [incident for incident in incidents if incident.probability > 0]
    if not kept:
        raise InputError(tr("The files hold no scenario with a probability above 0. Choose other files."))
    states = sorted({incident.state for incident in kept}, key=lambda state: (float(state.partition("#")[0]), state))
    state_of = {state: place for place, state in enumerate(states)}
    source_of = {source: place for place, source in enumerate(dict.fromkeys(incident.source for incident in kept))}
    kept.sort(key=lambda incident: (state_of[incident.state], source_of[incident.source]))
    row_state = np.array([state_of[incident.state] for incident in kept])
    weight = np.array([incident.probability for incident in kept])
    return ScenarioTable(
        node_ids=network.node_ids,
        default_sites=sites,
        source_ids=tuple(source_of),
        source_nodes=np.array([network.nodes.position.get(name, -1) for name in source_of]),
        state_hours=np.array([float(state.partition("#")[0]) for state in states]),
        state_shares=np.bincount(row_state, weight) / weight.sum(),
        row_state=row_state,
        row_source=np.array([source_of[incident.source] for incident in kept]),
        row_weight=weight,
        beyond_horizon=np.zeros(len(sites), dtype=bool),
        fingerprint=network.fingerprint,
        **{**pack([incident.row for incident in kept]), **more},
    )


def site_entries(table: ScenarioTable, progress: Progress) -> Iterator[np.ndarray]:
    """For each row, its entries at the table's default sites, which other programs take for their candidates."""
    for row in range(table.rows):
        progress.step(row / table.rows)
        entries = np.arange(table.row_start[row], table.row_start[row + 1])
        yield entries[table.default_sites[table.entry_node[entries]]]


def harm_of(table: ScenarioTable) -> tuple[np.ndarray, np.ndarray]:
    """The harm by entry, and by row if nothing detects: the volume, unless the table was built with another."""
    if table.entry_harm is None or table.row_harm is None:
        return table.entry_volume_m3, table.row_volume_m3
    return table.entry_harm, table.row_harm
