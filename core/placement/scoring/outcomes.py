"""What a set of sensors can report in one state, without the power set.

Sources that the same sensors see form a class. An alarm set matters only through the classes that could have produced
it, since P(c | u) = Π_{j∈c} p_j / (1 − p_j) · Π_{j∈S_u} (1 − p_j) for each of them. So alarm sets with the same
suspects are one outcome, and the outcomes are carried through the sensors one at a time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

MAX_OUTCOMES = 4096  # beyond this, outcomes are sampled
SAMPLES = 4096


class Outcomes(NamedTuple):
    """Outcome 0 is silence."""

    class_of: np.ndarray  # by source
    suspects: np.ndarray  # outcomes × classes: can the class produce it?
    chance: np.ndarray  # outcomes × classes: P(outcome | a source of the class)
    sampled: bool


def outcomes(sees: np.ndarray, p: np.ndarray, weight: np.ndarray) -> Outcomes:
    """`sees` is sources × sensors, and `weight` adds up to 1."""
    sees, p = sees[:, p > 0], p[p > 0]
    class_of, pattern = _classes(sees)
    perfect = p == 1
    log_missed = pattern[:, ~perfect] @ np.log1p(-p[~perfect])
    silent = ~pattern[:, perfect].any(axis=1)
    log_odds = _enumerate(pattern, p)
    if log_odds is None:
        suspects, frequency = _sample(pattern, p, np.bincount(class_of, weight))
        shape = np.where(suspects, log_missed, -np.inf)
        chance = np.exp(shape - shape.max(axis=1, keepdims=True))
        chance *= (frequency / (chance @ np.bincount(class_of, weight)))[:, None]
    else:
        suspects = _unpack(list(log_odds), len(pattern))
        chance = np.exp(np.where(suspects, np.array(list(log_odds.values()))[:, None] + log_missed, -np.inf))
    silence = np.exp(log_missed) * silent
    return Outcomes(class_of, np.vstack((silent, suspects)), np.vstack((silence, chance)), log_odds is None)


def _classes(sees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(sees) <= 32:  # too few to be worth merging
        return np.arange(len(sees)), sees
    first, class_of = _distinct(sees)
    return class_of, sees[first]


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    packed = np.ascontiguousarray(np.packbits(np.column_stack((rows, np.zeros(len(rows), dtype=bool))), axis=1))
    _, first, inverse = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return first, inverse


def _enumerate(pattern: np.ndarray, p: np.ndarray) -> dict[int, float] | None:
    """ln Σ Π p / (1 − p) over the non-empty alarm sets, by their suspects as bits. None if there are too many."""
    found: dict[int, float] = {}
    silent = (1 << len(pattern)) - 1
    for column, chance in zip(np.packbits(pattern.T, axis=1, bitorder="little"), p.tolist()):
        seen = int.from_bytes(column.tobytes(), "little")
        gain = 0.0 if chance == 1 else math.log(chance / (1 - chance))
        branches = [(suspects & seen, odds + gain) for suspects, odds in (*found.items(), (silent, 0.0))]
        if chance == 1:  # its silence clears every source that it sees
            branches += [(suspects & ~seen, odds) for suspects, odds in found.items()]
            found, silent = {}, silent & ~seen
        for suspects, odds in branches:
            if suspects in found:
                other = found[suspects]
                found[suspects] = max(odds, other) + math.log1p(math.exp(-abs(odds - other)))
            elif suspects:
                found[suspects] = odds
        if len(found) > MAX_OUTCOMES:
            return None
    return found


def _unpack(masks: list[int], classes: int) -> np.ndarray:
    width = (classes + 7) // 8
    packed = np.frombuffer(b"".join(mask.to_bytes(width, "little") for mask in masks), np.uint8)
    return np.unpackbits(packed.reshape(len(masks), width), axis=1, count=classes, bitorder="little").view(bool)


def _sample(pattern: np.ndarray, p: np.ndarray, class_weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    reached = pattern[rng.choice(len(pattern), SAMPLES, p=class_weight / class_weight.sum())]
    alarms = reached & (rng.random(reached.shape) < p)
    alarms = alarms[alarms.any(axis=1)]
    clashes = alarms.astype(np.float32) @ ~pattern.T + (~alarms & (p == 1)).astype(np.float32) @ pattern.T
    first, inverse = _distinct(clashes == 0)
    return clashes[first] == 0, np.bincount(inverse) / SAMPLES
