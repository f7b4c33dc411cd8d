"""One branch of the exact solver's tree: a set of placements, and the cuts that bound them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .search import Search, Sites


class Cut(NamedTuple):
    """One part of the objective is at most `constant + coefficients @ point`, and at most `ceiling`."""

    part: int
    constant: float
    coefficients: np.ndarray  # by site, then by level
    ceiling: float


@dataclass
class Branch:
    """The allowed placements that have a sensor at every `required` site and at none but the `permitted` ones.

    In a design for the worst cases, it is only those whose levels (see `scoring.tail`) lie within `levels`.
    """

    bound: float  # on their value
    required: np.ndarray  # by site
    permitted: np.ndarray  # by site
    levels: np.ndarray  # 2 × levels: the lowest and the highest
    active: np.ndarray  # by site: is it in the linear programme?
    cuts: list[Cut]

    @staticmethod
    def root(search: Search, bound: float) -> Branch:
        """All that the search allows."""
        required, permitted = search.is_existing & (search.moves == 0), search.cost <= search.budget
        return Branch(bound, required, permitted, search.scorer.level_range, search.is_existing.copy(), [])

    @property
    def fixed(self) -> Sites:
        """The required sites."""
        return tuple(np.flatnonzero(self.required).tolist())

    @property
    def free(self) -> np.ndarray:
        """By site: is it still undecided?"""
        return self.permitted & ~self.required

    def is_possible(self, search: Search) -> bool:
        """Whether the required sites, with the existing sensors that must stay, are allowed."""
        spare = np.flatnonzero(search.is_existing & self.free).tolist()
        return search.allows([*self.fixed, *spare[: max(search.moved(self.fixed) - search.moves, 0)]])

    def split_at_site(self, site: int) -> list[Branch]:
        """The placements without a sensor there, and those with one."""
        without = replace(self, permitted=self.permitted.copy(), active=self.active.copy())
        without.permitted[site] = False
        within = replace(self, required=self.required.copy(), active=self.active.copy())
        within.required[site] = within.active[site] = True
        return [without, within]

    def split_at_level(self, level: int, near: float) -> list[Branch]:
        """The placements whose level is below about `near`, and those where it is above."""
        low, high = self.levels[:, level]
        below, above = (replace(self, levels=self.levels.copy(), active=self.active.copy()) for _ in range(2))
        below.levels[1, level] = above.levels[0, level] = np.clip(near, 0.8 * low + 0.2 * high, 0.2 * low + 0.8 * high)
        return [below, above]

    def on_sites(self, sites: np.ndarray) -> Branch:
        """The same branch in a search that has only these of the sites."""
        columns = np.append(sites, len(self.required) + np.arange(self.levels.shape[1]))
        cuts = [cut._replace(coefficients=cut.coefficients[columns]) for cut in self.cuts]
        return Branch(self.bound, self.required[sites], self.permitted[sites], self.levels, self.active[sites], cuts)
