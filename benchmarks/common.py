"""What every benchmark uses: the networks, a stopwatch, and a line of results."""

from __future__ import annotations

import os
import shutil
import statistics
import time
import warnings
from functools import cache
from importlib.util import find_spec
from operator import itemgetter
from pathlib import Path
from typing import Any, Callable, NamedTuple, TypeVar

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("SENSOR_PLACEMENT_DATA", ROOT.parent / "shared"))
BANGALORE_SOURCES = ("1", "2", "3", "19", "32", "37", "39", "53", "66")
T = TypeVar("T")


class Figure(NamedTuple):
    name: str
    measured: str
    target: str = ""
    met: bool = True


def network(name: str) -> Path:
    return SHARED / "networks" / f"{name}.inp"


def wntr_network(name: str) -> Path:
    return Path(find_spec("wntr").origin).parent / "library" / "networks" / f"{name}.inp"  # type: ignore


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median time in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def in_turns(one: Callable[[], Any], other: Callable[[], Any], repeats: int = 5) -> tuple[Any, Any]:
    """The median run of each, in turns, so that a busy machine slows both alike. A result starts with its time."""
    ones, others = zip(*((one(), other()) for _ in range(repeats)))
    return sorted(ones, key=itemgetter(0))[repeats // 2], sorted(others, key=itemgetter(0))[repeats // 2]


def memory_megabytes(key: str) -> float:
    """VmRSS or VmHWM of this process. Unlike getrusage's, this peak is not inherited from the parent."""
    return int(Path("/proc/self/status").read_text().partition(f"{key}:")[2].split()[0]) * 1024 / 1e6


def run_algorithm(name: str, feedback: Any = None, **parameters: object) -> dict[str, Any]:
    import processing

    sinks = dict.fromkeys(("NODES", "LINKS") if name == "importinp" else ("OUTPUT",), "TEMPORARY_OUTPUT")
    plain = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
    return processing.run(f"sensorplacement:{name}", {**sinks, **plain}, feedback=feedback)


def afresh(name: str, feedback: Any = None, **parameters: object) -> dict[str, Any]:
    """`run_algorithm` without the saved runs of earlier ones."""
    from ..sensor_placement_plugin import settings

    shutil.rmtree(settings.cache_folder(), ignore_errors=True)
    return run_algorithm(name, feedback, **parameters)


@cache
def wntr_seconds() -> float:
    """The unit of time: what WNTR takes only to read BWSN-2."""
    import wntr

    warnings.filterwarnings("ignore", module="wntr")
    return timed(lambda: wntr.network.WaterNetworkModel(str(network("bwsn2"))), 3)[0]


def in_units(name: str, seconds: float, most: float) -> Figure:
    units = seconds / wntr_seconds()
    return Figure(name, f"{seconds:.2f} s = {units:.2f} units", f"at most {most:g} units", units <= most)


def within(name: str, seconds: float, most: float, note: str = "", holds: bool = True) -> Figure:
    shown = f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
    return Figure(name, f"{shown} {note}".strip(), f"at most {most:g} s", seconds <= most and holds)
