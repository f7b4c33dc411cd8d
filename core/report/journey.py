"""A node's water in a few lines."""

from __future__ import annotations

import numpy as np

from ..network.network import Network, NodeKind
from ..runtime.text import amount, tr
from ..transport.journey import Journey, Shares

_LISTED, _LEAST = 3, 0.005


def share_and_hours(share: float, hours: float) -> str:
    """Such as "62 %, 5.1 h"."""
    return tr("{share:.0f} %, {hours:.1f} h", share=100 * share, hours=hours)


def coming_from(network: Network, journey: Journey) -> list[str]:
    """Where it entered the network, and the tanks on its way."""
    lines = _listed(network, journey.origins, tr("{kind} {id}: {share:.0f} %, {hours:.1f} h ago"))
    if journey.older_share >= _LEAST:
        older = tr("Over {hours:g} h in the network: {share:.0f} %")
        lines.append(older.format(hours=journey.span_hours, share=100 * journey.older_share))
    return lines + _listed(network, journey.tanks, tr("By way of tank {id}: {share:.0f} %, {hours:.1f} h ago"))


def going_to(network: Network, journey: Journey) -> list[str]:
    """How much of it customers draw, how soon, and who draws most."""
    drawn, total = journey.drawn, min(float(journey.drawn.shares.sum()), 1.0)
    if not journey.flow_m3h:
        return [tr("No water leaves this node at this time.")]
    lines = []
    if total >= _LEAST:
        count = np.count_nonzero(np.isin(drawn.nodes, [journey.node, *journey.downstream.nodes]))
        if count > 1:
            within = tr("Customers at {count:,} junctions: {share:.0f} % within {hours:g} h")
            lines.append(within.format(count=count, share=100 * total, hours=journey.span_hours))
        others = drawn.nodes != journey.node
        if (own := drawn.shares[~others].sum()) >= _LEAST:
            lines.append(tr("Drawn here: {share:.0f} %", share=100 * own))
        lines += _listed(network, drawn.take(others), tr("Drawn at {id}: {share:.0f} %, after {hours:.1f} h"), False)
    if 1 - total >= _LEAST:
        left = tr("Stored, under way or lost after {hours:g} h: {share:.0f} %")
        lines.append(left.format(hours=journey.span_hours, share=100 * (1 - total)))
    return lines


def title(network: Network, journey: Journey) -> str:
    """The node and its flow."""
    return tr("{id}: {flow} m³/h", id=network.node_ids[journey.node], flow=amount(journey.flow_m3h))


def _listed(network: Network, some: Shares, line: str, rest: bool = True) -> list[str]:
    count = np.count_nonzero(some.shares >= _LEAST)
    lines = [
        line.format(
            kind=tr("Reservoir") if network.node_kinds[node] == NodeKind.RESERVOIR else tr("Inflow at"),
            id=network.node_ids[node],
            share=100 * share,
            hours=hours,
        )
        for node, share, hours in zip(*(values[: min(count, _LISTED)].tolist() for values in some))
    ]
    if rest and count > _LISTED:
        lines.append(tr("and {count} more, named on the map", count=count - _LISTED))
    return lines
