"""A design that needs no settings: scenarios that fit the network and the computer, the best sites, and its checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..network.network import Network
from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.files import PathLike
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from ..transport.harm import VOLUME
from ..transport.steady import mean_reach
from .check import Check, check_design
from .place import Placement, Solver, place, rescored
from .plan import CapitalPlan, capital_plan
from .scenarios.build import build_table
from .scenarios.cases import find_sources
from .scenarios.kinds import Resources, most_faithful, transport_of
from .scenarios.settings import ANY, ONE, SPREADING, Scenarios
from .scenarios.table import ScenarioTable
from .scenarios.threat import any_incident, is_city
from .scoring.problem import Problem
from .search_area import identifying
from .sites import CriticalCustomer
from .solvers.search import Allowance, Search

# 125 L/h of 230,000 mg/L for 2 h, harmful from 0.3 mg/L: case A of the Battle of the Water Sensor Networks.
BWSN_CONTAMINANT: dict[str, Any] = {"mass_rate": 125 * 230_000 / 60, "injection_hours": 2.0, "hazard_limit": 0.3}
READ_HOURS = 72  # how far to read a model for `design_scenarios`: the last start and its horizon
# Starts in a day, and the most arrivals that each may give: 2 million take seconds to find, and 10 million minutes.
_STARTS = {24: 2e6, 12: 2e6, 8: 2e6, 6: 2e6, 4: 10e6, 3: np.inf}
_CITY_SAMPLE, _CITY_STARTS = 3000, 4  # on BWSN-2, ten sensors are checked no worse than from all 37,581
_ANY_PER_SOURCE, _ANY_LEAST, _ANY_MOST = 24, 480, 6000  # incidents of any kind
_ENTRIES_PER_SECOND = 150_000  # of the solver's time


class DesignTerms(NamedTuple):
    """What `design` takes besides the settings of a `Problem`."""

    threat: str = ONE  # that is a tracer, or for a harm other than the volume the BWSN's contaminant
    population: Mapping[str, float] | None = None  # these two are as for `Scenarios`
    budget: float | None = None
    max_moves: int = 0  # and these two as for `place`
    search_weight: float = 0.0  # beside the problem's weights, for a small area to search after an alarm
    critical: Sequence[CriticalCustomer] = ()  # the plan says how often each is warned in time
    executor: Executor | None = None  # as for `build_table`


class Design(NamedTuple):
    """The placement, its check, the problem that it solves, what was chosen in sentences, and the capital plan."""

    placement: Placement
    check: Check
    problem: Problem
    notes: list[str]
    plan: CapitalPlan | None  # None, with a warning, if the model cannot be run on other days


def design(
    network: Network,
    count: int = 5,
    *,
    sources: str | Sequence[str] | Mapping[str, float] = SPREADING,
    harm: str = VOLUME,
    time_limit_s: float | None = None,
    cache: PathLike | None = None,
    progress: Progress = SILENT,
    **terms: Any,
) -> Design:
    """The best `count` new sensors for the `network` in moving water, checked on fresh incidents.

    `sources` and `harm` are as for `Scenarios`. The exact solver gets `time_limit_s`, or a time that suits the network.
    `cache` and `progress` are as for `build_table`. Further `terms` are those of `DesignTerms`, such as `threat` or
    `budget`, and those of `Problem`, such as `detection_probability` or `existing`.
    """
    own = DesignTerms(**{name: terms.pop(name) for name in DesignTerms._fields if name in terms})
    threat, population, budget, max_moves, search_weight, critical, executor = own
    if not 0 <= search_weight < np.inf:
        raise InputError(tr("The weight of identification is {value:g}. It must be 0 or more.", value=search_weight))
    scenarios = design_scenarios(network, sources, harm, threat, population)
    for note in (notes := design_notes(network, scenarios)):
        progress.say(note)
    following = progress.stage(tr("Following the contaminant"), 0, 0.35)
    problem = Problem(build_table(network, scenarios, executor=executor, cache=cache, progress=following), **terms)
    placing = progress.stage(tr("Placing"), 0.35, 0.45)
    solver, share = design_solver(problem.table, time_limit_s), 0.3 if search_weight else 1.0
    placement = place(problem, count, solver, budget=budget, max_moves=max_moves, progress=placing.part(0, share))
    if search_weight and placement.sensor_ids:
        allowance = (
            Allowance(count, np.inf, max_moves) if budget is None else Allowance(limits.MAX_SENSORS, budget, max_moves)
        )
        placement = _for_a_smaller_area(problem, placement, allowance, search_weight, placing.part(share, 1))
    resources, ids = Resources(executor, cache), placement.sensor_ids
    check = check_sensors(network, problem, ids, resources, progress.part(0.45, 0.68))
    plan, warnings = capital_plan(
        network, problem, ids, resources, progress.part(0.68, 1), critical=critical, with_options=True, budget=budget
    )
    return Design(replace(placement, warnings=(*placement.warnings, *warnings)), check, problem, notes, plan)


def _for_a_smaller_area(
    problem: Problem, best: Placement, allowance: Allowance, weight: float, progress: Progress
) -> Placement:
    search = Search(problem, allowance, problem.sites, progress.quiet())
    start = search.sites_at(problem.table.nodes.find(best.sensor_ids))
    sites = identifying(search, start, weight / sum(problem.weights), progress)
    return best if sites == start else rescored(best, search, sites, progress.quiet())


def check_sensors(
    network: Network, problem: Problem, sensor_ids: Sequence[str], resources: Resources, progress: Progress
) -> Check:
    """The check on the one threat, whichever the `problem` is about, so that its figures always mean the same."""
    designed = problem.table.scenarios or Scenarios()
    if designed.threat == ANY:
        sources = SPREADING if designed.sources == "all" else designed.sources
        designed = design_scenarios(network, sources, designed.harm)
    checking = progress.stage(tr("Checking on fresh incidents"))
    return check_design(network, problem, designed, sensor_ids, resources, checking)


def design_scenarios(
    network: Network,
    sources: str | Sequence[str] | Mapping[str, float] = SPREADING,
    harm: str = VOLUME,
    threat: str = ONE,
    population: Mapping[str, float] | None = None,
) -> Scenarios:
    """Real transport from the `sources`, with own-node detection and as many incidents as are quick to solve.

    The choice depends on the network and on this computer's memory, not on its speed, nor on the sensors asked for. So
    another count, budget or layer of sites finds the table in the cache.
    """
    contaminant = {} if harm == VOLUME else BWSN_CONTAMINANT
    hydraulics, counted = most_faithful(network), {"harm": harm, "population": population}
    scenarios = Scenarios(hydraulics, sources, own_node=True, **counted, **contaminant)  # type: ignore[arg-type]
    nodes, weights = find_sources(network, scenarios)
    nodes = nodes[weights > 0]
    reach = 1 + mean_reach(network, nodes, np.arange(24), scenarios.horizon_hours)
    room = limits.comfortable_scenarios(reach)
    most = min(room, _CITY_SAMPLE) if is_city(network) else room
    if threat != ONE:
        drawn = min(max(_ANY_PER_SOURCE * len(nodes), _ANY_LEAST), _ANY_MOST, most)
        where = "all" if sources == SPREADING else sources
        return replace(any_incident(hydraulics, drawn, sources=where, **counted), threat=threat)
    starts = next(count for count, arrivals in _STARTS.items() if count * len(nodes) * reach <= arrivals)
    if transport_of(scenarios).is_steady(network):
        starts = 1
    elif starts * len(nodes) > most:
        starts = _CITY_STARTS if is_city(network) else max(_STARTS)
    sample = most if starts * len(nodes) > most else None
    return replace(scenarios, start_hours=[24 * start / starts for start in range(starts)], sample=sample)


def design_notes(network: Network, scenarios: Scenarios) -> list[str]:
    """What `design_scenarios` chose, in sentences for the log and the report."""
    starts, sources = len(scenarios.start_hours), np.count_nonzero(find_sources(network, scenarios)[1])
    caveats = transport_of(scenarios).caveats(network)
    if scenarios.threat == ANY:
        drawn = tr(
            "The design is made for {count:,} incidents of any length and strength, drawn from {sources:,} sources.",
            count=scenarios.sample,
            sources=sources,
        )
        return [drawn, *caveats]
    if starts == 1:
        chosen = tr("The flows are steady: they are the same at all hours, so one start stands for the day.")
    else:
        chosen = tr("Injections start every {hours:g} h through the day.", hours=24 / starts)
    count = tr("There are {count:,} scenarios from {sources:,} sources.", count=starts * sources, sources=sources)
    if scenarios.sample:
        count += " " + tr("A sample of {sample:,} of them is taken.", sample=scenarios.sample)
    return [chosen, count, *caveats]


def design_solver(table: ScenarioTable, time_limit_s: float | None = None) -> Solver:
    """The exact solver, with a time limit that suits the `table` unless one is given."""
    return Solver("exact", time_limit_s=time_limit_s or min(max(len(table.entry_node) / _ENTRIES_PER_SECOND, 15), 90))
