"""The mean loss in the worst share of the scenarios: the conditional value at risk.

Each row has a *cap*: its probability over the share, or 1 if that is more. The worst rows are taken, each up to its
cap, until the weights add up to 1. With a share of 0, or below every row's probability, that is the one worst row.

The loss of the last row taken is the *level* (the value at risk). The mean of the worst is then

    level + Σ cap · max(loss − level, 0),

and any other level gives more (Rockafellar and Uryasev, 2000).
"""

from __future__ import annotations

import numpy as np


def tail_caps(probability: np.ndarray, share: float) -> np.ndarray:
    """By row: the most weight that it can have among the worst."""
    return np.divide(probability, share, out=(probability > 0) * 1.0, where=probability < share)


def tail_weights(loss: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """Weights along the last axis, which is by row, that give the mean of the worst losses."""
    order = np.argsort(-loss, axis=-1, kind="stable")
    weights = np.empty(loss.shape)
    taken = np.diff(np.minimum(caps[order].cumsum(axis=-1), 1), prepend=0.0, axis=-1)
    np.put_along_axis(weights, order, taken, axis=-1)
    return weights


def tail_after(
    loss: np.ndarray, caps: np.ndarray, row: np.ndarray, site: np.ndarray, gain: np.ndarray, sites: int
) -> np.ndarray:
    """By site: the mean of the worst losses once the site's entries have each taken their `gain` off their `row`.

    `loss` and `caps` are by row; `row`, `site` and `gain` by entry. It is exact for every site.
    """
    order = np.argsort(-loss, kind="stable")
    ranked, taken = np.append(loss[order], 0.0), caps[order].cumsum()

    def level_at(weight: np.ndarray) -> np.ndarray:
        """Today's loss of the row at which the worst rows come to this weight."""
        return ranked[np.searchsorted(taken, weight)]

    def keep(entries: np.ndarray) -> tuple[np.ndarray, ...]:
        return site[entries], cap[entries], before[entries], after[entries]

    before, cap = loss[row], caps[row]
    after = before - gain
    # A site's level is at least where it would be if its rows were gone. Entries below that do not matter.
    for _ in range(2):
        lowest = level_at(1 + np.bincount(site, cap, sites))
        site, cap, before, after = keep(np.flatnonzero((before >= lowest[site]) & (after < before)))
    # It stays where it is unless the site takes enough rows from above it to below it.
    today = level_at(np.ones(1))[0]
    level = np.full(sites, today)
    falls = level_at(1 + np.bincount(site, cap * ((before >= today) & (after < today)), sites)) < today
    own, weight, old, new = keep(np.flatnonzero(falls[site]))
    if len(own):
        # Go down through each site's old and new losses, keeping count of the weight that it has moved further down.
        mark = np.concatenate((old, new))
        order = np.argsort(-mark)
        order = order[np.argsort(np.tile(own, 2)[order].astype(np.min_scalar_type(sites)), kind="stable")]
        own, mark = np.tile(own, 2)[order], mark[order]
        reached = level_at(1 + np.concatenate((weight, -weight))[order].cumsum())
        is_last = np.append(own[1:] != own[:-1], True)
        stops = np.flatnonzero(is_last | (reached > np.append(mark[1:], 0.0)))
        stops = stops[np.diff(own[stops], prepend=-1) > 0]  # each site's first
        level[own[stops]] = np.minimum(mark[stops], reached[stops])

    above = np.searchsorted(-ranked[:-1], -level)  # how many rows lose more than the level today
    excess = (
        np.append(0, np.cumsum(np.diff(taken, prepend=0) * ranked[:-1]))[above] - np.append(0, taken)[above] * level
    )
    saved = np.maximum(before, level[site]) - np.maximum(after, level[site])
    return level + excess - np.bincount(site, cap * saved, sites)
