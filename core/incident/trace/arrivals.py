"""What a sensor or a sample would show of an injection at every node and every start, from one backward pass.

The pass gives, for one reading, how much of it comes from each node in each earlier step. An injection adds a
concentration of 1 to the water that leaves its node, so summing over the steps in which it runs gives the reading.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...day.flows import STEP_HOURS
from ...runtime.progress import Progress
from ...runtime.threads import parallel_map
from ...transport.injection import Contaminant
from ...transport.recording import Block, Cells, Recording

START_STEPS = 3  # an injection may start every quarter of an hour
START_HOURS = START_STEPS * STEP_HOURS
FLOOR = 0.003  # of the threshold: less than this in a cell is dropped


def injected_starts(contaminant: Contaminant) -> int | None:
    """The length of an injection in whole quarters of an hour; None if it goes on."""
    return None if contaminant.length_hours is None else max(round(contaminant.length_hours / START_HOURS), 1)


class Arrivals(NamedTuple):
    """A row for each pair of a sensor and a node whose water ever reaches it, by sensor and then by node."""

    sensor: np.ndarray  # its place among the sensors
    node: np.ndarray
    travel_hours: np.ndarray  # pairs × starts, from the recording's first hour; infinite if it does not arrive


def sensor_arrivals(
    recording: Recording, sensors: np.ndarray, window_steps: int, contaminant: Contaminant, progress: Progress
) -> Arrivals:
    """When each of the nodes `sensors` first reads above the threshold, as its mean over a window of so many steps."""
    windows, starts = recording.steps // window_steps, recording.steps // START_STEPS
    steps = np.arange(windows * window_steps)
    earliest = np.maximum(np.arange(windows) * window_steps - math.ceil(contaminant.horizon_hours / STEP_HOURS), 0)
    backwards = recording.reversed(0, recording.steps)

    def of_sensor(place: int) -> Arrivals:
        progress.step(place / len(sensors))
        read = Cells(steps // window_steps, steps, 0 * steps + sensors[place], np.full(len(steps), 1 / window_steps))
        first = np.full((len(recording.entry), starts), windows, np.int16)  # the window in which it arrives
        floor = contaminant.threshold * FLOOR
        for block in backwards.backward(read, windows, floor, first_steps=earliest, progress=progress.quiet()):
            low = int(earliest[block.columns.start]) // START_STEPS
            nodes, above = _above(recording, block, low, contaminant)
            seen = np.where(above.any(axis=2), block.columns.start + above.argmax(axis=2), windows).T
            first[nodes, low : low + len(above)] = np.minimum(first[nodes, low : low + len(above)], seen)
        nodes = np.flatnonzero(first.min(axis=1) < windows)
        travel = _within_windows(first[nodes]) * window_steps * STEP_HOURS - np.arange(starts) * START_HOURS
        travel[(first[nodes] == windows) | (travel > contaminant.horizon_hours)] = np.inf
        return Arrivals(np.full(len(nodes), place), nodes, np.maximum(travel, 0).astype(np.float32))

    none = Arrivals(steps[:0], steps[:0], np.zeros((0, starts), np.float32))
    return Arrivals(*map(np.concatenate, zip(none, *parallel_map(of_sensor, range(len(sensors))))))


def _within_windows(first: np.ndarray) -> np.ndarray:
    """Successive starts that arrive in one window are spread evenly over it."""
    begins = np.ones(first.shape, dtype=bool)
    begins[:, 1:] = first[:, 1:] != first[:, :-1]
    run, at = begins.cumsum() - 1, np.flatnonzero(begins)
    return first + ((np.arange(first.size) - at[run] + 0.5) / np.diff(at, append=first.size)[run]).reshape(first.shape)


def sample_results(
    recording: Recording, nodes: np.ndarray, steps: np.ndarray, first_start: int, contaminant: Contaminant
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For a sample at each of the nodes and steps: the nodes upstream, and whether it is positive, as those nodes ×
    the starts from `first_start` until it is taken."""
    count, found = len(nodes), []
    read = Cells(np.arange(count), steps, nodes, np.ones(count))
    first_steps = np.full(count, first_start * START_STEPS)
    for block in recording.backward(read, count, contaminant.threshold * FLOOR, first_steps=first_steps):
        upstream, above = _above(recording, block, first_start, contaminant)
        for positive in above.T:
            found.append((upstream[positive.any(axis=1)], positive[positive.any(axis=1)]))
    return found


def _above(
    recording: Recording, block: Block, first_start: int, contaminant: Contaminant
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes upstream; and starts × those nodes × the block's columns, whether the reading is above the threshold.

    As in EPANET, nothing is added at a node while no water leaves it.
    """
    start = block.step // START_STEPS - first_start
    cells = np.flatnonzero((block.node >= 0) & (start >= 0) & (recording.outflow_m3[block.step, block.node] > 0))
    upstream = np.bincount(block.node[cells], minlength=len(recording.entry)) > 0
    nodes, count = np.flatnonzero(upstream), int(start.max(initial=0)) + 1
    rows = start[cells] * len(nodes) + (upstream.cumsum() - 1)[block.node[cells]]
    summing = sparse.csc_matrix((np.ones(len(cells), np.float32), (rows, cells)), (count * len(nodes), len(start)))
    total = (summing @ block.values).reshape(count, len(nodes), block.values.shape[1])
    for later in range(count - 1, 0, -1):  # several times faster than cumsum along this axis
        total[later - 1] += total[later]
    if length := injected_starts(contaminant):
        total[:-length] -= total[length:]
    return nodes, total[:, :, : len(block.columns)] > contaminant.threshold
