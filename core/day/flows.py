"""The flows that carry a contaminant, for as many hours as it is followed: from the model, or from stored states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse

from ..epanet.runs import FOR_TRANSPORT, Disturbance, ModelRun, has_timed_actions, run_model
from ..epanet.solver import Tolerance, UnsolvedError
from ..network.network import Mixing, Network, NodeKind, States, Tanks
from ..network.operations import Operation
from ..runtime import limits
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from .disturbances import other_demands, real_day

STEP_S = 300
STEP_HOURS = STEP_S / 3600
_DRAWS = 4  # of disturbed demands, at most
_SPARE_VALUES = 2_000_000  # links × the further slices that a recording can well afford


class Flows(NamedTuple):
    """A network whose states last long enough, and its tanks. Its `run_warnings` are about these flows."""

    network: Network
    tanks: Tanks


def model_flows(
    network: Network,
    hours: float,
    demand_error: float = 0.0,
    seed: int = 0,
    progress: Progress = SILENT,
    *,
    real: bool = False,
    operations: Sequence[Operation] = (),
    tolerance: Tolerance = FOR_TRANSPORT,
) -> Flows:
    """EPANET's flows from hour 0 to `hours`, at the model's own steps, also past its duration. Needs `network.model`.

    With a `demand_error` such as 0.2, each junction's demands are off by a lognormal factor with that relative spread
    and a mean of 1, drawn from `seed`. On a `real` day, so are the other things that `disturbances.real_day` varies.

    Under `operations`, those who are cut off draw nothing, and what hydrants draw is in the states' `lost_m3s`. The
    network's `model` stays as it was, so another run needs the operations again.
    """
    limits.check_recording(hours / STEP_HOURS, 1)
    whole_hours = step_count(hours) * STEP_HOURS
    run = partial(run_model, network, whole_hours, progress=progress, operations=operations, tolerance=tolerance)
    random = np.random.default_rng(seed)
    draw = (
        partial(real_day, network, hours, demand_error, seed) if real else partial(other_demands, network, demand_error)
    )
    network, tanks, duration = _disturbed(run, partial(draw, random)) if demand_error else run(None)
    warnings = network.run_warnings
    if hours > duration + 1e-9 and has_timed_actions(network.model or ""):
        warnings += (
            tr(
                "The run lasts {hours:g} h and passes the model's own duration of {duration:g} h. Its patterns repeat, "
                "but its timed controls or rules do not repeat. If they should, give them clock times (AT CLOCKTIME).",
                hours=round(hours, 1),
                duration=duration,
            ),
        )
    return Flows(replace(network, run_warnings=warnings), tanks)


def _disturbed(run: Callable[[Disturbance], ModelRun], draw: Callable[[], Disturbance]) -> ModelRun:
    """A day for which the engine finds no solution is drawn again, since the user's own model is not at fault."""
    for _ in range(_DRAWS - 1):
        with suppress(UnsolvedError):
            return run(draw())
    return run(draw())


def stored_flows(network: Network, hours: float) -> Flows:
    """The network's own states, repeated until `hours`. Needs neither a model nor the engine.

    Layers do not say what a tank holds, so each is taken to be mixed, and to swing between half full and full.
    """
    stored = network.states
    kept = np.flatnonzero(stored.shares())
    period = stored.duration_hours.sum()
    lengths = stored.duration_hours[kept] if period else np.full(len(kept), 24 / len(kept))
    if len(kept) == 1:
        lengths = np.array([max(hours + STEP_HOURS, 24.0)])
    repeats = math.floor(hours / lengths.sum()) + 1
    limits.check_states(repeats * len(kept), len(network.node_ids) + len(network.link_ids))
    kept, lengths = np.tile(kept, repeats), np.tile(lengths, repeats)
    starts, lost = lengths.cumsum() - lengths, None if stored.lost_m3s is None else stored.lost_m3s[kept]
    states = States(starts, lengths, stored.flow_m3s[kept], stored.demand_m3s[kept], stored.varies, lost)
    nodes = np.flatnonzero(network.node_kinds == NodeKind.TANK)
    into = (network.link_end == nodes[:, None]).astype(float) - (network.link_start == nodes[:, None])
    filling = (sparse.csr_matrix(into) @ states.flow_m3s.T) * lengths * 3600  # tanks × states
    level = np.column_stack((np.zeros(len(nodes)), filling.cumsum(axis=1)))
    swing = np.ptp(level[:, : len(kept) // repeats + 1], axis=1)
    endless = np.full(len(nodes), np.inf)
    tanks = Tanks(nodes, np.full(len(nodes), Mixing.COMPLETE), swing - level.min(axis=1), endless, endless)
    return Flows(replace(network, states=states), tanks)


def step_count(hours: float) -> int:
    """How many steps it takes to cover the time from hour 0."""
    return math.ceil(hours / STEP_HOURS - 1e-6)


def slice_edges(states: States, first: int, last: int) -> np.ndarray:
    """The seconds at which the steps from `first` up to `last` begin and end, and at which flows change within them.

    Where there are too many changes, only the largest cut their steps.
    """
    grid, starts = np.arange(first, last + 1) * STEP_S, np.round(states.start_hours * 3600)
    inside = np.flatnonzero((starts > grid[0]) & (starts < grid[-1]) & (starts % STEP_S > 0))
    steps, links = last - first, states.flow_m3s.shape[1]
    most = int(np.clip(_SPARE_VALUES // max(links, 1), steps // 2, 4 * steps))
    if len(inside) > most:
        change = [np.abs(states.flow_m3s[state] - states.flow_m3s[state - 1]).sum() for state in inside.tolist()]
        inside = inside[np.argsort(change, kind="stable")[-most:]]
    return np.union1d(grid, starts[inside])


def seconds_held(states: States, edges: np.ndarray) -> sparse.csr_matrix:
    """Periods × states: how long each state holds between one of the `edges`, in seconds, and the next."""
    starts = np.round(states.start_hours * 3600)
    cuts = np.union1d(edges, starts[(starts > edges[0]) & (starts < edges[-1])])
    period, state = (np.searchsorted(times, cuts[:-1], side="right") - 1 for times in (edges, starts))
    held = np.diff(cuts).astype(np.float32)
    return sparse.csr_matrix((held, (period, np.maximum(state, 0))), (len(edges) - 1, len(starts)))
