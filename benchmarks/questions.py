"""How long `trace` takes, from the files to its layers: the first answer, the ensemble, and each further question.

EPANET plays the incidents, at junctions whose water reaches a sensor within 12 h. Each is asked about 3 h after its
first alarm, with one sample taken then.
"""

from __future__ import annotations

import statistics
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessingFeedback

from ..core import Problem, Scenarios, build_table, place, read_network
from .common import Figure, afresh, in_units, memory_megabytes, network, run_algorithm, timed, within
from .referee import Referee

QUESTIONS, START_HOURS, SEED = 7, 6, 2018
OUTPUTS = dict.fromkeys(("OUTPUT_AREA", "OUTPUT_SAMPLES"), "TEMPORARY_OUTPUT")


class Listener(QgsProcessingFeedback):
    """Notes when the first answer comes."""

    def __init__(self) -> None:
        super().__init__()
        self._began, self.first_seconds = time.perf_counter(), float("inf")

    def pushInfo(self, info: str) -> None:
        if info.startswith("A first answer"):
            self.first_seconds = time.perf_counter() - self._began


def questions(name: str, count: int, folder: Path) -> list[dict[str, Any]]:
    """The parameters of `trace` for each incident."""
    table = build_table(read_network(network(name), until_hours=24), Scenarios("states", "all", sample=6000))
    sensors = place(Problem(table), count).sensor_ids
    asked: list[dict[str, Any]] = []
    with Referee(network(name), 24) as referee:
        for source in np.random.default_rng(SEED).permutation(referee.junction_ids).tolist():
            arrivals = referee.arrivals(source, START_HOURS, 16)
            hours = {sensor: START_HOURS + arrivals[sensor] for sensor in sensors if sensor in arrivals}
            if (now := min(hours.values(), default=np.inf) + 3) <= START_HOURS + 15:
                rows = [f"{sensor},{at:.3f}\n" for sensor, at in hours.items() if at <= now]
                (alarms := folder / f"{name}-{len(asked)}.csv").write_text("".join(["node_id,time\n", *rows]))
                asked.append({"ALARMS": alarms, "NOW": f"{now:.3f}", "POSITIVE_IDS": min(hours, key=hours.__getitem__)})
            if len(asked) > QUESTIONS:
                break
    return [{"INP": network(name), "SENSOR_IDS": " ".join(sensors), **one, **OUTPUTS} for one in asked]


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for name, count, most_s in (("l-town", 10, 1), ("bwsn2", 20, 3)):
            first, *further = questions(name, count, Path(folder))
            listener = Listener()
            seconds = timed(partial(afresh, "trace", listener, **first))[0]
            if name == "bwsn2":
                yield in_units(f"{name}, first answer", listener.first_seconds, 40)
                yield in_units(f"{name}, whole ensemble", seconds, 120)
            else:
                yield Figure(
                    f"{name}, first answer; whole ensemble", f"{listener.first_seconds:.1f} s; {seconds:.1f} s"
                )
            times = [timed(partial(run_algorithm, "trace", **one))[0] for one in further]
            yield within(f"{name}, a question", statistics.median(times), most_s, f"(the slowest {max(times):.2f} s)")
        peak = memory_megabytes("VmHWM")
        yield Figure("Peak memory", f"{peak:,.0f} MB", "at most 4 GB", peak <= 4000)
