"""`design` at its defaults with ten sensors: its time, its progress bar, and what EPANET finds of its detection."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsProcessingFeedback

from .common import Figure, afresh, in_units, memory_megabytes, network, run_algorithm, timed, within
from .referee import detected_share

INCIDENTS = 400


def designed(name: str) -> tuple[float, float, dict[str, Any]]:
    """The seconds taken, the furthest that the progress bar was from the share of that time, and the results."""
    feedback, marks = QgsProcessingFeedback(), [(time.perf_counter(), 0.0)]
    feedback.progressChanged.connect(lambda percent: marks.append((time.perf_counter(), percent / 100)))
    found = afresh("design", feedback, INP=network(name), COUNT=10)
    seconds, shares = np.array([*marks, (time.perf_counter(), 1.0)]).T
    passed = (seconds - seconds[0]) / (seconds[-1] - seconds[0])
    return seconds[-1] - seconds[0], max(np.abs(passed - shares).max(), (passed[1:] - shares[:-1]).max()), found


def run() -> Iterator[Figure]:
    for name, least, most_s in (("richmond", 0.68, 0), ("bwsn1", 0, 0), ("l-town", 0, 60)):
        seconds, astray, found = designed(name)
        own = "{DETECTION:.3f}, checked {CHECKED_DETECTION:.3f} ± {CHECKED_DETECTION_ERROR:.3f}, ".format(**found)
        own += "proven" if found["PROVEN"] else f"{found['UPPER_BOUND'] - found['OBJECTIVE']:.4f} under its bound"
        played = detected_share(network(name), found["SENSOR_IDS"].split(), 0.95, INCIDENTS)
        target = "within 0.06" + f", and at least {least}" * bool(least)
        met = abs(played - found["DETECTION"]) <= 0.06 and played >= least
        yield Figure(f"{name}, detection", f"{own}; EPANET {played:.3f} ({seconds:.0f} s)", target, met)
        if most_s:
            yield within(f"{name}, time", seconds, most_s, f"({own})")
            yield progress_bar(name, astray)
    yield from city()


def progress_bar(name: str, astray: float) -> Figure:
    return Figure(f"{name}, progress bar", f"at most {100 * astray:.0f} points from the time", "25", astray <= 0.25)


def city() -> Iterator[Figure]:
    """It comes last, so the process's peak of memory is its own."""
    seconds, astray, found = designed("bwsn2")
    checked = "{CHECKED_DETECTION:.3f} ± {CHECKED_DETECTION_ERROR:.3f}; overall {OVERALL_DETECTION:.3f}".format(**found)
    peak = memory_megabytes("VmHWM")
    yield in_units("bwsn2, time", seconds, 150)
    yield Figure("bwsn2, memory", f"{peak / 1000:.1f} GB", "at most 4 GB", peak <= 4000)
    yield Figure("bwsn2, checked detection", checked, "at least 0.38", found["CHECKED_DETECTION"] >= 0.38)
    yield progress_bar("bwsn2", astray)
    again, _ = timed(lambda: run_algorithm("design", INP=network("bwsn2"), COUNT=8))
    yield Figure("bwsn2, another count", f"{again:.0f} s", "at most a third of the first", again <= seconds / 3)
