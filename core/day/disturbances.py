"""How real days differ from the model, drawn at random.

The sizes are those at a `demand_error` of 0.2, and go in proportion to it. They are a judgement of what a model that
is kept up, but not fed with SCADA, leaves unknown.
"""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from ..epanet.runs import Disturbance
from ..network.network import LinkKind, Network

_AT_ERROR = 0.2
_WHOLE_ERROR = 0.12  # of the whole demand, for the run
_HOURLY_ERROR, _HOURLY_MEMORY = 0.08, 0.8  # of that by the hour, and the share that each hour keeps of the last one's
_LEVEL_ERROR = 0.22  # of a tank's first level, as a share of its range
_CLOSED_SHARE = 0.015  # of the pipes, on every other day


def other_demands(network: Network, demand_error: float, random: np.random.Generator) -> Disturbance:
    """Each junction's demands are off by a lognormal factor with that relative spread and a mean of 1."""
    spread = math.sqrt(math.log1p(demand_error**2))
    return Disturbance(random.lognormal(-(spread**2) / 2, spread, len(network.node_ids)))


def real_day(
    network: Network, hours: float, demand_error: float, seed: int, random: np.random.Generator
) -> Disturbance:
    """Besides those: the whole demand, the tanks' first levels, and for an even `seed` valves that were left closed."""
    scale, demands = demand_error / _AT_ERROR, other_demands(network, demand_error, random)
    shifts = random.normal(0, _LEVEL_ERROR * scale, len(network.node_ids))
    closed = [] if seed % 2 else _forgotten_valves(network, _CLOSED_SHARE * scale, random)
    whole, fresh = random.normal(0, _WHOLE_ERROR), random.normal(0, _HOURLY_ERROR, math.ceil(hours) + 1)
    fresh[1:] *= math.sqrt(1 - _HOURLY_MEMORY**2)
    hourly = np.exp(scale * (whole + np.array([*accumulate(fresh, lambda last, new: _HOURLY_MEMORY * last + new)])))
    return Disturbance(demands.demand_factors, hourly.tolist(), shifts, closed)


def _forgotten_valves(network: Network, share: float, random: np.random.Generator) -> list[int]:
    """Pipes of the median diameter or less whose closing cuts nobody off: they lie outside a random spanning tree."""
    is_pipe = network.link_kinds == LinkKind.PIPE
    pipes = np.flatnonzero(is_pipe & (network.states.flow_m3s[0] != 0))
    if not len(pipes):
        return []
    pipes = random.permutation(pipes)
    is_small = network.diameter_m[pipes] <= np.median(network.diameter_m[is_pipe])
    order = pipes[np.argsort(is_small, kind="stable")]  # the tree takes the large ones first
    ends = np.sort(np.column_stack((network.link_start[order], network.link_end[order])), axis=1)
    ends, first = np.unique(ends, axis=0, return_index=True)  # of parallel pipes it needs one at most
    tree = minimum_spanning_tree(sparse.csr_matrix((first + 1.0, tuple(ends.T)), (len(network.node_ids),) * 2))
    spare = pipes[is_small & ~np.isin(pipes, order[tree.data.astype(int) - 1])]
    return spare[: math.ceil(share * np.count_nonzero(is_pipe))].tolist()
