"""The node nearest to a point."""

from __future__ import annotations

import numpy as np

_METRES_PER_DEGREE = 111_195.0


class Nearest:
    """Distances are in map units, or in metres for coordinates in degrees. Of nodes at one place the first is taken."""

    def __init__(self, xy: np.ndarray, in_degrees: bool = False) -> None:
        from scipy.spatial import cKDTree  # slow to import, and a run on ids alone never needs it

        placed = np.flatnonzero(~np.isnan(xy[:, 0]))
        self._nodes = placed[np.unique(xy[placed], axis=0, return_index=True)[1]]
        self.scale = np.ones(2)
        if in_degrees and len(placed):
            self.scale = _METRES_PER_DEGREE * np.array([np.cos(np.radians(xy[placed, 1].mean())), 1])
        self._tree = cKDTree(xy[self._nodes] * self.scale) if len(placed) else None

    def query(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and distances; the distance is infinite if no node has a place."""
        if self._tree is None:
            return np.zeros(len(points), dtype=int), np.full(len(points), np.inf)
        distance, place = self._tree.query(np.clip(np.nan_to_num(points), -1e100, 1e100) * self.scale)
        return self._nodes[place], distance
