"""The ensemble's days differ from the model as real ones do."""

import numpy as np
import pytest
from helpers import NET3

from sensor_placement.core import read_network
from sensor_placement.core.day import disturbances
from sensor_placement.core.day.days import Day
from sensor_placement.core.day.flows import seconds_held
from sensor_placement.core.network.network import NodeKind
from sensor_placement.core.network.supply import supplied_through


def hourly_demand(flows):
    states = flows.network.states
    drawn = states.demand_m3s[:, flows.network.node_kinds == NodeKind.JUNCTION].sum(axis=1)
    return seconds_held(states, np.arange(25) * 3600) @ drawn


def test_the_engine_runs_the_day_that_was_drawn(either_engine):
    network = read_network(NET3)
    drawn = disturbances.real_day(network, 24, 0.2, 2, np.random.default_rng(2))
    usual, demands_only, real = (
        day.flows(network, 24) for day in (Day(), Day(False, 0.2, 2), Day(False, 0.2, 2, True))
    )
    assert hourly_demand(real) / hourly_demand(demands_only) == pytest.approx(drawn.hourly_factors[:24], rel=1e-3)
    moved = (real.tanks.initial_m3 - usual.tanks.initial_m3) * drawn.level_shifts[real.tanks.nodes]
    assert (moved > 0).all() and (real.tanks.initial_m3 < real.tanks.max_m3).all()
    assert drawn.closed_links and not real.network.states.flow_m3s[:, drawn.closed_links].any()


@pytest.mark.parametrize("seed", range(0, 10, 2))
def test_forgotten_valves_cut_nobody_off(seed):
    network = read_network(NET3)
    closed = disturbances.real_day(network, 24, 1.0, seed, np.random.default_rng(seed)).closed_links
    is_open = np.ones(len(network.link_ids), dtype=bool)
    is_open[closed] = False
    assert len(closed) > 2 and supplied_through(network, is_open).all()
