"""How the lines of a model join up, without the engine. Nodes are counted in the order of `NODE_SECTIONS`."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..network.supply import supplied
from .inp_file import LINK_SECTIONS, NODE_SECTIONS, InpFile, unquoted


class LinkGraph:
    """`ends` are those of each link (links × 2), and `matrix` holds the links as nodes × nodes."""

    def __init__(self, inp: InpFile) -> None:
        self._junctions = inp.sections["JUNCTIONS"]
        place = {words[0]: number for number, (_, words) in enumerate(inp.lines(*NODE_SECTIONS))}
        size = max(place.values()) + 1
        # An undefined node is left for the engine to report.
        names = (name for _, words in inp.lines(*LINK_SECTIONS) for name in words[1:3])
        self.ends = np.array([place.get(name, 0) for name in names], dtype=int).reshape(-1, 2)
        self.matrix = sparse.csr_matrix((np.ones(len(self.ends)), tuple(self.ends.T)), (size, size))

    def unfed(self) -> list[str]:
        """The ids of the junctions that no chain of links, open or closed, joins to a reservoir or a tank."""
        nodes = np.flatnonzero(~supplied(np.arange(self.matrix.shape[0]) >= len(self._junctions), self.ends))
        return [unquoted(self._junctions[node][1][0]) for node in nodes]
