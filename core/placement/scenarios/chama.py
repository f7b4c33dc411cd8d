"""The table as Chama's three CSV files: impacts, scenarios and sensors. A scenario is named `source@hour`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...network.ids import IdMatcher
from ...network.network import Network
from ...runtime.errors import InputError
from ...runtime.files import PathLike
from ...runtime.progress import SILENT, Progress
from ...runtime.text import tr
from ...tables import cells
from ...tables.sheet import Sheet, read_csv, write_csv
from ...transport.rows import Row
from .imported import ImportedScenario, Listed, amounts, harm_of, imported_table, read_scenarios, site_entries
from .table import ScenarioTable

MEASURES = ("hours", "seconds", "volume")
_NAME = re.compile(r"(.+)@([0-9]+\.?[0-9]*(?:e-?[0-9]+)?(?:#[0-9]+)?)")


def write_chama(
    table: ScenarioTable,
    impacts: PathLike | None = None,
    scenarios: PathLike | None = None,
    sensors: PathLike | None = None,
    *,
    measure: str = "hours",
    progress: Progress = SILENT,
) -> None:
    """Writes Chama's files to those of the paths `impacts`, `scenarios` and `sensors` that are given.

    `measure` says what the impact is: "hours", "seconds" or "volume". Impacts are written for the `table`'s default
    sites, which are Chama's candidate sensors. `progress` may cancel the work.
    """
    scale = _scale(measure)
    if table.lacks == ("impact" if measure == "volume" else "time"):
        raise InputError(tr("The imported table holds no {measure}. Choose the other measure.", measure=table.lacks))
    impact, undetected = harm_of(table)
    if measure != "volume":
        impact, undetected = table.entry_hours * scale, np.full(table.rows, table.horizon_hours * scale)
    states = [f"{hours:.10g}" for hours in table.state_hours]
    if len(set(states)) < len(states):  # several models
        states = [f"{hours}#{number}" for number, hours in enumerate(states)]
    names = [f"{table.source_ids[source]}@{states[state]}" for source, state in zip(table.row_source, table.row_state)]
    if len(set(names)) < len(names):  # several injections at one node and hour
        names = [f"{name.rpartition('@')[0]} ({row})@{name.rpartition('@')[2]}" for row, name in enumerate(names, 1)]

    def lines() -> Iterator[tuple[str, str, float]]:
        for name, entries in zip(names, site_entries(table, progress)):
            for node, value in zip(table.entry_node[entries].tolist(), impact[entries].tolist()):
                yield name, table.node_ids[node], value

    if impacts:
        write_csv(impacts, ("Scenario", "Sensor", "Impact"), lines())
    if scenarios:
        header = "Scenario", "Undetected Impact", "Probability"
        write_csv(scenarios, header, zip(names, undetected.tolist(), table.row_probability.tolist()))
    if sensors:
        write_csv(sensors, ("Sensor", "Cost"), ((table.node_ids[n], 1) for n in np.flatnonzero(table.default_sites)))


def read_chama(
    network: Network,
    impacts: PathLike,
    scenarios: PathLike | None = None,
    sensors: PathLike | None = None,
    *,
    measure: str = "hours",
    horizon_hours: float = 48.0,
    progress: Progress = SILENT,
) -> ScenarioTable:
    """The table of Chama's files for this `network`, whose node ids name the sensors.

    `measure` is "hours", "seconds" or "volume". Without `scenarios`, all are equally likely, and a miss costs
    `horizon_hours` or the largest impact. Without `sensors`, every node in the `impacts` is a site. `progress` may
    cancel the work.
    """
    scale, by_volume = _scale(measure), measure == "volume"
    found = _impacts(read_csv(impacts, ["Scenario"]), network, scale, progress)
    if scenarios:
        stored = read_scenarios(scenarios, list(found), progress)
        listed = {name: Listed(undetected / scale, chance) for name, (undetected, chance) in stored.items()}
    else:
        largest = max((value for seen in found.values() for value in seen.values()), default=0.0)
        if not by_volume and largest > horizon_hours:
            raise InputError(
                tr(
                    "The impacts go up to {largest:g} h, past the horizon of {horizon:g} h. Check the measure (Chama's "
                    "times are often seconds), or lengthen the horizon.",
                    largest=largest,
                    horizon=horizon_hours,
                )
            )
        listed = dict.fromkeys(found, Listed(largest if by_volume else horizon_hours, 1.0))
    misses = {scenario.undetected for scenario in listed.values() if scenario.probability > 0}
    if not by_volume and (len(misses) > 1 or 0 in misses):
        raise InputError(
            tr("The undetected impact is not one time above 0 for all scenarios. Choose the measure 'volume or other'.")
        )
    incidents = []
    for name, (undetected, probability) in listed.items():
        source, state = match.groups() if (match := _NAME.fullmatch(name)) else (name, "0")
        incidents.append(ImportedScenario(source, state, probability, _row(found.get(name, {}), undetected, by_volume)))
    horizon_hours = horizon_hours if by_volume else max(misses, default=0.0)
    lacks = "time" if by_volume else "impact"
    return imported_table(network, incidents, sensors, horizon_hours=horizon_hours, lacks=lacks)


def _scale(measure: str) -> float:
    if measure not in MEASURES:
        raise InputError(tr("'{value}' is not one of {known}.", value=measure, known=MEASURES))
    return 3600.0 if measure == "seconds" else 1.0


def _impacts(sheet: Sheet, network: Network, scale: float, progress: Progress) -> dict[str, dict[int, float]]:
    scenario, sensor, impact = map(sheet.need, ("Scenario", "Sensor", "Impact"))
    found: dict[str, dict[int, float]] = defaultdict(dict)
    matcher, values = IdMatcher(network.nodes), amounts(sheet, impact, progress)
    for number, row in enumerate(sheet.rows):
        if number % 10_000 == 0:
            progress.step(number / len(sheet.rows))
        try:
            node = network.nodes.position[matcher.match(row[sensor])]
        except InputError as error:
            raise sheet.error(number, error) from None
        seen, value = found[cells.text(row[scenario])], values[number] / scale
        seen[node] = min(value, seen.get(node, value))
    return found


def _row(seen: dict[int, float], undetected: float, by_volume: bool) -> Row:
    """An impact above that of a miss counts as a miss, as in Chama."""
    nodes = np.array(sorted((n for n in seen if seen[n] <= undetected), key=lambda n: (seen[n], n)), dtype=np.int32)
    values, nothing = np.array([seen[node] for node in nodes.tolist()]), np.zeros(len(nodes))
    return Row(nodes, nothing, values, undetected) if by_volume else Row(nodes, values, nothing, 0.0)
