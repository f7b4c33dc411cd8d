"""The one sum behind detection, time and impact.

A row lists sites in order of arrival, each with a value g that never rises along the row. The row earns the value of
the first sensor that alarms: Σ g_k · p_k · Π_{i<k} (1 − p_i) over the sensors placed, which is the same as
Σ (g_k − g_{k+1}) · (1 − Π_{i≤k} (1 − p_i)). Between two sensors every factor is constant, so each result here is
worked out at the few sensors and then repeated along the row.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Callable

import numpy as np


class Coverage:
    def __init__(self, rows: int, entry_row: np.ndarray, entry_site: np.ndarray, probabilities: np.ndarray) -> None:
        """`probabilities` is values of p × sites; results are the mean over the values of p."""
        self.rows, self.sites = rows, probabilities.shape[1]
        self.row, self.site, self.probabilities = entry_row, entry_site.astype(np.intp), probabilities
        self.start = np.searchsorted(entry_row, np.arange(rows + 1))

    def _placed(self, chosen: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray], int]:
        """The entries that hold a sensor, their cells in a rows × sensors grid, and that grid's width plus one."""
        mask = np.zeros(self.sites, dtype=bool)
        mask[chosen] = True
        at = np.flatnonzero(mask[self.site])
        row = self.row[at]
        place = np.arange(len(at)) - np.searchsorted(at, self.start)[row]
        return at, (row, place), int(place.max(initial=-1)) + 2

    def _chances(
        self, at: np.ndarray, cells: tuple[np.ndarray, np.ndarray], width: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each value of p: p by site; that all sensors before a cell miss; that the cell's is the first alarm."""
        row, place = cells
        for p in self.probabilities:
            own = p[self.site[at]]
            missed = np.ones((self.rows, width))
            missed[row, place + 1] = 1 - own
            missed = missed.cumprod(axis=1)
            yield p, missed, missed[cells] * own

    def earned(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Scores × rows, for `values` of scores × entries."""
        at, cells, width = self._placed(chosen)
        first = sum(chance for _, _, chance in self._chances(at, cells, width)) / len(self.probabilities)
        return np.array([np.bincount(cells[0], first * value[at], self.rows) for value in values], dtype=float)

    def entry_gains(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Scores × entries: what a further sensor at the entry's site adds to its row."""
        total = np.zeros(values.shape)
        for p, gains, _ in self._gains(values, chosen):
            total += p[self.site] * gains
        return total / len(self.probabilities)

    def extend(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Scores × sites: the sum over the rows with one more sensor at each site that has none."""
        total = np.zeros((len(values), self.sites))
        for p, gains, earned in self._gains(values, chosen):
            for score, gain in enumerate(gains):
                total[score] += earned[score] + p * np.bincount(self.site, gain, self.sites)
        return total / len(self.probabilities)

    def _gains(self, values: np.ndarray, chosen: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """A sensor that alarms earns its own value if all before it missed, and takes away what later ones earned."""
        at, (row, place), width = self._placed(chosen)
        edges = np.repeat(self.start[1:, None], width + 1, axis=1)
        edges[:, 0] = self.start[:-1]
        edges[row, place + 1] = at + 1
        lengths = (edges[:, 1:] - edges[:, :-1]).ravel()
        for p, missed, first in self._chances(at, (row, place), width):
            later = np.zeros((len(values), self.rows, width))
            later[:, row, place] = first * values[:, at]
            later = later[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
            # `repeat` costs by the item and not by its size, so all factors go through it together.
            factors = np.repeat(np.column_stack((missed.ravel(), later.reshape(len(values), -1).T)), lengths, axis=0).T
            gains = values * factors[0]
            gains -= factors[1:]
            yield p, gains, later[:, :, 0].sum(axis=1)

    @cached_property
    def _uneven(self) -> np.ndarray:
        return (self.probabilities != self.probabilities[:, :1]).any(axis=1)

    def tangent(self, value: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A linear bound on each row that holds for every placement and is tightest at the fractional placement `x`.

        Returns the rows' constants, the entries' coefficients, and the rows' bounds at `x`. At a whole `x` these equal
        what the rows earn.
        """
        at = np.flatnonzero((x > 0)[self.site])
        # A row falls into pieces: up to the first site in x, and from each such site to the next.
        head = np.searchsorted(at, self.start[:-1]) + np.arange(self.rows)
        inner = np.arange(len(at)) + self.row[at] + 1
        begin = np.empty(len(at) + self.rows, dtype=np.intp)
        begin[head], begin[inner] = self.start[:-1], at
        lengths = np.diff(begin, append=len(self.site))
        row = np.repeat(np.arange(self.rows), np.diff(head, append=len(begin)))
        end = begin + lengths
        inside = end < self.start[row + 1]
        value_after = np.zeros(len(begin))
        value_after[inside] = value[end[inside]]
        drop = np.zeros(len(begin))
        drop[lengths > 0] = value[begin[lengths > 0]] - value_after[lengths > 0]
        last = np.append(head[1:], len(begin))[row] - 1

        def so_far(by_site: np.ndarray) -> np.ndarray:
            steps = np.zeros(len(begin))
            steps[inner] = (x * by_site)[self.site[at]]
            running = steps.cumsum()
            return running - running[head][row]

        constant, coefficient = np.zeros(self.rows), np.zeros(len(self.site))
        for p, uneven in zip(self.probabilities, self._uneven):
            intercept, slopes = _lines(p, so_far, uneven)
            constant += np.bincount(row, intercept * drop, self.rows)
            for by_site, slope in slopes:
                running = (slope * drop).cumsum()
                rest = running[last] - running - slope * value_after
                part = np.repeat(slope, lengths) * value
                part += np.repeat(rest, lengths)
                part *= by_site[self.site] if uneven else by_site[:1]
                coefficient += part
        constant /= len(self.probabilities)
        coefficient /= len(self.probabilities)
        return (
            constant,
            coefficient,
            constant + np.bincount(self.row[at], coefficient[at] * x[self.site[at]], self.rows),
        )


def _lines(
    p: np.ndarray, so_far: Callable[[np.ndarray], np.ndarray], uneven: bool
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """For each piece a line above 1 − Π(1 − p): its intercept, and its slopes as (factor by site, factor by piece).

    The chord of 1 − (1 − p_max)^N between two whole N, with N = Σ x · p / p_max, is exact for an even p. For an uneven
    one the tangent to 1 − exp(−Σ x · λ), λ = −ln(1 − p), is exact too; whichever is lower is taken.
    """
    best = p.max(initial=0.0)
    count = so_far(p / (best or 1))
    whole = np.floor(count + 1e-9)
    missed = (1 - best) ** whole
    intercept = 1 - missed - best * missed * whole
    if not uneven:
        return intercept, [(p, missed)]
    perfect = (p == 1).astype(float)
    rate = -np.log1p(-np.where(p == 1, 0.0, p))
    total = so_far(rate)
    smooth = np.exp(-total)
    room = smooth * (1 + total)  # from the tangent's intercept up to 1, which is all that a perfect sensor can add
    lower = 1 - smooth + room * so_far(perfect) < intercept + best * missed * count
    slopes = [(p, missed * ~lower), (rate, smooth * lower), (perfect, room * lower)]
    return np.where(lower, 1 - room, intercept), [(by_site, slope) for by_site, slope in slopes if by_site.any()]
