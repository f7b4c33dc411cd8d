"""What a reading would show of an injection at every node and in every half hour, from one backward pass.

A *response* is the concentration that a reading shows when a unit of mass is added at a node in each step of one half
hour. Transport is linear, so an injection of any length and strength reads as a sum of responses, times its strength.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ...day.flows import STEP_HOURS
from ...runtime.progress import Progress
from ...runtime.threads import parallel_map
from ...transport.recording import STAGNANT_M3, Block, Cells, Recording
from .unknowns import BIN_HOURS, BIN_STEPS, STRENGTHS, Candidates

# Shares of the threshold. A reading that owes less of its water to a cell has no response to it.
FLOOR = 1e-3
_LEAST_SEEN = 1 / (4 * STRENGTHS[-1])  # smaller responses are dropped: even summed, no injection makes them count
# So is what trails a peak at less than this share of it, or by more than these hours: tails would fill the memory.
_LEAST_TAIL, _LONGEST_TAIL_HOURS = 0.02, 10
_BACKGROUND = 1e-11  # per m³; the passes keep less than this in every row
_SIDES: tuple[Literal["left"], Literal["right"]] = "left", "right"
FRONT_STRENGTHS = (300.0, 3.0)  # a strong and a usual injection, whose first arrivals screen the candidates


class SensorResponses(NamedTuple):
    """Those of all sensors, each read as its mean over successive windows, and when water first gets to each."""

    matrix: sparse.csr_matrix  # (nodes × half hours) × (sensors × windows)
    sensor: np.ndarray  # by pair of a sensor and a node whose water ever reaches it: the sensor's place, ascending
    node: np.ndarray  # by pair
    travel_hours: np.ndarray  # `FRONT_STRENGTHS` × pairs × starts, of an injection that goes on; infinite for never


class SpotResponses(NamedTuple):
    """Those of a few readings at one node, such as the hours before a complaint."""

    nodes: np.ndarray  # whose water reaches any of them, ascending
    values: np.ndarray  # those nodes × half hours from the first that was asked for × readings


def sensor_responses(
    recording: Recording,
    sensors: np.ndarray,
    window_steps: int,
    horizon_hours: float,
    unit: float,
    threshold: float,
    progress: Progress,
) -> SensorResponses:
    """Within `horizon_hours` of the injection. A response times `unit` is in detection limits, at a strength of 1."""
    windows, bins = recording.steps // window_steps, recording.steps // BIN_STEPS
    steps = np.arange(windows * window_steps)
    earliest = np.maximum(np.arange(windows) * window_steps - math.ceil(horizon_hours / STEP_HOURS), 0)
    backwards = recording.reversed(0, recording.steps)

    def of_sensor(place: int) -> list[np.ndarray]:
        progress.step(place / len(sensors))
        read = Cells(steps // window_steps, steps, 0 * steps + sensors[place], np.full(len(steps), 1 / window_steps))
        parts, peaks = [], _Peaks((len(recording.entry), bins), window_steps)
        for block in backwards.backward(
            read, windows, threshold * FLOOR, first_steps=earliest, progress=progress.quiet()
        ):
            first_bin = int(earliest[block.columns.start]) // BIN_STEPS
            nodes, values = _by_half_hour(recording, block, first_bin)
            values = np.ascontiguousarray(values.transpose(2, 0, 1))
            kept = peaks.worth_keeping(values, nodes, first_bin, block.columns, _LEAST_SEEN / unit)
            rows = (nodes[:, None] * bins + first_bin + np.arange(values.shape[2])).astype(np.int32)
            columns = np.repeat(np.array(block.columns, np.int32), kept.sum(axis=(1, 2)))
            parts.append((np.broadcast_to(rows, kept.shape)[kept], columns, values[kept]))
        rows, window, value = map(np.concatenate, zip(*parts))
        nodes, travel_hours = _fronts(
            rows, window * np.float32(window_steps * STEP_HOURS), value * np.float32(unit), bins
        )
        travel_hours += np.float32(window_steps * STEP_HOURS / 2)
        travel_hours[travel_hours > horizon_hours] = np.inf
        return [rows, window + np.int32(place * windows), value, np.full(len(nodes), place), nodes, travel_hours]

    nothing = np.zeros(0, np.int32)
    none = [nothing, nothing, np.zeros(0, np.float32), nothing, nothing, np.zeros((0, 2, bins), np.float32)]
    rows, columns, value, sensor, node, travel = map(
        np.concatenate, zip(none, *parallel_map(of_sensor, range(len(sensors))))
    )
    matrix = sparse.csr_matrix((value, (rows, columns)), (len(recording.entry) * bins, max(len(sensors), 1) * windows))
    return SensorResponses(matrix, sensor, node, travel.transpose(1, 0, 2).copy())


class _Peaks:
    """The highest response of one sensor so far to each node in each half hour, and the window in which that was."""

    def __init__(self, shape: tuple[int, int], window_steps: int) -> None:
        self._value, self._window = np.zeros(shape, np.float32), np.zeros(shape, np.int16)
        self._longest = round(_LONGEST_TAIL_HOURS / (window_steps * STEP_HOURS))

    def worth_keeping(
        self, values: np.ndarray, nodes: np.ndarray, first_bin: int, windows: range, least: float
    ) -> np.ndarray:
        """Of the next `windows`' responses, which are windows × nodes × half hours."""
        own = nodes, slice(first_bin, first_bin + values.shape[2])
        kept, highest, when = np.empty(values.shape, dtype=bool), self._value[own], self._window[own]
        for window, value, keep in zip(windows, values, kept):
            np.copyto(when, window, where=value > highest)
            np.maximum(highest, value, out=highest)
            keep[:] = (value > np.maximum(_LEAST_TAIL * highest, np.float32(least))) & (when >= window - self._longest)
        self._value[own], self._window[own] = highest, when
        return kept


def _fronts(rows: np.ndarray, hours: np.ndarray, limits: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes upstream, and those × `FRONT_STRENGTHS` × starts: how long until the first window that sees anything.

    The responses of one row come in the order of their `hours`.
    """
    first = np.full((len(FRONT_STRENGTHS), (int(rows.max(initial=0)) // bins + 1) * bins), np.inf, np.float32)
    for own, strength in zip(first, FRONT_STRENGTHS):
        seen = (limits > 1 / strength)[::-1]
        own[rows[::-1][seen]] = hours[::-1][seen]  # the last assignment, which is the earliest hour, stands
    upstream = np.bincount(rows // np.int32(bins), minlength=1) > 0
    first = first.reshape(len(first), -1, bins).transpose(1, 0, 2)[upstream]
    from_then_on = np.minimum.accumulate(first[:, :, ::-1], axis=2)[:, :, ::-1]
    return np.flatnonzero(upstream), from_then_on - np.arange(bins, dtype=np.float32) * np.float32(BIN_HOURS)


def spot_responses(
    recording: Recording, spots: Sequence[tuple[int, Sequence[range]]], first_bin: int, threshold: float
) -> Iterator[SpotResponses]:
    """For each spot: a node, and for each of its readings the steps of which that is the mean."""
    spans = [(node, span) for node, own in spots for span in own]
    lengths = np.array([len(span) for _, span in spans])
    column = np.repeat(np.arange(len(spans)), lengths)
    steps, nodes = np.concatenate([span for _, span in spans]), np.array([node for node, _ in spans])
    read = Cells(column, steps.astype(np.intp), nodes[column], 1 / lengths[column])
    first_steps, columns = np.full(len(spans), first_bin * BIN_STEPS), []
    for block in recording.backward(read, len(spans), threshold * FLOOR, first_steps=first_steps):
        upstream, values = _by_half_hour(recording, block, first_bin)
        columns += [(upstream, values[:, :, place]) for place in range(len(block.columns))]
    ends = np.cumsum([len(own) for _, own in spots])
    for first, last in zip([0, *ends], ends):
        own = [(upstream[seen], one[seen]) for upstream, one in columns[first:last] for seen in [one.any(axis=1)]]
        nodes = np.unique(np.concatenate([upstream for upstream, _ in own]))
        values = np.zeros((len(nodes), max(one.shape[1] for _, one in own), len(own)), np.float32)
        for place, (upstream, one) in enumerate(own):
            values[np.searchsorted(nodes, upstream), : one.shape[1], place] = one
        yield SpotResponses(nodes, values)


def _by_half_hour(recording: Recording, block: Block, first_bin: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes upstream, and the responses as those nodes × half hours from `first_bin` × the block's columns.

    The pass gives those to a concentration, which is the mass over the water that leaves the node. As in EPANET,
    nothing is added while none does.
    """
    half_hour, outflow_m3 = block.step // BIN_STEPS - first_bin, recording.outflow_m3[block.step, block.node]
    cells = np.flatnonzero((block.node >= 0) & (half_hour >= 0) & (outflow_m3 >= STAGNANT_M3))
    upstream = np.bincount(block.node[cells], minlength=len(recording.entry)) > 0
    nodes, count = np.flatnonzero(upstream), int(half_hour.max(initial=0)) + 1
    rows = (upstream.cumsum() - 1)[block.node[cells]] * count + half_hour[cells]
    starts = np.zeros(len(half_hour) + 1, np.int32)
    starts[cells + 1] = 1
    summing = sparse.csc_matrix((1 / outflow_m3[cells], rows, starts.cumsum()), (len(nodes) * count, len(half_hour)))
    values = (summing @ block.values)[:, : len(block.columns)]
    values[values < _BACKGROUND] = 0
    return nodes, values.reshape(len(nodes), count, len(block.columns))


def added_by_length(
    days: Sequence[SensorResponses], candidates: Candidates, lengths: np.ndarray, bins: int, end_bin: int
) -> sparse.csc_matrix:
    """(Candidates × lengths) × (sensors × windows): what each length adds to the readings, over the length before it.

    The `candidates` stand in the order of their days, the `lengths` are in half hours and ascend, and nothing that is
    injected from `end_bin` on is of use.
    """
    parts = []
    for day, first, last in zip(days, *(np.searchsorted(candidates.day, np.arange(len(days)), s) for s in _SIDES)):
        start = candidates.start[first:last]
        reached = np.minimum(lengths, np.maximum(end_bin - start, 0)[:, None])
        counts = reached[:, -1]
        offsets = counts.cumsum() - counts
        rows = np.arange(counts.sum()) + np.repeat(candidates.node[first:last] * bins + start - offsets, counts)
        bounds = np.append(0, (offsets[:, None] + reached).ravel())
        shape = reached.size, day.matrix.shape[0]
        parts.append(sparse.csr_matrix((np.ones(len(rows), np.float32), rows, bounds), shape) @ day.matrix)
    return sparse.vstack(parts, format="csr").tocsc()
