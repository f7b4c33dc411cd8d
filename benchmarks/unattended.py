"""What `sensor-placement watch` costs for 200 stations that each log seven signals every minute."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from ..core.runtime.progress import SILENT
from ..core.unattended.service import Service
from ..core.unattended.settings import WatchSettings
from .common import SHARED, Figure, memory_megabytes

STATIONS, DAY = 200, 1440
_MEASURED_MINUTES = 3


class Loggers:
    """Each station writes another part of GECCO's readings, to a file of its own or all to one."""

    def __init__(self, folder: Path, stations: int, one_file: bool) -> None:
        table = pd.read_csv(SHARED / "logs" / "gecco-2018.csv.gz").iloc[:, 2:9].round(3)
        header, *self._readings = table.to_csv(index=False).splitlines()
        self._stations, self._one_file, self.minutes = range(stations), one_file, 0
        self.paths = [folder / f"S{number}.csv" for number in range(1 if one_file else stations)]
        for path in self.paths:
            path.write_text(f"time,station,{header}\n")

    def write(self, minutes: int) -> None:
        rows = np.arange(self.minutes, self.minutes + minutes)
        stamps = list(zip(rows.tolist(), (np.datetime64("2026-01-01T00:00") + rows).astype(str).tolist()))
        readings, self.minutes = self._readings, self.minutes + minutes
        for number, path in enumerate(self.paths):
            with path.open("a") as file:
                file.writelines(
                    f"{stamp},S{station},{readings[(row + 677 * station) % len(readings)]}\n"
                    for row, stamp in stamps
                    for station in (self._stations if self._one_file else [number])
                )


def _seconds_for(service: Service, loggers: Loggers, minutes: int) -> float:
    """Of the processor, to take in so many minutes of rows that come at once."""
    loggers.write(minutes)
    began = time.process_time()
    while service.look():
        pass
    return time.process_time() - began


def _share_of_a_core(service: Service, loggers: Loggers) -> float:
    """With a look each minute, and with what the one look in an hour costs more that settles the rows."""
    usual = float(np.median([_seconds_for(service, loggers, 1) for _ in range(_MEASURED_MINUTES)]))
    return (usual + max(_seconds_for(service, loggers, 61) - usual, 0) / 60) / 60


def _watched(folder: Path, loggers: Loggers) -> closing[Service]:
    return closing(Service(WatchSettings(tuple(map(str, loggers.paths)), str(folder / "watch")), SILENT))


def many_stations(folder: Path, one_file: bool) -> Iterator[Figure]:
    """From the fifth day, by when all the rows are held that ever are."""
    loggers, name = (
        Loggers(folder, STATIONS, one_file),
        f"{STATIONS} stations in {'one file' if one_file else 'a file each'}",
    )
    with _watched(folder, loggers) as service:
        _seconds_for(service, loggers, 4 * DAY)
        share, before = _share_of_a_core(service, loggers), memory_megabytes("VmRSS")
        yield Figure(name, f"{share:.1%} of a core", "under 10%", share < 0.1)
        for _ in range(2):
            _seconds_for(service, loggers, DAY // 2)
        after = memory_megabytes("VmRSS")
        yield Figure(f"{name}, memory", f"{before:.0f} MB, a day later {after:.0f} MB", "flat", after < 1.1 * before)


def a_year(folder: Path) -> Iterator[Figure]:
    loggers, figures = Loggers(folder, 1, True), []
    with _watched(folder, loggers) as service:
        for days in (100, 265):
            _seconds_for(service, loggers, days * DAY)
            row_ms = 1000 * np.median([_seconds_for(service, loggers, 1) for _ in range(60)])
            figures.append((row_ms, (folder / "watch" / "state.sqlite").stat().st_size / 1e6))
    early, late = (f"{row_ms:.0f} ms and {size:.1f} MB of state" for row_ms, size in figures)
    is_flat = all(later < 1.5 * earlier for earlier, later in zip(*figures))
    yield Figure("A new row of one station", f"after 100 days {early}; after a year {late}", "flat", is_flat)


def run() -> Iterator[Figure]:
    for one_file in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            yield from many_stations(Path(folder), one_file)
    with tempfile.TemporaryDirectory() as folder:
        yield from a_year(Path(folder))
