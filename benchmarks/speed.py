"""A city in seconds: BWSN-2 from file to layer."""

from __future__ import annotations

from collections.abc import Iterator

from ..core import Problem, Scenarios, Weights, build_table, place, read_network
from .common import BANGALORE_SOURCES, Figure, in_units, network, timed, within, wntr_seconds
from .once import once


def run() -> Iterator[Figure]:
    yield Figure("One unit: WNTR reads BWSN-2", f"{wntr_seconds():.2f} s")
    city = {"INP": network("bwsn2"), "W_IDENTIFICATION": 1}
    for name, algorithm, swaps, most in (
        ("greedy", "greedy", False, 1),
        ("local search", "localsearch", False, 3),
        ("NonDom", "nondom", False, 3),
        ("NonDom with local search", "nondom", True, 15),
    ):
        cost = once(algorithm, 3, **city, COUNT=6, LOCAL_SEARCH=swaps)
        yield in_units(f"BWSN-2, 6 sensors, four weights, {name} ({cost.results['OBJECTIVE']:.5f})", cost.seconds, most)
    for weight, weights in ((0, "three"), (1, "four")):
        cost = once("greedy", 3, INP=network("bwsn2"), SOURCE_SET=2, COUNT=20, W_IDENTIFICATION=weight)
        name = f"BWSN-2, every node a source, 20 sensors, {weights} weights"
        yield in_units(name, cost.seconds, 10)
        yield Figure(f"{name}, memory", f"{cost.peak_megabytes:.0f} MB", "at most 1 GB", cost.peak_megabytes <= 1000)

    table = build_table(read_network(network("bangalore"), until_hours=0), Scenarios(sources=BANGALORE_SOURCES))
    seconds, _ = timed(lambda: place(Problem(table, Weights(1, 1, 1, 1)), 20), 5)
    yield within("Bangalore, 20 sensors, four weights, greedy with its bound", seconds, 0.2)
