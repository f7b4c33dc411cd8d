"""Incidents of any length and strength, on days whose flows are not the model's.

Nobody knows what will be put into the water. A strength is therefore stated against the limit at which sensors alarm
and water does harm: at 1, the injection would just bring the system's mean demand to that limit. Only the incidents in
which somebody draws water above the limit are kept.
"""

from __future__ import annotations

import hashlib
import json
from contextlib import closing
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ...day.days import Day
from ...day.flows import STEP_HOURS
from ...epanet.solver import UnsolvedError
from ...network.network import Network
from ...runtime import limits
from ...runtime.cache import Cache
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...runtime.text import percent, tr
from ...transport.ensemble import batches_of_rows
from ...transport.injection import MASS, Injections
from ...transport.rows import Row, pack
from .by_day import days_at_once, run_days
from .cases import find_sources
from .kinds import Resources, Simulation
from .settings import ANY, STORED, Scenarios
from .strata import along_pipes, shuffled_shares, systematic
from .table import ScenarioTable

# Both are log-uniform. They are a judgement: from a backflow that few would notice to an attack that nobody stops.
LENGTH_HOURS, STRENGTH = (1 / 3, 36.0), (0.05, 200.0)
DEMAND_ERROR = 0.2
FAINT = 0.01  # of the limit: water that has more, but not enough, is too dilute for a sensor
LIMIT_MG_L = 0.3  # the BWSN's hazard limit; it matters only for a harm in mg or in people made ill
_FIRST_START_HOURS = 24.0  # by the second day the tanks have left their first levels
_TOWN_NODES, _TOWN_DAYS, _CITY_DAYS = 3000, 12, 2


class PlayedIncidents(NamedTuple):
    """A table whose states are the days, and what else the check needs to know of its rows."""

    table: ScenarioTable
    start_hours: np.ndarray  # by row
    faint_row: np.ndarray  # with `faint_node`: the pairs in which water arrives, but never above the limit
    faint_node: np.ndarray


def any_incident(hydraulics: str, sample: int, **settings: Any) -> Scenarios:
    """The settings for so many such incidents."""
    limit = {"detection_limit": LIMIT_MG_L, "hazard_limit": LIMIT_MG_L}
    return Scenarios(hydraulics, sample=sample, own_node=True, threat=ANY, **{"sources": "all", **limit, **settings})


def is_city(network: Network) -> bool:
    """Whether the network is so large that days and incidents are dear, and fewer of them are taken."""
    return len(network.node_ids) > _TOWN_NODES


def play(network: Network, scenarios: Scenarios, resources: Resources, progress: Progress) -> PlayedIncidents:
    """Draws the incidents of these `scenarios` and follows them. Each finished day is kept in the cache."""
    sources, weights = find_sources(network, scenarios)
    rng = np.random.default_rng([scenarios.seed, 1])
    count = scenarios.sample or 1
    days = _days(scenarios, min(_CITY_DAYS if is_city(network) else _TOWN_DAYS, count), rng)
    # A source comes at least twice, on different days, which tells how alike its incidents look.
    order = along_pipes(network, sources)
    nodes = sources[order][systematic(weights[order], (count + 1) // 2, rng)].repeat(2)[:count]
    cache, tasks = Cache(resources.cache, progress.say), []
    for number, day in enumerate(days):
        drawn = _drawn(nodes[number :: len(days)], rng)
        listed = hashlib.sha256(np.array(drawn, dtype=float).tobytes()).hexdigest()
        key = json.dumps(["incidents", day.cache_key(network), scenarios.relevant(), listed], sort_keys=True)
        tasks.append(partial(_cached_day, cache, key, partial(_played_day, network, day, drawn, scenarios, resources)))
    at_once = 1 if resources.executor else days_at_once(network, (24 + scenarios.horizon_hours) / STEP_HOURS)
    return _joined(network, scenarios, sources, run_days(tasks, at_once, progress))


def _days(scenarios: Scenarios, count: int, rng: np.random.Generator) -> list[Day]:
    if scenarios.hydraulics == STORED:
        return [Day(stored=True)]
    first = int(rng.integers(2**30))
    return [Day().disturbed(DEMAND_ERROR, seed, real=True) for seed in range(first, first + count)]


def _drawn(nodes: np.ndarray, rng: np.random.Generator) -> Injections:
    """Their strengths are still multiples of the mean demand."""
    count = len(nodes)
    start = _FIRST_START_HOURS + np.floor(shuffled_shares(count, rng) * 24 / STEP_HOURS) * STEP_HOURS
    length, strength = (low * (high / low) ** shuffled_shares(count, rng) for low, high in (LENGTH_HOURS, STRENGTH))
    return Injections(nodes, start, length, np.full(count, MASS), strength)


def _cached_day(
    cache: Cache, key: str, work: Callable[[Progress], dict[str, Any]], progress: Progress
) -> dict[str, Any]:
    for values in cache.entries(key):
        return values
    values = work(progress)
    cache.write(key, "day", values)
    return values


def _played_day(
    network: Network, day: Day, drawn: Injections, scenarios: Scenarios, resources: Resources, progress: Progress
) -> dict[str, Any]:
    """The harmful incidents as packed rows, whose faint arrivals are entries at an infinite time."""
    terms = network, drawn, scenarios, progress.part(0, 0.5), FAINT
    try:
        model, warnings = Simulation(day).forward_model(*terms)
    except UnsolvedError:  # a model that only just runs as it is
        model, warnings = Simulation(Day()).forward_model(*terms)
    recording = model.recording
    mean_l_min = 1000 * np.maximum(recording.demand_m3, 0).sum(dtype=float) / (60 * STEP_HOURS * recording.steps)
    injections = drawn._replace(strength=drawn.strength * mean_l_min * model.contaminant.hazard_limit)
    rows: dict[int, Row | None] = {}
    with closing(batches_of_rows(model, [injections], {}, resources.executor, progress)) as batches:
        for batch in batches:
            rows.update(batch)
            progress.step(0.5 + 0.5 * len(rows) / len(drawn.node))
    harmful = {number: row for number, row in sorted(rows.items()) if row and row.total_volume_m3 > 0}
    kept = drawn.take(np.array(list(harmful), dtype=np.intp))
    return {"node": kept.node, "start": kept.start_hours, "warnings": warnings, **pack(list(harmful.values()))}


def _joined(network: Network, scenarios: Scenarios, sources: np.ndarray, days: list[dict[str, Any]]) -> PlayedIncidents:
    warnings, days = days[0]["warnings"], [day for day in days if len(day["node"])]
    if not days:
        raise InputError(
            tr(
                "In none of the incidents does anyone draw contaminated water. Check the model's demands and closed "
                "links, or choose other sources."
            )
        )
    by_row = {name for name in days[0] if name.startswith(("row_", "entry_"))} - {"row_start"}
    arrays = {name: np.concatenate([day[name] for day in days]) for name in (*by_row, "node", "start")}
    sizes = np.array([len(day["node"]) for day in days])
    entry_row = np.repeat(np.arange(sizes.sum()), np.concatenate([np.diff(day["row_start"]) for day in days]))
    faint = np.isinf(arrays["entry_hours"])
    limits.check_entries(len(faint), sizes.sum())
    harmless = tr(
        "In {share} of the injections nobody draws water above the limit, and those are left out.",
        share=percent(1 - sizes.sum() / (scenarios.sample or 1)),
    )
    table = ScenarioTable(
        node_ids=network.node_ids,
        default_sites=np.ones(len(network.node_ids), dtype=bool),
        horizon_hours=float(scenarios.horizon_hours),
        source_ids=network.nodes.names(sources),
        source_nodes=sources,
        state_hours=np.full(len(days), _FIRST_START_HOURS),
        state_shares=sizes / sizes.sum(),
        row_state=np.repeat(np.arange(len(days)), sizes),
        row_source=np.searchsorted(sources, arrays["node"]),
        row_weight=np.ones(sizes.sum()),  # a source's weight is in how often it was drawn
        row_start=np.searchsorted(entry_row[~faint], np.arange(sizes.sum() + 1)),
        beyond_horizon=np.zeros(len(network.node_ids), dtype=bool),
        fingerprint=network.fingerprint,
        settings=scenarios.relevant(),
        warnings=(*network.read_warnings, *warnings, *([harmless] if sizes.sum() < (scenarios.sample or 1) else [])),
        sampled_share=0.0,  # of endless lengths and strengths
        **{name: arrays[name][~faint] if name.startswith("entry_") else arrays[name] for name in by_row},
    )
    return PlayedIncidents(table, arrays["start"], entry_row[faint], arrays["entry_node"][faint])
