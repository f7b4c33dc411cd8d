"""The cells of the thesis's tables that are too slow for the tests."""

from __future__ import annotations

import csv
from collections.abc import Iterator

from .common import BANGALORE_SOURCES, SHARED, Figure, network, run_algorithm, timed


def shortfall(cell: dict[str, str]) -> float:
    found = run_algorithm(
        "nondom",
        INP=network(cell["network"]),
        SOURCE_IDS=" ".join(BANGALORE_SOURCES) if cell["network"] == "bangalore" else "",
        SOURCE_SET=1,
        COUNT=int(cell["sensors"]),
        P=float(cell["p"]),
        W_IDENTIFICATION=int(cell["objectives"] == "DFTZ"),
        LOCAL_SEARCH=True,
    )
    return float(cell["objective"]) - found["OBJECTIVE"]


def run() -> Iterator[Figure]:
    cells = csv.DictReader((SHARED / "expected" / "objectives.csv").read_text().splitlines())
    slow = [cell for cell in cells if cell["method"] == "nondom+localsearch" and int(cell["sensors"]) >= 8]
    seconds, shortfalls = timed(lambda: [shortfall(cell) for cell in slow])
    met, beaten = sum(gap <= 1e-5 for gap in shortfalls), sum(gap < -1e-5 for gap in shortfalls)
    measured = f"{met} of {len(slow)} cells met, {beaten} of them beaten, in {seconds:.0f} s"
    yield Figure("NonDom with local search, 8 sensors or more", measured, "all", met == len(slow))
