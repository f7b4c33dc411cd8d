"""A quick upper bound on the value of every allowed placement.

Each cut lies above the objective, and so does any mean of cuts. The best placement under one linear function is found
by sorting, which gives a bound. The next cut is taken part of the way towards that placement, where the mean was too
generous. The work is fixed in advance by the size of the table.
"""

from __future__ import annotations

import math

import numpy as np

from .search import Search, Sites

_WORK = 1_500_000  # entries × rounds
_FEWEST_ROUNDS = 6


def upper_bound(search: Search, sites: Sites, most_rounds: int = 40) -> float:
    """No allowed placement has a higher value. `sites` is a good one, near which the bound is made tight."""
    scorer, penalty = search.scorer, search.allowance.move_penalty
    work = len(scorer.entries) * len(scorer.coverage.probabilities)
    rounds = int(np.clip(_WORK // max(work, 1), _FEWEST_ROUNDS, most_rounds))
    x = np.zeros(len(search.nodes))
    x[list(sites)] = 1
    value, bound = search.value(sites), math.inf
    constant, coefficients = 0.0, np.zeros(len(x))
    for done in range(rounds):
        cuts = scorer.cuts(x, 1)
        new_constant = cuts.constant.sum() - penalty * len(search.existing)
        new_coefficients = cuts.coefficients.sum(axis=0) + penalty * search.is_existing
        # The share of the new cut that gives the lowest bound; the bound is convex in it.
        trials = []
        for share in (1.0,) if done == 0 else (0.5, 0.2, 0.07, 0.02):
            mixed = (
                constant + share * (new_constant - constant),
                coefficients + share * (new_coefficients - coefficients),
            )
            best, response = _best_response(search, mixed[1])
            trials.append((mixed[0] + best, mixed, response))
        lowest, (constant, coefficients), response = min(trials, key=lambda trial: trial[0])
        bound = min(bound, lowest)
        if bound <= value + 1e-9:
            break
        x += (response - x) / (done + 3)
    return float(bound)


def _best_response(search: Search, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
    """At least the largest `coefficients @ x` of an allowed placement: the lower of the best by count and by money."""
    existing = np.array(search.existing, dtype=np.intp)
    staying = existing[np.argsort(-coefficients[existing])[: len(existing) - search.moves]]
    gain = np.where(search.cost <= search.budget, np.maximum(coefficients, 0), 0.0)
    gain[staying] = 0
    x = np.zeros(len(gain))
    room = min(search.size - len(staying), len(gain))
    if room > 0:
        x[np.argpartition(-gain, room - 1)[:room]] = 1
    x *= gain > 0
    if search.budget < math.inf:
        order = np.flatnonzero(gain > 0)
        order = order[np.argsort(search.cost[order] / gain[order])]
        cost = search.cost[order]
        bought = np.zeros(len(gain))
        bought[order] = np.clip(np.divide(search.budget - cost.cumsum(), cost, out=0 * cost, where=cost > 0) + 1, 0, 1)
        x = min(x, bought, key=lambda choice: float(choice @ gain))
    x[staying] = 1
    return float(coefficients @ x), x
