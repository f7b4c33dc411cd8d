"""The headline of `design` against EPANET on real days, for both threats, and its search area against `trace`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import Evidence, prepare_trace, read_network, trace
from .common import Figure, network, run_algorithm, wntr_network
from .referee import STEP_HOURS
from .world import RUN_HOURS, World, real_days

INCIDENTS, PER_DAY, TRACED, SENSORS, P = 630, 21, 60, 10, 0.95


class Harmful(NamedTuple):
    """An incident in which somebody draws water above the limit."""

    day: int
    start_hours: float
    arrivals: dict[str, float]  # hours from the start
    drawn: np.ndarray  # above the limit, before each step and in the end; in the model's unit of flow × steps


def harmful_incidents(path: Path, world: World, count: int = INCIDENTS) -> list[Harmful]:
    """At least so many, from the same number of injections on each day."""
    found: list[Harmful] = []
    for number, day in enumerate(real_days(path, world, np.random.default_rng(0))):
        demands = day.demands(RUN_HOURS).clip(0) * (day.kinds == 0)
        for spill in (day.spill() for _ in range(PER_DAY)):
            above, first = spill.limits > 1, round(spill.start_hours / STEP_HOURS)
            drawn = np.append(0, (above * demands[first : first + len(above)]).sum(axis=1).cumsum())
            hours = (above.argmax(axis=0) + 1) * STEP_HOURS
            arrivals = {day.node_ids[node]: float(hours[node]) for node in np.flatnonzero(above.any(axis=0))}
            found += [Harmful(number, spill.start_hours, arrivals, drawn)] if drawn[-1] else []
        if len(found) >= count:
            break
    return found


def outcomes(incidents: Sequence[Harmful], sensor_ids: Sequence[str]) -> np.ndarray:
    """3 × incidents: the chance of an alarm, the water that is spared by the first, and all that is drawn without."""
    rows = []
    for one in incidents:
        steps = sorted(round(one.arrivals[name] / STEP_HOURS) for name in sensor_ids if name in one.arrivals)
        first = P * (1 - P) ** np.arange(len(steps))
        rows.append((first.sum(), first @ (one.drawn[-1] - one.drawn[steps]), one.drawn[-1]))
    return np.array(rows).T


def ratio(incidents: Sequence[Harmful], part: np.ndarray, whole: np.ndarray) -> tuple[float, float]:
    """Σ part / Σ whole, and its standard error from the spread between the days."""
    share = part.sum() / whole.sum()
    by_day = np.bincount([one.day for one in incidents], part - share * whole)
    return share, float(np.sqrt((by_day**2).sum()) / whole.sum())


def traced_areas(path: Path, incidents: Sequence[Harmful], sensor_ids: Sequence[str]) -> list[int]:
    """From the alarms alone, for the first incidents that raise one within 24 h. The question comes 1 to 6 h later."""
    prepared, random, areas = prepare_trace(read_network(path), sensor_ids), np.random.default_rng(0), list[int]()
    for one in (incidents[number] for number in random.permutation(len(incidents))):
        seen = {name: one.arrivals[name] for name in sensor_ids if name in one.arrivals and random.random() < P}
        if seen and min(seen.values()) <= 24 and len(areas) < TRACED:
            asked = min(seen.values()) + random.uniform(1, 6)
            alarms = {name: one.start_hours + hours for name, hours in seen.items() if hours <= asked}
            areas.append(
                len(trace(prepared, Evidence(sensor_ids, alarms, now_hours=one.start_hours + asked)).search_area)
            )
    return areas


def compared(name: str, path: Path, incidents: Sequence[Harmful]) -> Iterator[Figure]:
    played, ones = [], np.ones(len(incidents))
    for threat in (0, 1):
        found = run_algorithm("design", INP=path, COUNT=SENSORS, THREAT=threat)
        played.append(outcomes(incidents, found["SENSOR_IDS"].split()))
        detected, avoided = ratio(incidents, played[-1][0], ones), ratio(incidents, *played[-1][1:])
        said = "{OVERALL_DETECTION:.3f} ± {OVERALL_DETECTION_ERROR:.3f}, harm avoided {HARM_AVOIDED:.3f}".format(
            **found
        )
        seen = "EPANET {:.3f} ± {:.3f}, harm avoided {:.3f} ± {:.3f}".format(*detected, *avoided)
        met = abs(found["OVERALL_DETECTION"] - detected[0]) <= 0.05
        yield Figure(f"{name}, THREAT={threat}", f"{said}; {seen} ({len(incidents)} incidents)", "within 0.05", met)
    more = played[1] - played[0]
    gains = *ratio(incidents, more[0], ones), *ratio(incidents, more[1], played[0][2])
    yield Figure(f"{name}, 1 less 0", "detected {:+.3f} ± {:.3f}, harm avoided {:+.3f} ± {:.3f}".format(*gains))


def searched(name: str, path: Path, incidents: Sequence[Harmful], **terms: Any) -> Figure:
    found = run_algorithm("design", INP=path, COUNT=SENSORS, THREAT=1, **terms)
    traced = float(np.median(traced_areas(path, incidents, found["SENSOR_IDS"].split())))
    measured = "{SEARCH_NODES:.1f} nodes at {OVERALL_DETECTION:.3f} detected; trace ".format(**found) + f"{traced:g}"
    met = abs(found["SEARCH_NODES"] - traced) <= traced / 3
    return Figure(f"{name}, search area {terms or ''}".strip(), measured, "within a third", met)


def run() -> Iterator[Figure]:
    paths = {name: network(name) for name in ("bwsn1", "richmond", "l-town")}
    for name, path in {"net3": wntr_network("Net3"), **paths}.items():
        incidents = harmful_incidents(path, World())
        yield from compared(name, path, incidents)
        yield searched(name, path, incidents)
        yield searched(name, path, incidents, W_IDENTIFICATION=3)
