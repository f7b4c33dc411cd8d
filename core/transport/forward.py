"""Runs injections forwards through a recording, and reduces each to its row as it goes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from ..day.flows import STEP_HOURS
from ..network.network import Network
from ..runtime.progress import Progress
from . import harm
from .injection import Contaminant, Injections, joint_cells
from .recording import Block, Recording
from .rows import Row

TRACE_MG_L = 1e-14  # what a limit of 0 stands for
_ACCURACY = 0.01  # of the lowest limit: concentrations are right to within this


class RowRules(NamedTuple):
    """What a row counts. The first three are the settings of `Scenarios`."""

    response_hours: float
    own_node: bool
    harm: str
    drinkers: harm.Drinkers | None  # only if the harm is one of people
    faint: float = 0.0  # a node that gets this share of the threshold, but never all, is listed at an infinite time


@dataclass(eq=False, repr=False)
class ForwardModel:
    """All that a thread or another machine needs to work out rows.

    Setting `stopped` ends the work that shares this object.
    """

    recording: Recording
    network: Network
    contaminant: Contaminant
    rules: RowRules
    stopped: bool = False

    def rows(self, injections: Injections, *others: Injections) -> list[Row | None]:
        """A row for each injection, or None if no water leaves its node while it lasts.

        Each of the `others` adds a source to every scenario, which starts no earlier, or has the strength 0.
        """
        together = injections, *others
        recording, contaminant, rules = self.recording, self.contaminant, self.rules
        added, held = joint_cells(recording, self.network, together, contaminant.horizon_hours)
        floor = _ACCURACY * max(min(contaminant.threshold, contaminant.hazard_limit), TRACE_MG_L)
        blocks = recording.forward(
            added,
            len(injections.node),
            min(floor, 1e-9) if rules.harm in (harm.MASS_DRAWN, *harm.OF_PEOPLE) else floor,
            held=held,
            end_steps=recording.step_at(injections.start_hours + contaminant.horizon_hours) + 1,
            progress=Progress(cancelled=lambda: self.stopped),
        )
        rows = [row for block in blocks for row in self._reduced(block, together)]
        released = np.bincount(added.column, minlength=len(rows)) > 0
        return [row if flowing else None for row, flowing in zip(rows, released)]

    def _reduced(self, block: Block, together: Sequence[Injections]) -> Iterator[Row]:
        recording, contaminant, rules = self.recording, self.contaminant, self.rules
        size = recording.steps, len(self.network.node_ids)
        detected = hazardous = harm.Above(block, max(contaminant.threshold, TRACE_MG_L), *size)
        if contaminant.hazard_limit != contaminant.threshold:
            hazardous = harm.Above(block, max(contaminant.hazard_limit, TRACE_MG_L), *size)
        drawn = harm.drawn_m3(recording, block)
        volume, other = _running_total(harm.volume_m3(block, hazardous, drawn)), self._harm(block, hazardous, drawn)
        columns, step, place = harm.first_set(detected.table)
        bounds = np.searchsorted(columns, np.arange(len(block.columns) + 1)).tolist()
        all_nodes, clock = detected.nodes[place].astype(np.int32), recording.hours
        # A tracer's volume runs from one arrival to the next, and arrivals are read at the ends of steps.
        lag_hours = 0.0 if contaminant.in_mg else STEP_HOURS
        starts = together[0].start_hours[block.columns.start : block.columns.stop]
        faint = self._faint(block, detected, starts) if rules.faint else None
        for column, injection in enumerate(block.columns):
            start = together[0].start_hours[injection]
            sources = {  # each with the hours until it starts
                one.node[injection]: one.start_hours[injection] - start for one in together if one.strength[injection]
            }
            own = slice(bounds[column], bounds[column + 1])
            nodes, hours = all_nodes[own], np.round((clock[step[own] + 1] - start) * 3600, 3) / 3600
            kept = hours < contaminant.horizon_hours - 1e-9
            nodes, hours = nodes[kept], hours[kept]
            for source, begins in reversed(sources.items()):
                nodes, hours = _with_source(nodes, hours, source, begins if rules.own_node else None)
            if faint is not None:
                nodes, hours = np.append(nodes, faint[column]), np.append(hours, np.full(len(faint[column]), np.inf))
            ends = start + np.append(hours + rules.response_hours, np.inf).clip(max=contaminant.horizon_hours)
            drawn_by = _harm_at(ends - lag_hours, clock, volume[column])
            yield Row(nodes, hours, *drawn_by, *(() if other is None else _harm_at(ends, clock, other[column])))

    def _faint(self, block: Block, detected: harm.Above, start_hours: np.ndarray) -> list[np.ndarray]:
        """By column, the nodes that get the faint share of the threshold within the horizon, but never all of it."""
        recording = self.recording
        ends = recording.step_at(start_hours + self.contaminant.horizon_hours).clip(max=recording.steps - 1)
        limit = self.rules.faint * self.contaminant.threshold
        faint = harm.Above(block, limit, recording.steps, len(self.network.node_ids))
        ever = np.bitwise_or.accumulate(faint.table, axis=0)[ends] & ~np.bitwise_or.accumulate(detected.table)[ends]
        return [faint.nodes[bits >> column & 1 > 0].astype(np.int32) for column, bits in enumerate(ever)]

    def _harm(self, block: Block, hazardous: harm.Above, drawn: np.ndarray) -> np.ndarray | None:
        """Columns × (steps + 1): the harm so far, unless it is the volume."""
        if self.rules.drinkers:
            return _running_total(self.rules.drinkers.harmed(block, drawn, self.recording.steps))
        if self.rules.harm == harm.MASS_DRAWN:
            return _running_total(harm.mass_mg(block, drawn, self.recording.steps))
        if self.rules.harm == harm.LENGTH:
            return _running_total(harm.length_m(self.recording, self.network, hazardous))
        return None


def _with_source(
    nodes: np.ndarray, hours: np.ndarray, source: int, begins: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals with the source's own node seeing it by the time that it `begins`, or else not at all."""
    other = nodes != source
    if begins is None:
        return nodes[other], hours[other]
    begins = hours[~other].min(initial=begins)
    nodes, hours = nodes[other], hours[other]
    place = hours.searchsorted(begins)
    return np.concatenate((nodes[:place], [np.int32(source)], nodes[place:])), np.insert(hours, place, begins)


def _running_total(added: np.ndarray) -> np.ndarray:
    """Columns × (steps + 1), from what is `added` in each step and column."""
    return np.pad(added.T, ((0, 0), (1, 0))).cumsum(axis=1, dtype=float)


def _harm_at(hours: np.ndarray, clock: np.ndarray, so_far: np.ndarray) -> tuple[np.ndarray, float]:
    """The harm at each time but the last, and at the last."""
    values = np.maximum.accumulate(np.interp(hours, clock, so_far))
    return values[:-1], float(values[-1])


def order_by_reach(recording: Recording, network: Network, injections: Injections) -> np.ndarray:
    """An order in which neighbours reach much the same cells: by day, by the size of the flow, and along the mains."""
    nodes, outflow = len(network.node_ids), recording.outflow_m3.mean(axis=0, dtype=float) + 1e-9
    weakness = 1 / (np.abs(recording.moved_m3[::6]).mean(axis=0, dtype=float) + 1e-9)
    mains = minimum_spanning_tree(sparse.csr_matrix((weakness, (network.link_start, network.link_end)), (nodes, nodes)))
    along = depth_first_order(mains, int(outflow.argmax()), directed=False, return_predecessors=False)
    rank = np.arange(nodes, 2 * nodes)
    rank[along] = np.arange(len(along))
    size = np.floor(np.log(outflow) / np.log(16))
    days = (injections.start_hours - injections.start_hours.min()) // 24
    return np.lexsort((injections.start_hours, rank[injections.node], size[injections.node], days))
