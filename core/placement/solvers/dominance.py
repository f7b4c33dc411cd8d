"""Sites that no best placement needs."""

from __future__ import annotations

import numpy as np

from .search import Search

_LARGE = 1_000_000  # entries


def needed_sites(search: Search) -> np.ndarray:
    """A mask of the sites to keep. One is dropped if as many others as there are sensors see the same scenarios with
    the same p, all of them as soon, at no more cost. One of those is always free to take its place."""
    keep, coverage = np.ones(len(search.nodes), dtype=bool), search.scorer.coverage
    if search.limit:  # the sites may differ in its table
        return keep
    # Sums of random marks by row, which floating point holds exactly, find the sites that see the same rows.
    marks = np.random.default_rng(0).integers(2**31, size=(2, coverage.rows)).astype(float)
    new = np.flatnonzero(~search.is_existing)
    sums = [coverage.add_up(coverage.start, [(None, mark)]) for mark in marks]
    traits = np.vstack((*sums, coverage.probabilities)).T[new]
    kind = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
    for crowded in np.flatnonzero(np.bincount(kind) > search.size):
        search.progress.check()
        group = new[kind == crowded]
        # An entry's place in its row stands for its arrival, and settles ties the same way in every row.
        arrivals = coverage.entries_of(group).reshape(len(group), -1)
        keep[group] = _few_dominate(np.column_stack((arrivals, search.cost[group])), search.size)
    # Starting again on fewer sites copies the table, which on a large one must be worth it.
    if len(coverage.site) > _LARGE and coverage.sizes()[~keep].sum() < len(coverage.site) / 4:
        keep[:] = True
    return keep


def _few_dominate(lateness: np.ndarray, enough: int) -> np.ndarray:
    """By line of `lateness`: whether fewer than `enough` of the lines that are kept are as low in every column."""
    kept = np.zeros(len(lateness), dtype=bool)
    waiting = np.argsort(lateness.sum(axis=1), kind="stable")  # a site comes after all that dominate it
    beaten = np.zeros(len(waiting), dtype=int)
    while len(waiting):
        site, waiting, beaten = waiting[0], waiting[1:], beaten[1:]
        kept[site] = True
        beaten += (lateness[site] <= lateness[waiting]).all(axis=1)
        waiting, beaten = waiting[beaten < enough], beaten[beaten < enough]
    return kept
