"""Runs injections forwards through a recording, and reduces each to its row as it goes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from ..network.network import Network
from ..runtime.progress import Progress
from . import harm
from .injection import Injections, source_cells
from .recording import Block, Recording
from .rows import Row

TRACE_MG_L = 1e-14  # what a limit of 0 stands for
_ACCURACY = 0.01  # of the lowest limit: concentrations are right to within this


class RowRules(NamedTuple):
    """How concentrations become a row. With `lag_hours`, water counts as drawn only once its step has ended."""

    horizon_hours: float
    detection_limit: float
    hazard_limit: float
    response_hours: float
    own_node: bool
    lag_hours: float
    harm: str
    drinkers: harm.Drinkers | None


@dataclass(eq=False, repr=False)
class ForwardModel:
    """All that a thread or another machine needs. Setting `stopped` ends the work that shares this object."""

    recording: Recording
    network: Network
    reading: RowRules
    stopped: bool = False

    def rows(self, injections: Injections) -> list[Row | None]:
        """A row for each injection, or None if no water leaves its node while it lasts."""
        recording, reading = self.recording, self.reading
        added, held = source_cells(recording, self.network, injections, reading.horizon_hours)
        floor = _ACCURACY * max(min(reading.detection_limit, reading.hazard_limit), TRACE_MG_L)
        blocks = recording.forward(
            added,
            len(injections.node),
            min(floor, 1e-9) if reading.harm in (harm.MASS_DRAWN, harm.ILL) else floor,
            held=held,
            end_steps=recording.step_at(injections.start_hours + reading.horizon_hours) + 1,
            progress=Progress(cancelled=lambda: self.stopped),
        )
        rows = [row for block in blocks for row in self._reduced(block, injections)]
        released = np.bincount(added.column, minlength=len(rows)) > 0
        return [row if flowing else None for row, flowing in zip(rows, released)]

    def _reduced(self, block: Block, injections: Injections) -> Iterator[Row]:
        recording, reading = self.recording, self.reading
        size = recording.steps, len(self.network.node_ids)
        detected = hazardous = harm.Above(block, max(reading.detection_limit, TRACE_MG_L), *size)
        if reading.hazard_limit != reading.detection_limit:
            hazardous = harm.Above(block, max(reading.hazard_limit, TRACE_MG_L), *size)
        drawn = harm.drawn_m3(recording, block)
        volume, other = _summed(harm.volume_m3(block, hazardous, drawn)), self._harm(block, hazardous, drawn)
        columns, step, place = harm.first_set(detected.table)
        bounds = np.searchsorted(columns, np.arange(len(block.columns) + 1)).tolist()
        all_nodes, clock = detected.nodes[place].astype(np.int32), recording.hours
        for column, injection in enumerate(block.columns):
            source, start = injections.node[injection], injections.start_hours[injection]
            own = slice(bounds[column], bounds[column + 1])
            nodes, hours = all_nodes[own], np.round((clock[step[own] + 1] - start) * 3600, 3) / 3600
            kept = (nodes != source) & (hours < reading.horizon_hours - 1e-9)
            nodes, hours = nodes[kept], hours[kept]
            if reading.own_node:
                nodes, hours = np.append(np.int32(source), nodes), np.append(0.0, hours)
            ends = start + np.append(hours + reading.response_hours, np.inf).clip(max=reading.horizon_hours)
            drawn_by = _at(ends - reading.lag_hours, clock, volume[column])
            yield Row(nodes, hours, *drawn_by, *(() if other is None else _at(ends, clock, other[column])))

    def _harm(self, block: Block, hazardous: harm.Above, drawn: np.ndarray) -> np.ndarray | None:
        """Columns × (steps + 1): the harm so far, unless it is the volume."""
        if self.reading.drinkers:
            return _summed(self.reading.drinkers.made_ill(block, drawn, self.recording.steps))
        if self.reading.harm == harm.MASS_DRAWN:
            return _summed(harm.mass_mg(block, drawn, self.recording.steps))
        if self.reading.harm == harm.LENGTH:
            return _summed(harm.length_m(self.recording, self.network, hazardous))
        return None


def _summed(added: np.ndarray) -> np.ndarray:
    return np.pad(added.T, ((0, 0), (1, 0))).cumsum(axis=1, dtype=float)


def _at(hours: np.ndarray, clock: np.ndarray, so_far: np.ndarray) -> tuple[np.ndarray, float]:
    """The harm at each time but the last, and at the last."""
    values = np.maximum.accumulate(np.interp(hours, clock, so_far))
    return values[:-1], float(values[-1])


def neighbourly(recording: Recording, network: Network, injections: Injections) -> np.ndarray:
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
