"""Logs of ten stations, in which EPANET plays changes of source water and incidents over a real waterworks' noise.

The engine's day is not the model's: its demands are off by a fifth, and it is the second to the fourth of the run.
Changes and incidents move the same signals by the same amounts, so only the network can tell them apart.
"""

from __future__ import annotations

import csv
import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .common import SHARED
from .referee import Referee

SOURCE, FAULT, INCIDENT = "source", "fault", "incident"
START = np.datetime64("2026-01-05T00:00")
STATIONS, DAYS, DAY_ROWS = 10, 96, 288
_COLUMNS = {
    "chlorine": ("Cl", 2),
    "pH": ("pH", 2),
    "ORP": ("Redox", 0),
    "conductivity": ("Leit", 0),
    "turbidity": ("Trueb", 3),
}
_FIRST_DAY, _APART_DAYS, _PLAYED_HOURS, _FAULTS_TOGETHER = 8, 3, 60, 3


class Happening(NamedTuple):
    kind: str
    first_row: int
    added: np.ndarray  # rows from the first × stations, in standard deviations of the signal that it moves most


class PlayedLogs(NamedTuple):
    table: dict[str, np.ndarray]  # for `detect_events`; a station is named after its node
    stations: list[str]
    happenings: list[Happening]


def real_noise() -> np.ndarray:
    """GECCO 2018 every five minutes for whole days, without its labelled events."""
    with gzip.open(SHARED / "logs" / "gecco-2018.csv.gz", "rt") as file:
        rows = list(csv.DictReader(file))[: DAYS * 1440 : 5]
    cells = [[row[name] if row["EVENT"] == "FALSE" else "NA" for name, _ in _COLUMNS.values()] for row in rows]
    return np.array([[np.nan if cell == "NA" else float(cell) for cell in row] for row in cells])


def play(path: Path, noise: np.ndarray, seed: int, at_works: bool) -> PlayedLogs:
    """With a station at the outlet of each works if `at_works`. The others stand at random junctions."""
    rng = np.random.default_rng(seed)
    days = noise.reshape(DAYS, DAY_ROWS, -1)
    spread = np.median([np.nanstd(day, axis=0) for day in days if np.isfinite(day).any(axis=0).all()], axis=0)
    values = np.stack([np.roll(noise, 9 * DAY_ROWS * station, axis=0) for station in range(STATIONS)], 1)
    happenings = []
    with Referee(path, 96 + _PLAYED_HOURS, 1e-3, demand_error=0.2, seed=seed) as referee:
        works = [referee.node_ids[node] for node in np.flatnonzero(referee.kinds == 1)]
        junctions = len(referee.junction_ids)
        outlets = [(referee.concentrations(one, 24, 48)[:, :junctions] > 0.5) for one in works if at_works]
        nodes = [int(np.where(one.any(axis=0), one.argmax(axis=0), np.inf).argmin()) for one in outlets if one.any()]
        nodes = list(dict.fromkeys([*nodes, *rng.permutation(junctions).tolist()]))[:STATIONS]
        for number, day in enumerate(range(_FIRST_DAY, DAYS - _APART_DAYS, _APART_DAYS)):
            kind, step = (SOURCE, INCIDENT, FAULT, INCIDENT)[number % 4], int(rng.integers(DAY_ROWS))
            first, start_hours = day * DAY_ROWS + step, 24 * int(rng.integers(1, 4)) + step / 12
            added = np.zeros((12 * _PLAYED_HOURS, STATIONS))
            for _ in range(_FAULTS_TOGETHER if kind == FAULT else 1):
                shares = _fault(rng) if kind == FAULT else _carried(referee, kind, start_hours, nodes, rng)
                moved = rng.choice(len(spread), rng.integers(1, 3) if kind == FAULT else rng.integers(2, 4), False)
                sizes = np.zeros(len(spread))
                sizes[moved] = rng.uniform(5, 20, len(moved)) * rng.choice([-1, 1], len(moved))
                sizes = np.maximum(sizes, -0.7 * np.nanmedian(noise, axis=0) / spread)  # no reading falls below 0
                values[first : first + len(shares)] += shares[:, :, None] * sizes * spread
                added += shares * np.abs(sizes).max()
            happenings.append(Happening(kind, first, added))
        stations = [referee.node_ids[node] for node in nodes]
    table = {
        "time": np.repeat((START + 5 * np.arange(len(values))).astype(str), STATIONS).tolist(),
        "station": stations * len(values),
        **{
            name: values[:, :, n].round(places).ravel().tolist()
            for n, (name, (_, places)) in enumerate(_COLUMNS.items())
        },
    }
    return PlayedLogs(table, stations, happenings)  # type: ignore[arg-type]


def _fault(rng: np.random.Generator) -> np.ndarray:
    """Rows × stations: 1 at one station for half an hour to six hours."""
    shares = np.zeros((12 * _PLAYED_HOURS, STATIONS))
    shares[int(rng.integers(12 * 36)) :, rng.integers(STATIONS)][: rng.integers(6, 72)] = 1
    return shares


def _carried(referee: Referee, kind: str, start_hours: float, nodes: list[int], rng: np.random.Generator) -> np.ndarray:
    """Rows × stations: the share of water from a works for 6 to 48 h, or from any junction for 1 to 24 h (5 h at the
    median). The place is drawn again, a few times, if hardly any of it reaches a station."""
    places = np.array(referee.node_ids)[referee.kinds == (1 if kind == SOURCE else 0)]
    hours = rng.uniform(6, 48) if kind == SOURCE else 24 ** rng.random()
    for node in rng.choice(places, 6).tolist():
        shares = referee.concentrations(node, start_hours, start_hours + _PLAYED_HOURS, hours)[:, nodes]
        if shares.max() > 0.3:
            break
    shares[-72:] *= np.linspace(1, 0, 72)[:, None]  # what is left in the tanks fades out
    return shares


def cause_of(played: PlayedLogs, station: str, moment: np.datetime64) -> Happening | None:
    """What moved the station's readings by a standard deviation or more in the two hours before an alarm."""
    row, column = int((moment - START) / np.timedelta64(5, "m")), played.stations.index(station)
    for happening in played.happenings:
        since = row - happening.first_row
        added = np.append(np.zeros(24), happening.added[:, column])
        if 0 <= since < len(happening.added) and np.ptp(added[since : since + 26]) >= 1:
            return happening
    return None
