"""How large an area `trace` would give after a placement's alarms, and placements that make it smaller.

Tracing hundreds of incidents would take longer than the design. But the table is a sample of what `trace` weighs: the
suspects after an alarm are the sources of those incidents that look alike to the operator, with the same sensors
alarming at the same intervals. Their number is the reciprocal of the chance that two of them share a source (Simpson's
index), which can be estimated even from a sample that lacks most nodes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..runtime.progress import Progress
from .arrivals import arrival_hours
from .scenarios.table import ScenarioTable
from .solvers.search import Search, Sites

ASKED_AFTER_HOURS = 3.5  # from the first alarm to the question; later alarms tell nothing yet
_INTERVAL_ERROR_HOURS = 0.7  # a judgement: about twice what `trace` allows one alarm after some hours of travel
_PROBES = 300  # incidents whose area is estimated
_PRIOR_INCIDENTS = 10.0  # an incident with fewer alike takes more from the others' repeats than from its own
_USUAL_REPEAT = 0.4  # the chance that another incident at the same source looks alike, where the table cannot tell
_TRIED_SITES, _MOST_ROUNDS = 24, 4


def search_nodes(table: ScenarioTable, hours: np.ndarray) -> float:
    """The median area over the detected incidents, in nodes; NaN if there are none. `hours` is rows × sensors."""
    areas = _areas(table, hours)
    return float(np.median(areas)) if len(areas) else math.nan


def _areas(table: ScenarioTable, hours: np.ndarray) -> np.ndarray:
    """For some of the detected incidents, evenly spread."""
    detected = np.flatnonzero(np.isfinite(hours).any(axis=1))
    if not len(detected):
        return np.zeros(0)
    hours, sources = hours[detected], table.row_source[detected]
    first = hours.argmin(axis=1)
    later = np.minimum(hours - hours.min(axis=1, keepdims=True), ASKED_AFTER_HOURS).astype(np.float32)
    is_probe = np.zeros(len(detected), dtype=bool)
    is_probe[np.random.default_rng(0).permutation(len(detected))[:_PROBES]] = True
    sums = []
    for sensor in np.unique(first[is_probe]).tolist():
        others = np.flatnonzero(later[:, sensor] < 2 * _INTERVAL_ERROR_HOURS)
        sums.append(_alike(later[is_probe & (first == sensor)], later[others], sources[others]))
    alike, repeats = np.concatenate(sums, axis=1)
    drawn = np.count_nonzero(np.bincount(table.row_source))
    per_source = table.rows / drawn
    # Of n incidents at a source, each can repeat only the n − 1 others.
    usual = repeats.sum() / alike.sum() / (per_source - 1) if repeats.sum() >= 10 else _USUAL_REPEAT
    repeat = (repeats + _PRIOR_INCIDENTS * usual * (per_source - 1) + 1e-9 * usual) / (
        (alike + _PRIOR_INCIDENTS) * (per_source - 1) + 1e-9
    )
    unsampled = len(table.source_ids) / drawn if table.is_sparse else 1.0
    return np.clip(alike / (per_source * repeat) * unsampled, 1, len(table.source_ids))


def _alike(probes: np.ndarray, others: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """2 × probes: the summed likeness of the others, and that of their pairs which share a source."""
    distance = (probes**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * probes @ others.T
    likeness = np.exp(-np.clip(distance / (2 * _INTERVAL_ERROR_HOURS**2), 0, 30))
    by_source = sparse.csr_matrix((np.ones(len(sources), np.float32), (sources, np.arange(len(sources))))) @ likeness.T
    pairs = (by_source**2).sum(axis=0) - (likeness**2).sum(axis=1)
    return np.array([likeness.sum(axis=1), np.maximum(pairs, 0)], dtype=float)


def identifying(search: Search, start: Sites, weight: float, progress: Progress) -> Sites:
    """Swaps sites while that raises the total score plus `weight` times the identification.

    Identification is 1 − log(area) / log(nodes), on average over the detected incidents, so each halving of the area
    counts the same. Sites are tried from the best for the total score downwards, at growing intervals.
    """
    table, scale = search.problem.table, weight / math.log(max(len(search.problem.table.node_ids), 2))

    def value(sites: Sequence[int], hours: np.ndarray) -> float:
        areas = _areas(table, hours)
        return search.value(sites) - (scale * float(np.log(areas).mean()) if len(areas) else weight)

    sites = start
    best = value(sites, arrival_hours(table, search.nodes[list(sites)]))
    for round_ in range(_MOST_ROUNDS):
        before = sites
        for place in range(len(sites)):
            progress.step((round_ + place / len(sites)) / _MOST_ROUNDS)
            rest = sites[:place] + sites[place + 1 :]
            tried = _spread_of_sites(search, rest, round_)
            hours = arrival_hours(table, search.nodes[[*rest, *tried]])
            for column, site in enumerate(tried, len(rest)):
                progress.check()
                swapped = (*rest[:place], site, *rest[place:])
                if (found := value(swapped, hours[:, [*range(len(rest)), column]])) > best + 1e-9:
                    sites, best = swapped, found
        if sites == before:
            break
    return sites


def _spread_of_sites(search: Search, rest: Sites, seed: int) -> list[int]:
    allowed = np.flatnonzero(search.open_sites(rest))
    ranked = allowed[np.argsort(-search.scorer.extend(rest)[allowed], kind="stable")]
    if len(ranked) <= _TRIED_SITES:
        return ranked.tolist()
    shares = (np.arange(_TRIED_SITES) + np.random.default_rng(seed).random(_TRIED_SITES)) / _TRIED_SITES
    return ranked[np.unique((shares**2 * len(ranked) / 2).astype(int))].tolist()
