"""What transport answers for a scenario table: a row of arrivals and harm for each injection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Row(NamedTuple):
    """One scenario: the nodes that detect it, in order of arrival; what an alarm at each leaves; what no alarm leaves.

    Harm other than the volume drawn is there only if it was asked for.
    """

    nodes: np.ndarray
    hours: np.ndarray
    volume_m3: np.ndarray
    total_volume_m3: float
    harm: np.ndarray | None = None
    total_harm: float = 0.0


def pack(rows: Sequence[Row]) -> dict[str, np.ndarray]:
    """Rows as the scenario table's flat arrays."""
    arrays = {
        "row_start": np.cumsum([0, *(len(row.nodes) for row in rows)]),
        "row_volume_m3": np.array([row.total_volume_m3 for row in rows], dtype=float),
        "entry_node": np.concatenate([np.zeros(0, np.int32), *(row.nodes for row in rows)], dtype=np.int32),
        "entry_hours": np.concatenate([np.zeros(0), *(row.hours for row in rows)]),
        "entry_volume_m3": np.concatenate([np.zeros(0), *(row.volume_m3 for row in rows)]),
    }
    if harms := [row.harm for row in rows if row.harm is not None]:
        arrays.update(entry_harm=np.concatenate(harms), row_harm=np.array([row.total_harm for row in rows]))
    return arrays


def unpack(arrays: Mapping[str, np.ndarray]) -> list[Row]:
    """The rows that `pack` was given."""

    def by_row(name: str) -> list[np.ndarray]:
        return np.split(arrays[name], arrays["row_start"][1:-1])

    columns = [by_row("entry_node"), by_row("entry_hours"), by_row("entry_volume_m3"), arrays["row_volume_m3"].tolist()]
    if "row_harm" in arrays:
        columns += [by_row("entry_harm"), arrays["row_harm"].tolist()]
    return list(map(Row, *columns))
