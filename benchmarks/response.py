"""How much a response plan saves, and how fast it is found. EPANET, run afresh on each plan's model, is the referee.

The seeded incidents start at any junction of Net3 at any time of the first day and last 12 h, with demands that are
each off by 20 %. Those that one of ten sensors sees within 12 h are traced an hour later, and the crews act an hour
after that. The plans are made on the model's own demands.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Evidence, Network, Problem, Scenarios, build_table, place, read_network
from ..core.incident.respond.response import respond
from ..core.incident.respond.terms import Crews, Source
from ..core.incident.trace.prepared import prepare_trace
from ..core.incident.trace.tracing import trace
from .common import SHARED, Figure, in_units, network, run_algorithm, timed, within
from .plan_referee import PlanReferee
from .referee import STEP_HOURS, Referee

INCIDENTS, SEED, SENSORS, THRESHOLD, DEMAND_ERROR = 16, 2018, 10, 0.001, 0.2
FLUSH_M3H = 181.7  # 800 gpm
_INJECTION_HOURS, _HORIZON_HOURS = 12, 30


def run() -> Iterator[Figure]:
    """WST's flushing case, BWSN-2, and plans made with more or less knowledge of the source."""
    yield from wst()
    yield from large()
    yield from seeded()


def _refereed(
    path: Path, source: str, start: float, hours: float, end: float, **terms: Any
) -> tuple[float, float, Any]:
    """The seconds that the algorithm took, the share drawn by the referee, and the algorithm's results."""
    terms.update(INP=path, SOURCE_IDS=source, START=str(start), INJECTION_HOURS=hours, HORIZON=end - start)
    files = dict.fromkeys(("OUTPUT_INP", "OUTPUT_NOTICE", "OUTPUT_SHUT_IN", "REPORT"), "TEMPORARY_OUTPUT")
    seconds, results = timed(lambda: run_algorithm("respond", FLUSH_FLOW=FLUSH_M3H, **terms, **files))
    with PlanReferee(results["OUTPUT_INP"], end) as referee:
        return seconds, referee.play(source, start, hours).share_drawn, results


def _plan(share: float, results: dict[str, Any]) -> str:
    closed = f", closing {results['CLOSED_IDS']}" * bool(results["CLOSED_IDS"])
    own = f"{results['SHARE_DRAWN']:.3f} by our count, {results['SHARE_DRAWN_WITHOUT']:.3f} without"
    return f"{share:.3f} with {results['HYDRANT_IDS']}{closed} ({own})"


def wst() -> Iterator[Figure]:
    """A mass rate at 101 from hour 3 to 4, and three hydrants from hour 3.5."""
    case = SHARED / "peers" / "wst" / "Net3.inp", "101", 3, 1, 48
    seconds, share, results = _refereed(*case, ACTION_TIME="3.5")
    yield Figure("WST's case, share drawn", _plan(share, results), "at most 0.42", share <= 0.42)
    yield in_units("WST's case, time", seconds, 30)
    seconds, closed, results = _refereed(*case, ACTION_TIME="3.5", CLOSURE_COUNT=2)
    yield Figure("with two closures", f"{_plan(closed, results)} in {seconds:.0f} s", "less", closed < share)


def large() -> Iterator[Figure]:
    """Two hours of injection from hour 6, at a junction drawn from those on mains of 100 to 500 m³/h."""
    model = read_network(network("bwsn2"), until_hours=6)
    flow_m3h = 3600 * model.states.flow_m3s[model.states.at(6)]
    on_mains = np.unique(model.link_start[(flow_m3h > 100) & (flow_m3h < 500)])
    source = model.node_ids[np.random.default_rng(SEED).choice(on_mains[model.node_kinds[on_mains] == 0])]
    seconds, share, results = _refereed(network("bwsn2"), source, 6, 2, 54, ACTION_TIME="8")
    useful = share <= 0.8 * results["SHARE_DRAWN_WITHOUT"]
    yield Figure(f"BWSN-2, from {source}", _plan(share, results), "a fifth less than without", useful)
    yield within("BWSN-2, time", seconds, 300)


def seeded() -> Iterator[Figure]:
    """The mean share drawn under each kind of plan, and how much more that is than with the whole posterior."""
    model = read_network(network("net3"))
    table = build_table(model, Scenarios("states", "all", sample=6000))
    sensors = place(Problem(table), SENSORS).sensor_ids
    prepared, random = prepare_trace(model, sensors, (0, 48)), np.random.default_rng(SEED)
    shares: list[list[float]] = []
    while len(shares) < INCIDENTS:
        seed, start = int(random.integers(2**31)), int(random.integers(24 * 12)) * STEP_HOURS
        with Referee(network("net3"), 40, demand_error=DEMAND_ERROR, seed=seed) as referee:
            source = Source(str(random.choice(referee.junction_ids)), start)
            arrivals = referee.arrivals(source.node_id, start, 13, THRESHOLD, injection_hours=_INJECTION_HOURS)
        alarms = {name: start + arrivals[name] for name in sensors if name in arrivals}
        if (now := min(alarms.values(), default=np.inf) + 1) > start + 13:
            continue
        evidence = Evidence(sensors, {name: at for name, at in alarms.items() if at <= now}, (), (), now)
        suspects = [Source(one.node_id, one.start_hours, one.posterior) for one in trace(prepared, evidence).suspects]
        knowing = ((suspects, 3), (suspects[:1], 3), ([source], 3), ([source], 0))
        shares.append([_played(model, sources, count, now + 1, source, seed) for sources, count in knowing])
    labels = "the whole posterior", "the top suspect alone", "the true source", "no plan"
    means, more = np.mean(shares, axis=0), np.array(shares) - np.array(shares)[:, :1]
    for label, mean, differences in zip(labels, means, more.T):
        error = differences.std(ddof=1) / len(differences) ** 0.5
        shown = f"{mean:.3f}" + f" ({differences.mean():+.3f} ± {error:.3f})" * bool(error)
        judged = ("less than with no plan", mean < means[-1]) if label == labels[0] else ()
        yield Figure(f"Net3, {INCIDENTS} incidents, share drawn with {label}", shown, *judged)


def _played(model: Network, sources: list[Source], count: int, action_hours: float, truth: Source, seed: int) -> float:
    crews = Crews(count, flush_m3h=FLUSH_M3H)
    expected_start = sum(one.start_hours * one.probability for one in sources if one.probability)
    expected_start /= sum(one.probability for one in sources)
    end_hours = round(truth.start_hours) + _HORIZON_HOURS
    plan = respond(
        model, sources, action_hours, crews, injection_hours=_INJECTION_HOURS, horizon_hours=end_hours - expected_start
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "plan.inp").write_text(plan.inp_text)
        with PlanReferee(path, end_hours, DEMAND_ERROR, seed) as referee:
            return referee.play(truth.node_id, truth.start_hours, _INJECTION_HOURS).share_drawn
