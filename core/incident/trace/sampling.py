"""Where samples would tell most about the source: greedy on the mutual information of the source and their results.

A result is a value and not only a yes or no, and the explanations know when a pulse has passed. So the sites chosen
are as often in a dead end or beyond a tank, where the water lingers, as beside a suspect.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from ...runtime.progress import Progress
from ..diagnosis import LEAST_BITS, SuggestedNode
from ..explanations import Explanations

# Results are told apart as below the limit, or between these logarithms of the value in limits.
_EDGES = np.array([0, 1.2, 2.4, 3.6, 4.8, 6.0, 7.2], np.float32)
_ERROR = np.float32(0.35)  # the logistic scale of that logarithm
VIEW_STEPS, _VIEW_SHARES = (-5, 0, 5), np.array([0.2, 0.6, 0.2], np.float32)  # the water may be a little early or late
_RECONSIDERED = 2
_SHORTLIST, _COMBINATIONS = 60, 48  # the sites, and the joint results of those before, that later choices consider


class Sampled(NamedTuple):
    """What samples would show under each explanation."""

    nodes: np.ndarray  # at which any of them has something
    limits: np.ndarray  # `VIEW_STEPS` × explanations × nodes: the concentration in detection limits
    wrong: np.ndarray  # by node, `likelihood.mismatch`


def best_sites(
    sampled: Sampled, factors: np.ndarray, explanations: Explanations, count: int, with_values: bool, progress: Progress
) -> list[SuggestedNode]:
    """At most `count`. `factors` are explanations × a few equally likely factors on their strengths.

    A site counts for the mean of what its yes or no tells and, `with_values`, what its value does. Values tell more,
    but lean harder on the model.
    """
    if not count or not len(sampled.nodes):
        return []
    values = _results(sampled, factors)
    yes_or_no = np.stack((values[:, :, 0], 1 - values[:, :, 0]), axis=2)
    source = np.repeat(np.unique(explanations.injections.node, return_inverse=True)[1], factors.shape[1])
    weight = np.repeat(explanations.weight / factors.shape[1], factors.shape[1]).astype(np.float32)

    def gains(chosen: list[int], among: np.ndarray) -> np.ndarray:
        """What each of the sites `among` adds to those `chosen`."""
        progress.check()
        kinds = (yes_or_no, values) if with_values else (yes_or_no,)
        bits = np.mean([_bits(own[:, among], _joint(own, weight, chosen), source) for own in kinds], axis=0)
        return np.where(np.isin(among, chosen), -1, bits.round(6))

    bits = gains([], np.arange(len(sampled.nodes)))
    shortlist = _varied(np.argsort(-bits, kind="stable"), bits)
    chosen = [int(shortlist[0])]
    while len(chosen) < min(count, len(shortlist)):
        chosen.append(int(shortlist[gains(chosen, shortlist).argmax()]))
    for place in range(min(len(chosen) - 1, _RECONSIDERED)):  # the first were chosen without knowing of the later ones
        chosen[place] = int(shortlist[gains(chosen[:place] + chosen[place + 1 :], shortlist).argmax()])
    ranked: list[int] = []
    sites = []
    while len(ranked) < len(chosen) and (bits := gains(ranked, np.array(chosen))).max() >= LEAST_BITS:
        ranked.append(best := chosen[bits.argmax()])
        sites.append(SuggestedNode(int(sampled.nodes[best]), float(bits.max()), float(weight @ yes_or_no[:, best, 1])))
    return sites


def _joint(results: np.ndarray, weight: np.ndarray, chosen: list[int]) -> np.ndarray:
    """Draws × the likeliest combinations of the results at the `chosen` sites: their probabilities."""
    joint = weight[:, None]
    for site in chosen:
        joint = (joint[:, :, None] * results[:, site, None, :]).reshape(len(joint), -1)
        joint = joint[:, np.argsort(-joint.sum(axis=0))[:_COMBINATIONS]]
    return joint / joint.sum()


def _varied(order: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The shortlist. Neighbours tell the same, so after the very best it is spread over all that tell anything."""
    if len(order) <= _SHORTLIST:
        return order
    useful = max(np.count_nonzero(bits[order] > bits[order[0]] / 5), _SHORTLIST)
    return order[np.unique((np.linspace(0, 1, _SHORTLIST) ** 1.5 * (useful - 1)).astype(np.intp))]


def _results(sampled: Sampled, factors: np.ndarray) -> np.ndarray:
    """Draws × nodes × results: their chances. Each explanation gives a draw for each of its `factors`."""
    steps = np.arange(-40, 101, dtype=np.float32) / 10  # the logarithms for which the chances are tabled
    below = np.pad(expit((_EDGES - steps[:, None]) / _ERROR), ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
    table = np.diff(below, axis=1).astype(np.float32)
    chances = np.zeros((factors.size, len(sampled.nodes), table.shape[1]), np.float32)
    for share, limits in zip(_VIEW_SHARES, sampled.limits):
        log = np.log(np.maximum(limits, np.float32(1e-20)))[:, None, :] + np.log(factors, dtype=np.float32)[:, :, None]
        rows = np.clip(np.round((log - steps[0]) * 10), 0, len(steps) - 1).astype(np.intp)
        chances += (share * table).take(rows.reshape(factors.size, -1), axis=0)
    wrong = sampled.wrong.astype(np.float32)[:, None]
    return chances * (1 - 2 * wrong) + 2 * wrong * np.append(0.5, np.full(len(_EDGES), 0.5 / len(_EDGES))).astype("f4")


def _bits(results: np.ndarray, joint: np.ndarray, source: np.ndarray) -> np.ndarray:
    """By node, what its result tells of the source beyond the results so far."""
    (draws, combinations), sources = joint.shape, int(source.max()) + 1
    rows = (source[:, None] * combinations + np.arange(combinations)).ravel()
    summing = sparse.csc_matrix(
        (joint.ravel(), rows, np.arange(draws + 1) * combinations), (sources * combinations, draws)
    )
    by_source = (summing @ results.reshape(draws, -1)).reshape(sources, combinations, *results.shape[1:])
    return _entropy_within(by_source.sum(axis=0)) - _entropy_within(by_source.reshape(-1, *results.shape[1:]))


def _entropy_within(chances: np.ndarray) -> np.ndarray:
    """By node, the entropy of its result given the group, from groups × nodes × results."""
    of_group = chances[:, :1].sum(axis=2, keepdims=True) + np.float32(1e-30)
    return -(chances * np.log2(chances / of_group + np.float32(1e-30))).sum(axis=0, dtype=float).sum(axis=1)
