"""A linear function of the placement that lies above what each row earns: the stuff that every bound is made of.

A placement is a vector x, by site, of 1 for a sensor and 0 for none. What a row earns (see `coverage`) can be written

    Σ over its entries  (value − the next entry's value) · (chance of an alarm at this entry or before).

The drops in value are never negative, and the chance is a concave function of the sensors so far. So a line that
touches each chance from above, put in its place, gives a function that is linear in x and that no placement
beats. The lines are chosen to touch at a given x, which may hold fractions of sensors. Between two sites of that x
the same line serves, so all is worked out by piece.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .coverage import Coverage, RowPieces, Terms


class _Term(NamedTuple):
    """An entry's coefficient is `factor` of its site · (`slope` of its piece · its value + `offset` of its piece)."""

    factor: np.ndarray
    slope: np.ndarray
    offset: np.ndarray


class Tangent:
    """For every placement y, row r earns at most `constant[r]` + Σ coefficient · y over the row's entries.

    `at_x`, by row, is that bound at the `x` that it was made for. If `x` is whole, it is just what the rows earn.
    """

    def __init__(self, coverage: Coverage, value: np.ndarray, x: np.ndarray) -> None:
        """`value` is by entry and `x` by site."""
        self._coverage, self._value = coverage, value
        self._pieces = pieces = coverage.pieces(np.flatnonzero(x > 0))
        sites = coverage.site[pieces.leader]
        # A piece's drops add up to its first value less the first of the next piece, which is 0 at the row's end.
        after = np.zeros(len(pieces.row))
        after[pieces.led - 1] = value[pieces.leader]
        filled = np.flatnonzero(np.diff(pieces.start))
        drop = np.zeros(len(after))
        drop[filled] = value[pieces.start[filled]] - after[filled]
        last = pieces.first[1:][pieces.row] - 1

        self.constant, self.at_x = np.zeros(coverage.rows), np.zeros(coverage.rows)
        self._terms: list[_Term] = []
        share = 1 / len(coverage.probabilities)
        for p in coverage.probabilities:
            intercept, slopes = _lines(p, x, sites, pieces)
            self.constant += share * np.bincount(pieces.row, intercept * drop, coverage.rows)
            for factor, slope in slopes:
                # A sensor counts in the drops from its own entry on: the rest of its piece, and all later pieces.
                running = (slope * drop).cumsum()
                term = _Term(share * factor, slope, running[last] - running - slope * after)
                own = slope[pieces.led] * value[pieces.leader] + term.offset[pieces.led]
                self.at_x += np.bincount(pieces.row[pieces.led], (x * term.factor)[sites] * own, coverage.rows)
                self._terms.append(term)
        self.at_x += self.constant

    def of_rows(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of the rows in this mask: their rows, their sites and their coefficients."""
        piece = np.flatnonzero(rows[self._pieces.row])
        start = self._pieces.start[piece]
        length = self._pieces.start[piece + 1] - start
        entry = np.repeat(start - length.cumsum() + length, length) + np.arange(length.sum())
        piece, site, value = np.repeat(piece, length), self._coverage.site[entry], self._value[entry]
        coefficient = np.zeros(len(entry))
        for factor, slope, offset in self._terms:
            coefficient += factor[site] * (slope[piece] * value + offset[piece])
        return self._pieces.row[piece], site, coefficient

    def coefficients(self, row_weight: np.ndarray, row_part: np.ndarray, parts: int) -> np.ndarray:
        """Parts × sites: the coefficients of each part's rows, weighted and added up."""
        pieces, total = self._pieces, np.zeros((parts, self._coverage.sites))
        weight, part = row_weight[pieces.row], row_part[pieces.row]
        for factor, slope, offset in self._terms:
            terms: Terms = [(self._value, weight * slope), (None, weight * offset)]
            total += factor * self._coverage.add_up(pieces.start, terms, part, parts)
        return total


def _lines(
    p: np.ndarray, x: np.ndarray, sites: np.ndarray, pieces: RowPieces
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """For each piece a line above the chance of an alarm so far, 1 − Π(1 − p): its intercept, and its slope as a sum
    of products (factor by site, factor by piece). `sites` are those of the pieces' leaders.

    Count the sensors so far as N = Σ x · p / p_max. The chance is at most 1 − (1 − p_max)^N, and the chord of that
    between two whole N is exact if all p are equal. If they are not, the tangent to 1 − exp(−Σ x · λ), with
    λ = −ln(1 − p), is exact instead. Whichever is lower at `x` is taken.
    """

    def so_far(by_site: np.ndarray) -> np.ndarray:
        steps = np.zeros(len(pieces.row))
        steps[pieces.led] = (x * by_site)[sites]
        running = steps.cumsum()
        return running - running[pieces.first[:-1]][pieces.row]

    best = p.max(initial=0.0)
    count = so_far(p / (best or 1))
    whole = np.floor(count + 1e-9)
    missed = (1 - best) ** whole
    intercept = 1 - missed - best * missed * whole
    if (p == best).all():
        return intercept, [(p, missed)]
    perfect = (p == 1).astype(float)
    rate = -np.log1p(-np.where(p == 1, 0.0, p))
    total = so_far(rate)
    smooth = np.exp(-total)
    room = smooth * (1 + total)  # from the tangent's intercept up to 1, which is all that a perfect sensor can add
    lower = 1 - smooth + room * so_far(perfect) < intercept + best * missed * count
    slopes = [(p, missed * ~lower), (rate, smooth * lower), (perfect, room * lower)]
    return np.where(lower, 1 - room, intercept), [(factor, slope) for factor, slope in slopes if factor.any()]
