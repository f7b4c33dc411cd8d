"""The table as the impact files of EPA's TEVA-SPOT and Water Security Toolkit.

    .impact        the number of nodes; the number of response delays, then each in minutes; then rows of
                   `scenario node-index minute impact...`, where node -1 gives the impact if nothing detects
    .nodemap       `index id`
    .scenariomap   `index id type start stop strength`, in seconds; a line for each source of each scenario

Scenarios and indices count from 1, and times from the start of the run, not of the injection.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...network.network import Network
from ...runtime.errors import InputError
from ...runtime.files import PathLike, read_text, replacing
from ...runtime.progress import SILENT, Progress
from ...runtime.text import some, tr
from ...transport.rows import Row
from .imported import ImportedScenario, harm_of, imported_table, read_scenarios, site_entries
from .injections import SOURCE_TYPES, line_error, source_name, sources_of, worded_lines
from .table import ScenarioTable

_MISSED, _CHUNK = -1, 100_000


def read_impacts(
    network: Network,
    impacts: PathLike,
    nodemap: PathLike,
    scenariomap: PathLike | None = None,
    scenarios: PathLike | None = None,
    sensors: PathLike | None = None,
    *,
    response_hours: float | None = None,
    progress: Progress = SILENT,
) -> ScenarioTable:
    """The table of an `impacts` file for this `network`, whose ids the `nodemap` gives.

    The `scenariomap` names each scenario's source and start; without it, a scenario starts at its first detection.
    `response_hours` chooses among the file's delays, by default the first. Chama's files of `scenarios`, named by their
    numbers, and of `sensors` may give weights, other impacts of a miss, and the sites. `progress` hears what was used.
    All scenarios form one state, so that the impact score is that of their plain mean.
    """
    delays, lines, data = _read_rows(impacts, progress.part(0, 0.7))
    delay = _delay(delays, response_hours, impacts)
    order = np.lexsort((data[:, 2], data[:, 3 + delay], data[:, 1] == _MISSED, data[:, 0]))
    lines, (scenario, index, minute, impact) = lines[order], data[order][:, [0, 1, 2, 3 + delay]].T
    node = _nodes(network, nodemap, index, lines, impacts)
    numbers, first = np.unique(scenario.astype(int), return_index=True)
    ends = np.append(first[1:], len(scenario)) - 1
    misses = np.add.reduceat(index == _MISSED, first, dtype=int)
    for place in np.flatnonzero(misses != 1).tolist():
        cause = tr("scenario {number} needs one row for node -1. Check that the file is whole.", number=numbers[place])
        raise line_error(impacts, lines[ends[place]], cause)
    notes: list[str] = []
    sources = _sources(scenariomap, int(numbers[-1]), notes)
    listed = read_scenarios(scenarios, list(map(str, numbers)), progress) if scenarios else {}
    # In dec, dmc and their kin a miss has no impact, and that counts only where no sensor detects.
    detected_only = not listed and not impact[ends].any() and impact.any()
    incidents, spans = [], []
    for number, start, end in zip(numbers.tolist(), first.tolist(), ends.tolist()):
        progress.step(0.7 + 0.3 * start / len(scenario))
        source, begins = sources.get(number) or (tr("scenario {n}", n=number), minute[start : end + 1].min())
        if minute[start : end + 1].min() <= begins - 1:
            cause = tr("scenario {n} is detected before it starts. Choose this file's own scenario map.", n=number)
            raise line_error(impacts, lines[start + minute[start : end + 1].argmin()], cause)
        missed, probability = listed.get(str(number), (impact[end], 1.0))
        seen = start + np.sort(np.unique(node[start:end], return_index=True)[1])
        harm = impact[seen] if detected_only else np.minimum(impact[seen], missed)
        hours = np.maximum(minute[seen] - begins, 0) / 60
        incidents.append(ImportedScenario(source, "0", probability, Row(node[seen], hours, harm, missed)))
        spans.append((minute[start : end + 1].max() - begins) / 60)
    timed = max(spans) > 0 and all((np.diff(incident.row.hours) >= 0).all() for incident in incidents)
    if not timed:
        notes.append(tr("The impacts do not rise with the times of detection, so those times were left out."))
        incidents = [one._replace(row=one.row._replace(hours=0 * one.row.hours)) for one in incidents]
    elif max(spans) - min(spans) > 1e-9:
        notes.append(tr("In the mean time, a miss counts as {hours:g} h, the longest scenario.", hours=max(spans)))
    if detected_only:
        notes.append(tr("This file counts a miss as no impact. It can score a placement, but not choose one."))
    progress.say(
        tr(
            "Read the impacts for a response after {delay:g} min; the file has them for {delays} min.",
            delay=delays[delay],
            delays=some(f"{minutes:g}" for minutes in delays),
        )
    )
    return imported_table(
        network,
        incidents,
        sensors,
        horizon_hours=float(max(spans)) or 1.0,
        lacks="" if timed else "time",
        settings={"impact_file": Path(impacts).name, "response_hours": delays[delay] / 60},
        warnings=tuple(notes),
    )


def _read_rows(path: PathLike, progress: Progress) -> tuple[list[float], np.ndarray, np.ndarray]:
    """The delays in minutes; each row's line number; rows × (scenario, index, minute, an impact for each delay)."""
    lines = read_text(path)[0].rstrip("\0\x1a").split("\n")
    filled = np.flatnonzero([bool(line.strip()) for line in lines])
    counts, delays = ([*(_floats(lines[number]) for number in filled[:2]), [], []])[:2]
    if len(counts) not in (1, 2) or len(delays) < 2 or delays[0] != len(delays) - 1 or len(filled) < 3:
        raise InputError(
            tr(
                "{path} is not an impact file, which has the number of nodes, a line of response delays such as '1 0', "
                "and then the impacts. Choose another.",
                path=path,
            )
        )
    rows, width = filled[2:], 2 + len(delays)
    data = np.full((len(rows), width), math.nan)
    for start in range(0, len(rows), _CHUNK):
        progress.step(start / len(rows))
        chunk = [lines[number] for number in rows[start : start + _CHUNK].tolist()]
        try:
            data[start : start + _CHUNK] = np.loadtxt(chunk, comments=None).reshape(len(chunk), width)
        except ValueError:
            found = map(_floats, chunk)
            data[start : start + _CHUNK] = [row if len(row) == width else [math.nan] * width for row in found]
            break
    with np.errstate(invalid="ignore"):
        counted = ((data[:, :2] % 1 == 0) & (data[:, :2] < 1e9)).all(axis=1)
    counted &= (data[:, 0] >= 1) & ((data[:, 1] >= 1) | (data[:, 1] == _MISSED))
    for row in np.flatnonzero(~(counted & ((data[:, 2:] >= 0) & (data[:, 2:] < math.inf)).all(axis=1))).tolist():
        cause = tr(
            "'{line}' is not a scenario and a node index (both from 1), a time and {count} impacts (all from 0). "
            "Correct it.",
            line=lines[rows[row]].strip()[:80],
            count=width - 3,
        )
        raise line_error(path, rows[row] + 1, cause)
    return delays[1:], rows + 1, data


def _floats(line: str) -> list[float]:
    with suppress(ValueError):
        return [float(word) for word in line.split()]
    return []


def _delay(delays: list[float], response_hours: float | None, path: PathLike) -> int:
    for place, minutes in enumerate(delays):
        if response_hours is None or abs(minutes - 60 * response_hours) < 0.5:
            return place
    raise InputError(
        tr(
            "{path} has impacts for a response after {known} h, not {hours:g} h. Choose one of those, or none.",
            path=path,
            known=some(f"{minutes / 60:.4g}" for minutes in delays),
            hours=response_hours,
        )
    )


def _nodes(network: Network, nodemap: PathLike, index: np.ndarray, lines: np.ndarray, path: PathLike) -> np.ndarray:
    """The network's node for each row's index."""
    names: dict[int, tuple[int, str]] = {}
    for line, words in worded_lines(nodemap):
        if len(words) < 2 or not re.fullmatch("[0-9]+", words[0]) or int(words[0]) in names:
            raise line_error(nodemap, line, tr("it is not a new index and a node id. Choose the .nodemap file."))
        names[int(words[0])] = line, " ".join(words[1:])
    used, first, inverse = np.unique(index.astype(int), return_index=True, return_inverse=True)
    nodes = []
    for number, row in zip(used.tolist(), first.tolist()):
        if number != _MISSED and number not in names:
            cause = tr("index {index} is not in {map}. Choose this file's own node map.", index=number, map=nodemap)
            raise line_error(path, lines[row], cause)
        try:
            nodes.append(_MISSED if number == _MISSED else network.nodes.find(names[number][1])[0])
        except InputError as error:
            raise line_error(nodemap, names[number][0], error) from None
    return np.array(nodes, dtype=np.int32)[inverse]


def _sources(path: PathLike | None, scenarios: int, notes: list[str]) -> dict[int, tuple[str, float]]:
    """By scenario, its source's id and its start in minutes; none where the map cannot tell."""
    found = []
    for line, words in worded_lines(path) if path else ():
        terms = _floats(" ".join(words[-4:]))
        if len(words) < 6 or not terms or not 0 <= terms[1] < math.inf:
            raise line_error(str(path), line, tr("it is not 'index id type start stop strength'. Correct it."))
        found.append((" ".join(words[1:-4]), terms[1] / 60))
    if 0 < len(found) < scenarios:
        raise InputError(
            tr(
                "{path} has {lines:,} lines for {count:,} scenarios. Choose the impact file's own scenario map.",
                path=path,
                lines=len(found),
                count=scenarios,
            )
        )
    if len(found) == scenarios:
        return dict(enumerate(found, 1))
    notes.append(
        tr(
            "No scenario map with one line for each scenario was given. The sources are unknown, and times count from "
            "each scenario's first detection. The impacts are not affected."
        )
    )
    return {}


def write_impacts(
    table: ScenarioTable,
    impacts: PathLike | None = None,
    nodemap: PathLike | None = None,
    scenariomap: PathLike | None = None,
    *,
    progress: Progress = SILENT,
) -> None:
    """Writes WST's files to those of the paths `impacts`, `nodemap` and `scenariomap` that are given.

    The impact is the `table`'s harm at its default sites. Times are whole minutes, and are the impact too where the
    table holds no harm. The files have no place for weights; `progress` hears if some are lost.
    """
    settings: dict[str, Any] = table.settings
    start_hours = table.state_hours[table.row_state]
    impact, missed = harm_of(table)
    if table.lacks == "impact":
        impact, missed = table.entry_hours * 60, np.full(table.rows, table.horizon_hours * 60)

    def impact_lines() -> Iterator[str]:
        yield f"{len(table.node_ids)}\n1 {60 * (settings.get('response_hours') or 0):.0f}"
        for row, entries in enumerate(site_entries(table, progress)):
            minutes = 60 * (start_hours[row] + table.entry_hours[entries])
            for node, minute, harm in zip(*(v.tolist() for v in (table.entry_node[entries], minutes, impact[entries]))):
                yield f"{row + 1} {node + 1} {minute:.0f} {harm:.12g}"
            yield f"{row + 1} {_MISSED} {60 * (start_hours[row] + table.horizon_hours):.0f} {missed[row]:.12g}"

    def scenario_lines() -> Iterator[str]:
        mass_rate, hours = settings.get("mass_rate"), settings.get("injection_hours") or table.horizon_hours
        usual = "MASS" if mass_rate else "SETPOINT", mass_rate or 1
        listed = defaultdict(list)  # the rows of one source and start stand in the order of their injections
        for sources in map(sources_of, reversed(settings.get("injections") or ())):
            listed[source_name(sources), sources[0][3]].append(sources)
        for source, first in zip(table.row_source.tolist(), start_hours.tolist()):
            own = table.source_ids[source]
            for name, kind, strength, start, length in (listed[own, first] or [[(own, *usual, first, hours)]]).pop():
                times = f"{3600 * start:.0f} {3600 * (start + length):.0f}"
                index = table.nodes.position.get(name, -1) + 1
                yield f"{index} {name} {SOURCE_TYPES.index(kind)} {times} {strength:.12g}"

    if impacts:
        _write(impacts, impact_lines())
        if np.ptp(table.row_probability) > 1e-9 * table.row_probability.max():
            progress.say(tr("An impact file counts all scenarios alike, so their different probabilities are lost."))
    if nodemap:
        _write(nodemap, (f"{index} {name}" for index, name in enumerate(table.node_ids, 1)))
    if scenariomap:
        _write(scenariomap, scenario_lines())


def _write(path: PathLike, lines: Iterable[str]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.writelines(line + "\n" for line in lines)
