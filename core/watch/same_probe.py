"""Columns that repeat another's probe in another unit. Counted twice, its noise would pass for two signals moving
together."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from .signals import QUALITY, Signal, guess_heading

_JUDGED_ROWS, _FEWEST_MOVES = 2000, 20
_SHARED_NOISE = 0.9  # the correlation of two columns' moves; two probes in one water stay far below it
_FROM_CONDUCTIVITY = re.compile(r"(?i)(?<![a-z])(tds|sal|salinity)(?![a-z])")
_COMPENSATED = re.compile(r"(?i)sp ?cond|spc|specific|nlf")
_SATURATION = re.compile(r"(?i)%|sat")


def repeated_probes(signals: Sequence[Signal], values: np.ndarray, chosen: Collection[str]) -> dict[str, str]:
    """For each heading that is to be left out, the one that stands for its probe. The `chosen` headings all stay."""
    repeats: dict[str, str] = {}
    # Of two, that which is corrected for temperature is kept, as it follows the water alone.
    order = sorted(
        (at for at, signal in enumerate(signals) if signal.kind in QUALITY),
        key=lambda at: (
            signals[at].heading.casefold() not in chosen,
            signals[at].kind == "other",
            not _COMPENSATED.search(signals[at].heading),
        ),
    )
    for first, second in combinations(order, 2):
        kept, other = signals[first], signals[second]
        if kept.heading in repeats or other.heading in repeats or other.heading.casefold() in chosen:
            continue
        derived = kept.kind == "conductivity" and other.kind == "other" and _FROM_CONDUCTIVITY.search(other.heading)
        if derived or kept.kind == other.kind:
            pair = values[np.flatnonzero(np.isfinite(values[:, first] + values[:, second]))[:_JUDGED_ROWS]]
            if len(pair) and (derived or _named_as_one(kept, other) or _move_as_one(pair[:, first], pair[:, second])):
                repeats[other.heading] = kept.heading
    return repeats


def _named_as_one(one: Signal, other: Signal) -> bool:
    """Conductivity with and without the correction for temperature, or oxygen in mg/L and as saturation."""
    mark = {"conductivity": _COMPENSATED, "oxygen": _SATURATION}.get(one.kind)
    if mark is None or guess_heading(one.heading).place != guess_heading(other.heading).place:
        return False
    return bool(mark.search(one.heading)) != bool(mark.search(other.heading))


def _move_as_one(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether they share their noise from row to row, or one is the other rounded on another scale."""
    moves = np.diff([one, other])
    if (moves != 0).sum(axis=1).min() < _FEWEST_MOVES:
        return False
    # Large moves are the water's, which any two probes share.
    largest = np.array([[np.percentile(np.abs(own[own != 0]), 75)] for own in moves])
    small = np.clip(moves, -largest, largest)
    if small.std(axis=1).all() and np.corrcoef(small)[0, 1] > _SHARED_NOISE:
        return True
    # A rounded copy never falls while its original rises.
    fine, coarse = (one, other) if len(np.unique(one)) >= len(np.unique(other)) else (other, one)
    return bool((np.diff(coarse[np.lexsort((coarse, fine))]) >= 0).all())
