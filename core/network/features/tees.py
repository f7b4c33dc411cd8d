"""Nodes that lie on a pipe between its ends, as at a tee or a house connection, and the pipes split there."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, count
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.progress import Progress
from ...runtime.text import some, tr
from ..network import Point
from .elements import Element
from .topology import drawn_length

_EXACT = 0.02  # of the snapping distance: the node was put on the pipe, and is not just near it
_CHUNK = 4096


class _Touch(NamedTuple):
    distance: float
    pipe: Element
    segment: int
    along: float  # the share of the segment before the node


def split_at_nodes(
    nodes: Sequence[Element], links: Sequence[Element], snap: float, modelled: bool, progress: Progress
) -> list[Element]:
    """The links, with each pipe split at the nodes on it. Pipes that cross without a node stay apart.

    A node that is only near, within `snap`, must be a loose end. A pipe that names its ends, or was `modelled` in a
    hydraulic tool, is split only for a loose end too; any other node on it is reported.
    """
    attached: dict[Element, list[Element]] = defaultdict(list)
    for link in links:
        attached[link.start].append(link)
        attached[link.end].append(link)
    touches: dict[Element, list[_Touch]] = defaultdict(list)
    for node, touch in _touches(nodes, [link for link in links if link.role == "pipes"], snap, progress):
        touches[node].append(touch)
    cuts: dict[Element, dict[Element, _Touch]] = defaultdict(dict)
    for node, found in touches.items():
        for rank, touch in enumerate(sorted(found, key=lambda touch: touch.distance)):
            pipe, exact, own = touch.pipe, touch.distance <= _EXACT * snap, attached[node]
            if node in cuts[pipe] or (not exact and rank) or any(_runs_along(link, node, touch, snap) for link in own):
                continue
            stated = modelled or bool(pipe.text("from") and pipe.text("to"))
            if not own or (exact and not stated) or (len(own) == 1 and (exact or not stated)):
                cuts[pipe][node] = touch
            elif exact:
                message = tr(
                    "it lies on pipe {id}, and was not joined to it. If they meet, split the pipe.", id=pipe.id
                )
                node.flaw("on_pipe", message, fatal=False)
    taken = {link.id for link in links}
    return [piece for link in links for piece in (_pieces(link, cuts[link], taken) if cuts.get(link) else [link])]


def _touches(
    nodes: Sequence[Element], pipes: Sequence[Element], snap: float, progress: Progress
) -> Iterator[tuple[Element, _Touch]]:
    """Each node within `snap` of a segment, and farther than that from both ends of the segment's pipe."""
    nodes, pipes = [node for node in nodes if node.point], [pipe for pipe in pipes if len(pipe.line) > 1]
    if not nodes or not pipes:
        return
    xy, points = np.array([node.point for node in nodes]), np.array([point for pipe in pipes for point in pipe.line])
    xy, points = (np.clip(np.nan_to_num(values), -1e100, 1e100) for values in (xy, points))
    last = np.cumsum([len(pipe.line) for pipe in pipes]) - 1
    first = np.append(0, last[:-1] + 1)
    starts = np.delete(np.arange(len(points)), last)  # each segment's first point
    tree = cKDTree(xy)
    for done in range(0, len(starts), _CHUNK):
        progress.step(done / len(starts))
        start = starts[done : done + _CHUNK]
        span = points[start + 1] - points[start]
        near = tree.query_ball_point(points[start] + span / 2, np.hypot(*span.T) / 2 + snap, return_sorted=False)
        counts = list(map(len, near))
        node, start, span = np.fromiter(chain.from_iterable(near), int), start.repeat(counts), span.repeat(counts, 0)
        offset, pipe = xy[node] - points[start], np.searchsorted(last, start)
        along = np.clip((offset * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1e-300), 0, 1)
        distance = np.hypot(*(offset - along[:, None] * span).T)
        inner = np.minimum(*(np.hypot(*(xy[node] - points[end[pipe]]).T) for end in (first, last))) > snap
        for hit in np.flatnonzero((distance <= snap) & inner).tolist():
            on = pipes[pipe[hit]]
            if nodes[node[hit]] not in (on.start, on.end):
                yield nodes[node[hit]], _Touch(distance[hit], on, int(start[hit] - first[pipe[hit]]), along[hit])


def _runs_along(link: Element, node: Element, touch: _Touch, snap: float) -> bool:
    """Whether the node's link is a parallel main or ends at the pipe's own node, so that it is no branch of it."""
    if len(link.line) < 2:
        return False
    tip, onward = link.line[:2] if link.start is node else link.line[:-3:-1]
    (x, y), (to_x, to_y) = touch.pipe.line[touch.segment : touch.segment + 2]
    turn = math.atan2(onward[1] - tip[1], onward[0] - tip[0]) - math.atan2(to_y - y, to_x - x)
    shared = {link.start, link.end} & {touch.pipe.start, touch.pipe.end}
    return abs(math.sin(turn)) < 0.1 or (bool(shared) and touch.distance > _EXACT * snap)


def _pieces(pipe: Element, cuts: dict[Element, _Touch], taken: set[str]) -> list[Element]:
    """The first piece keeps the pipe's id. A stated length is shared out by the drawn ones."""
    order = sorted(cuts, key=lambda node: (cuts[node].segment, cuts[node].along))
    message = tr("it was split at node {ids}, which lies on it.", ids=some(node.id for node in order))
    pipe.flaw("split_at_node", message, fatal=False, place=order[0].point)
    pieces: list[Element] = []
    start, vertex = pipe.start, 0
    for end in (*order, pipe.end):
        upto = cuts[end].segment + 1 if end in cuts else len(pipe.line)
        tips: list[list[Point]] = [[node.point] if node in cuts and node.point else [] for node in (start, end)]
        piece = copy.copy(pipe)
        piece.start, piece.end, piece.line = start, end, [*tips[0], *pipe.line[vertex:upto], *tips[1]]
        if pieces:
            piece.id = next(name for number in count(len(pieces) + 1) if (name := f"{pipe.id}_{number}") not in taken)
            taken.add(piece.id)
        pieces.append(piece)
        start, vertex = end, upto
    drawn = [max(drawn_length(piece.line), 1e-9) for piece in pieces]
    total = sum(drawn)
    for piece, length in zip(pieces, drawn):
        piece.share = pipe.share * length / total
    return pieces
