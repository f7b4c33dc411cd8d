"""What layers of candidate sites and of installed sensors say: where, at what cost, how reliable, and their names."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Callable

from ...core.placement.sites import NamedSite
from ...core.runtime.errors import InputError
from ...core.runtime.text import tr
from .customers import addresses_in
from .node_finder import NodeRows
from .stations import names_in

COST_FIELDS = "cost", "costs", "price", "site_cost", "install_cost", "installation_cost", "capex", "kosten"
P_FIELDS = "p", "probability", "detection_probability"


def site_terms(
    candidates: NodeRows | None,
    installed: Sequence[NodeRows | None],
    p_field: str,
    cost_field: str,
    say: Callable[[str], object],
) -> tuple[dict[str, Any], list[NamedSite]]:
    """The settings of the problem that these layers give, and the sites that have a name or an address."""
    if candidates and not candidates.ids:
        raise InputError(
            tr("'{layer}' holds no sites. Check its features or the selection.", layer=candidates.sheet.name)
        )
    if candidates and cost_field and candidates.sheet.find(cost_field) is not None:
        candidates = _cheapest(candidates, cost_field, say)
    layers = [candidates, *installed]
    terms = {
        "candidates": candidates.ids if candidates else None,
        "site_probabilities": _own_probabilities(p_field, layers, say),
        "costs": by_node(cost_field, [candidates]),
    }
    described = {site.node_id: site for found in layers if found for site in _described(found)}
    return terms, list(described.values())


def _cheapest(found: NodeRows, cost_field: str, say: Callable[[str], object]) -> NodeRows:
    """Of the sites that share a node, only the cheapest: the model cannot tell them apart."""
    rows = [row for row, names in enumerate(found.nodes) if names]
    costs = found.sheet.amounts(found.sheet.need(cost_field), found.warn, False, rows).tolist()
    dearest_first = sorted(zip(costs, rows), key=lambda pair: -math.inf if math.isnan(pair[0]) else -pair[0])
    owner = {name: row for _, row in dearest_first for name in found.nodes[row]}
    nodes = [[name for name in names if owner[name] == row] for row, names in enumerate(found.nodes)]
    if dropped := sum(not nodes[row] for row in rows):
        words = tr("'{layer}': {count:,} sites share their node with one that costs no more, which stands for them.")
        say(words.format(layer=found.sheet.name, count=dropped))
    return found._replace(nodes=nodes)


def _described(found: NodeRows) -> list[NamedSite]:
    names = names_in(found)
    addresses = {nodes[0]: text for nodes, text in zip(found.nodes, addresses_in(found.sheet)) if len(nodes) == 1}
    sites = (NamedSite(node, names.get(node, ""), addresses.get(node, "")) for node in found.ids)
    return [site for site in sites if site.name or site.address]


def _own_probabilities(field: str, layers: Sequence[NodeRows | None], say: Callable[[str], object]) -> dict[str, float]:
    """From the field, or else from the stations that `detectevents` has measured."""
    if field:
        return by_node(field, layers, grouped=False)
    stations = [
        found for found in layers if found and None not in map(found.sheet.find, ("p", "p_low", "availability"))
    ]
    for found in stations:
        say(tr("Each station of '{layer}' takes its measured p.", layer=found.sheet.name))
    return by_node("p" if stations else "", stations, grouped=False)


def by_node(field: str, layers: Sequence[NodeRows | None], grouped: bool = True) -> dict[str, float]:
    """The field's values from those of the layers that have it."""
    holders = [found for found in layers if found and found.sheet.find(field) is not None]
    if field and not holders:
        raise InputError(
            tr("The layer of sites has no field '{field}'. Choose the layer and one of its fields.", field=field)
        )
    return {name: value for found in holders for names, value in found.values(field, grouped) for name in names}
