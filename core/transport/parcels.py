"""Plug flow: when, and at which end, the water that leaves a pipe had entered it.

While a pipe's flow keeps its direction, the pipe is a queue: what it holds, then one parcel for each step's inflow.
Laying the steps' outflows along that queue cuts it into pieces, each with one step of entry and one of exit. When the
flow turns, what is left is the next queue, back to front. All pipes' queues lie end to end in one array, so the work
is one merge for each turn, and none for each step. Volumes are whole numbers, so that the cuts are exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_UNITS = 2.0**40  # into which all the water of one pipe is divided
_NONE = -1  # the origin of water that was there at the start, and the destination of what stays


class PassedWater(NamedTuple):
    """Water that passed through a link. A place is `vertex * steps + step`."""

    origin: np.ndarray
    destination: np.ndarray
    volume_m3: np.ndarray


def passages(
    ends: np.ndarray,
    outlets: np.ndarray,
    held_m3: np.ndarray,
    entering_m3: np.ndarray,
    leaving_m3: np.ndarray | None = None,
) -> Iterator[PassedWater]:
    """The pieces of all water that enters these links and leaves them again.

    Links draw from the vertices `ends` and deliver to the vertices `outlets`, both links × 2. `held_m3` is what they
    hold at the start. `entering_m3` (links × steps) is positive from the first end to the second. A plug-flow tank has
    its own `leaving_m3`, and never turns.
    """
    steps = entering_m3.shape[1]
    moving = entering_m3 != 0 if leaving_m3 is None else (entering_m3 != 0) | (leaving_m3 != 0)
    link, step = np.nonzero(moving)
    if not len(link):
        return
    moved = entering_m3[moving]
    backward = moved < 0
    unit_m3 = (held_m3 + np.abs(entering_m3).sum(axis=1, dtype=float) + 1e-30) / _UNITS
    entering = (np.abs(moved) / unit_m3[link]).astype(np.int64)
    held = stays = (held_m3 / unit_m3).astype(np.int64)
    leaving = entering
    if leaving_m3 is not None:
        leaving = (leaving_m3[moving] / unit_m3[link]).astype(np.int64)
        left = held + (np.bincount(link, entering - leaving, len(held))).astype(np.int64)
        held, stays = held - np.minimum(left, 0), np.maximum(left, 0)  # rounding may overdraw a tank that runs empty
    side, step = 2 * link + backward, step.astype(np.int32)
    origin = (ends * steps).astype(np.int32).reshape(-1)[side] + step
    destination = (outlets[:, ::-1] * steps).astype(np.int32).reshape(-1)[side] + step

    turns = np.cumsum(np.diff(backward, prepend=backward[0]))
    turns -= turns[np.minimum(np.searchsorted(link, np.arange(len(held))), len(link) - 1)][link]
    by_turn = np.split(np.argsort(turns, kind="stable"), np.cumsum(np.bincount(turns))[:-1])
    queue = np.arange(len(held)), held, np.full(len(held), _NONE, np.int32)  # link, size and origin; outlet first
    for moves in by_turn:
        links = link[moves]
        active = np.bincount(links, minlength=len(held)) > 0
        kept, present = active[queue[0]], np.flatnonzero(active)
        parcel_link, parcel_end, parcel_origin = _lined_up(
            (queue[0][kept], links), (queue[1][kept], entering[moves]), (queue[2][kept], origin[moves])
        )
        _, outflow_end, outflow_destination = _lined_up(
            (links, present), (leaving[moves], stays[present]), (destination[moves], np.full(len(present), _NONE))
        )
        parcel, outflow, size = _overlaps(parcel_end, outflow_end)
        piece_link, came, went = parcel_link[parcel], parcel_origin[parcel], outflow_destination[outflow]
        staying = np.flatnonzero(went == _NONE)[::-1]
        queue = piece_link[staying], size[staying], came[staying]
        passed = np.flatnonzero((went != _NONE) & (came != _NONE))
        yield PassedWater(came[passed], went[passed], (size[passed] * unit_m3[piece_link[passed]]).astype(np.float32))


def _lined_up(
    links: tuple[np.ndarray, ...], sizes: tuple[np.ndarray, ...], places: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two lists of volumes as one, link by link: each volume's link, where it ends, and its place."""
    link = np.concatenate(links)
    order = np.argsort(link, kind="stable")
    return link[order], np.concatenate(sizes)[order].cumsum(), np.concatenate(places).astype(np.int32)[order]


def _overlaps(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two divisions of a line, given by where their parts end: the parts that overlap, and by how much."""
    cuts = np.concatenate((one, other))
    order = np.argsort(cuts, kind="stable")
    size = np.diff(cuts[order], prepend=0)
    cut = np.flatnonzero(size)
    # Of the cuts before this one, the number from its own division is its index there; the rest are from the other.
    index = order[cut]
    in_one = np.where(index < len(one), index, cut - (index - len(one)))
    return in_one, cut - in_one, size[cut]
