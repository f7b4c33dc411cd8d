"""Identification, F: the chance that the alarms point to the true source with certainty α.

In one state, each row is a source. Which sensors alarm is an *outcome* (see `outcomes`), and names the source if its
share of that outcome's probability is at least α. A further sensor splits each outcome in two, by its alarm or its
silence, so the F that it would give follows from the present outcomes, for all sites at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Callable

import numpy as np
from scipy import sparse

from ..scenarios.table import ScenarioTable
from .coverage import Coverage
from .outcomes import SAMPLES, Outcomes, outcomes

_ROUNDING = 1 - 1e-12  # P(v|c) may equal α exactly
_BLOCK = 2_000_000
_CACHED_VALUES = 8_000_000


class Identification:
    """A site's signature is the set of sources that it sees, with its p. F depends on nothing else, so gains are worked
    out once for each signature, and states with the same signatures share the work."""

    def __init__(self, table: ScenarioTable, coverage: Coverage, alpha: float, check: Callable[[], None]) -> None:
        self._rows, self._check = table.rows, check
        kinds, kind = np.unique(coverage.probabilities, axis=1, return_inverse=True)
        bounds = np.searchsorted(table.row_state, np.arange(len(table.state_shares) + 1))
        rng = np.random.default_rng(0)
        # A row's mark comes in two halves, whose sums floating point holds exactly.
        halves = rng.integers(2**31, size=(2, np.diff(bounds).max())).astype(float)
        kind_mark = rng.integers(2**62, size=kinds.shape[1])
        known: dict[tuple[bytes, bytes], _State] = {}
        # By state: its sources, each site's signature, its share of the time, and its rows.
        self._states: list[tuple[_State, np.ndarray, float, slice]] = []
        for share, first, last in zip(table.state_shares, bounds, bounds[1:]):
            check()
            entries = slice(coverage.start[first], coverage.start[last])
            row, site = coverage.row[entries] - first, coverage.site[entries]
            # Sums of random marks tell sets apart; the odds of a clash between two are 1 in 2^62.
            high, low = (np.bincount(site, half[row], coverage.sites).astype(np.int64) for half in halves)
            mark = kind_mark[kind.ravel()] + (high << 31) + low
            marks, example, signature = np.unique(mark, return_index=True, return_inverse=True)
            weight = table.row_weight[first:last]
            key = marks.tobytes(), weight.tobytes()
            if key not in known:
                own = example[signature[site]] == site
                p = coverage.probabilities[:, example]
                known[key] = _State(weight / weight.sum(), row[own], signature[site[own]], p, alpha)
            self._states.append((known[key], signature.astype(np.int32), share, slice(first, last)))
        for state in known.values():
            state.room = _CACHED_VALUES // len(known)

    @property
    def sampled(self) -> bool:
        """Whether the outcomes of any placement so far were too many to count."""
        return any(state.sampled for state, _, _, _ in self._states)

    def by_row(self, chosen: np.ndarray) -> tuple[np.ndarray, float]:
        """Each row's chance of being identified, and the standard error of F (0 unless outcomes were sampled)."""
        chance, error = np.zeros(self._rows), 0.0
        for state, signature, share, rows in self._states:
            self._check()
            chance[rows], sampled = state.by_source(tuple(sorted(signature[chosen].tolist())))
            if sampled:
                mean = float(np.clip(chance[rows] @ state.weight, 1 / SAMPLES, 1 - 1 / SAMPLES))
                error += share * (mean * (1 - mean) / SAMPLES) ** 0.5
        return chance, error

    def extend(self, chosen: np.ndarray) -> np.ndarray:
        """F with one more sensor, for each site."""
        total = np.zeros(len(self._states[0][1]))
        for state, signature, share, _ in self._states:
            self._check()
            total += share * state.extend(tuple(sorted(signature[chosen].tolist())))[signature]
        return total


class _State:
    """The sources of one state. `weight` is by source and adds up to 1; `source` and `signature` list which
    signature sees which source; `p` is values of p × signatures. `placed` holds the signatures of the sensors."""

    def __init__(
        self, weight: np.ndarray, source: np.ndarray, signature: np.ndarray, p: np.ndarray, alpha: float
    ) -> None:
        self.weight, self._source, self._signature, self._p, self._alpha = weight, source, signature, p, alpha
        self._count = p.shape[1]
        self.sampled = False
        self.room = 0  # how many numbers may be cached
        self._by_source: dict[tuple[int, ...], tuple[np.ndarray, bool]] = {}
        self._extended: dict[tuple[int, ...], np.ndarray] = {}

    def by_source(self, placed: tuple[int, ...]) -> tuple[np.ndarray, bool]:
        """Each source's chance of being named, and whether outcomes were sampled."""
        if placed not in self._by_source:
            if len(self._by_source) * (len(self.weight) + 50) > self.room:
                self._by_source.clear()
            found = [outcome for _, outcome in self._outcomes(placed)]
            chance = np.mean([self._identified(outcome) for outcome in found], axis=0)
            self._by_source[placed] = chance, any(outcome.sampled for outcome in found)
        return self._by_source[placed]

    def extend(self, placed: tuple[int, ...]) -> np.ndarray:
        """By signature: F with one more sensor."""
        if placed not in self._extended:
            if len(self._extended) * (self._count + 50) > self.room:
                self._extended.clear()
            extend = self._extend_certain if self._alpha == 1 else self._extend_likely
            self._extended[placed] = np.mean([extend(outcome, p) for p, outcome in self._outcomes(placed)], axis=0)
        return self._extended[placed]

    def _outcomes(self, placed: tuple[int, ...]) -> Iterator[tuple[np.ndarray, Outcomes]]:
        """For each value of p: p by signature, and the outcomes."""
        columns = np.array(placed, dtype=np.intp)
        column_of = np.full(self._count, -1, dtype=np.int32)
        column_of[columns] = np.arange(len(columns))
        entries = np.flatnonzero((column_of >= 0)[self._signature])
        sees = np.zeros((len(self.weight), len(columns)), dtype=bool)
        sees[self._source[entries], column_of[self._signature[entries]]] = True
        for p in self._p:
            found = outcomes(sees[:, column_of[columns]], p[columns], self.weight)
            self.sampled |= found.sampled
            yield p, found

    def _identified(self, found: Outcomes) -> np.ndarray:
        """By source: the chance of an outcome that names it."""
        class_of, suspects, chance = found.class_of, found.suspects[1:], found.chance[1:]
        if self._alpha == 1:  # no other source can produce the outcome: counted, not judged from a ratio
            return (chance.T @ (suspects @ np.bincount(class_of) == 1))[class_of]
        class_weight = np.bincount(class_of, self.weight)
        needed = self._alpha * _ROUNDING * (chance @ class_weight)
        sources = np.flatnonzero(self.weight >= self._alpha * _ROUNDING * class_weight[class_of])
        own = chance[:, class_of[sources]]
        identified = np.zeros(len(self.weight))
        identified[sources] = (own * (own * self.weight[sources] >= needed[:, None])).sum(axis=0)
        return identified

    def _seen(self, class_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Classes × signatures: how many of the class's sources the signature holds, and their weight."""
        shape = int(class_of.max()) + 1, self._count
        cell = class_of[self._source] * self._count + self._signature
        count = np.bincount(cell, minlength=shape[0] * shape[1]).astype(float)
        return count.reshape(shape), np.bincount(cell, self._entry_weight, len(count)).reshape(shape)

    @cached_property
    def _entry_weight(self) -> np.ndarray:
        return self.weight[self._source]

    @cached_property
    def _sees(self) -> sparse.csr_matrix:
        shape = len(self.weight), self._count
        return sparse.csr_matrix((np.ones(len(self._source), dtype=bool), (self._source, self._signature)), shape)

    def _extend_certain(self, found: Outcomes, p: np.ndarray) -> np.ndarray:
        """The new sensor splits each outcome in two. A branch counts if one suspect is left in it."""
        count, weight = self._seen(found.class_of)
        size, class_weight = np.bincount(found.class_of), np.bincount(found.class_of, self.weight)
        total = np.zeros(self._count)
        for part in _blocks(len(found.chance), self._count):
            suspects, chance = found.suspects[part].astype(float), found.chance[part]
            seen, alarm = suspects @ count, p * (chance @ weight)
            left = (suspects @ size)[:, None] - seen * (p == 1)
            left[part == 0] = 0  # silence on silence names nobody
            total += (alarm * (seen == 1) + ((chance @ class_weight)[:, None] - alarm) * (left == 1)).sum(axis=0)
        return total

    def _extend_likely(self, found: Outcomes, p: np.ndarray) -> np.ndarray:
        """Only a source that holds α of its own class in a branch can hold α of the branch, and those are few."""
        alpha, class_of = self._alpha * _ROUNDING, found.class_of
        count, weight = self._seen(class_of)
        size, class_weight = np.bincount(class_of), np.bincount(class_of, self.weight)
        heaviest = np.zeros(len(size))
        np.maximum.at(heaviest, class_of, self.weight)
        members, first = np.argsort(class_of, kind="stable"), np.cumsum(size) - size
        total = np.zeros(self._count)
        for alarms, chance, mass, possible in (
            (True, found.chance, p * weight, (count > 0) & (p > 0)),
            (False, found.chance[1:], class_weight[:, None] - p * weight, (count < size[:, None]) | (p < 1)),
        ):
            signature, group = np.nonzero((possible & (heaviest[:, None] >= alpha * mass)).T)
            sizes = size[group]
            source = members[np.repeat(first[group] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())]
            signature, group = np.repeat(signature, sizes), np.repeat(group, sizes)
            if not len(source):
                continue
            alarm = p[signature] * np.asarray(self._sees[source, signature]).ravel()
            own = self.weight[source] * (alarm if alarms else 1 - alarm)
            kept = np.flatnonzero(own >= alpha * mass[group, signature])
            for part in _blocks(len(kept), len(chance)):
                pairs = kept[part]
                columns, column = np.unique(signature[pairs], return_inverse=True)
                joint = chance[:, group[pairs]] * own[pairs]
                wins = joint >= alpha * (chance @ mass[:, columns])[:, column]
                total += np.bincount(signature[pairs], (joint * wins).sum(axis=0), self._count)
        return total


def _blocks(count: int, width: int) -> Iterator[np.ndarray]:
    step = max(_BLOCK // max(width, 1), 1)
    return (np.arange(start, min(start + step, count)) for start in range(0, count, step))
