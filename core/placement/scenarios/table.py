"""The scenario table: all that solvers and inference know about the network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...network.network import NodeIndex
from ...transport.harm import VOLUME
from .settings import Scenarios

BY_ROW = "row_source", "row_weight", "row_volume_m3", "row_harm"
BY_ENTRY = "entry_node", "entry_hours", "entry_volume_m3", "entry_harm"


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioTable:
    """A sparse row for each source and state. Rows stand by state, and a row's entries in order of arrival.

    A "state" is whatever rows are averaged over: a hydraulic step, an injection's start hour, or one of those in a
    further model. Build one with `build_table`, `load_table` or an import, and hand it on; its fields may change.
    """

    node_ids: Sequence[str]
    default_sites: np.ndarray  # by node
    horizon_hours: float
    source_ids: Sequence[str]
    source_nodes: np.ndarray  # -1 for a source that is no node of this network
    state_hours: np.ndarray
    state_shares: np.ndarray
    row_state: np.ndarray
    row_source: np.ndarray
    row_weight: np.ndarray
    row_volume_m3: np.ndarray  # drawn by the horizon
    row_start: np.ndarray  # one more than there are rows
    entry_node: np.ndarray
    entry_hours: np.ndarray
    entry_volume_m3: np.ndarray
    beyond_horizon: np.ndarray  # by node: reached, but never in time
    fingerprint: str = ""  # of the network
    settings: dict[str, object] = field(default_factory=dict)
    lacks: str = ""  # "time" or "impact", where an imported table holds only the other
    warnings: tuple[str, ...] = ()
    sampled_share: float = 1.0  # of the scenarios that were asked for
    entry_harm: np.ndarray | None = None  # where the harm is not the volume
    row_harm: np.ndarray | None = None

    @cached_property
    def nodes(self) -> NodeIndex:
        """Finds nodes by id."""
        return NodeIndex(self.node_ids)

    @cached_property
    def scenarios(self) -> Scenarios | None:
        """What the table was built from; None for an imported one."""
        return Scenarios.from_settings(self.settings)

    @property
    def harm(self) -> str:
        """Which of `ALL_HARMS` the table holds besides the volume."""
        return self.scenarios.harm if self.scenarios else VOLUME

    @property
    def rows(self) -> int:
        """The number of scenarios."""
        return len(self.row_state)

    @property
    def sampled(self) -> bool:
        """Whether the rows are only a sample of the scenarios that were asked for."""
        return self.sampled_share < 1

    @property
    def is_sparse(self) -> bool:
        """Whether the sample is so small that it leaves many sources out."""
        return self.sampled and self.rows < len(self.source_ids)

    @cached_property
    def row_probability(self) -> np.ndarray:
        """Each scenario's share of all incidents."""
        return self.within_states(self.row_weight)

    def within_states(self, weighted: np.ndarray) -> np.ndarray:
        """Each row's weight over its state's sum of `weighted` (0 where that is 0), times the state's share."""
        total = np.bincount(self.row_state, weighted, len(self.state_shares))
        scale = np.divide(self.state_shares, total, out=np.zeros(len(total)), where=total > 0)
        return self.row_weight * scale[self.row_state]

    def entries_at(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries at these nodes, their rows, and their places in `nodes`."""
        place = np.full(len(self.node_ids), -1, dtype=np.int32)
        place[nodes] = np.arange(len(nodes))
        entries = np.flatnonzero((place >= 0)[self.entry_node])
        rows = np.repeat(np.arange(self.rows), np.diff(np.searchsorted(entries, self.row_start)))
        return entries, rows, place[self.entry_node[entries]]

    def only_state(self, state: int) -> ScenarioTable:
        """The table of one state alone."""
        first, last = np.searchsorted(self.row_state, [state, state + 1])
        rows, entries = slice(first, last), slice(self.row_start[first], self.row_start[last])
        return replace(
            self,
            state_hours=self.state_hours[state : state + 1],
            state_shares=np.ones(1),
            row_state=self.row_state[rows] - state,
            row_start=self.row_start[first : last + 1] - self.row_start[first],
            **{name: values[rows] for name, values in self.arrays(*BY_ROW).items()},
            **{name: values[entries] for name, values in self.arrays(*BY_ENTRY).items()},
        )

    def arrays(self, *names: str) -> dict[str, Any]:
        """Those of the named arrays that the table has."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
