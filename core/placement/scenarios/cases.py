"""From the settings to the list of injections: which sources, at which starts, and a sample where all are too many."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...network.network import Network, NodeKind, evenly_spaced
from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.text import tr
from ...transport.injection import Injections
from ...transport.steady import facilities, mean_reach
from .injections import SOURCE_TYPES
from .kinds import transport_of
from .settings import Scenarios

_SMALLEST_SAMPLE = 500  # a smaller one says too little to be taken unasked


class Cases(NamedTuple):
    """The sources, the states, and by scenario (in the order of the states) its state, source and injection."""

    nodes: np.ndarray
    weights: np.ndarray
    state_hours: np.ndarray
    state_shares: np.ndarray
    state: np.ndarray
    source: np.ndarray
    injections: Injections
    sampled_share: float
    warnings: list[str]


def choose_cases(network: Network, scenarios: Scenarios) -> Cases:
    """Every source with a weight in every state, or the listed injections; or a seeded sample of those."""
    if scenarios.injections:
        return _listed(network, scenarios)
    nodes, weights = find_sources(network, scenarios)
    hours, shares = transport_of(scenarios).starts(network, scenarios)
    sources = np.flatnonzero(weights > 0)
    warnings: list[str] = []
    asked = len(hours) * len(sources)
    count = _sample_size(network, scenarios, nodes[sources], hours, asked, warnings)
    # A sample of whole states keeps every source, which identification and inference need.
    if transport_of(scenarios).samples_states and len(sources) <= count < asked:
        kept, shares = evenly_spaced(shares, count // len(sources), np.random.default_rng(scenarios.seed).random())
        warnings.append(
            tr(
                "The results are estimates from {sample:,} of the {all:,} hydraulic states, evenly spaced in time.",
                sample=len(kept),
                all=len(hours),
            )
        )
        hours = hours[kept]
    state, source = np.divmod(_picked(len(hours) * len(sources), count, scenarios.seed, warnings), len(sources))
    source = sources[source]
    injections = scenarios.contaminant.injected_at(nodes[source], hours[state])
    return Cases(nodes, weights, hours, shares, state, source, injections, len(state) / asked, warnings)


def find_sources(network: Network, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
    """The source nodes, ascending, and their weights."""
    if isinstance(scenarios.sources, Mapping):
        for name, weight in scenarios.sources.items():
            if not 0 <= weight < np.inf:
                raise InputError(tr("Source {id} has the weight {value:g}. Use 0 or more.", id=name, value=weight))
        nodes, weights = network.nodes.find(scenarios.sources), np.array(list(scenarios.sources.values()))
        if not weights.any():
            raise InputError(tr("No source has a weight above 0. Give at least one source a weight."))
        return np.sort(nodes), weights[np.argsort(nodes)]
    if scenarios.sources == "facilities":
        nodes = facilities(network, *transport_of(scenarios).analysed(network, scenarios))
    else:
        nodes = np.flatnonzero((network.node_kinds != NodeKind.JUNCTION) | (scenarios.sources != "storage"))
    if not len(nodes):
        raise InputError(tr("The network has no reservoirs or tanks. Name the sources, or take every node."))
    return nodes, np.ones(len(nodes))


def _listed(network: Network, scenarios: Scenarios) -> Cases:
    names, kinds, strength, start, length = zip(*scenarios.injections)
    kind = np.array([SOURCE_TYPES.index(name) for name in kinds])
    listed = Injections(network.nodes.find(names), np.array(start), np.array(length), kind, np.array(strength))
    warnings: list[str] = []
    count = _sample_size(network, scenarios, listed.node, listed.start_hours, len(names), warnings)
    listed = listed.take(
        np.lexsort((listed.node, listed.start_hours))[_picked(len(names), count, scenarios.seed, warnings)]
    )
    nodes, source = np.unique(listed.node, return_inverse=True)
    hours, state = np.unique(listed.start_hours, return_inverse=True)
    return Cases(
        nodes, np.ones(len(nodes)), hours, np.bincount(state), state, source, listed, count / len(names), warnings
    )


def _sample_size(
    network: Network, scenarios: Scenarios, sources: np.ndarray, hours: np.ndarray, asked: int, warnings: list[str]
) -> int:
    """How many of the scenarios to take. A sample that is too large is refused; without one, one that fits is taken."""
    count = min(asked, scenarios.sample or asked)
    if limits.table_fits(count, len(network.node_ids)):
        return count
    reach = mean_reach(network, sources, hours, scenarios.horizon_hours) + 1
    if limits.table_fits(count, reach):
        return count
    if scenarios.sample or limits.comfortable_scenarios(reach) < _SMALLEST_SAMPLE:
        limits.check_scenarios(count)
        limits.check_entries(reach * count, count)
    else:
        count = limits.comfortable_scenarios(reach)
        warnings.append(
            tr(
                "All {all:,} scenarios are too many for this computer, so a sample of at most {sample:,} was taken. "
                "SAMPLE sets another size.",
                all=asked,
                sample=count,
            )
        )
    return count


def _picked(scenarios: int, count: int, seed: int, warnings: list[str]) -> np.ndarray:
    if count >= scenarios:
        return np.arange(scenarios)
    warnings.append(
        tr(
            "The scores are estimates from a sample of {sample:,} of the {all:,} scenarios (seed {seed}). "
            "Identification is too high, as it tells apart only the sampled sources.",
            sample=count,
            all=scenarios,
            seed=seed,
        )
    )
    return np.sort(np.random.default_rng(seed).choice(scenarios, count, replace=False))
