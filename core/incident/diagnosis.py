"""The answer to "where did it come from?", whichever likelihood gave it: suspects in order, and the search area."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..network.network import Network
from ..runtime.progress import Progress
from ..runtime.text import percent, some, tr
from .evidence import Evidence

CREDIBLE_SHARE = 0.9
AHEAD_HOURS = 12  # how far `trace` follows the water beyond the present
LEAST_BITS = 0.01  # a sample that tells less is not suggested
START_POINTS = np.array([0.1, 0.5, 0.9])


class Suspect(NamedTuple):
    """A node at which the contamination may have come in."""

    node_id: str
    posterior: float
    prior: float
    group: int  # shared by the sources that the evidence cannot tell apart, from 1; 0 for those ruled out
    credible: bool  # in the smallest set that holds 90 %, ties included
    start_hours: float  # the median start of the injection; NaN without times
    state_hours: float  # the time of the model's run whose flows fit this source best


class SuggestedNode(NamedTuple):
    """A `SampleSite`, with its node's place in the network."""

    node: int
    bits: float
    positive_probability: float


class Forecast(NamedTuple):
    """Where the water goes, over all explanations of the evidence. The first four arrays are by node."""

    now: np.ndarray  # the chance of being contaminated at present
    by_now: np.ndarray  # the chance of having been reached
    eventually: np.ndarray
    arrival_hours: np.ndarray  # if it is reached
    sites: list[SuggestedNode]  # at which samples would together tell most
    link_chances: np.ndarray  # hours from now × links, of holding contaminated water; no hours without a clock


class Basis(Protocol):
    """What a diagnosis rests on, and can be asked further."""

    @property
    def node_ids(self) -> Sequence[str]:
        """The network's nodes, in the order of the arrays."""

    @property
    def now_hours(self) -> float | None:
        """The present, if the likelihood uses times."""

    def forecast(self, delay_hours: float, site_count: int, progress: Progress) -> Forecast:
        """With at most so many sites, for samples taken `delay_hours` from now."""

    def with_flows(self, network: Network) -> Network:
        """The network with the states that `Suspect.state_hours` refers to."""

    def assumptions(self) -> list[tuple[str, str]]:
        """Names and values, for the report."""


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What `infer` and `trace` find.

    `suspects` holds every source, the most likely first. `start_hours` are the 10 %, 50 % and 90 % points of the start
    of the injection, or None without times. `warnings` say where the answer should be doubted. From `trace`,
    `length_hours` are the same points of how long it has lasted so far, and `still_entering` is the chance that it has
    not stopped. If the evidence takes two sources, `second_area` holds the search area's ids that are the second's.
    """

    suspects: tuple[Suspect, ...]
    start_hours: tuple[float, float, float] | None
    warnings: tuple[str, ...]
    evidence: Evidence = field(repr=False)
    basis: Basis = field(repr=False)
    length_hours: tuple[float, float, float] | None = None
    still_entering: float | None = None
    second_area: tuple[str, ...] = ()

    @property
    def search_area(self) -> list[Suspect]:
        """The fewest suspects that together have 90 %."""
        return [suspect for suspect in self.suspects if suspect.credible]

    @property
    def in_words(self) -> str:
        """The most likely source, as a sentence."""
        group = [suspect for suspect in self.suspects if suspect.group == 1]
        if len(group) == 1:
            return tr(
                "The most likely source is {id} ({chance}).", id=group[0].node_id, chance=percent(group[0].posterior)
            )
        return tr(
            "The most likely source is one of {ids} (together {chance}). The evidence cannot tell them apart.",
            ids=some(suspect.node_id for suspect in group),
            chance=percent(sum(s.posterior for s in group)),
        )


def ranked(
    ids: Sequence[str],
    posterior: np.ndarray,
    prior: np.ndarray,
    start_hours: np.ndarray,
    state_hours: np.ndarray,
    same_within: float,
) -> tuple[Suspect, ...]:
    """The suspects, from arrays by source. Likelihoods within the share `same_within` of each other form a group."""
    order = np.argsort(-(posterior / posterior.max()).round(12), kind="stable")
    needed = order[min(np.searchsorted(posterior[order].cumsum(), CREDIBLE_SHARE - 1e-12), len(order) - 1)]
    groups = _groups(posterior / np.maximum(prior, 1e-300), order, same_within)
    columns = posterior, prior, groups, posterior >= posterior[needed] * (1 - 1e-9), start_hours, state_hours
    names = [ids[source] for source in order.tolist()]
    return tuple(map(Suspect, names, *(column[order].tolist() for column in columns)))


def _groups(likelihood: np.ndarray, order: np.ndarray, tolerance: float) -> np.ndarray:
    """Numbered in the order of their most likely members."""
    leader, level = np.zeros(len(order), dtype=np.intp), np.inf
    possible = np.flatnonzero(likelihood > 0)
    for source in possible[np.argsort(-likelihood[possible], kind="stable")].tolist():
        if likelihood[source] < level * (1 - tolerance):
            first, level = source + 1, likelihood[source]
        leader[source] = first
    numbers = {0: 0}
    for key in leader[order].tolist():
        numbers.setdefault(key, len(numbers))
    return np.array([numbers[key] for key in leader.tolist()])


def spread_of(start_hours: np.ndarray, weight: np.ndarray) -> tuple[float, float, float]:
    """`Diagnosis.start_hours`, of possible starts with these weights."""
    order = np.argsort(start_hours)
    mass = weight[order].cumsum()
    early, middle, late = start_hours[order[np.searchsorted(mass, mass[-1] * START_POINTS)]].tolist()
    return early, middle, late


def even_draws(chances: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` places that stand for all, evenly spaced in the cumulative chance, and the share of each."""
    mass = chances.cumsum(dtype=float)
    places, times = np.unique(np.searchsorted(mass, (np.arange(count) + 0.5) / count * mass[-1]), return_counts=True)
    return places, times / count


def medians(owner: np.ndarray, values: np.ndarray, weight: np.ndarray, owners: int) -> np.ndarray:
    """The weighted median of each owner's values; NaN if it has none. The weights are above 0."""
    order = np.lexsort((values, owner))
    owner, weight = owner[order], weight[order]
    present, found = np.unique(owner), np.full(owners, np.nan)
    mass = (weight / np.bincount(owner, weight)[owner]).cumsum()
    found[present] = values[order][np.searchsorted(mass, np.arange(len(present)) + 0.5)]
    return found
