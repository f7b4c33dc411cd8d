"""A design's own figures on fresh incidents.

A design is the best of many on its own scenarios, so its own score flatters it. The check scores it on incidents of the
same kind that it has not seen: other starts, in models whose junction demands are off.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..day.flows import STEP_HOURS
from ..network.network import Network
from ..runtime.progress import Progress
from ..runtime.text import percent, tr
from ..transport.harm import VOLUME
from .scenarios.build import table_by
from .scenarios.by_day import days_at_once, run_days
from .scenarios.kinds import Resources, transport_of
from .scenarios.settings import Scenarios
from .scenarios.threat import DEMAND_ERROR, is_city
from .scoring.assessment import Assessor
from .scoring.problem import Problem

_TOWN, _CITY = (4, 500), (2, 700)  # models, and scenarios in each
_CITY_STARTS = 4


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


def check_design(
    network: Network,
    problem: Problem,
    designed: Scenarios,
    sensor_ids: Sequence[str],
    resources: Resources,
    progress: Progress,
) -> Check:
    """How these sensors do on incidents like the `designed` ones that start at other times, with other demands."""
    sensors, rng = problem.table.nodes.find(sensor_ids), np.random.default_rng(designed.seed + 1)
    city = is_city(network)
    models, sample = _CITY if city else _TOWN
    unseen = np.setdiff1d(np.arange(24 * 12) / 12, designed.start_hours).tolist()
    tasks = []
    for model in range(models):
        seed = int(rng.integers(2**31))
        # Incidents that start together share much of their work, so each of a city's models takes a few starts.
        starts = unseen[(2 * model + 1) * len(unseen) // (2 * models * _CITY_STARTS) :: len(unseen) // _CITY_STARTS]
        fresh = replace(
            designed, start_hours=starts if city else unseen, sample=sample, seed=seed, harm=VOLUME, population=None
        )
        transport, demand_error = transport_of(designed).disturbed(DEMAND_ERROR, seed)
        tasks.append(partial(table_by, transport, network, fresh, resources))
    # A tracer that keeps entering fills a city, and two such days at once take over 4 GB.
    at_once = 1 if resources.executor or city else days_at_once(network, (24 + designed.horizon_hours) / STEP_HOURS)
    means, variances, count = [], [], 0
    for table in run_days(tasks, at_once, progress):
        loss = Assessor(replace(problem, table=table, node_impact=None), sensors).losses(sensors)[:2]
        weight = table.row_weight / table.row_weight.sum()
        means.append(loss @ weight)
        variances.append((loss - means[-1][:, None]) ** 2 @ weight**2)
        count += table.rows
    missed, late = np.mean(means, axis=0).tolist()
    # The spread between the models includes that of their samples, but is itself a rough estimate.
    errors = np.sqrt(np.maximum(np.var(means, axis=0, ddof=1), np.mean(variances, axis=0)) / models).tolist()
    horizon = designed.horizon_hours
    return Check(1 - missed, errors[0], late * horizon, errors[1] * horizon, count, demand_error)
