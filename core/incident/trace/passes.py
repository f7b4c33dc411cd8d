"""What keeps a question's passes over a recording short: several cores, and a way back that needs no transposing."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse._sparsetools import csc_matvec  # not public; see transport.sweep

from ...transport.recording import Block, Recording
from ...transport.sweep import Seeds, System


def backward_from(
    recording: Recording, nodes: np.ndarray, steps: np.ndarray, first_step: int, floor: float
) -> Iterator[Block]:
    """As `Recording.backward` for a few single cells, but without transposing the system, which takes far longer.

    With the rows in reverse, each passes its value on to the rows that feed it, which SciPy's kernel for columns does
    in place. One pass for all the cells finds the rows that matter, and then each cell has a pass over those.
    """
    system, width = recording.system, recording.cell.shape[1]
    last, size = (int(steps.max()) + 1) * width - 1, (int(steps.max()) + 1 - first_step) * width
    bounds = system.indptr[first_step * width : last + 2][::-1]
    entries = slice(bounds[-1], bounds[0])
    indptr, data = bounds[0] - bounds, system.data[entries][::-1].copy()
    indices = np.int32(last) - system.indices[entries][::-1]
    np.minimum(indices, size, out=indices)  # a spare row takes what came before the first step

    def passed(system: System, seeds: np.ndarray) -> np.ndarray:
        values = np.full(system.size + 1, floor * 1e-9, np.float32)  # not 0, which would lead to slow, denormal floats
        values[seeds] = 1
        csc_matvec(system.size + 1, system.size, system.indptr, system.indices, system.data, values, values)
        return values[:-1]

    whole, seeds = System(indptr, indices, data), last - recording.cell[steps, nodes]
    live = np.flatnonzero(passed(whole, seeds) > floor).astype(np.int32)
    part = whole.narrowed(live, Seeds(*[seeds[:0]] * 4))[0]
    node_of = np.full(width, -1, np.int32)
    node_of[recording.entry] = np.arange(len(recording.entry))
    for column, seed in enumerate(np.searchsorted(live, seeds)):
        values = passed(part, seed)
        kept = np.flatnonzero(values > floor)
        rows = last - live[kept]
        yield Block(range(column, column + 1), rows // width, node_of[recording.vertex[rows]], values[kept, None])
