"""The map of an .inp file. Nothing here stops a run."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from ..network.network import Network, Point
from ..runtime.text import some, tr
from .inp_file import InpFile, unquoted


def with_map(network: Network, inp: InpFile) -> Network:
    """The network with the file's coordinates and vertices, and with warnings about those that are missing."""
    skipped: list[int] = []
    xy = np.full((len(network.node_ids), 2), np.nan)
    places = dict(_points(inp, "COORDINATES", network.nodes.position, skipped))
    xy[list(places)] = np.reshape(list(places.values()), (-1, 2))
    vertices: dict[int, list[Point]] = {}
    for link, point in _points(inp, "VERTICES", {name: i for i, name in enumerate(network.link_ids)}, skipped):
        vertices.setdefault(link, []).append(point)
    warnings = []
    if skipped:
        warnings.append(
            tr(
                "Line {numbers}: coordinates that are unreadable, or belong to nothing in the network, were left out.",
                numbers=some(skipped),
            )
        )
    estimated = _estimate(xy, network)
    if estimated.any():
        warnings.append(
            tr(
                "Node {ids} has no coordinates. Its place on the map is estimated from its neighbours.",
                ids=some(network.nodes.names(np.flatnonzero(estimated))),
            )
        )
    if np.isnan(xy).any():
        warnings.append(
            tr(
                "Node {ids} has no coordinates, and will not show on the map. The scores are not affected.",
                ids=some(network.nodes.names(np.flatnonzero(np.isnan(xy[:, 0])))),
            )
        )
    return replace(network, xy=xy, xy_estimated=estimated, vertices=vertices).warned(*warnings)


def _points(inp: InpFile, section: str, position: dict[str, int], skipped: list[int]) -> list[tuple[int, Point]]:
    points = []
    for number, words in inp.sections[section]:
        try:
            x, y = float(words[1].replace(",", ".")), float(words[2].replace(",", "."))
            index = position[unquoted(words[0])]
        except (IndexError, KeyError, ValueError):
            x = y = math.nan
        if math.isfinite(x + y):
            points.append((index, (x, y)))
        else:
            skipped.append(number)
    return points


def _estimate(xy: np.ndarray, network: Network) -> np.ndarray:
    """Puts each node without a place at the mean of its neighbours, and returns which those are."""
    missing = np.isnan(xy[:, 0])
    if missing.all() or not missing.any():
        return np.zeros(len(xy), dtype=bool)
    links = sparse.coo_matrix((np.ones(len(network.link_ids)), (network.link_start, network.link_end)), (len(xy),) * 2)
    _, part = csgraph.connected_components(links, directed=False)
    estimated = missing & np.isin(part, part[~missing])
    if estimated.any():
        laplacian = csgraph.laplacian(links + links.T).tocsr()[estimated]
        xy[estimated] = spsolve(laplacian[:, estimated].tocsc(), -laplacian[:, ~missing] @ xy[~missing]).reshape(-1, 2)
    return estimated
