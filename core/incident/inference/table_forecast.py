"""Where the water goes according to a scenario table, once its rows have been weighed against the evidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import entr

from ...network.network import Network
from ...placement.assumptions import setting_rows
from ...placement.scoring.problem import Problem
from ...runtime.progress import Progress
from ...runtime.text import tr
from ..diagnosis import LEAST_BITS, Forecast, SuggestedNode, even_draws
from ..evidence import Evidence
from .likelihood import Fit
from .readings import SAMPLE_PROBABILITY

_MAX_ENTRIES = 4_000_000


@dataclass(frozen=True, eq=False)
class WeighedRows:
    """The `Basis` of `infer`."""

    problem: Problem
    evidence: Evidence
    row_posterior: np.ndarray
    fit: Fit

    @property
    def node_ids(self) -> Sequence[str]:
        """The table's nodes."""
        return self.problem.table.node_ids

    @property
    def now_hours(self) -> float | None:
        """None unless an alarm or a sample has a time."""
        return self.evidence.present_hours

    def forecast(self, delay_hours: float, site_count: int, progress: Progress) -> Forecast:
        """A table knows only when water first arrives, so a sample is positive from then on."""
        table, now = self.problem.table, self.now_hours
        rows, weight = self._likely_rows()
        lengths = np.diff(table.row_start)[rows]
        entries = np.repeat(table.row_start[rows] - lengths.cumsum() + lengths, lengths) + np.arange(lengths.sum())
        own = np.flatnonzero(table.source_nodes[table.row_source[rows]] >= 0)
        row = np.concatenate((np.repeat(np.arange(len(rows)), lengths), own))
        node = np.concatenate((table.entry_node[entries], table.source_nodes[table.row_source[rows[own]]]))
        hours = np.concatenate((table.entry_hours[entries], np.zeros(len(own))))
        by_now = by_sample = np.ones(len(row))
        arrival = hours
        if now is not None:
            starts = self.fit.start_hours[rows]
            # However late the start, the water has come at least as far as the alarms that it raised.
            starts = np.minimum(starts, now - np.maximum(self.fit.farthest_hours[rows, None], 0) - 1e-9)
            by_now, by_sample = (
                sum(hours <= (time - start)[row] for start in starts.T) / starts.shape[1]
                for time in (now, now + delay_hours)
            )
            arrival = hours + starts[row, starts.shape[1] // 2]
        progress.step(0.8)
        eventually, present, arrivals = (
            np.bincount(node, weight[row] * value, len(table.node_ids)) for value in (1.0, by_now, arrival)
        )
        _, source = np.unique(table.row_source[rows], return_inverse=True)
        posterior = np.bincount(source, weight)
        share = SAMPLE_PROBABILITY * by_sample * (weight / posterior[source])[row]
        evidence = self.evidence
        known = table.nodes.find([*evidence.positive_ids, *evidence.silent, *(s.node_id for s in evidence.samples)])
        share[np.isin(node, known)] = 0  # a second reading there would tell nothing new
        positive = sparse.csr_matrix((share, (node, source[row])), (len(table.node_ids), len(posterior)))
        mean_arrival = arrivals / np.maximum(eventually, 1e-300)
        sites = _sample_sites(positive, posterior, site_count, progress.part(0.8, 1))
        return Forecast(present, present, eventually, mean_arrival, sites, np.zeros((0, 0)))

    def with_flows(self, network: Network) -> Network:
        """The table was built on the network's own states."""
        return network

    def assumptions(self) -> list[tuple[str, str]]:
        """The table's settings, p, and the tolerances."""
        evidence, settings = self.evidence, setting_rows(self.problem)
        rows = [*settings[:4], settings[5], (tr("Chance of a false alarm"), f"{evidence.false_alarm:g}")]
        tolerance = f"{evidence.tolerance_hours:g} h + {100 * evidence.tolerance_share:g} %"
        return rows if evidence.present_hours is None else [*rows, (tr("Tolerance of travel times"), tolerance)]

    def _on_reaching_rows(self) -> np.ndarray:
        """The posterior by row. What a row owes only to changing flows goes to its source's rows with an alarm."""
        posterior, fit, source = self.row_posterior, self.fit, self.problem.table.row_source
        reaching = posterior * (fit.farthest_hours >= 0)
        held = np.bincount(source, reaching)[source]
        drifting = (posterior - reaching) * (1 - fit.all_false) * (held > 0)
        return posterior - drifting + reaching / np.maximum(held, 1e-300) * np.bincount(source, drifting)[source]

    def _likely_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and their weights. Where the possible ones are too many, evenly spaced draws stand for them."""
        posterior = self._on_reaching_rows()
        rows = np.flatnonzero(posterior > 1e-12)
        lengths = np.diff(self.problem.table.row_start)[rows]
        if lengths.sum() <= _MAX_ENTRIES:
            return rows, posterior[rows] / posterior[rows].sum()
        return even_draws(posterior, max(int(_MAX_ENTRIES / (posterior[rows] @ lengths + 1)), 100))


def _sample_sites(
    positive: sparse.csr_matrix, posterior: np.ndarray, count: int, progress: Progress
) -> list[SuggestedNode]:
    """Greedy on the mutual information of source and results. `positive` is nodes × sources."""
    noise = sparse.csr_matrix((_entropy(positive.data), positive.indices, positive.indptr), positive.shape) @ posterior
    joint = posterior[:, None]  # sources × the results of the sites so far
    sites: list[SuggestedNode] = []
    while len(sites) < count:
        progress.step(len(sites) / count)
        chance = joint.sum(axis=0)
        bits = _entropy(positive @ joint / chance) @ chance - noise
        site = int(np.argmax(bits.round(9)))
        if bits[site] < LEAST_BITS:
            break
        here = positive[site].toarray().T
        sites.append(SuggestedNode(site, float(bits[site]), float(here[:, 0] @ posterior)))
        noise[site] = np.inf
        joint = np.hstack((joint * here, joint * (1 - here)))
        joint = joint[:, joint.sum(axis=0) > 1e-9]
    return sites


def _entropy(chance: np.ndarray) -> np.ndarray:
    chance = np.clip(chance, 0, 1)
    return (entr(chance) + entr(1 - chance)) / np.log(2)
