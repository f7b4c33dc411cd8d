"""Made-up sensor logs for the tests."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

EXAMPLE_LOG = Path(__file__).parents[1] / "resources" / "example-log.csv"
START = datetime(2026, 1, 5)
# The level, the daily swing, the noise and the decimals.
SIGNALS = {
    "chlorine": (0.8, 0.04, 0.006, 2),
    "pH": (7.6, 0.04, 0.006, 2),
    "ORP": (420, 5, 1, 0),
    "conductivity": (250, 3, 0.5, 1),
    "turbidity": (0.3, 0.02, 0.008, 3),
}
AMMONIA = {"chlorine": -0.3, "pH": 0.4, "ORP": -60, "conductivity": 30}


def made(days=8, minutes=10, seed=0, start=START):
    """Columns by heading, with the times under "time"."""
    rng, hours = np.random.default_rng(seed), np.arange(0, days * 1440, minutes) / 60
    log = {"time": np.array([start + timedelta(minutes=round(60 * hour)) for hour in hours])}
    for phase, (name, (level, swing, noise, places)) in enumerate(SIGNALS.items()):
        log[name] = (level + swing * np.sin(hours / 24 * 2 * np.pi + phase) + rng.normal(0, noise, len(hours))).round(
            places
        )
    return log


def at(day):
    return START + timedelta(days=day)


def during(log, day, hours):
    return (log["time"] >= at(day)) & (log["time"] < at(day) + timedelta(hours=hours))


def moved(log, day, hours, moves):
    """The log with these signals shifted for a while."""
    rows = during(log, day, hours)
    return {**log, **{name: (log[name] + size * rows).round(SIGNALS[name][3]) for name, size in moves.items()}}


def held_at(log, day, hours, **values):
    rows = during(log, day, hours)
    return {**log, **{name: np.where(rows, value, log[name]) for name, value in values.items()}}


def rows_of(log, rows):
    return {name: column[rows] for name, column in log.items()}


def saved(path, log, separator=",", mark=".", stamp="%Y-%m-%d %H:%M", encoding="utf-8", above=""):
    def cell(value):
        if isinstance(value, datetime):
            return value.strftime(stamp)
        return value if isinstance(value, str) else "" if np.isnan(value) else f"{value:g}".replace(".", mark)

    with open(path, "w", encoding=encoding, newline="") as file:
        file.write(above)
        csv.writer(file, delimiter=separator).writerows([list(log), *(map(cell, row) for row in zip(*log.values()))])
    return str(path)


def restless(days, seed, minutes=20):
    """A log whose signals leap now and then by all sorts of sizes, so that any threshold has near misses."""
    log, rng = made(days, minutes, seed), np.random.default_rng(seed)
    for day in rng.uniform(1, days, 2 * days):
        names = rng.choice(list(AMMONIA), rng.integers(1, 4), replace=False)
        log = moved(log, day, rng.uniform(0.3, 3), {name: AMMONIA[name] * rng.exponential(0.12) for name in names})
    return log
