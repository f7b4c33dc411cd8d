"""Writes the example town's sensor log and its stations.

The readings are made up. The incident in them is EPANET's own quality run on the example model, so `trace` can be
held to its source. There are also a gap, a stuck probe and a run of error codes.
"""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np
from scipy.signal import lfilter

from ..benchmarks.referee import STEP_HOURS, Referee
from ..core.epanet.hydraulics import read_network
from ..core.tables.sheet import write_csv
from ..sensor_placement_plugin.settings import RESOURCES

STATIONS = {"Library": "J16", "School": "J37", "Market": "J44", "Depot": "J57", "Hospital": "J60"}
SOURCE, START_HOURS, INJECTION_HOURS, END_HOURS = "J22", 6.0, 6.0, 13.0  # hours of the last day
FIRST_DAY, DAYS, STEP_MINUTES = datetime(2026, 3, 2), 7, 10
# The level, its daily swing, the noise, the decimals, and the move in undiluted contaminated water: that of ammonia.
SIGNALS = {
    "Chlorine (mg/L)": (0.6, 0.04, 0.006, 2, -0.5),
    "pH": (7.8, 0.04, 0.006, 2, 0.9),
    "ORP (mV)": (440, 5, 1.0, 0, -130),
    "Conductivity (uS/cm)": (185, 3, 0.5, 1, 70),
    "Turbidity (NTU)": (0.2, 0.02, 0.008, 2, 0),
}


def readings() -> tuple[list[datetime], np.ndarray]:
    """The times, and the readings as times × stations × signals."""
    rng = np.random.default_rng(1)
    hours = np.arange(0, (24 * DAYS + END_HOURS) * 60 + 1, STEP_MINUTES) / 60
    level, swing, noise, _, move = np.array(list(SIGNALS.values())).T
    shape = len(hours), len(STATIONS), len(SIGNALS)
    daily = np.sin(2 * np.pi * (hours[:, None, None] / 24 + rng.uniform(size=shape[1:])))
    wander = lfilter([0.3], [1, -0.98], rng.normal(size=shape), axis=0)
    values = level + swing * (daily + rng.normal(size=shape[1:])) + noise * (wander + rng.normal(size=shape))
    with Referee(RESOURCES / "example.inp", 24) as referee:
        shares = referee.concentrations(SOURCE, START_HOURS, END_HOURS, INJECTION_HOURS)
        shares = shares[:, [referee.node_ids.index(node) for node in STATIONS.values()]]
    steps = np.round((hours - 24 * DAYS - START_HOURS) / STEP_HOURS).astype(int) - 1
    values[steps >= 0] += shares[steps[steps >= 0], :, None] * move
    values[(hours > 80) & (hours < 85), 0] = np.nan
    values[(hours > 100) & (hours < 118), 2, 2] = values[hours == 100, 2, 2]
    values[(hours > 130) & (hours < 131.5), 4, 3] = 7999
    return [FIRST_DAY + timedelta(minutes=round(60 * hour)) for hour in hours], values


if __name__ == "__main__":
    times, values = readings()
    decimals = [signal[3] for signal in SIGNALS.values()]
    rows = (
        [f"{time:%Y-%m-%d %H:%M}", name, *(f"{value:.{places}f}" for value, places in zip(own, decimals))]
        for time, row in zip(times, values)
        for name, own in zip(STATIONS, row)
        if np.isfinite(own).all()
    )
    write_csv(RESOURCES / "example-log.csv", ["time", "station", *SIGNALS], rows)
    network = read_network(RESOURCES / "example.inp")
    sites = (
        (name, node, "POINT ({:g} {:g})".format(*network.xy[network.nodes.position[node]]))
        for name, node in STATIONS.items()
    )
    write_csv(RESOURCES / "example-stations.csv", ["station", "node_id", "WKT"], sites)
