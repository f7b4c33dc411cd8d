"""Where the water at a node comes from and where it goes: one pass backwards through a recording, and one forwards.

The water meant is what leaves the node in one step. Every share is of that water, and every time is the median.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..day.days import usual_day
from ..day.flows import STEP_HOURS
from ..day.model_clock import start_of_day_hours
from ..network.network import Network, NodeKind
from ..runtime.progress import SILENT, Progress
from .injection import THRESHOLD
from .recorder import record
from .recording import STAGNANT_M3, Cells, Recording

_FLOOR = 1e-8  # of one step's water, which a tank spreads over hundreds of steps
_LARGE = 5000  # nodes and links, above which the water is followed half as far, to save memory


class Shares(NamedTuple):
    """Some nodes, the largest share first. The hours are from or to the node that was asked about."""

    nodes: np.ndarray
    shares: np.ndarray
    hours: np.ndarray

    def take(self, which: np.ndarray) -> Shares:
        """Some of the nodes."""
        return Shares(*(values[which] for values in self))


@dataclass(frozen=True, eq=False)
class Journey:
    """The water that leaves `node`, followed for `span_hours` each way.

    `upstream` and `downstream` are the nodes that it passes. Water that passes one twice, as into a tank and out again,
    counts twice there, up to a share of 1. The other shares count it once.
    """

    node: int
    span_hours: float
    flow_m3h: float  # 0 if the water stands, and then it goes nowhere
    upstream: Shares
    origins: Shares  # the reservoirs and inflows at which it entered; the rest is older than the span
    tanks: Shares  # those that it has been in
    downstream: Shares
    drawn: Shares  # the junctions whose customers draw it, this one included

    @property
    def older_share(self) -> float:
        """What was in the pipes and tanks already when the span began."""
        return max(1 - float(self.origins.shares.sum()), 0.0)


@dataclass(frozen=True, eq=False)
class Moment:
    """A network's transport around one `step`, from which any node's journey is quick."""

    network: Network
    recording: Recording
    step: int
    warnings: tuple[str, ...] = ()


def moment_at(network: Network, time_of_day_hours: float, progress: Progress = SILENT) -> Moment:
    """That time by the model's clock, on the first day of its run that leaves room to look back."""
    span = 48 if len(network.node_ids) + len(network.link_ids) <= _LARGE else 24
    first = round((time_of_day_hours - start_of_day_hours(network.model)) % 24 / STEP_HOURS) * STEP_HOURS
    day, last = usual_day(network), first + 2 * span + STEP_HOURS
    flows = day.flows(network, last, progress.part(0, 0.4))
    recording = record(flows, first, last, progress=progress.part(0.4, 1))
    return Moment(network, recording, round(span / STEP_HOURS), (*day.caveats(network), *flows.network.run_warnings))


def journey_of(moment: Moment, node: int, progress: Progress = SILENT) -> Journey:
    """Follows the water that leaves this node at that moment."""
    network, recording, step = moment.network, moment.recording, moment.step
    here = Cells(np.zeros(1, int), np.array([step]), np.array([node]), np.ones(1))
    leaving_m3 = float(recording.outflow_m3[step, node])
    flowing = leaving_m3 >= STAGNANT_M3

    block = next(recording.backward(here, 1, _FLOOR, progress=progress))
    came = _cells(block.step, block.node, block.values[:, 0])
    fed_m3 = np.maximum(-recording.demand_m3[came.step, came.node], 0)
    fresh = fed_m3 / np.maximum(recording.outflow_m3[came.step, came.node], STAGNANT_M3)
    fresh[network.node_kinds[came.node] == NodeKind.RESERVOIR] = 1
    passed = _by_node(came, came.value, step)
    progress.step(0.3)
    passed = passed.take((passed.shares >= THRESHOLD) & (passed.nodes != node))
    tanks = _once(moment, node, passed.take(network.node_kinds[passed.nodes] == NodeKind.TANK), progress)
    progress.step(0.7)

    block = next(recording.forward(here, 1, _FLOOR, progress=progress))
    went = _cells(block.step, block.node, block.values[:, 0] * flowing)
    per_m3 = went.value / max(leaving_m3, STAGNANT_M3)
    reached = _by_node(went, per_m3 * recording.outflow_m3[went.step, went.node], step)
    # A small branch takes little of this water, though it may get no other.
    noticed = np.bincount(went.node, went.value, len(network.node_ids))[reached.nodes] >= THRESHOLD
    return Journey(
        node=node,
        span_hours=step * STEP_HOURS,
        flow_m3h=leaving_m3 / STEP_HOURS if flowing else 0.0,
        upstream=passed,
        origins=_by_node(came, came.value * fresh, step),
        tanks=tanks,
        downstream=reached.take(noticed & (reached.nodes != node)),
        drawn=_by_node(went, per_m3 * np.maximum(recording.demand_m3[went.step, went.node], 0), step),
    )


def _cells(step: np.ndarray, node: np.ndarray, value: np.ndarray) -> Cells:
    """Of a block with one column, by node and then by step."""
    kept = np.flatnonzero((node >= 0) & (value > _FLOOR))
    kept = kept[np.lexsort((step[kept], node[kept]))]
    return Cells(np.zeros(len(kept), int), step[kept], node[kept], value[kept].astype(float))


def _by_node(cells: Cells, shares: np.ndarray, step: int) -> Shares:
    """The cells' shares added up, with the median of their hours from this step."""
    kept = shares > 0
    nodes, first, count = np.unique(cells.node[kept], return_index=True, return_counts=True)
    running = np.append(0, shares[kept].cumsum())
    total = running[first + count] - running[first]
    middle = np.clip(running.searchsorted(running[first] + total / 2) - 1, first, first + count - 1)
    hours = np.abs(cells.step[kept][middle] - step) * STEP_HOURS
    return Shares(nodes, np.minimum(total, 1), hours).take(np.argsort(-total, kind="stable"))


def _once(moment: Moment, node: int, tanks: Shares, progress: Progress) -> Shares:
    """With the shares of EPANET's trace: each tank's outflow is held at 1, so that water which returns counts once."""
    if not len(tanks.nodes):
        return tanks
    count, steps = len(tanks.nodes), moment.step + 1
    column = np.repeat(np.arange(count), steps)
    marked = Cells(column, np.tile(np.arange(steps), count), tanks.nodes[column], np.ones(len(column)))
    terms = {"held": np.ones(len(column), bool), "end_steps": np.full(count, steps)}
    shares = np.zeros(count)
    for block in moment.recording.forward(marked, count, THRESHOLD / 100, **terms, progress=progress):
        read = block.values[(block.step == moment.step) & (block.node == node), : len(block.columns)]
        shares[block.columns.start : block.columns.stop] = read.sum(axis=0)
    return tanks._replace(shares=np.minimum(shares, 1)).take(np.argsort(-shares, kind="stable"))
