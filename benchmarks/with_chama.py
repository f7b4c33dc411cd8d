"""The peers' side of `peers`, run by their own Python. Prints the seconds taken and the mean hours to detection.

with_chama.py model.inp                               simulates with WNTR, then optimises
with_chama.py impacts.csv scenarios.csv sensors.csv   only optimises
"""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import chama
import pandas as pd
import wntr

HORIZON_HOURS, STEP_S, SENSORS = 48, 300, 5


def simulate(path: str) -> tuple[Any, Any, Any]:
    """The flows are solved once, and arrivals are read straight from the results, which is quicker than Chama's own
    sensor classes."""
    model = wntr.network.WaterNetworkModel(path)
    model.options.time.duration, model.options.time.report_timestep = HORIZON_HOURS * 3600, STEP_S
    model.options.quality.parameter, model.options.quality.tolerance = "CHEMICAL", 0.1
    model.options.reaction.bulk_coeff = model.options.reaction.wall_coeff = 0
    impacts = []
    for number, source in enumerate(model.node_name_list):
        model.add_source("injection", source, "CONCEN" if source in model.reservoir_name_list else "SETPOINT", 1.0)
        results = wntr.sim.EpanetSimulator(model).run_sim(save_hyd=number == 0, use_hyd=number > 0)
        model.remove_source("injection")
        above = results.node["quality"].drop(columns=source) > 0.001
        impacts += [(source, sensor, seconds / 3600) for sensor, seconds in above.idxmax()[above.any()].items()]
    nodes = model.node_name_list
    return (
        pd.DataFrame(impacts, columns=["Scenario", "Sensor", "Impact"]),
        pd.DataFrame({"Scenario": nodes, "Undetected Impact": float(HORIZON_HOURS), "Probability": 1 / len(nodes)}),
        pd.DataFrame({"Sensor": nodes, "Cost": 1.0}),
    )


if __name__ == "__main__":
    paths = sys.argv[1:]
    tables = [pd.read_csv(path, dtype={"Scenario": object, "Sensor": object}) for path in paths if len(paths) > 1]
    began = time.perf_counter()
    impact, scenario, sensor = tables or simulate(paths[0])
    result = chama.optimize.ImpactFormulation().solve(
        impact, sensor, scenario, SENSORS, use_scenario_probability=True, mip_solver_name="appsi_highs"
    )
    print(json.dumps([time.perf_counter() - began, result["Objective"]]))
