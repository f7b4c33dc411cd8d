"""One run of an algorithm in a process of its own, with nothing cached: its time, its memory and its results."""

from __future__ import annotations

import json
import subprocess
import sys
from typing import Any, NamedTuple

from ..tools.headless import qgis
from .common import memory_megabytes, run_algorithm, timed


class Cost(NamedTuple):
    seconds: float
    peak_megabytes: float  # of the whole process, QGIS included
    added_megabytes: float  # the part of that which the run added
    results: dict[str, Any]


def once(algorithm: str, repeats: int = 3, **parameters: object) -> Cost:
    """The run of median time."""
    command = [sys.executable, "-m", f"{__package__}.once", algorithm, json.dumps(parameters, default=str)]
    costs = [Cost(*json.loads(subprocess.check_output(command))) for _ in range(repeats)]
    return sorted(costs, key=lambda cost: cost.seconds)[repeats // 2]


if __name__ == "__main__":
    with qgis():
        before = memory_megabytes("VmRSS")
        seconds, results = timed(lambda: run_algorithm(sys.argv[1], **json.loads(sys.argv[2])))
        peak = memory_megabytes("VmHWM")
        print(json.dumps([seconds, peak, peak - before, results], default=str))
        del results
