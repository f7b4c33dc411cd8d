"""Lists a large model's junctions and pipes so that neighbours in the network are neighbours in the engine's memory.

Once the engine's arrays outgrow the processor's cache, that takes about a fifth off each hydraulic step.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .graph import LinkGraph
from .inp_file import InpFile

LARGE_JUNCTIONS = 40_000


def by_neighbourhood(inp: InpFile, model: str, graph: LinkGraph) -> str:
    """The text `model`, which is `inp.model()`, with its lines reordered."""
    rank = branch_ranks(graph.matrix)
    lines = model.split("\n")
    for section, ranks in (("JUNCTIONS", rank), ("PIPES", rank[graph.ends].max(axis=1))):
        if count := len(inp.sections[section]):
            first = lines.index(f"[{section}]") + 1
            places = first + np.argsort(ranks[:count], kind="stable")
            lines[first : first + count] = [lines[place] for place in places.tolist()]
    return "\n".join(lines)


def branch_ranks(links: sparse.csr_matrix) -> np.ndarray:
    """Each node's place in a walk over the tree of shortest paths from node 0. What that does not reach comes last.

    The walk finishes a branch before it starts the next, and takes small ones first, so it seldom has far to go back.
    """
    count = links.shape[0]
    reached, parents = breadth_first_order(links, 0, directed=False)
    children, parent = reached[:0:-1].tolist(), parents.tolist()
    size = [1] * count  # of the branch that starts at each node
    for node in children:
        size[parent[node]] += size[node]
    # A branch takes the last places that are free in its parent's. The large choose first, so parents before children.
    rank, end = [0] + [count] * (count - 1), size.copy()
    for node in sorted(children, key=size.__getitem__, reverse=True):
        end[node] = end[parent[node]]
        rank[node] = end[parent[node]] = end[node] - size[node]
    return np.array(rank)
