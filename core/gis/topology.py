"""Which nodes each link joins, from its fields or else its geometry, and what hangs together."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..network import NodeIndex, Point
from ..progress import Progress
from ..text import tr
from .cells import IdMatcher
from .elements import Element
from .nearest import Nearest
from .sheet import Shape

_SNAP_SHARE = 0.01  # of the median drawn length


def drawn_length(line: Sequence[Point]) -> float:
    return sum(map(math.dist, line, line[1:]))


def connect(
    nodes: Sequence[Element], links: Sequence[Element], snap: float | None, snap_share: float, progress: Progress
) -> list[Element]:
    """Sets each link's `start`, `end` and `line`, and returns the links that join two nodes. A line's end may lie
    `snap` from its node, or `snap_share` of the line's own length."""
    for link in links:
        link.line = _line(link)
    lengths = [drawn_length(link.line) for link in links]
    if snap is None:
        snap = _SNAP_SHARE * float(np.median([length for length in lengths if length > 0] or [0]))
    nearest = Nearest(np.array([node.point or (math.nan, math.nan) for node in nodes]))
    tips = [link.line[end] if link.line else (0.0, 0.0) for link in links for end in (0, -1)]
    closest, distance = (values.reshape(-1, 2).tolist() for values in nearest.query(np.array(tips)))
    matcher, by_id = IdMatcher(NodeIndex([node.id for node in nodes])), {node.id: node for node in nodes}
    joined = []
    for number, link in enumerate(links):
        if number % 4096 == 0:
            progress.step(number / len(links))
        ends = []
        for side, key in enumerate(("from", "to")):
            tip = link.line[-side] if link.line else None
            if link.text(key):
                found = matcher.candidates(link.raw(key))
                if len(found) == 1:
                    ends.append(by_id[found[0]])
                else:
                    message = tr(
                        "its end node '{id}' is in none of the node layers. Add or correct it.", id=link.text(key)
                    )
                    link.flaw("unknown_node", message, place=tip)
            elif len(link.line) < 2:
                link.flaw("no_line", tr("it has neither a line nor from and to nodes. Give it one or the other."))
                break
            elif distance[number][side] <= max(snap, snap_share * lengths[number]):
                ends.append(nodes[closest[number][side]])
            else:
                message = tr(
                    "its end is {distance:.3g} map units from the nearest node, and the snapping distance is "
                    "{snap:.3g}. Add a node there, move the end, or raise that distance.",
                    distance=distance[number][side],
                    snap=snap,
                )
                link.flaw("dangling", message, place=tip)
        if len(ends) == 2 and ends[0] is ends[1]:
            link.flaw("loop", tr("it starts and ends at node {id}, and was left out.", id=ends[0].id), fatal=False)
        elif len(ends) == 2:
            link.start, link.end = ends
            _orient(link)
            joined.append(link)
    return joined


def _line(link: Element) -> list[Point]:
    chained = _chain(link.shape)
    if chained is None:
        named = bool(link.text("from") and link.text("to") and link.text("length"))
        message = tr(
            "it has {count} parts that do not join. Make it one line, or one link each.", count=len(link.shape)
        )
        link.flaw("multipart", message, fatal=not named)
        return [point for part in link.shape for point in part]
    return chained


def _chain(parts: Shape) -> list[Point] | None:
    line = list(parts[0]) if parts else []
    for part in parts[1:]:
        if part[0] != line[-1]:
            return None
        line += part[1:]
    return line


def _orient(link: Element) -> None:
    """From and to fields decide the direction, whichever way the line was drawn."""
    start, end = link.start.point, link.end.point
    if link.line and start and end:
        along = math.dist(link.line[0], start) + math.dist(link.line[-1], end)
        if math.dist(link.line[0], end) + math.dist(link.line[-1], start) < along:
            link.line.reverse()


def islands(nodes: Sequence[Element], links: Sequence[Element]) -> list[list[Element]]:
    """The groups of nodes that no reservoir or tank feeds, and the nodes with no link at all."""
    place = {id(node): number for number, node in enumerate(nodes)}
    start, end = (np.array([place[id(getattr(link, side))] for link in links], dtype=int) for side in ("start", "end"))
    _, part = connected_components(sparse.coo_matrix((np.ones(len(links)), (start, end)), (len(nodes),) * 2), False)
    size = np.bincount(part)
    fed = np.bincount(part, [node.role != "junctions" for node in nodes]) > 0
    if not fed.any():
        fed[size.argmax()] = True
    groups: dict[int, list[Element]] = {}
    for number in np.flatnonzero((~fed | (size == 1))[part]).tolist():
        groups.setdefault(part[number], []).append(nodes[number])
    return list(groups.values())
