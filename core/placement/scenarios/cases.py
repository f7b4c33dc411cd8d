"""From the settings to the list of injections: which sources, at which starts, and a sample where all are too many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...network.network import Network, NodeKind, evenly_spaced
from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.text import tr
from ...transport.injection import Injections
from ...transport.steady import facilities, mean_reach
from .injections import SOURCE_TYPES, Source, source_name, sources_of
from .kinds import transport_of
from .settings import SPREADING, Scenarios
from .strata import along_pipes

_SMALLEST_SAMPLE = 500  # a smaller one says too little to be taken unasked


class Cases(NamedTuple):
    """The sources, the states, and by scenario (in the order of the states) its state, source and injection."""

    nodes: np.ndarray  # -1 for several that inject together
    weights: np.ndarray
    state_hours: np.ndarray
    state_shares: np.ndarray
    state: np.ndarray
    source: np.ndarray
    injections: Injections
    sampled_share: float
    warnings: list[str]
    others: Sequence[Injections] = ()  # the scenarios' second sources, their third, and so on
    names: Sequence[str] = ()  # of the sources, where they are not just those of their nodes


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
    picked = _picked(len(hours) * len(sources), count, scenarios.seed, warnings)
    if scenarios.sources == SPREADING and count < len(hours) * len(sources):
        picked = _stratified(along_pipes(network, nodes[sources]), len(hours), count, scenarios.seed)
    state, source = np.divmod(picked, len(sources))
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
    """Nodes that inject together are one source of the table, which is no node."""
    listed = [sources_of(one) for one in scenarios.injections]
    groups = [tuple(sorted(network.nodes.find(source[0] for source in one).tolist())) for one in listed]
    first = _nth_sources(network, listed, 0, scenarios.horizon_hours)
    warnings: list[str] = []
    count = _sample_size(network, scenarios, first.node, first.start_hours, len(listed), warnings)
    order = np.array(sorted(range(len(listed)), key=lambda number: (first.start_hours[number], groups[number])))
    order = order[_picked(len(listed), count, scenarios.seed, warnings)]
    names = dict(sorted((groups[number], source_name(listed[number])) for number in order))
    place = {group: number for number, group in enumerate(names)}
    hours, state = np.unique(first.start_hours[order], return_inverse=True)
    later = range(1, max(map(len, listed)))
    return Cases(
        nodes=np.array([group[0] if len(group) == 1 else -1 for group in names]),
        weights=np.ones(len(names)),
        state_hours=hours,
        state_shares=np.bincount(state),
        state=state,
        source=np.array([place[groups[number]] for number in order]),
        injections=first.take(order),
        sampled_share=count / len(listed),
        warnings=warnings,
        others=[_nth_sources(network, listed, nth, scenarios.horizon_hours).take(order) for nth in later],
        names=tuple(names.values()),
    )


def _nth_sources(network: Network, listed: list[list[Source]], nth: int, horizon_hours: float) -> Injections:
    """Of each scenario. Where it has no such source within the horizon, its first stands in, at the strength 0."""
    sources = [
        one[nth] if nth < len(one) and one[nth][3] < one[0][3] + horizon_hours else (*one[0][:2], 0.0, *one[0][3:])
        for one in listed
    ]
    names, kinds, strength, start, length = zip(*sources)
    kind = np.array([SOURCE_TYPES.index(name) for name in kinds])
    return Injections(network.nodes.find(names), np.array(start), np.array(length), kind, np.array(strength))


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


def _stratified(order: np.ndarray, states: int, count: int, seed: int) -> np.ndarray:
    """As `_picked`, spread evenly along the sources in this `order`, and over the states."""
    rng = np.random.default_rng(seed)
    bounds = np.arange(count + 1) * (states * len(order)) // count
    place, state = np.divmod(rng.integers(bounds[:-1], bounds[1:]), states)
    return np.sort((state + rng.integers(states, size=len(order))[place]) % states * len(order) + order[place])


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
