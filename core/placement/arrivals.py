"""A table's arrivals at a few nodes, as a dense array."""

from __future__ import annotations

import numpy as np

from .scenarios.table import ScenarioTable


def arrival_hours(table: ScenarioTable, nodes: np.ndarray) -> np.ndarray:
    """Rows × these distinct nodes; infinite where the water does not arrive within the horizon."""
    entries, rows, places = table.entries_at(nodes)
    hours = np.full((table.rows, len(nodes)), np.inf)
    hours[rows, places] = table.entry_hours[entries]
    return hours
