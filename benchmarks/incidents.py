"""How often `trace` finds the source of incidents that EPANET's own water-quality run has played.

An incident starts at any node at any time of the first day, in a network whose demands are each off by 20 %. Ten
sensors each miss with chance 1 − p. The operator asks 1 to 12 hours after the first alarm, knowing only the alarms
raised by then, and then sends crews three times to the three suggested sites, which they reach an hour later.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core import Diagnosis, Evidence, Problem, Sample, Scenarios, build_table, outlook, place, read_network
from ..core.incident.trace.prepared import Prepared, prepare_trace
from ..core.incident.trace.tracing import trace
from .common import Figure, network
from .referee import STEP_HOURS, Referee

SENSORS, P, SEED, THRESHOLD, DEMAND_ERROR = 10, 0.95, 2018, 0.001, 0.2
INCIDENTS = {"net3": 1000, "bwsn1": 1000, "l-town": 150}
SAMPLED_INCIDENTS, ROUNDS = 150, 3
_PER_DAY = 6  # incidents that share one draw of the demands
_HORIZON_HOURS, _PLAYED_HOURS = 48, 64


class Incident(NamedTuple):
    """What really happened. Hours are the model's."""

    source: str
    alarms: dict[str, float]  # all that will be raised
    asked_hours: float
    contaminated: list[set[str]]  # the nodes at which a sample would be positive, in each round

    def evidence(self, sensors: Sequence[str], samples: Sequence[Sample], rounds: int) -> Evidence:
        """What is known after so many rounds."""
        now = self.asked_hours + rounds
        return Evidence(sensors, {name: at for name, at in self.alarms.items() if at <= now}, (), samples, now)


def run() -> Iterator[Figure]:
    """The figures for each network."""
    for name, count in INCIDENTS.items():
        model = read_network(network(name), until_hours=24)
        table = build_table(model, Scenarios("states", "all", sample=6000))
        sensors = place(Problem(table, detection_probability=P), SENSORS).sensor_ids
        incidents = play(str(network(name)), sensors, count, SEED)
        prepared = prepare_trace(model, sensors, (0, 96))
        yield from _figures(f"{name}, {count} incidents", prepared, incidents, name != "l-town")


def _figures(label: str, prepared: Prepared, incidents: Sequence[Incident], small: bool) -> Iterator[Figure]:
    answers = (trace(prepared, incident.evidence(prepared.sensors, (), 0)) for incident in incidents)
    first, three, covered, size = np.mean([judge(*pair) for pair in zip(answers, incidents)], axis=0)
    yield Figure(f"{label}: in the 90 % set", f"{covered:.1%}", "87 to 96 %", 0.87 <= covered <= 0.96)
    for what, shown, target, met in (
        ("first", f"{first:.1%}", "25 % or more", first >= 0.25),
        ("in the first three", f"{three:.1%}", "50 % or more", three >= 0.5),
        ("nodes in the set", f"{size:.1f}", "11 at most", size <= 11),
    ):
        yield Figure(f"{label}: {what}", shown, *((target, met) if small else ()))
    sampled = incidents[: SAMPLED_INCIDENTS if small else SAMPLED_INCIDENTS // 3]
    first, _, covered, size = np.mean([judge(after_samples(prepared, one), one) for one in sampled], axis=0)
    shown = f"{first:.1%} (in the set {covered:.1%}, {size:.1f} nodes)"
    label = f"{label}: first after {3 * ROUNDS} samples, of {len(sampled)}"
    yield Figure(label, shown, *(("90 % or more", first >= 0.9) if small else ()))


def play(path: str, sensors: Sequence[str], count: int, seed: int) -> list[Incident]:
    """Those of the random incidents that raise an alarm."""
    random = np.random.default_rng(seed)
    incidents: list[Incident] = []
    while len(incidents) < count:
        with Referee(path, 24 + _PLAYED_HOURS, demand_error=DEMAND_ERROR, seed=int(random.integers(2**31))) as referee:
            for _ in range(_PER_DAY):
                source, start = str(random.choice(referee.node_ids)), int(random.integers(24 * 12)) * STEP_HOURS
                above = referee.concentrations(source, start, start + _PLAYED_HOURS) > THRESHOLD
                seen = {name: above[:, referee.node_ids.index(name)] for name in sensors if random.random() < P}
                steps = {name: int(series.argmax()) + 1 for name, series in seen.items() if series.any()}
                if min(steps.values(), default=np.inf) * STEP_HOURS <= _HORIZON_HOURS:
                    asked = min(steps.values()) + int(random.integers(12, 12 * 12 + 1))
                    rounds = above[asked + 11 : asked + 12 * ROUNDS : 12]
                    contaminated = [{referee.node_ids[node] for node in np.flatnonzero(row)} for row in rounds]
                    alarms = {name: start + step * STEP_HOURS for name, step in steps.items()}
                    incidents.append(Incident(source, alarms, start + asked * STEP_HOURS, contaminated))
    return incidents[:count]


def after_samples(prepared: Prepared, incident: Incident) -> Diagnosis:
    """The answer once every round of suggested samples has been taken."""
    samples: list[Sample] = []
    for done, contaminated in enumerate(incident.contaminated):
        ahead = outlook(trace(prepared, incident.evidence(prepared.sensors, samples, done)), 3, delay_hours=1)
        samples += [
            Sample(site.node_id, site.node_id in contaminated, ahead.sample_hours) for site in ahead.sample_sites
        ]
    return trace(prepared, incident.evidence(prepared.sensors, samples, ROUNDS))


def judge(diagnosis: Diagnosis, incident: Incident) -> list[float]:
    """First, in the first three, in the 90 % set, and the size of that set. A tie counts by lot."""
    suspects = diagnosis.suspects
    own = next(suspect for suspect in suspects if suspect.node_id == incident.source)
    ahead = sum(suspect.posterior > own.posterior * (1 + 1e-9) for suspect in suspects)
    tied = sum(suspect.posterior >= own.posterior * (1 - 1e-9) for suspect in suspects) - ahead
    first, three = (min(max((places - ahead) / tied, 0), 1) * (own.posterior > 0) for places in (1, 3))
    return [first, three, own.credible, len(diagnosis.search_area)]
