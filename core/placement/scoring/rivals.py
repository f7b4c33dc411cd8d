"""A linear bound on identification.

A source is named for certain only if something tells it from every rival: an alarm at a site that the rival does not
reach, or the silence of a perfect sensor that only the rival reaches. Against one rival that is a coverage row, so the
least of those rows, and of plain detection, lies above F. With α < 1 only a rival that no site tells apart is of use.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..scenarios.table import ScenarioTable
from .coverage import Coverage

_ALL_PAIRS_ENTRIES = 500_000
_NEAR_SOURCES = 50  # a source is tried as the rival of the first so many that it reaches


class Rivals:
    """Those rows as a `coverage` of their own, with a `value` of 1 by entry. `table_row` says whose each is.

    Any rival gives a true bound, so a large table tries only the likeliest one of each source.
    """

    def __init__(self, table: ScenarioTable, coverage: Coverage, alpha: float) -> None:
        ones = np.ones(len(coverage.site), dtype=np.int8)
        sees = sparse.csr_matrix((ones, (coverage.row, coverage.site)), (coverage.rows, coverage.sites))
        crowd = np.bincount(table.row_state)[table.row_state]
        small = max(crowd @ np.diff(coverage.start), crowd.sum()) <= _ALL_PAIRS_ENTRIES
        row, rival = _all_pairs(table) if small else _neighbours(table)
        difference = sees[row] - sees[rival]
        if alpha == 1:
            perfect = (coverage.probabilities == 1).any(axis=0)
            difference.data = ((difference.data > 0) | perfect[difference.indices]).astype(np.int8)
            difference.eliminate_zeros()
        else:
            weight = table.row_weight
            twins = (difference.getnnz(axis=1) == 0) & (
                weight[row] < alpha * (1 - 1e-9) * (weight[row] + weight[rival])
            )
            row, difference = row[twins], difference[twins]
        # A source that can never be told from some rival needs no rows at all.
        hopeful = np.setdiff1d(np.arange(table.rows), row[difference.getnnz(axis=1) == 0])
        kept = np.isin(row, hopeful)
        entries = sparse.vstack((sees[hopeful], difference[kept]), format="csr").tocoo()
        self.table_row = np.concatenate((hopeful, row[kept]))
        self.coverage = Coverage(len(self.table_row), entries.row, entries.col, coverage.probabilities)
        self.value = np.ones(entries.nnz)

    def closest(self, bounds: np.ndarray) -> np.ndarray:
        """Marks, for each source, the row with the lowest bound; of equals, the one with the fewest sites."""
        order = np.lexsort((np.diff(self.coverage.start), bounds, self.table_row))
        marked = np.zeros(len(bounds))
        marked[order[np.unique(self.table_row[order], return_index=True)[1]]] = 1
        return marked


def _all_pairs(table: ScenarioTable) -> tuple[np.ndarray, np.ndarray]:
    """Each row with every other row of its state."""
    member = sparse.csr_matrix((np.ones(table.rows), (np.arange(table.rows), table.row_state)))
    row, rival = (member @ member.T).nonzero()
    return row[row != rival], rival[row != rival]


def _neighbours(table: ScenarioTable) -> tuple[np.ndarray, np.ndarray]:
    """Each source's likeliest rival: the source just upstream of it in the same state."""
    nodes = np.unique(table.source_nodes[table.source_nodes >= 0])
    entries, upstream, place = table.entries_at(nodes)
    near = np.arange(len(entries)) - np.searchsorted(upstream, np.arange(table.rows))[upstream] < _NEAR_SOURCES
    entries, upstream, place = entries[near], upstream[near], place[near]
    wanted = table.row_state[upstream] * len(table.node_ids) + nodes[place]
    node = table.source_nodes[table.row_source]
    keys = np.where(node >= 0, table.row_state * len(table.node_ids) + node, -1)
    order = np.argsort(keys)
    row = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), table.rows - 1)]
    valid = (keys[row] == wanted) & (row != upstream)
    row, upstream, hours = row[valid], upstream[valid], table.entry_hours[entries[valid]]
    soonest = np.full(table.rows, np.inf)
    np.minimum.at(soonest, row, hours)
    first = np.flatnonzero(hours == soonest[row])
    rows, one = np.unique(row[first], return_index=True)
    return rows, upstream[first[one]]
