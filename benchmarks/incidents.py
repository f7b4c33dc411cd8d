"""How often `trace` finds the source of incidents that EPANET's own water-quality run has played.

`world.py` draws the days and the injections, and `played.py` what the operator learns of them. Ten sensors are placed
by greedy. The likelihood was tuned on the real day alone, with another seed.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from ..core import Problem, Scenarios, build_table, place, prepare_trace, read_network
from ..core.incident.trace.prepared import Prepared
from .common import Figure, network
from .played import ROUNDS, SITES, Judged, P, Reporting, answers, judge, play
from .world import RUN_HOURS, World

SENSORS, SEED, SURE = 10, 2018, 0.7
SMALL, LARGE = ("net3", "bwsn1"), "l-town"
INCIDENTS, FEWER_INCIDENTS = 150, 75  # on each network
HELD = 0.86, 0.96
REAL_DAY = World(), Reporting()
OTHER_WORLDS = {
    # Brief, faint, and in a model that is far off; the laboratory is rougher, and states no limit.
    "a poor model": (
        World((0.25, 6), (0.03, 10), False, 0.35, 0.2, 0.15, 0.9, 0.35, 0.03),
        Reporting(size_error=1.0, value_error=0.5, states_limit=False),
    ),
    # The source holds a concentration, for up to two days; the operator asks late, and knows only yes or no.
    "a backflow": (World((2, 48), (10, 1e4), True), Reporting(24, (3, 12), None, None)),
}
# As release 2.0 assumed: it never stops, sensors see a thousandth of it, and only the junctions' demands are off.
NEVER_STOPS = World((1e5, 1e5), (1000, 1000), True, 0.2, 0, 0, 0, 0, 0), Reporting(48, (1, 12), None, None)


def run() -> Iterator[Figure]:
    """The real day, complaints, two other worlds, and injections that never stop."""
    for part in (real_day, complaints, other_worlds, never_stopping):
        yield from part()


@cache
def _prepared(name: str, with_sensors: bool) -> Prepared:
    model, sensors = read_network(network(name), until_hours=24), tuple[str, ...]()
    if with_sensors:
        table = build_table(model, Scenarios("states", "all", sample=6000))
        sensors = place(Problem(table, detection_probability=P), SENSORS).sensor_ids
    return prepare_trace(model, sensors, (0, RUN_HOURS))


def judged(name: str, world: tuple[World, Reporting], count: int, with_sensors: bool = True) -> list[np.ndarray]:
    """Before the samples and after each round: incidents × the fields of `Judged`. Without sensors, only before."""
    prepared = _prepared(name, with_sensors)
    incidents = play(network(name), prepared.sensors, *world, count, SEED)
    found = [[judge(one, own.source) for one in answers(prepared, own, ROUNDS * with_sensors)] for own in incidents]
    return list(np.array(found, dtype=float).transpose(1, 0, 2))


def _means(*turns: np.ndarray) -> Judged:
    return Judged(*np.vstack(turns).mean(axis=0).tolist())


def _in_words(turn: Judged) -> str:
    first, held, size, _, warned = turn
    return f"in the 90 % set {held:.1%}, of {size:.1f} nodes; first {first:.1%}; said not to fit {warned:.0%}"


def real_day() -> Iterator[Figure]:
    """Each network, and then the figures that are judged over several."""
    found = {}
    for name in (*SMALL, LARGE):
        found[name] = judged(name, REAL_DAY, INCIDENTS)
        for number, turn in enumerate(map(_means, found[name])):
            held = HELD[0] <= turn.in_set <= HELD[1]
            yield Figure(f"{name}, {SITES * number} samples", _in_words(turn), "in the set 86 to 96 %", held)
    first, _, size, *_ = _means(*(found[name][-1] for name in SMALL))
    yield Figure("Net3 and BWSN-1, nine samples: first", f"{first:.1%}", "50 % or more; the goal is 80", first >= 0.5)
    yield Figure("Net3 and BWSN-1, nine samples: nodes in the set", f"{size:.1f}", "10 at most", size <= 10)
    sure = np.array(
        [one for turns in found.values() for one in np.vstack(turns) if Judged(*one).first_probability > SURE]
    )
    right, _, _, given, _ = _means(sure)
    shown = f"{right:.1%} of {len(sure)}, which were given {given:.1%} on average"
    yield Figure("First suspects over 70 % that are right", shown, "70 % or more", right >= SURE)


def complaints() -> Iterator[Figure]:
    """Six, and a stray one, without sensors."""
    for name in (*SMALL, LARGE):
        turn = _means(*judged(name, REAL_DAY, INCIDENTS, with_sensors=False))
        share = turn.set_size / len(_prepared(name, False).network.node_ids)
        met = HELD[0] <= turn.in_set <= HELD[1] and share <= 0.25
        shown = f"{_in_words(turn)}; the set has {share:.0%} of the nodes"
        yield Figure(f"{name}, complaints", shown, "in the set 86 to 96 %, with a quarter at most", met)


def other_worlds() -> Iterator[Figure]:
    """Net3 and BWSN-1 together, in worlds that nothing was tuned on."""
    for label, world in OTHER_WORLDS.items():
        for number, turns in enumerate(zip(*(judged(name, world, FEWER_INCIDENTS) for name in SMALL))):
            turn = _means(*turns)
            held = turn.in_set >= 0.8
            yield Figure(f"{label}, {SITES * number} samples", _in_words(turn), "in the set 80 % or more", held)


def never_stopping() -> Iterator[Figure]:
    """Net3 and BWSN-1 together. `trace` is not told that the injection goes on."""
    turn = _means(*(judged(name, NEVER_STOPS, FEWER_INCIDENTS)[-1] for name in SMALL))
    yield Figure("Never stopping, 9 samples", _in_words(turn), "first in 86 % or more", turn.first >= 0.86)
