"""Sites that no best placement needs."""

from __future__ import annotations

import numpy as np

from .search import Search


def needed_sites(search: Search) -> np.ndarray:
    """Drops a site if as many others as there are sensors see the same sources with the same p, all of them as soon,
    at no more cost. One of those is always free to take its place."""
    keep = np.ones(len(search.nodes), dtype=bool)
    scorer, coverage = search.scorer, search.scorer.coverage
    signature = scorer.identification.signatures()
    signature[search.is_existing] = signature.max(initial=0) + 1 + np.arange(len(search.existing))
    crowded = np.bincount(signature)[signature] > search.size
    entries = np.flatnonzero(crowded[coverage.site])
    # By signature and site, and within a site by row, so that each signature is a sites × rows block.
    entries = entries[np.argsort(signature[coverage.site[entries]] * len(keep) + coverage.site[entries], kind="stable")]
    sites = np.flatnonzero(crowded)
    sites = sites[np.argsort(signature[sites], kind="stable")]
    rows, done = np.bincount(coverage.site, minlength=len(keep)), 0
    for group in np.split(sites, np.flatnonzero(np.diff(signature[sites])) + 1) if len(sites) else ():
        search.progress.check()
        block = entries[done : done + len(group) * rows[group[0]]]
        done += len(block)
        # An entry's place in its row stands for its arrival, and settles ties the same way in every row.
        lateness = np.column_stack((block.reshape(len(group), -1), search.cost[group]))
        keep[group] = _few_dominate(lateness, search.size)
    return keep


def _few_dominate(lateness: np.ndarray, enough: int) -> np.ndarray:
    kept = np.zeros(len(lateness), dtype=bool)
    waiting = np.argsort(lateness.sum(axis=1), kind="stable")  # a site comes after all that dominate it
    beaten = np.zeros(len(waiting), dtype=int)
    while len(waiting):
        site, waiting, beaten = waiting[0], waiting[1:], beaten[1:]
        kept[site] = True
        beaten += (lateness[site] <= lateness[waiting]).all(axis=1)
        waiting, beaten = waiting[beaten < enough], beaten[beaten < enough]
    return kept
