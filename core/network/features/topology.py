"""Which nodes each link joins, from its fields or else its geometry, and what hangs together."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...runtime.progress import Progress
from ...runtime.text import some, tr
from ...tables.sheet import Shape
from ..ids import IdMatcher
from ..nearest import Nearest
from ..network import NodeIndex, Point
from ..supply import parts, supplied
from .elements import Element

_SNAP_SHARE = 0.01  # of the median drawn length


def drawn_length(line: Sequence[Point]) -> float:
    """In map units."""
    return sum(map(math.dist, line, line[1:]))


def default_snap(links: Sequence[Element]) -> float:
    """How far a line's end may lie from its node, where the user does not say."""
    lengths = (sum(map(drawn_length, link.shape)) for link in links)
    return _SNAP_SHARE * float(np.median([length for length in lengths if length > 0] or [0]))


def connect(
    nodes: Sequence[Element], links: Sequence[Element], snap: float, snap_share: float, progress: Progress
) -> list[Element]:
    """Sets each link's `start`, `end` and `line`, and returns the links that join two nodes. A line's end may lie
    `snap` from its node, or `snap_share` of the line's own length."""
    links = [link for link in links if _set_line(link, snap)]
    nearest = Nearest(np.array([node.point or (math.nan, math.nan) for node in nodes]))
    tips = [link.line[end] if link.line else (0.0, 0.0) for link in links for end in (0, -1)]
    closest, distance = (values.reshape(-1, 2).tolist() for values in nearest.query(np.reshape(tips, (-1, 2))))
    by_id = {node.id: node for node in nodes if node.text("node_id")}  # an id that was made up is nobody's reference
    matcher = IdMatcher(NodeIndex(list(by_id)))
    _drop_foreign_references(links, matcher)
    joined = []
    for number, link in enumerate(links):
        if number % 4096 == 0:
            progress.step(number / len(links))
        ends, reach = [], max(snap, snap_share * drawn_length(link.line)) if snap_share else snap
        for side, key in enumerate(("from", "to")):
            tip, there = link.line[-side] if link.line else None, nodes[closest[number][side]]
            touches = len(link.line) > 1 and distance[number][side] <= reach
            found = matcher.candidates(link.raw(key)) if link.text(key) else []
            if len(found) == 1:
                ends.append(by_id[found[0]])
            elif touches and not (link.text(key) and there.id in by_id):
                ends.append(there)
            elif link.text(key):
                message = tr("its end node '{id}' is in none of the node layers. Add or correct it.", id=link.text(key))
                link.flaw("unknown_node", message, place=tip)
            elif len(link.line) < 2:
                link.flaw("no_line", tr("it has neither a line nor from and to nodes. Give it one or the other."))
                break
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


def _drop_foreign_references(links: Sequence[Element], matcher: IdMatcher) -> None:
    """From and to fields that name no node at all hold something else, such as streets."""
    for columns in dict.fromkeys(link.columns for link in links):
        own = [link for link in links if link.columns is columns]
        for key in ("from", "to"):
            named = [link for link in own if link.text(key)]
            foreign = named and not any(matcher.candidates(link.raw(key)) for link in named)
            if foreign and key not in columns.chosen and all(len(link.line) > 1 for link in own):
                message = tr("the field '{field}' names no node, so the lines' ends say which nodes they join.")
                columns.note(message.format(field=columns.heading(key)))
                columns.places[key] = None


def _set_line(link: Element, snap: float) -> bool:
    """Whether the link can be used."""
    chained = _chain(link.shape, snap)
    link.line = [point for part in link.shape for point in part] if chained is None else chained
    named = chained is not None or bool(link.text("from") and link.text("to") and link.text("length"))
    if chained is None:
        message = tr("it has {count} parts that do not join. Make it one line, or one link each.")
        link.flaw("multipart", message.format(count=len(link.shape)), fatal=not named)
    return named


def _chain(parts: Shape, snap: float) -> list[Point] | None:
    """The parts as one line in the direction of the first, whatever their order and their own directions."""
    line, rest = list(parts[0]) if parts else [], parts[1:]
    while rest:
        gaps = (
            (math.dist(line[side], part[end]), place, side, end)
            for place, part in enumerate(rest)
            for side, end in ((-1, 0), (-1, -1), (0, -1), (0, 0))
        )
        gap, place, side, end = min(gaps)
        if not gap <= snap:
            return None
        part = rest.pop(place)[:: -1 if end else 1][not gap :]  # from the joint outwards
        line = line + part if side else part[::-1] + line
    return line


def rejoin_pieces(links: Sequence[Element], snap: float) -> list[Element]:
    """The links, with those as one that are pieces of one pipe; any other line that misses its node is reported.

    Splitting a feature in QGIS leaves each piece with the from and to nodes of the whole.
    """
    astray: dict[frozenset[Element], list[Element]] = defaultdict(list)
    for link in links:
        if (link.text("from") or link.text("to")) and max(_gaps(link, link.line)) > snap:
            astray[frozenset((link.start, link.end))].append(link)
    merged: set[Element] = set()
    for first, *rest in astray.values():
        whole = _chain([link.line for link in (first, *rest)], snap) if rest else None
        if whole and min(max(_gaps(first, line)) for line in (whole, whole[::-1])) <= snap:
            _merge(first, rest, whole, _length_scale(links))
            merged.update(rest)
            continue
        for link in (first, *rest):
            gap, side = max(zip(_gaps(link, link.line), (0, -1)))
            message = tr(
                "it names node {id}, to which it was joined, but its line ends {distance:.4g} map units from there. "
                "Correct the field or the line.",
                id=(link.start, link.end)[side].id,
                distance=gap,
            )
            link.flaw("stale_end", message, fatal=False, place=link.line[side])
    return [link for link in links if link not in merged]


def _length_scale(links: Sequence[Element]) -> float:
    """A typical stated length for each map unit that is drawn."""
    sample = links[:: 1 + len(links) // 200]
    scales = (link.amount("length") / (drawn_length(link.line) or math.nan) for link in sample)
    return float(np.median([scale for scale in scales if scale > 0] or [1]))


def _gaps(link: Element, line: Sequence[Point]) -> list[float]:
    """How far the line's first and last point lie from the link's nodes."""
    ends = zip((0, -1), (link.start.point, link.end.point))
    return [math.dist(line[side], point) if point and len(line) > 1 else 0.0 for side, point in ends]


def _merge(first: Element, rest: Sequence[Element], whole: list[Point], scale: float) -> None:
    pieces, ids = (first, *rest), some(link.id for link in rest)
    lengths = [link.amount("length") for link in pieces]
    kinds = {(link.role, link.status, link.text("diameter"), link.text("roughness")) for link in pieces}
    if len(kinds) > 1 or len({length > 0 for length in lengths}) > 1:
        message = tr(
            "it and {ids} are pieces of one line from {start} to {end}, but differ. Put a node between them, and "
            "correct their from and to fields."
        )
        first.flaw("pieces", message.format(ids=ids, start=first.start.id, end=first.end.id))
        return
    first.line = whole
    _orient(first)
    # Equal lengths are copies of the whole's, unless they are too short for that.
    if lengths[0] > 0 and (len({*lengths}) > 1 or lengths[0] < 0.75 * scale * drawn_length(whole)):
        first.share = sum(lengths) / lengths[0]
    message = tr(
        "it and {ids} name the same ends and form one line, as after a split. They count as one link.", ids=ids
    )
    first.flaw("pieces", message, fatal=False)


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
    ends = np.array([(place[id(link.start)], place[id(link.end)]) for link in links], dtype=int).reshape(-1, 2)
    part, feeds = parts(len(nodes), ends), np.array([node.role != "junctions" for node in nodes])
    size = np.bincount(part)
    fed = supplied(feeds if feeds.any() else part == size.argmax(), ends)
    groups: dict[int, list[Element]] = {}
    for number in np.flatnonzero(~fed | (size[part] == 1)).tolist():
        groups.setdefault(part[number], []).append(nodes[number])
    return list(groups.values())
