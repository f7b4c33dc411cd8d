"""Event detection on real logs, through `detectevents` with its defaults, scored by `log_referee`; and its speed."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from . import log_referee as referee
from .common import SHARED, Figure, in_units, run_algorithm, timed
from .log_trials import LOGS, Tally, Trial, trials


def alarm_of(trial: Trial, folder: Path, method: int = 0) -> np.ndarray:
    """Whether each row lies within an event that `detectevents` reports."""
    trial.table.to_csv(folder / "log.csv", index=False)
    found = run_algorithm("detectevents", LOGS=[str(folder / "log.csv")], METHOD=method)["OUTPUT"]
    return trial.within((event["time"], event["end_time"]) for event in found.getFeatures())


def detection(folder: Path) -> Iterator[Figure]:
    """The defaults were tuned on these logs, though with other synthetic events. `log_tuning` leaves each log out."""
    ours, thesis = Tally(), Tally()
    for name in LOGS:
        for trial in trials(name):
            ours.add(trial, alarm_of(trial, folder))
            if trial.kind == "labelled":
                thesis.add(trial, alarm_of(trial, folder, 1))
    yield from ours.figures()
    yield Figure("The thesis's rules, false alarms a week", f"{thesis.rate(LOGS):.1f}")
    yield from canary(next(trials("canary-station-b.csv")), folder)


def canary(plain: Trial, folder: Path) -> Iterator[Figure]:
    """CANARY's recorded alarms on the first 14 days of Station B, beside ours on the same rows."""
    alarms = {}
    for name in ("lpcf", "mvnn"):
        path = SHARED / "logs" / f"canary-station-b-{name}-output.csv.gz"
        status = pd.read_csv(path, skiprows=2, header=None, usecols=[2])[2]
        alarms[f"CANARY {name.upper()}"] = status.str.contains("EVENT").to_numpy()
    rows = len(status)
    alarms.update({"recommended": alarm_of(plain, folder)[:rows], "thesis": alarm_of(plain, folder, 1)[:rows]})
    seconds = plain.seconds[:rows]
    weeks = referee.scored_weeks(seconds, np.zeros((rows, 1)))
    for name, alarm in alarms.items():
        rate = len(referee.false_alarms(seconds, alarm, [])) / weeks
        yield Figure(
            f"Station B, first 14 days, {name}", f"{alarm.sum()} rows in alarm, {rate:.1f} false alarms a week"
        )


def speed(folder: Path, years: int) -> Figure:
    """GECCO's seven signals and a copy of its turbidity as TOC, repeated, with all outputs."""
    table = pd.read_csv(SHARED / "logs" / "gecco-2018.csv.gz").iloc[:, 2:9].round(3)
    readings = table.assign(TOC=np.roll(table["Trueb"], 5000)).to_csv(index=False).splitlines()
    path, minutes = folder / "long.csv", np.datetime64("2010-01-01T00:00") + np.arange(525_600 * years)
    with path.open("w") as file:
        file.write(f"time,{readings[0]}\n")
        for start in range(0, len(minutes), len(table)):
            file.writelines(f"{a},{b}\n" for a, b in zip(minutes[start : start + len(table)].astype(str), readings[1:]))
    outputs = dict.fromkeys(("OUTPUT_FAULTS", "OUTPUT_STATIONS", "REPORT"), "TEMPORARY_OUTPUT")
    seconds = timed(lambda: run_algorithm("detectevents", LOGS=[str(path)], **outputs))[0]
    return in_units(f"Eight signals every minute for {years} year{'s' * (years > 1)}", seconds, 15 * years)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from detection(Path(folder))
        yield from (speed(Path(folder), years) for years in (1, 10))
