"""The flows of one hour as a networkx graph, for notebooks."""

from __future__ import annotations

from typing import Any

from ...day.flows import STEP_HOURS, model_flows
from ...network.network import STAGNANT_M3S, LinkKind, Network, NodeKind
from .segments import networkx


def flow_graph(network: Network, hours: float = 0.0) -> Any:
    """The network as a `networkx.MultiDiGraph` whose edges point the way the water flows at that time.

    network: from `read_network`.
    hours: of the model's run. The model is run further if the network does not hold that time.

    A node is its id, with `kind`, `demand_m3h` and `pos`. An edge's key is its link's id, and it has `kind`,
    `flow_m3h`, `length_m` and `travel_hours`. Links in which the water stands are left out.

        downstream = networkx.descendants(flow_graph(network, 8), "101")
    """
    graph = networkx().MultiDiGraph(hours=hours)
    if network.model and hours >= network.states.start_hours[-1] + network.states.duration_hours[-1]:
        network = model_flows(network, hours + STEP_HOURS).network
    state, ids = network.states.at(hours), network.node_ids
    for name, kind, demand, place in zip(
        ids, network.node_kinds.tolist(), network.states.demand_m3s[state].tolist(), network.xy.tolist()
    ):
        graph.add_node(name, kind=NodeKind(kind).name.lower(), demand_m3h=3600 * demand, pos=tuple(place))
    for link, flow in enumerate(network.states.flow_m3s[state].tolist()):
        if abs(flow) >= STAGNANT_M3S:
            ends = ids[network.link_start[link]], ids[network.link_end[link]]
            graph.add_edge(
                *(ends if flow > 0 else ends[::-1]),
                key=network.link_ids[link],
                kind=LinkKind(network.link_kinds[link]).name.lower(),
                flow_m3h=3600 * abs(flow),
                length_m=float(network.length_m[link]),
                travel_hours=float(network.volume_m3[link]) / abs(flow) / 3600,
            )
    return graph
