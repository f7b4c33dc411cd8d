"""A first design that needs no settings: scenarios that fit the network and the computer, and a check on fresh ones.

A design is the best of many on its own scenarios, so its own score flatters it. The check scores it on incidents that
it has not seen: other starts, in models whose demands are off.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..network.network import Network
from ..runtime import limits
from ..runtime.files import PathLike
from ..runtime.progress import SILENT, Progress
from ..runtime.text import percent, tr
from ..transport.harm import VOLUME
from ..transport.steady import mean_reach
from .place import Placement, Solver, place
from .scenarios.build import build_table, table_by
from .scenarios.cases import find_sources
from .scenarios.kinds import Resources, most_faithful, transport_of
from .scenarios.settings import SPREADING, Scenarios
from .scenarios.table import ScenarioTable
from .scoring.assessment import Assessor
from .scoring.problem import Problem

# 125 L/h of 230,000 mg/L for 2 h, harmful from 0.3 mg/L: case A of the Battle of the Water Sensor Networks.
BWSN_CONTAMINANT: dict[str, Any] = {"mass_rate": 125 * 230_000 / 60, "injection_hours": 2.0, "hazard_limit": 0.3}
DEMAND_ERROR = 0.2
READ_HOURS = 72  # how far to read a model for `design_scenarios`: the last start and its horizon
# Starts in a day, and the most arrivals that each may give: 2 million take seconds to find, and 10 million minutes.
_STARTS = {24: 2e6, 12: 2e6, 8: 2e6, 6: 2e6, 4: 10e6, 3: np.inf}
_CHECKED_MODELS, _CHECKED_SCENARIOS = 4, 500  # the latter in each model
_ENTRIES_PER_SECOND = 150_000  # of the solver's time


class Check(NamedTuple):
    """The chance of an alarm and the mean hours to it on fresh scenarios, each with its standard error."""

    detection: float
    detection_error: float
    hours: float
    hours_error: float
    scenarios: int
    demand_error: float

    @property
    def words(self) -> str:
        """The check as a sentence."""
        terms = tr("other starts, and demands off by {error:g} %", error=100 * self.demand_error)
        return tr(
            "Checked on {count:,} fresh incidents ({terms}): {share} ± {error:.1f} are detected, and the alarm takes "
            "{hours:.1f} ± {hours_error:.1f} h, a miss counting as the horizon (± one standard error).",
            count=self.scenarios,
            terms=terms if self.demand_error else tr("other starts, on the same stored flows"),
            share=percent(self.detection),
            error=100 * self.detection_error,
            hours=self.hours,
            hours_error=self.hours_error,
        )


class Design(NamedTuple):
    """The placement, its check, the problem that it solves, and what was chosen, in sentences."""

    placement: Placement
    check: Check
    problem: Problem
    notes: list[str]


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

    `sources` and `harm` are as for `Scenarios`; a harm other than the volume is that of the BWSN's contaminant. The
    exact solver gets `time_limit_s`, or a time that suits the network. `cache` and `progress` are as for `build_table`.
    Further `terms`, such as `detection_probability` or `existing`, are those of `Problem`.
    """
    scenarios = design_scenarios(network, sources, harm)
    for note in (notes := design_notes(network, scenarios)):
        progress.say(note)
    problem = Problem(build_table(network, scenarios, cache=cache, progress=progress.part(0, 0.72)), **terms)
    solver = design_solver(problem.table, time_limit_s)
    placement = place(problem, count, solver, progress=progress.stage(tr("Placing"), 0.72, 0.8))
    checking = progress.stage(tr("Checking on fresh incidents"), 0.8, 1)
    return Design(placement, check_design(network, problem, placement.sensor_ids, checking), problem, notes)


def design_scenarios(
    network: Network, sources: str | Sequence[str] | Mapping[str, float] = SPREADING, harm: str = VOLUME
) -> Scenarios:
    """Real transport from the `sources`, with own-node detection and as many starts in a day as are quick to solve.

    The volume drawn is that of a tracer; another `harm` is that of the BWSN's contaminant. The choice depends on the
    network and on this computer's memory, not on its speed.
    """
    contaminant = {} if harm == VOLUME else BWSN_CONTAMINANT
    scenarios = Scenarios(most_faithful(network), sources, own_node=True, harm=harm, **contaminant)
    nodes, weights = find_sources(network, scenarios)
    nodes = nodes[weights > 0]
    reach = 1 + mean_reach(network, nodes, np.arange(24), scenarios.horizon_hours)
    room = limits.comfortable_scenarios(reach)
    starts = next(count for count, most in _STARTS.items() if count * len(nodes) * reach <= most)
    if transport_of(scenarios).is_steady(network):
        starts = 1
    elif starts * len(nodes) > room:
        starts = max(_STARTS)
    sample = room if starts * len(nodes) > room else None
    return replace(scenarios, start_hours=[24 * start / starts for start in range(starts)], sample=sample)


def design_notes(network: Network, scenarios: Scenarios) -> list[str]:
    """What `design_scenarios` chose, in sentences for the log and the report."""
    starts, sources = len(scenarios.start_hours), np.count_nonzero(find_sources(network, scenarios)[1])
    if starts == 1:
        chosen = tr("The flows are steady: they are the same at all hours, so one start stands for the day.")
    else:
        chosen = tr("Injections start every {hours:g} h through the day.", hours=24 / starts)
    count = tr("There are {count:,} scenarios from {sources:,} sources.", count=starts * sources, sources=sources)
    if scenarios.sample:
        count += " " + tr("A sample of {sample:,} of them fits this computer.", sample=scenarios.sample)
    return [chosen, count, *transport_of(scenarios).caveats(network)]


def design_solver(table: ScenarioTable, time_limit_s: float | None = None) -> Solver:
    """The exact solver, with a time limit that suits the `table` unless one is given."""
    return Solver("exact", time_limit_s=time_limit_s or min(max(len(table.entry_node) / _ENTRIES_PER_SECOND, 15), 90))


def check_design(network: Network, problem: Problem, sensor_ids: Sequence[str], progress: Progress = SILENT) -> Check:
    """How these sensors do on incidents like those of the `problem` that start at other times, with other demands."""
    designed = problem.table.scenarios or Scenarios()
    sensors, rng = problem.table.nodes.find(sensor_ids), np.random.default_rng(designed.seed + 1)
    unseen = np.setdiff1d(np.arange(24 * 12) / 12, designed.start_hours).tolist()
    means, variances, count = [], [], 0
    for model in range(_CHECKED_MODELS):
        seed = int(rng.integers(2**31))
        fresh = replace(designed, start_hours=unseen, sample=_CHECKED_SCENARIOS, seed=seed, harm=VOLUME)
        transport, demand_error = transport_of(designed).disturbed(DEMAND_ERROR, seed)
        part = Progress(progress.report, progress.cancelled).part(
            model / _CHECKED_MODELS, (model + 1) / _CHECKED_MODELS
        )
        table = table_by(transport, network, fresh, Resources(), part)
        loss = Assessor(replace(problem, table=table), sensors).losses(sensors)[:2]
        weight = table.row_weight / table.row_weight.sum()
        means.append(loss @ weight)
        variances.append((loss - means[-1][:, None]) ** 2 @ weight**2)
        count += table.rows
    missed, late = np.mean(means, axis=0).tolist()
    # The spread between the models includes that of their samples, but is itself a rough estimate.
    errors = np.sqrt(np.maximum(np.var(means, axis=0, ddof=1), np.mean(variances, axis=0)) / _CHECKED_MODELS).tolist()
    horizon = designed.horizon_hours
    return Check(1 - missed, errors[0], late * horizon, errors[1] * horizon, count, demand_error)
