"""How the water that leaves the works and each station shows at the stations, on the model's usual day.

A log runs for months and a model for days, so one day of the model stands for all: its second, when the tanks have
left their starting levels.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..day.days import usual_day
from ..day.flows import STEP_S
from ..day.model_clock import start_of_day_hours
from ..network.network import Network, NodeKind
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from ..transport.recorder import record
from ..transport.recording import STAGNANT_M3, Cells, Recording
from .windows import HOUR

BIN_S = 900.0  # shares, and the readings that are compared with them, are means over this long
FOLLOWED_HOURS = 48
_DAY_HOURS = 24
_HOUR_STEPS, _BIN_STEPS, _HOUR_BINS = round(HOUR / STEP_S), round(BIN_S / STEP_S), round(HOUR / BIN_S)
_BINS = FOLLOWED_HOURS * _HOUR_BINS
_LEAST_SHARE = 1e-3
_MOST_WORKS = 30  # the largest


@dataclass(frozen=True, eq=False, repr=False)
class Travel:
    """What `travel_times` gives. Stations are given by name, and the places that water leaves by node id."""

    nodes: Mapping[str, str]  # by station
    works: tuple[str, ...]  # where water enters the network
    # By node and station, hours of the day × bins since: the share of the station's water that left in that hour.
    pulses: Mapping[tuple[str, str], np.ndarray]
    start_of_day_hours: float  # on the clock, of the first of those hours
    passed: Mapping[str, np.ndarray]  # by station, for each junction: the share of its water that has passed there
    warnings: tuple[str, ...]

    def shares(self, node: str, station: str, start_s: float, length_s: float) -> np.ndarray:
        """For each bin from the Unix time `start_s`, the share of the station's water that left the node in the
        `length_s` from then."""
        shares = np.zeros(_BINS)
        if (pulses := self.pulses.get((node, station))) is not None:
            clock = datetime.fromtimestamp(start_s)
            first = round(clock.hour + clock.minute / 60 - self.start_of_day_hours)
            for hour in range(min(int(np.ceil(length_s / HOUR)), FOLLOWED_HOURS)):
                later = hour * _HOUR_BINS
                shares[later:] += min(length_s / HOUR - hour, 1) * pulses[(first + hour) % _DAY_HOURS, : _BINS - later]
        return shares

    def supplied(self, works: str, station: str) -> float:
        """The share of the station's water that left the works within the hours followed, as a mean over the day."""
        pulses = self.pulses.get((works, station))
        return 0.0 if pulses is None else float(pulses.sum()) / (_DAY_HOURS * _HOUR_BINS)


def travel_times(network: Network, nodes: Mapping[str, str], progress: Progress = SILENT) -> Travel:
    """For the stations at these `nodes`. Those that the network does not have are left out, with a warning."""
    place_of = {node: place for place, node in enumerate(network.node_ids)}
    warnings = [
        tr("{station}: the network has no node '{node}', so its events get no verdict.", station=station, node=node)
        for station, node in nodes.items()
        if node not in place_of
    ]
    known = {station: node for station, node in nodes.items() if node in place_of}
    if not known:
        return Travel({}, (), {}, 0.0, {}, tuple(warnings))
    day, end_hours = usual_day(network), 2 * _DAY_HOURS + FOLLOWED_HOURS
    flows = day.flows(network, end_hours, progress.part(0, 0.3))
    recording = record(flows, _DAY_HOURS, end_hours, progress=progress.part(0.3, 0.5))
    junction = network.node_kinds == NodeKind.JUNCTION
    entering_m3 = np.where(
        network.node_kinds == NodeKind.RESERVOIR,
        recording.outflow_m3.sum(axis=0),
        np.where(junction, -recording.demand_m3.sum(axis=0), 0),
    )
    largest = np.argsort(-entering_m3, kind="stable")[:_MOST_WORKS]
    works = tuple(network.node_ids[node] for node in largest if entering_m3[node] > STAGNANT_M3 * recording.steps)
    read = np.unique([place_of[node] for node in known.values()])
    columns = {station: int(np.searchsorted(read, place_of[node])) for station, node in known.items()}
    origins, pulses = list(dict.fromkeys([*works, *known.values()])), {}
    for number, origin in enumerate(origins):
        progress.step(0.5 + 0.45 * number / len(origins))
        found = _pulses(recording, place_of[origin], read, progress)
        reached = found.max(axis=(1, 2)) > _LEAST_SHARE
        pulses.update({(origin, name): found[at].copy() for name, at in columns.items() if reached[at]})
    passed = _passed(recording, read, progress)[:, junction]
    by_station = {station: passed[column] for station, column in columns.items()}
    told = (*warnings, *day.caveats(network))
    return Travel(known, works, pulses, start_of_day_hours(network.model), by_station, told)


def _pulses(recording: Recording, origin: int, read: np.ndarray, progress: Progress) -> np.ndarray:
    """The nodes that are `read` × hours of the day × bins since."""
    steps = np.arange(_DAY_HOURS * _HOUR_STEPS)
    added = Cells(steps // _HOUR_STEPS, steps, np.full(len(steps), origin), np.ones(len(steps)))
    values = np.zeros((len(read), _DAY_HOURS, recording.steps), np.float32)
    for block in recording.forward(added, _DAY_HOURS, _LEAST_SHARE / 10, progress=progress):
        rows = np.flatnonzero(np.isin(block.node, read))
        nodes, hours = np.searchsorted(read, block.node[rows]), slice(block.columns.start, block.columns.stop)
        values[nodes, hours, block.step[rows]] = block.values[rows, : len(block.columns)]
    since = [values[:, hour, hour * _HOUR_STEPS :][:, : _BINS * _BIN_STEPS] for hour in range(_DAY_HOURS)]
    return np.stack(since, 1).reshape(len(read), _DAY_HOURS, _BINS, _BIN_STEPS).mean(axis=3)


def _passed(recording: Recording, read: np.ndarray, progress: Progress) -> np.ndarray:
    """The nodes that are `read` × all nodes: the share of the last day's water at the one that has passed the other."""
    steps = np.arange(recording.steps - _DAY_HOURS * _HOUR_STEPS, recording.steps)
    columns = np.repeat(np.arange(len(read)), len(steps))
    cells = Cells(columns, np.tile(steps, len(read)), read[columns], np.ones(len(columns)))
    passed = np.zeros((len(read), recording.outflow_m3.shape[1]))
    for block in recording.backward(cells, len(read), _LEAST_SHARE / 10, progress=progress):
        rows = np.flatnonzero(block.node >= 0)
        for place, column in enumerate(block.columns):
            passed[column] += np.bincount(block.node[rows], block.values[rows, place], passed.shape[1])
    return passed / len(steps)
