"""Numbers the vertices in all steps so that each comes after all that feed it: by step, and within one downstream.

Water that circles a pump loop within one step has no such order. A vertex that is ever in such a loop gets a twin, its
*entry*, which takes what comes from outside the loop. The vertices then follow from the entries by the loop's closure,
I + A + A² + ..., A being the shares that pass round it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..runtime.progress import Progress
from .sweep import System

_LEAK = 1e-7  # of what circles, so that a loop without an outlet has a closure too


def ordered(
    origin: np.ndarray,
    destination: np.ndarray,
    weight: np.ndarray,
    at_once: np.ndarray,
    shape: tuple[int, ...],
    progress: Progress,
) -> tuple[System, np.ndarray, np.ndarray, np.ndarray]:
    """The triangular system; the row of each cell (steps × vertices); the vertex of each row; each vertex's entry.

    The water at `destination` has the share `weight` from `origin`, `at_once` if in the same step. Both are places in
    an array of `shape`, vertices × steps.
    """
    vertices, steps = shape
    now = np.flatnonzero(at_once & (weight > 0))
    rank, period = _ranks(origin[now], destination[now], vertices, steps, progress)
    step, entry = destination[now] % steps, np.arange(vertices)
    circling = now[:0]
    if (rank.max(axis=1) < vertices - 1).any():
        circling = now[rank[period[step], origin[now] // steps] == rank[period[step], destination[now] // steps]]
    twinned = np.unique(destination[circling] // steps)
    entry[twinned] = vertices + np.arange(len(twinned))
    if len(twinned):
        to, of, share = _closure(origin[circling], destination[circling], weight[circling], twinned, steps)
        weight[circling] = 0
        shift = ((entry - np.arange(vertices)) * steps).astype(np.int32)
        origin = np.concatenate((origin, of + shift[of // steps]))
        destination = np.concatenate((destination + shift[destination // steps], to))
        weight = np.concatenate((weight, share))
    progress.step(0.4)
    order = np.argsort(np.hstack((2 * rank + 1, 2 * rank[:, twinned])), axis=1).astype(np.int32)
    width = order.shape[1]
    cell = np.argsort(order, axis=1).astype(np.int32)[period] + np.arange(0, steps * width, width, np.int32)[:, None]
    row_of = np.ascontiguousarray(cell.T).reshape(-1)
    progress.step(0.5)
    matrix = sparse.csr_matrix((weight, (row_of.take(destination), row_of.take(origin))), (cell.size, cell.size))
    matrix.eliminate_zeros()
    return System(matrix.indptr, matrix.indices, matrix.data), cell, order[period].reshape(-1), entry


def _ranks(
    origin: np.ndarray, destination: np.ndarray, vertices: int, steps: int, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Periods × vertices: a rank that rises downstream and is shared within a loop; and the period of each step.

    A period is a run of steps in which the same vertices feed each other at once.
    """
    step, pair = destination % steps, (origin // steps).astype(np.int64) * vertices + destination // steps
    first = np.flatnonzero(np.diff(pair, prepend=-1))  # a link's pieces stand together, so there are few of these
    pairs, which = np.unique(pair[first], return_inverse=True)
    feeds = np.zeros((steps, len(pairs)), dtype=bool)
    feeds[step, np.repeat(which, np.diff(first, append=len(pair)))] = True
    begins = np.concatenate(([True], (feeds[1:] != feeds[:-1]).any(axis=1)))
    upstream, downstream = np.divmod(pairs, vertices)
    # Several periods at a time, side by side as one graph, since a small network costs less than the call.
    feeds, ranks = feeds[begins], []
    for part in np.array_split(feeds, min(len(feeds), 1 + len(feeds) * vertices // 200_000)):
        progress.check()
        number, edge = np.nonzero(part)
        tail, head = number * vertices + upstream[edge], number * vertices + downstream[edge]
        graph = sparse.csr_matrix((np.ones(len(edge)), (head, tail)), (len(part) * vertices,) * 2)
        # The search finishes a component only after all that it leads to, and numbers them in that order.
        rank = connected_components(graph, connection="strong")[1]
        if (rank[tail] > rank[head]).any():
            raise RuntimeError("SciPy no longer numbers strong components in topological order")
        rank = rank.reshape(len(part), vertices)
        ranks.append(rank - rank.min(axis=1, keepdims=True))
    return np.vstack(ranks), np.cumsum(begins) - 1


def _closure(
    origin: np.ndarray, destination: np.ndarray, weight: np.ndarray, twinned: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the twinned vertices in all steps: a place, a place whose entry feeds it, and by how much."""
    places = (twinned[:, None] * steps + np.arange(steps)).astype(np.int32).reshape(-1)
    at = np.searchsorted(places, destination), np.searchsorted(places, origin)
    power = sparse.csr_matrix((weight.astype(float), at), (len(places), len(places)))
    power = sparse.diags((1 - _LEAK) / np.maximum(power @ np.ones(len(places)), 1)) @ power
    closure = sparse.identity(len(places), format="csr")
    while power.nnz:
        closure = closure + closure @ power
        power = power @ power
        power.data[power.data < 1e-10] = 0
        power.eliminate_zeros()
    closure = closure.tocoo()
    return places[closure.row], places[closure.col], closure.data.astype(np.float32)
