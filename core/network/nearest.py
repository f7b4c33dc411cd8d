"""The node or the link nearest to a point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.progress import SILENT, Progress
from .network import LinkKind, Network, NodeKind

_METRES_PER_DEGREE = 111_195.0
_PAIRS = 200_000  # of a point and a piece of a link, measured at once
_TIE = 1e-9  # map units


def scale_of(xy: np.ndarray, in_degrees: bool) -> np.ndarray:
    """The factors that make degrees into metres around these places; ones for any other coordinates."""
    latitudes = xy[~np.isnan(xy[:, 0]), 1]
    if in_degrees and len(latitudes):
        return _METRES_PER_DEGREE * np.array([np.cos(np.radians(latitudes.mean())), 1])
    return np.ones(2)


class Nearest:
    """Distances are in map units, or in metres for coordinates in degrees. Of nodes at one place the first is taken."""

    def __init__(self, xy: np.ndarray, in_degrees: bool = False) -> None:
        from scipy.spatial import cKDTree  # slow to import, and a run on ids alone never needs it

        placed = np.flatnonzero(~np.isnan(xy[:, 0]))
        self._nodes = placed[np.unique(xy[placed], axis=0, return_index=True)[1]]
        self.scale = scale_of(xy, in_degrees)
        self._tree = cKDTree(xy[self._nodes] * self.scale) if len(placed) else None

    def query(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and distances; the distance is infinite if no node has a place."""
        if self._tree is None:
            return np.zeros(len(points), dtype=int), np.full(len(points), np.inf)
        distance, place = self._tree.query(np.clip(np.nan_to_num(points), -1e100, 1e100) * self.scale)
        return self._nodes[place], distance


class OnLinks(NamedTuple):
    """Where points meet the network, one value a point."""

    link: np.ndarray  # -1 if none is within reach
    along: np.ndarray  # the share of the way from the link's start to its end
    distance: np.ndarray  # infinite if no link is within reach
    ties: np.ndarray  # how many links are as near, as at a junction; the first was taken


class NearestLink:
    """Finds the nearest of the `usable` links, as they are drawn. Distances are as in `Nearest`.

    The links are cut into short pieces whose middles go into a tree. No piece is nearer than its middle less half its
    length, which says when enough of them have been measured.
    """

    def __init__(self, network: Network, usable: np.ndarray, in_degrees: bool = False) -> None:
        from scipy.spatial import cKDTree

        self._network, self.scale = network, scale_of(network.xy, in_degrees)
        links = np.flatnonzero(usable)
        shapes = network.shapes(links.tolist())
        owner = np.repeat(links, [len(shape) for shape in shapes])
        points = np.array([point for shape in shapes for point in shape]).reshape(-1, 2) * self.scale
        first = np.flatnonzero(owner[:-1] == owner[1:])
        spans = points[first + 1] - points[first]
        lengths = np.hypot(*spans.T)
        self._longest = float(lengths.mean()) if lengths.any() else 1.0
        cuts = np.maximum(np.ceil(lengths / self._longest), 1).astype(np.intp)
        segment = np.repeat(np.arange(len(first)), cuts)
        nth = np.arange(len(segment)) - (cuts.cumsum() - cuts)[segment]
        self._link = owner[first][segment]
        self._span = (spans / cuts[:, None])[segment]
        self._start = points[first][segment] + nth[:, None] * self._span
        self._length = (lengths / cuts)[segment]
        before = self._length.cumsum() - self._length
        self._before = before - before[np.searchsorted(self._link, self._link)]
        self._drawn = np.bincount(self._link, self._length, len(usable))
        self._tree = cKDTree(self._start + self._span / 2) if len(segment) else None

    @classmethod
    def of_mains(cls, network: Network, in_degrees: bool = False) -> NearestLink:
        """For what draws water: the pipes that end in a junction."""
        junction = network.node_kinds == NodeKind.JUNCTION
        tapped = junction[network.link_start] | junction[network.link_end]
        return cls(network, tapped & (network.link_kinds == LinkKind.PIPE), in_degrees)

    @property
    def units_per_metre(self) -> float:
        """From the pipes' drawn and stated lengths, since many a model has no coordinate system."""
        known = (self._drawn > 0) & (self._network.length_m > 0)
        return float(np.median(self._drawn[known] / self._network.length_m[known])) if known.any() else 1.0

    def query(self, points: np.ndarray, reach: float, progress: Progress = SILENT) -> OnLinks:
        """The nearest link within `reach` of each point. A point may be NaN."""
        count, points = len(points), np.asarray(points, float).reshape(-1, 2) * self.scale
        found = OnLinks(np.full(count, -1), np.zeros(count), np.full(count, np.inf), np.zeros(count, int))
        todo, pieces = np.flatnonzero((np.abs(points) < 1e100).all(axis=1)), 8
        while len(todo) and self._tree is not None:
            unsure = []
            for rows in np.array_split(todo, 1 + len(todo) * pieces // _PAIRS):
                progress.check()
                middles, near = self._tree.query(points[rows], pieces, distance_upper_bound=reach + self._longest)
                measured = self._measure(points[rows], np.minimum(near, len(self._link) - 1))
                within = measured.distance <= reach
                for column, values in zip(found, measured):
                    column[rows[within]] = values[within]
                unsure.append(rows[middles[:, -1] - self._longest / 2 <= np.minimum(measured.distance, reach) + _TIE])
            todo, pieces = np.concatenate(unsure), pieces * 4
        return found

    def junctions(self, found: OnLinks, preferred: np.ndarray | None = None) -> np.ndarray:
        """The junction at the nearer end of each link, or at the other if only that is `preferred`; -1 for no link."""
        network = self._network
        rank = (network.node_kinds == NodeKind.JUNCTION).astype(int)
        if preferred is not None:
            rank[preferred & (rank > 0)] = 2
        start, end = network.link_start[found.link], network.link_end[found.link]
        at_end = np.where(rank[start] == rank[end], found.along > 0.5, rank[end] > rank[start])
        nodes = np.where(at_end, end, start)
        return np.where((found.link >= 0) & (rank[nodes] > 0), nodes, -1)

    def _measure(self, points: np.ndarray, pieces: np.ndarray) -> OnLinks:
        """Each point against its row of pieces."""
        pieces = np.sort(pieces, axis=1)  # and so by link
        offset, span = points[:, None] - self._start[pieces], self._span[pieces]
        part = np.clip((offset * span).sum(axis=2) / np.maximum(self._length[pieces] ** 2, 1e-300), 0, 1)
        distances = np.linalg.norm(offset - part[..., None] * span, axis=2)
        least = distances.min(axis=1)
        tied = distances <= least[:, None] + _TIE
        best = np.arange(len(points)), tied.argmax(axis=1)
        piece, latest = pieces[best], np.maximum.accumulate(np.where(tied, self._link[pieces], -1), axis=1)
        link = self._link[piece]
        along = (self._before[piece] + part[best] * self._length[piece]) / np.maximum(self._drawn[link], 1e-300)
        return OnLinks(link, along, least, np.count_nonzero(np.diff(latest, axis=1, prepend=-1), axis=1))
