"""Case A of the Battle of the Water Sensor Networks: our five-sensor designs, scored by us and by EPANET.

The formulas of Z1 to Z3 are from memory, not checked against the paper.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.stats import norm

from ..core.placement.design import BWSN_CONTAMINANT
from .common import Figure, network, run_algorithm
from .referee import MASS, Referee

# The weights of detection, time and impact; the harm; and the result that is to be least.
OURS = {
    "Z1": (0, 1, 0, 0, "DETECTED_HOURS"),
    "Z2": (0, 0, 1, 2, "DETECTED_IMPACT"),
    "Z3": (0, 0, 1, 0, "DETECTED_IMPACT"),
    "Z4": (1, 0, 0, 0, ""),
    "all four": (1, 1, 1, 2, ""),
}
HORIZONS = 87, 48, 24  # the first is the mean time from a start to the end of the run
RUN_HOURS, STARTS, GALLON_L = 96, (0, 6, 12, 18), 3.785411784
_TOLERANCE = 1e-6  # mg/L. The file's own, 0.01, merges the traces that sensors are to detect.


def case_a(harm: int) -> dict[str, Any]:
    """The parameters of its scenarios."""
    terms = {"INP": network("bwsn1"), "HYDRAULICS": 2, "SOURCE_SET": 2, "OWN_NODE": True, "P": 1, "HARM": harm}
    return {**terms, **{name.upper(): value for name, value in BWSN_CONTAMINANT.items()}}


def our_design(detection: float, time: float, impact: float, harm: int, least: str) -> list[str]:
    """Z1 to Z3 leave misses out, whereas we charge them up to the horizon. So of the optima for three horizons, the one
    is taken that our own figures put first."""
    terms = {**case_a(harm), "W_DETECTION": detection, "W_TIME": time, "W_IMPACT": impact}
    found = [run_algorithm("exact", HORIZON=hours, **terms)["SENSOR_IDS"] for hours in HORIZONS[: 3 if least else 1]]
    if least:
        found.sort(key=lambda ids: run_algorithm("evaluate", HORIZON=HORIZONS[0], SENSOR_IDS=ids, **terms)[least])
    return found[0].split()


def scored(designs: Sequence[Sequence[str]]) -> np.ndarray:
    """Designs × (minutes, people, gallons, per cent detected). The step that ends in the alarm counts."""
    detected: list[list[tuple[float, float, float]]] = [[] for _ in designs]
    with Referee(network("bwsn1"), RUN_HOURS, tolerance=_TOLERANCE) as referee:
        gpm = np.maximum(referee.demands(RUN_HOURS), 0) * (referee.kinds == 0)
        mean = gpm.mean(axis=0)
        people, pace = mean * 1440 * GALLON_L / 300, gpm / np.where(mean > 0, mean, 1) * 2 / 288
        sites = [[referee.node_ids.index(name) for name in design] for design in designs]
        for source in referee.node_ids:
            for start in STARTS:
                mg_l = referee.concentrations(source, start, RUN_HOURS, 2, MASS, BWSN_CONTAMINANT["mass_rate"])
                for found, nodes in zip(detected, sites):
                    if (seen := (mg_l[:, nodes] > 1e-20).any(axis=1)).any():
                        steps = seen.argmax() + 1
                        drunk, during = mg_l[:steps], slice(12 * start, 12 * start + steps)
                        dose = (drunk * pace[during]).sum(axis=0)
                        ill = people @ norm.cdf(0.34 * np.log10(np.maximum(dose, 1e-300) / 70 / 41))
                        found.append((5 * steps, ill, 5 * (gpm[during] * (drunk >= 0.3)).sum()))
        scenarios = len(referee.node_ids) * len(STARTS)
    return np.array([[*np.mean(found, axis=0), 100 * len(found) / scenarios] for found in detected])


def predicted(sensor_ids: Sequence[str]) -> np.ndarray:
    """As `scored`, by the plugin's own transport."""
    ill, drawn = (
        run_algorithm("evaluate", HORIZON=HORIZONS[0], SENSOR_IDS=" ".join(sensor_ids), **case_a(harm))
        for harm in (2, 0)
    )
    gallons = 1000 * drawn["DETECTED_IMPACT"] / GALLON_L
    return np.array([60 * ill["DETECTED_HOURS"], ill["DETECTED_IMPACT"], gallons, 100 * ill["DETECTION"]])


def run() -> Iterator[Figure]:
    designs = {aim: our_design(*terms) for aim, terms in OURS.items()}
    for (aim, sensors), scores in zip(designs.items(), scored(list(designs.values()))):
        numbers = " ".join(sorted((sensor.removeprefix("JUNCTION-") for sensor in sensors), key=lambda n: n.zfill(20)))
        measured = "{}: {:.0f} min, {:.0f} people, {:,.0f} gal, {:.1f} %".format(numbers, *scores)
        off = ", ".join(f"{100 * share:+.0f}" for share in predicted(sensors) / scores - 1)
        yield Figure(f"Design for {aim}", f"{measured}; ours differ by {off} %")
