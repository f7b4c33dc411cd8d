"""Explanations as a field of the layer of likely sources, a cell for each node. docs/formats.md has the format."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ..network.network import Network
from ..runtime.errors import InputError
from ..runtime.text import tr
from ..transport.injection import FLOWPACED, MASS, SETPOINT
from .explanations import Explanations

VERSION = 1


def explanation_cells(network: Network, explanations: Explanations, start_hours: Mapping[str, float]) -> dict[str, str]:
    """By node id. Starts count from the node's `start_hours`, and shares are of its probability, so that a user who
    corrects either in the layer is heard."""
    injections, draws = explanations.injections, defaultdict(list)
    share = explanations.weight / np.bincount(injections.node, explanations.weight)[injections.node]
    columns = (values.tolist() for values in (share, explanations.day, *injections))
    for own_share, day, node, start, length, kind, strength in zip(*columns):
        if (name := network.node_ids[node]) in start_hours:
            later, length = round(start - start_hours[name], 6), None if math.isinf(length) else length
            draws[name].append([round(own_share, 9), day, later, length, kind, strength])
    return {name: json.dumps({"version": VERSION, "draws": own}, separators=(",", ":")) for name, own in draws.items()}


def draws_in(cell: str) -> np.ndarray | None:
    """Draws × (share, day, start, length, kind, strength); None for a cell that was cut short or spoilt."""
    try:
        stored = json.loads(cell)
        is_newer = stored["version"] > VERSION
        draws = np.array([] if is_newer else stored["draws"], dtype=float).reshape(-1, 6)
    except (ValueError, TypeError, KeyError):
        return None
    if is_newer:
        raise InputError(tr("The likely sources were traced by a newer Sensor Placement. Update the plugin."))
    draws[np.isnan(draws[:, 3]), 3] = math.inf
    share, day, start, length, kind, strength = draws.T
    valid = np.isfinite(share + day + start + strength) & (share > 0) & (length > 0) & (strength > 0)
    return draws if len(draws) and valid.all() and np.isin(kind, (MASS, SETPOINT, FLOWPACED)).all() else None
