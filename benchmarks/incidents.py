"""How often inference finds the source of incidents that EPANET's water-quality engine has simulated.

An incident starts at a random node and a random time of the first day. Ten sensors each miss with chance 1 − p. The
operator asks between 1 and 12 hours after the first alarm, and knows only the alarms raised by then.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from ..core import Evidence, InputError, Network, Problem, Scenarios, build_table, infer, place, read_network
from ..core.epanet.quality import Ensemble, Injection
from ..core.progress import SILENT
from .common import Figure, network

INCIDENTS, SENSORS, P, SEED = 500, 10, 0.95, 2018
Incident = tuple[str, dict[str, float], float]  # the source, the alarms with their hours, and the present


def run() -> Iterator[Figure]:
    for name in ("net3", "bwsn1"):
        model = read_network(network(name), until_hours=72)
        tables = {kind: build_table(model, Scenarios(kind, "all")) for kind in ("states", "quality")}
        sensors = place(Problem(tables["states"], detection_probability=P), SENSORS).sensor_ids
        incidents = simulate(model, sensors, SEED)
        bare = [(source, Evidence(sensors, list(alarms))) for source, alarms, _ in incidents]
        timed = [(source, Evidence(sensors, alarms, now_hours=now)) for source, alarms, now in incidents]
        for kind, table in tables.items():
            problem = Problem(table, detection_probability=P)
            before, after = (np.mean([judge(problem, *one) for one in cases], axis=0) for cases in (bare, timed))
            label = f"{name}, {INCIDENTS} incidents, hydraulics = {kind}"
            yield Figure(f"{label}, without times", _shown(before))
            better = after[0] > before[0] and after[1] > before[1] and after[2] >= 0.85
            yield Figure(f"{label}, with times", _shown(after), "ranks better; covers 85 % or more", better)


def simulate(model: Network, sensors: Sequence[str], seed: int) -> list[Incident]:
    random = np.random.default_rng(seed)
    incidents: list[Incident] = []
    with closing(Ensemble(model.model or "", 24, 48, 0.001, None, SILENT)) as ensemble:
        while len(incidents) < INCIDENTS:
            source, start = str(random.choice(model.node_ids)), random.integers(24 * 12) / 12
            (spread,) = ensemble.run([Injection(source, start)])
            reached = {ensemble.node_ids[node]: start + hours for node, hours in zip(spread.nodes, spread.hours)}
            alarms = {name: reached[name] for name in sensors if name in reached and random.random() < P}
            if alarms:
                now = min(alarms.values()) + random.uniform(1, 12)
                incidents.append((source, {name: hours for name, hours in alarms.items() if hours <= now}, now))
    return incidents


def judge(problem: Problem, source: str, evidence: Evidence) -> list[float]:
    """First, in the first three, in the credible set, the size of that set, and unexplained. A tie counts by lot."""
    try:
        suspects = infer(problem, evidence).suspects
    except InputError:
        return [0, 0, 0, 0, 1]
    own = next(suspect for suspect in suspects if suspect.node_id == source)
    ahead = sum(suspect.posterior > own.posterior * (1 + 1e-9) for suspect in suspects)
    tied = sum(suspect.posterior >= own.posterior * (1 - 1e-9) for suspect in suspects) - ahead
    first, three = (min(max((places - ahead) / tied, 0), 1) * (own.posterior > 0) for places in (1, 3))
    return [first, three, own.credible, sum(suspect.credible for suspect in suspects), 0]


def _shown(means: np.ndarray) -> str:
    first, three, covered, size, unexplained = means
    return (
        f"first {first:.0%}, top three {three:.0%}, in the 90 % set {covered:.0%} ({size:.1f} nodes), "
        f"unexplained {unexplained:.0%}"
    )
