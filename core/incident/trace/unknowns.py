"""The unknowns of an injection, the grid on which they are weighed, and what is believed of them beforehand.

A *candidate* is a day, a node and a start. Each is weighed at every length and strength, so likelihoods are arrays of
candidates × lengths × strengths. A strength is a mass rate: so many times the rate that would bring the network's mean
demand to the detection limit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...day.flows import STEP_HOURS

BIN_STEPS = 6  # injections start and stop on the half hour
BIN_HOURS = BIN_STEPS * STEP_HOURS
LENGTH_HOURS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6.5, 8, 10, 13, 17, 24, math.inf])
STRENGTH_STEP = math.log(10) / 3
STRENGTHS = np.exp(STRENGTH_STEP * (np.arange(-6, 12) + 0.5))  # 0.015 to 7,000

# Chosen by judgement, and wider than any world of the benchmarks.
GOES_ON = 0.3  # the chance that an injection does not stop; the other lengths are log-uniform
_USUAL_STRENGTHS, _FALL_DECADES = (0.1, 100.0), 0.5  # log-uniform within, and falling off like a normal curve outside
_BY_OWN_FLOW = 0.25  # the chance that the strength goes with the flow at the node, as that of a backflow does
_OWN_LIMITS, _OWN_DECADES = 1000.0, 1.0  # the concentration there, in detection limits, is then lognormal


class Candidates(NamedTuple):
    """One value a candidate. `start` counts half hours from the first hour of the recordings."""

    day: np.ndarray
    node: np.ndarray
    start: np.ndarray

    def take(self, which: np.ndarray) -> Candidates:
        """Some of the candidates."""
        return Candidates(self.day[which], self.node[which], self.start[which])


def length_prior(known_hours: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The lengths to weigh, in hours, and their probabilities."""
    if known_hours is not None:
        return np.array([known_hours], dtype=float), np.ones(1)
    widths = np.gradient(np.log(LENGTH_HOURS[:-1]))
    return LENGTH_HOURS, np.append((1 - GOES_ON) * widths / widths.sum(), GOES_ON)


def length_bins(length_hours: np.ndarray) -> np.ndarray:
    """In whole half hours."""
    return np.clip(np.round(length_hours / BIN_HOURS), 1, 2**20).astype(np.intp)


def strength_prior(flow_share: np.ndarray) -> np.ndarray:
    """Nodes × `STRENGTHS`, for nodes through which these shares of the network's mean demand pass."""
    decades = np.log10(STRENGTHS)
    outside = decades - np.clip(decades, *np.log10(_USUAL_STRENGTHS))
    usual = np.exp(-((outside / _FALL_DECADES) ** 2) / 2)
    middle = np.log10(np.clip(_OWN_LIMITS * flow_share, STRENGTHS[0], STRENGTHS[-1]))
    own = np.exp(-(((decades - middle[:, None]) / _OWN_DECADES) ** 2) / 2)
    return ((1 - _BY_OWN_FLOW) * usual / usual.sum() + _BY_OWN_FLOW * own / own.sum(axis=1, keepdims=True)).astype("f4")


def thinned(weight: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """About `most` places that stand for all, and the chance with which each was kept. If there are no more, all.

    The heaviest are kept for certain, and the others at even spaces in their cumulative weight (Fearnhead and Clifford,
    2003). Dividing a weight by its chance leaves every sum over neighbouring places about as it was.
    """
    if np.count_nonzero(weight) <= most:
        return (kept := np.flatnonzero(weight)), np.ones(len(kept))
    weight, cut = weight.astype(float), math.inf
    for _ in range(8):
        light = weight < cut
        cut = max(weight.sum(where=light) / max(most - np.count_nonzero(~light), 1), 1e-300)
    chance = np.minimum(weight / cut, 1)
    kept = np.flatnonzero(np.diff(np.floor(chance.cumsum() + 0.5), prepend=0))
    return kept, chance[kept]
