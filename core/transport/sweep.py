"""Solves x = M x + seeds for many columns of seeds, where M is strictly lower triangular and sparse.

One column touches few of the rows. So columns are taken in groups: one pass with a group's sum finds the rows that
matter to it, the system is narrowed to those, and so on until a dense block of neighbouring columns is cheap.

Every array of values has one *spare row* after the system's own. It stands for all the rows that were left out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np
from scipy import sparse

# These kernels are not public, and are tested on each SciPy that we support.
from scipy.sparse._sparsetools import csc_matvec, csc_matvecs, csr_matvec, csr_matvecs

BLOCK_COLUMNS = 16  # the most in a dense block
_NARROWEST = 8  # columns, which `harm` packs into one byte
_BLOCK_VALUES = 32_000_000  # rows × columns, above which a block is divided to save memory
_MOST_GROUPS = 8  # into which one pass divides its columns
_LARGE_ROWS, _LARGE_ROWS_PER_BLOCK = 2_000_000, 100_000  # above either, a pass with several sums is too dear
_BACKGROUND = 1e-7  # of the floor. It is in every row, and keeps products clear of the slow, denormal floats.
_SWAMPING = np.float32(2**30)  # a float32 has 24 bits, so adding a value to this many times as much changes nothing


class Seeds(NamedTuple):
    """Values of 0 or more to add to rows, in the order of their columns. A `held` one replaces what flows in."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    held: np.ndarray

    def take(self, which: np.ndarray | slice) -> Seeds:
        """Some of the seeds."""
        return Seeds(*(values[which] for values in self))


class SolvedBlock(NamedTuple):
    """The solution for a few neighbouring columns."""

    columns: range
    rows: np.ndarray  # those that are above the floor in any of the columns, and perhaps some more
    values: np.ndarray  # rows × columns, padded on the right; valid only until the next block


@dataclass(frozen=True, eq=False)
class System:
    """M in SciPy's compressed form: for each row, the earlier rows that it takes from, and their weights.

    If it is `transposed`, the arrays list for each row the later rows that it gives to. No seed can then be held.
    """

    indptr: np.ndarray
    indices: np.ndarray
    data: np.ndarray
    rows: np.ndarray | None = None  # their numbers in the whole system, unless this is it
    transposed: bool = False

    @property
    def size(self) -> int:
        """The number of rows, which is also the index of the spare row."""
        return len(self.indptr) - 1

    def between(self, rows: range) -> System:
        """A run of rows as a whole system, the earlier ones being 0."""
        indptr = self.indptr[rows.start : rows.stop + 1]
        indices = self.indices[indptr[0] : indptr[-1]] - np.int32(rows.start)
        data = np.where(indices >= 0, self.data[indptr[0] : indptr[-1]], np.float32(0))
        return System(indptr - indptr[0], np.maximum(indices, 0, out=indices), data)

    def reversed(self, rows: range) -> System:
        """The transpose of a run of rows, numbered from the last to the first so that it is lower triangular again.

        The entries keep their rows and only turn round, which is far quicker than sorting them by column.
        """
        bounds = self.indptr[rows.start : rows.stop + 1][::-1]
        entries = slice(bounds[-1], bounds[0])
        indices = np.int32(rows.stop - 1) - self.indices[entries][::-1]
        np.minimum(indices, len(rows), out=indices)  # what came before the run goes to the spare row
        return System(bounds[0] - bounds, indices, self.data[entries][::-1].copy(), transposed=True)

    def narrowed(self, live: np.ndarray, seeds: Seeds) -> tuple[System, Seeds]:
        """Only the rows `live`, which ascend, and the seeds in them."""
        spare = len(live)
        new_row = np.full(self.size + 1, spare, np.int32)
        new_row[live] = np.arange(spare, dtype=np.int32)
        matrix = sparse.csr_matrix((self.size, self.size + 1), dtype=np.float32)
        matrix.data, matrix.indices, matrix.indptr = self.data, self.indices, self.indptr  # spares SciPy's checks
        part = matrix[live]
        rows = live if self.rows is None else self.rows[live]
        system = System(part.indptr, new_row.take(part.indices, mode="clip"), part.data, rows, self.transposed)
        seeds = seeds._replace(row=new_row[seeds.row])
        return system, seeds.take(seeds.row < spare)

    def substitute(self, values: np.ndarray) -> None:
        """Turns rows × columns of seeds into the solution, in place.

        SciPy's kernels for Y += M X take the rows in order, so with Y = X they are forward substitution.
        """
        shape = (len(values), self.size) if self.transposed else (self.size, len(values))
        arrays, flat = (self.indptr, self.indices, self.data), values.reshape(-1)
        if values.shape[1] == 1:
            (csc_matvec if self.transposed else csr_matvec)(*shape, *arrays, flat, flat)
        else:
            (csc_matvecs if self.transposed else csr_matvecs)(*shape, values.shape[1], *arrays, flat, flat)


def sweep(
    system: System, seeds: Seeds, columns: range, floor: float, end_rows: np.ndarray, check: Callable[[], object]
) -> Iterator[SolvedBlock]:
    """The solution in blocks, in the order of the `columns`. `check` is called between passes, and may raise.

    Rows under `floor` are left out, and so may be those from a column's `end_rows` on.
    """
    return _Sweep(floor, end_rows, check).blocks(system, seeds, columns)


class _Sweep:
    """What all passes of one `sweep` share."""

    def __init__(self, floor: float, end_rows: np.ndarray, check: Callable[[], object]) -> None:
        self._floor, self._end_rows, self._check = floor, end_rows, check
        self._buffer = _Buffer(floor * _BACKGROUND)

    def blocks(self, system: System, seeds: Seeds, columns: range) -> Iterator[SolvedBlock]:
        """One block if the system is narrow enough by now, and else those of each group of the columns."""
        self._check()
        fits = len(columns) <= BLOCK_COLUMNS and system.size * _padded(len(columns)) <= _BLOCK_VALUES
        if system.rows is not None and (fits or len(columns) <= _NARROWEST):
            yield SolvedBlock(columns, system.rows, self._solve(system, seeds, columns))
            return
        groups = _groups(columns, system)
        bounds = np.searchsorted(seeds.column, [*(group.start for group in groups), columns.stop])
        reached = self._reached(system, seeds, np.diff(bounds))
        for number, group in enumerate(groups):
            end = self._end_rows[group.start : group.stop].max()
            if system.rows is not None:
                end = np.searchsorted(system.rows, end)
            live = np.flatnonzero(reached[number, :end]).astype(np.int32)
            own_seeds = seeds.take(slice(bounds[number], bounds[number + 1]))
            yield from self.blocks(*system.narrowed(live, own_seeds), group)

    def _reached(self, system: System, seeds: Seeds, seeds_per_group: np.ndarray) -> np.ndarray:
        """Groups × rows: whether the sum of the group's seeds takes the row above the floor."""
        groups = len(seeds_per_group)
        sums = self._buffer.cleared(system.size + 1, groups)
        places = seeds.row.astype(np.intp) * groups + np.repeat(np.arange(groups), seeds_per_group)
        seeded, which = np.unique(places, return_inverse=True)
        sums.reshape(-1)[seeded] += np.bincount(which, seeds.value, len(seeded))
        system.substitute(sums)
        return (sums[:-1] > self._floor).T.copy()

    def _solve(self, system: System, seeds: Seeds, columns: range) -> np.ndarray:
        """Rows × padded columns. After the spare row come those of an identity matrix, for `_holding`."""
        # A single column backwards, as for a sample, is left unpadded and takes the quicker kernel.
        width = 1 if system.transposed and len(columns) == 1 else _padded(len(columns))
        seeds = seeds._replace(column=seeds.column - columns.start, value=seeds.value.astype(np.float32))
        values = self._buffer.cleared(system.size + 1 + width, width)
        values[system.size + 1 :] = np.identity(width)
        values[seeds.row, seeds.column] = np.where(seeds.held, seeds.value * _SWAMPING, seeds.value)
        if seeds.held.any():
            system = _holding(system, seeds.take(seeds.held))
        system.substitute(values)
        return values[: system.size]


class _Buffer:
    """Memory that is used again for each pass, which is far quicker than asking the system for more."""

    def __init__(self, background: float) -> None:
        self._memory, self._background = np.empty(0, np.float32), background

    def cleared(self, rows: int, columns: int) -> np.ndarray:
        """The memory in this shape, with nothing but the background in it."""
        if len(self._memory) < rows * columns:
            self._memory = np.empty(0, np.float32)  # frees the old before the new is taken
            self._memory = np.empty(rows * columns, np.float32)
        values = self._memory[: rows * columns]
        values.fill(self._background)
        return values.reshape(rows, columns)


def _holding(system: System, held: Seeds) -> System:
    """The system with two more entries at the end of each held seed's row, which set it to the seed's value.

    A held seed must discard its row's inflow in its own column alone, but a weight applies to all columns. So rounding
    does the discarding. With v the value and S = `_SWAMPING`, the row's sum in that column runs:

        the seed        S·v
        + the inflow    S·v    (too small to count)
        − S·v           0      (the first new entry)
        + v             v      (the second)

    Both new entries take from the row of the identity that is 1 in the seed's column, and so add 0 in the others.
    """
    held = held.take(np.argsort(held.row, kind="stable"))
    count = len(held.row)
    first = system.indptr[held.row + 1] + 2 * np.arange(count)  # the places of the new entries
    second = first + 1
    is_old = np.ones(len(system.data) + 2 * count, dtype=bool)
    is_old[first] = is_old[second] = False

    indices, data = np.empty(len(is_old), np.int32), np.empty(len(is_old), np.float32)
    indices[is_old], data[is_old] = system.indices, system.data
    indices[first] = indices[second] = system.size + 1 + held.column
    data[first], data[second] = -_SWAMPING * held.value, held.value

    # A row begins two entries later for each held seed in the rows before it.
    rows_between_seeds = np.diff(held.row, prepend=-1, append=system.size)
    shift = np.repeat(2 * np.arange(count + 1, dtype=np.int32), rows_between_seeds)
    return System(system.indptr + shift, indices, data)


def _groups(columns: range, system: System) -> list[range]:
    """The groups into which to divide the columns. A large whole system is first narrowed for all of them at once."""
    large_rows = min(_LARGE_ROWS_PER_BLOCK * len(columns) / BLOCK_COLUMNS, _LARGE_ROWS)
    if system.rows is None and system.size > large_rows:
        return [columns]
    size = BLOCK_COLUMNS if len(columns) > BLOCK_COLUMNS else _NARROWEST
    while size * _MOST_GROUPS < len(columns):
        size *= 2
    return [columns[start : start + size] for start in range(0, len(columns), size)]


def _padded(columns: int) -> int:
    """The width of a block for so many columns: the next power of two, so that `harm` can pack it into an integer."""
    return max(_NARROWEST, 1 << (columns - 1).bit_length())
