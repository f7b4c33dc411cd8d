"""The model written plainly, with networkx and the power set, and small networks to try it on."""

import itertools
import math

import networkx as nx
import numpy as np

from sensor_placement.core import Problem, Scenarios, Weights, build_table
from sensor_placement.core.network.network import LinkKind, Network, NodeKind, States
from sensor_placement.core.placement.scenarios.table import ScenarioTable
from sensor_placement.core.placement.scoring.assessment import Assessor
from sensor_placement.core.transport.rows import Row, pack


def make_network(kinds, links, flows, demands, durations):
    """`links` are (start, end, kind, volume in m³); flows and demands are in m³/h, by state."""
    ids = list(kinds)
    return Network(
        node_ids=ids,
        node_kinds=np.array(list(kinds.values())),
        xy=np.zeros((len(ids), 2)),
        xy_estimated=np.zeros(len(ids), dtype=bool),
        link_ids=[str(number) for number in range(len(links))],
        link_kinds=np.array([link[2] for link in links]),
        link_start=np.array([ids.index(link[0]) for link in links]),
        link_end=np.array([ids.index(link[1]) for link in links]),
        length_m=np.array([link[3] * 4 / math.pi for link in links]),
        diameter_m=np.ones(len(links)),
        states=States(
            np.cumsum([0, *durations[:-1]]),
            np.array(durations),
            np.array(flows) / 3600,
            np.array(demands) / 3600,
            False,
        ),
    ).in_id_order()


def random_network(random, size, states):
    """Not hydraulically possible, but with all that transport must cope with: cycles, parallel and stagnant links,
    pumps, inflow to reservoirs and negative demand."""
    kinds = {f"n{i}": random.choice(3, p=[0.8, 0.1, 0.1]) for i in range(size)}
    ids = list(kinds)
    pairs = [(random.integers(i), i) for i in range(1, size)]
    pairs += [sorted(random.choice(size, 2, replace=False)) for _ in range(size // 2)]
    links = [(ids[a], ids[b], random.choice(3, p=[0.8, 0.1, 0.1]), random.uniform(1, 40)) for a, b in pairs]
    shape = states, len(links)
    flows = random.uniform(1, 3, shape) * random.choice([1, -1, 1e-5], shape, p=[0.8, 0.13, 0.07])
    flows[:, 0] = 1
    demands = random.uniform(1, 5, (states, size)) * random.choice([1, 0, -1], (states, size), p=[0.7, 0.2, 0.1])
    return make_network(kinds, links, flows, demands, random.uniform(0.5, 3, states))


def random_problem(seed, size=11, **overrides):
    """The network, the sources' weights, and a problem that uses every setting now and then."""
    random = np.random.default_rng(seed)
    network = random_network(random, size, random.integers(1, 4))
    ids = list(network.node_ids)
    names = ids if seed % 4 == 0 else ["n0", *random.choice(ids[1:7], 3, replace=False).tolist()]
    sources = {name: float(random.choice([1, 1, 2, 7])) for name in names}
    weights = random.choice([0, 1, 1, 3], 4)
    weights[random.integers(4)] += 1
    uneven = random.choice(ids, 5, replace=False).tolist() if seed % 3 == 0 else []
    settings = {
        "weights": Weights(*weights.tolist()),
        "detection_probability": [0.8, 0.95, 1.0, 0.5, (0.99, 0.7)][seed % 5],
        "site_probabilities": {name: float(random.choice([0, 0.3, 0.9, 1])) for name in uneven},
        "alpha": float(random.choice([1, 1, 0.9, 0.6, 0.35])),
        "worst_share": 0.3,
    }
    table = build_table(network, Scenarios("states", sources))
    return network, sources, Problem(table, **{**settings, **overrides})


def arrivals(network, state, source, horizon=48):
    """The hours to each node reached, the source's own included; None if the source is idle."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(len(network.node_ids)))
    for link, flow in enumerate(network.states.flow_m3s[state].tolist()):
        start, end = (network.link_start[link], network.link_end[link])[:: 1 if flow > 0 else -1]
        if abs(flow) >= 3.15e-7 and (start == source or network.node_kinds[start] != NodeKind.RESERVOIR):
            volume = math.pi / 4 * network.diameter_m[link] ** 2 * network.length_m[link]
            graph.add_edge(start, end, weight=volume / abs(flow) / 3600 * (network.link_kinds[link] == LinkKind.PIPE))
    if not graph.out_degree(source) and not drawn(network, state, source):
        return None
    return {n: t for n, t in nx.single_source_dijkstra_path_length(graph, source).items() if t < horizon}


def drawn(network, state, node):
    return max(3600 * float(network.states.demand_m3s[state, node]), 0) * (network.node_kinds[node] == 0)


def chance_of(alarms, seen, p, false_alarm=0.0):
    """That exactly `alarms` go off, among the sensors that are the keys of `p`, when the water reaches `seen`."""
    quiet = {sensor: (1 - p[sensor] * (sensor in seen)) * (1 - false_alarm) for sensor in p}
    return math.prod(1 - quiet[sensor] if sensor in alarms else quiet[sensor] for sensor in p)


def subsets(items):
    return itertools.chain.from_iterable(itertools.combinations(items, size) for size in range(len(items) + 1))


def scores(network, sources, problem, sensor_ids):
    """D, F, 1 − T and 1 − Z."""
    by_state, durations = [], []
    for state, duration in enumerate(network.states.duration_hours):
        weights = {network.node_ids.index(name): weight for name, weight in sources.items()}
        times = {v: hours for v in weights if (hours := arrivals(network, state, v)) is not None}
        by_p = []
        for general in np.atleast_1d(problem.detection_probability) if times else ():
            p = {network.node_ids.index(name): problem.site_probabilities.get(name, general) for name in sensor_ids}
            by_p.append(_in_state(network, state, weights, times, p, problem.alpha))
        if by_p:
            by_state.append(np.mean(by_p, axis=0))
            durations.append(duration)
    return np.average(by_state, axis=0, weights=durations)


def _in_state(network, state, weights, times, p, alpha):
    def volume(v, hours):
        return sum(drawn(network, state, k) * max(0, hours - t) for k, t in times[v].items())

    total = sum(weights[v] for v in times)
    detected = identified = late = harm = 0.0
    for alarms in subsets(list(p)):
        joint = {v: weights[v] / total * chance_of(alarms, set(times[v]) - {v}, p) for v in times}
        joint = {v: chance for v, chance in joint.items() if chance > 0}
        for v, chance in joint.items():
            hours = min((times[v][j] for j in alarms), default=48)
            certain = len(joint) == 1 if alpha == 1 else chance >= alpha * sum(joint.values()) * (1 - 1e-12)
            detected += chance * bool(alarms)
            identified += chance * bool(alarms) * certain
            late += chance * hours / 48
            harm += chance * volume(v, hours)
    unwatched = sum(weights[v] / total * volume(v, 48) for v in times)
    return detected, identified, 1 - late, 1 - harm / unwatched if unwatched else 1.0


def impact_table(impacts, undetected, weights=None):
    """A table from scenarios × sites of impacts, infinite where the site sees nothing. Sites are named 0, 1, 2…"""
    impacts = np.array(impacts, dtype=float)
    count, sites = impacts.shape
    seen = [np.argsort(line, kind="stable")[: np.isfinite(line).sum()].astype(np.int32) for line in impacts]
    return ScenarioTable(
        node_ids=[str(site) for site in range(sites)],
        default_sites=np.ones(sites, dtype=bool),
        horizon_hours=48.0,
        source_ids=[f"s{row}" for row in range(count)],
        source_nodes=np.full(count, -1),
        state_hours=np.zeros(1),
        state_shares=np.ones(1),
        row_state=np.zeros(count, dtype=int),
        row_source=np.arange(count),
        row_weight=np.ones(count) if weights is None else np.array(weights, dtype=float),
        beyond_horizon=np.zeros(sites, dtype=bool),
        lacks="time",
        **pack([Row(at, np.zeros(len(at)), line[at], miss) for at, line, miss in zip(seen, impacts, undetected)]),
    )


def worst_mean(loss, probability, share):
    """The mean of the largest losses that make up this share of the probability; the largest if the share is 0."""
    left, total = share, 0.0
    for one, chance in sorted(zip(loss, probability), reverse=True):
        total, left = total + one * min(chance, left), left - min(chance, left)
    return total / share if share else max(loss)


def every_placement(problem, most):
    """The scores of each set of at most so many sensors, by their ids."""
    nodes = np.union1d(problem.sites, problem.existing_nodes).tolist()
    assessor, names = Assessor(problem, nodes), problem.table.nodes.names
    sets = (one for size in range(most + 1) for one in itertools.combinations(nodes, size))
    return {frozenset(names(one)): assessor.scores(one) for one in sets}
