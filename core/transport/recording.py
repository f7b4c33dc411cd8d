"""Transport through changing flows as one linear map, recorded once and then run for any number of injections.

Time goes in steps of five minutes. A *cell* is a node in a step, and its value the mean concentration of the water that
leaves the node then. That is a mix of earlier cells, whose water the pipes deliver, and of cells upstream in the same
step. With each step's cells in downstream order, the whole is c = M c + sources with M strictly lower triangular, which
`sweep` solves: as it stands for where water goes, and transposed for where it came from.

A step in which the flows change is cut into *slices* there, since their mean may be a flow that never was. M has a row
for each vertex in each slice; what goes in and what comes out is by step.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..day.flows import STEP_HOURS, STEP_S
from ..network.network import STAGNANT_M3S
from ..runtime.progress import SILENT, Progress
from .sweep import Seeds, System, sweep

STAGNANT_M3 = STAGNANT_M3S * STEP_S


class Cells(NamedTuple):
    """A value for some steps and nodes in each of several columns, in the order of the columns."""

    column: np.ndarray
    step: np.ndarray
    node: np.ndarray
    value: np.ndarray


class Block(NamedTuple):
    """The result for a few neighbouring columns. Cells that are not listed are under the floor in all of them.

    `values` is cells × columns, padded on the right, and is overwritten by the next block.
    """

    columns: range
    step: np.ndarray  # by cell; ascending forwards, descending backwards
    node: np.ndarray  # by cell; -1 for a row that is no cell, which is to be passed over
    values: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Step k lasts from `hours[k]` to `hours[k + 1]` of the model's run. The network is clean before step 0."""

    hours: np.ndarray
    moved_m3: np.ndarray  # steps × links, positive from the start node to the end node
    demand_m3: np.ndarray  # steps × nodes: drawn at a junction, or if negative fed in there
    outflow_m3: np.ndarray  # steps × nodes: all that leaves, by link or by demand
    system: System
    cell: np.ndarray  # slices × vertices: their rows
    vertex: np.ndarray  # by row
    entry: np.ndarray  # by node: the vertex at which a source adds to it, which is the node unless it lies in a loop
    first_slice: np.ndarray  # by step, and one more
    slice_share: np.ndarray  # by slice: of its step

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.hours) - 1

    def step_at(self, hours: float | np.ndarray) -> np.ndarray:
        """The step that has just ended at these times of the run, or is under way: the one that a reading shows."""
        return np.ceil((np.asarray(hours) - self.hours[0]) / STEP_HOURS - 1e-6).astype(np.intp) - 1

    def between(self, first: int, last: int) -> Recording:
        """The steps from `first` up to `last`, as if the network were clean before. A pass over fewer is quicker."""
        width, (low, high) = self.cell.shape[1], self.first_slice[[first, last]].tolist()
        rows, steps = range(low * width, high * width), slice(first, last)
        return Recording(
            self.hours[first : last + 1],
            self.moved_m3[steps],
            self.demand_m3[steps],
            self.outflow_m3[steps],
            self.system.between(rows),
            self.cell[low:high] - np.int32(rows.start),
            self.vertex[rows.start : rows.stop],
            self.entry,
            self.first_slice[first : last + 1] - low,
            self.slice_share[low:high],
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """All that it holds, by name, to be saved."""
        own = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "system"}
        return {**own, **{name: getattr(self.system, name) for name in ("indptr", "indices", "data")}}

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray]) -> Recording:
        """The inverse of `arrays`, which may hold others too."""
        own = {item.name: arrays[item.name] for item in fields(Recording) if item.name != "system"}
        return Recording(system=System(arrays["indptr"], arrays["indices"], arrays["data"]), **own)

    def forward(
        self,
        added: Cells,
        columns: int,
        floor: float,
        *,
        held: np.ndarray | None = None,
        end_steps: np.ndarray | None = None,
        progress: Progress = SILENT,
    ) -> Iterator[Block]:
        """The concentrations that follow when, in each column, `added` is added to the water that leaves its cells.

        A cell that is `held` is set to its value instead. A column is not needed from its `end_steps` on. Results are
        right to within a few times `floor`. Neighbouring columns should reach much the same cells, for speed.
        """
        which, slices = self._slices(added.step)
        held, node = np.zeros(len(which), dtype=bool) if held is None else held[which], added.node[which]
        rows, leaving = self.cell[slices, self.entry[node]], self.cell[slices, node]
        seeds = Seeds(rows, added.column[which], added.value[which], held)
        if (looped := held & (rows != leaving)).any():
            seeds = self._held_in_loops(seeds, looped, leaving[looped])
        ends = self.first_slice[np.full(columns, self.steps) if end_steps is None else end_steps.clip(0, self.steps)]
        for part, rows, values in sweep(
            self.system, seeds, range(columns), floor, ends * self.cell.shape[1], progress.check
        ):
            yield self._by_step(part, rows, values, np.arange(len(self.entry)), self.slice_share)

    def backward(
        self,
        read: Cells,
        columns: int,
        floor: float,
        *,
        first_steps: np.ndarray | None = None,
        progress: Progress = SILENT,
    ) -> Iterator[Block]:
        """How much a concentration of 1, added to the water that leaves each cell, raises each column's reading.

        A reading is the sum of the concentrations in the cells of `read`, each times its value (0 or more). Steps
        before a column's `first_steps` are not needed. The rest is as for `forward`.
        """
        first = 0 if first_steps is None else int(first_steps.min(initial=self.steps).clip(0))
        last = int(read.step.max(initial=first - 1)) + 1
        return self.reversed(first, last).backward(read, columns, floor, first_steps=first_steps, progress=progress)

    def reversed(self, first: int, last: int) -> ReversedRecording:
        """The steps from `first` up to `last`, turned round once for any number of backward passes."""
        width, (low, high) = self.cell.shape[1], self.first_slice[[first, last]].tolist()
        return ReversedRecording(self, self.system.reversed(range(low * width, high * width)), high * width - 1)

    def _slices(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All slices of these steps, each with its step's place among them."""
        counts = np.diff(self.first_slice)[steps]
        which = np.repeat(np.arange(len(steps)), counts)
        return which, np.arange(len(which)) + (self.first_slice[steps] - (counts.cumsum() - counts))[which]

    def _by_step(
        self, columns: range, rows: np.ndarray, values: np.ndarray, vertices: np.ndarray, shares: np.ndarray | None
    ) -> Block:
        """The rows of `vertices`, one for each node, as cells. A step's slices are added up, times their `shares`."""
        nodes, counts = len(vertices), np.diff(self.first_slice)
        node_of = np.full(self.cell.shape[1], -1)
        node_of[vertices] = np.arange(nodes)
        node, slices = node_of[self.vertex[rows]], rows // np.int32(self.cell.shape[1])
        step_of = np.repeat(np.arange(self.steps), counts)
        cut = np.flatnonzero((counts > 1)[step_of][slices] & (node >= 0))
        if len(cut):
            cell = (np.cumsum(counts > 1)[step_of] - 1)[slices[cut]] * nodes + node[cut]
            taker = np.empty(np.count_nonzero(counts > 1) * nodes, np.intp)  # one row of each cell takes its sum
            taker[cell] = cut
            given = taker[cell] != cut
            if shares is not None:
                values[cut] *= shares[slices[cut], None]
            cut, cell = cut[given], cell[given]
            turn = (np.arange(len(step_of)) - self.first_slice[step_of])[slices[cut]]
            for number in range(turn.max(initial=-1) + 1):
                values[taker[cell[turn == number]]] += values[cut[turn == number]]
            node[cut] = -1
        return Block(columns, step_of[slices], node, values)

    def _held_in_loops(self, seeds: Seeds, looped: np.ndarray, leaving: np.ndarray) -> Seeds:
        """A loop gives back some of what is put in, so less is put in, and the node's own cell is held as well."""
        system = self.system
        matrix = sparse.csr_matrix((system.data, system.indices, system.indptr), (system.size, system.size))
        value = seeds.value.astype(float)
        value[looped] /= np.asarray(matrix[leaving, seeds.row[looped]]).reshape(-1)
        own = seeds.take(looped)._replace(row=leaving)
        both = Seeds(*map(np.concatenate, zip(seeds._replace(value=value), own)))
        return both.take(np.argsort(both.column, kind="stable"))


@dataclass(frozen=True, eq=False, repr=False)
class ReversedRecording:
    """Some steps of a recording, from the last to the first. It takes as much memory as they do."""

    recording: Recording
    system: System
    last_row: int  # of the recording; it is this system's row 0

    def backward(
        self,
        read: Cells,
        columns: int,
        floor: float,
        *,
        first_steps: np.ndarray | None = None,
        progress: Progress = SILENT,
    ) -> Iterator[Block]:
        """`Recording.backward`, for readings that are no later than these steps."""
        recording = self.recording
        which, slices = recording._slices(read.step)
        rows = self.last_row - recording.cell[slices, read.node[which]]
        value = read.value[which] * recording.slice_share[slices]
        seeds = Seeds(rows, read.column[which], value, np.zeros(len(which), dtype=bool)).take(rows < self.system.size)
        first = np.zeros(columns, int) if first_steps is None else first_steps.clip(0, recording.steps)
        ends = np.maximum(self.last_row + 1 - recording.first_slice[first] * recording.cell.shape[1], 0)
        for part, rows, values in sweep(self.system, seeds, range(columns), floor, ends, progress.check):
            yield recording._by_step(part, self.last_row - rows, values, recording.entry, None)
