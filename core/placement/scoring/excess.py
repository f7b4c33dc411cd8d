"""A linear function that lies below each row's *excess*, max(loss − level, 0), of which `tail` makes the worst cases.

A `Tangent` says that the loss is at least  start − Σ coefficient · x.  Taken as it is, that makes a poor bound: a tenth
of a sensor that would take the row far below the level passes for a whole one that just gets it there. But a whole
sensor cannot remove more excess than there is. So if the level is known to lie from `low` to `high`, the excess of any
placement is at least each of

    start − level − Σ min(coefficient, start − low) · x
    start − high  − Σ min(coefficient, start − high) · x
    0.

The narrower the range, the higher these are, which is why the exact solver splits it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .tangent import Tangent


class ExcessLines(NamedTuple):
    """A row's excess is at least  `constant` − `slope` · level − Σ `relief` · x  over its entries."""

    constant: np.ndarray  # by row
    slope: np.ndarray  # by row
    at_point: np.ndarray  # by row: the line at the point that it was made for
    row: np.ndarray  # by entry, of those rows that may have an excess
    site: np.ndarray  # by such entry
    relief: np.ndarray  # by such entry


def excess_lines(
    tangent: Tangent, unwatched: np.ndarray, x: np.ndarray, level: float, low: float, high: float
) -> ExcessLines:
    """For each row the highest of the three lines at `x` and `level`. `unwatched` is each row's loss with no sensor."""
    start = unwatched - tangent.constant
    row, site, coefficient = tangent.of_rows(start > level)
    sloped, flat = (np.minimum(coefficient, np.maximum(start - end, 0)[row]) for end in (low, high))
    share = x[site]
    sloped_at = start - level - np.bincount(row, sloped * share, len(start))
    flat_at = start - high - np.bincount(row, flat * share, len(start))
    is_sloped = (sloped_at > 0) & (sloped_at >= flat_at)
    is_flat = (flat_at > 0) & ~is_sloped
    return ExcessLines(
        constant=is_sloped * start + is_flat * (start - high),
        slope=is_sloped * 1.0,
        at_point=is_sloped * sloped_at + is_flat * flat_at,
        row=row,
        site=site,
        relief=is_sloped[row] * sloped + is_flat[row] * flat,
    )
