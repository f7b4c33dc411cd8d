"""The headline: what any placement does against incidents of any length and strength, on days that it has not seen."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..network.network import Network
from ..runtime.progress import SILENT, Progress
from .arrivals import arrival_hours
from .scenarios.kinds import Resources, most_faithful
from .scenarios.threat import PlayedIncidents, any_incident, is_city, play
from .scoring.assessment import Assessor
from .scoring.problem import Problem
from .search_area import search_nodes
from .sites import CriticalCustomer

_SEED = 1_000_003  # no design is made for these days and incidents
_PER_NODE, _LEAST, _TOWN_INCIDENTS, _CITY_INCIDENTS = 24, 480, 3600, 1200


class Overall(NamedTuple):
    """Shares are of the incidents in which anyone draws water above the limit, and errors are standard errors.

    harm_avoided: of all those incidents' harm together, if the first alarm ended it at once.
    alarm_hours: from the start to the first sensor, the median over the incidents that reach one.
    dead_end, too_dilute, no_sensor, sensor_failed: why the rest is missed. With `detection` they add up to 1.
    search_nodes: the typical size of the area that `trace` gives from the alarms alone.
    """

    detection: float
    detection_error: float
    harm_avoided: float
    harm_avoided_error: float
    alarm_hours: float
    dead_end: float
    too_dilute: float
    no_sensor: float
    sensor_failed: float
    search_nodes: float
    incidents: int
    days: int  # 1 if only stored flows were at hand


class Benefit(NamedTuple):
    """The first two figures of `Overall`, for other sensors."""

    detection: float
    harm_avoided: float


class Forewarning(NamedTuple):
    """Of the `incidents` that bring a critical customer water above the limit, the share in which an alarm is first."""

    customer: CriticalCustomer
    incidents: int
    warned: float  # NaN without any
    lead_hours: float  # the median, where a sensor is reached first


class OverallCheck:
    """The same incidents for every placement on a network. The `problem` says what p is, and who weighs the harm."""

    def __init__(self, network: Network, problem: Problem, resources: Resources, progress: Progress) -> None:
        most = _CITY_INCIDENTS if is_city(network) else _TOWN_INCIDENTS
        scenarios = any_incident(
            most_faithful(network), min(max(_PER_NODE * len(network.node_ids), _LEAST), most), seed=_SEED
        )
        self._played: PlayedIncidents = play(network, scenarios, resources, replace(progress, say=SILENT.say))
        self._progress = progress
        self._table = self._played.table
        self._problem = Problem(
            self._table,
            detection_probability=problem.detection_probability,
            site_probabilities=problem.site_probabilities,
            node_impact=problem.node_impact,
        )

    def _nodes(self, ids: Iterable[str]) -> np.ndarray:
        return np.unique(self._table.nodes.find(ids))

    def benefits(self, placements: Sequence[Sequence[str]]) -> list[Benefit]:
        """Of each of several placements."""
        assessor = Assessor(self._problem, self._nodes(name for ids in placements for name in ids))
        without, found = self._problem.impact[1].sum(), []
        for ids in placements:
            self._progress.check()
            missed, _, harm, _ = assessor.losses(self._nodes(ids))
            found.append(Benefit(1 - float(missed.mean()), _share_avoided(harm.sum(), without)))
        return found

    def overall(self, sensor_ids: Sequence[str]) -> Overall:
        """All its figures."""
        table, played, nodes = self._table, self._played, self._nodes(sensor_ids)
        missed, _, harm, _ = Assessor(self._problem, nodes).losses(nodes)
        hours, without = arrival_hours(table, nodes), self._problem.impact[1]
        reached = np.isfinite(hours).any(axis=1)
        rows = np.arange(table.rows)
        dilute = ~reached & np.isin(rows, played.faint_row[np.isin(played.faint_node, nodes)])
        dead_end = ~reached & (np.diff(table.row_start) <= 1) & ~np.isin(rows, played.faint_row)
        return Overall(
            1 - float(missed.mean()),
            self._error(missed, np.ones(table.rows)),
            _share_avoided(harm.sum(), without.sum()),
            self._error(harm, without),
            float(np.median(hours[reached].min(axis=1))) if reached.any() else math.nan,
            float(dead_end.mean()),
            float(dilute.mean()),
            float((~reached & ~dilute & ~dead_end).mean()),
            float(missed[reached].sum() / table.rows),
            search_nodes(table, hours),
            table.rows,
            len(table.state_shares),
        )

    def _error(self, part: np.ndarray, whole: np.ndarray) -> float:
        """Of Σ part / Σ whole: from the spread between the days, and no less than that of the sample itself."""
        table = self._table
        if not whole.sum():
            return 0.0
        residual = (part - whole * part.sum() / whole.sum()) / whole.sum()
        within = np.bincount(table.row_source, residual) if table.is_sparse else residual
        by_day = np.bincount(table.row_state, residual)
        return math.sqrt(max((within**2).sum(), (by_day**2).sum() * len(by_day) / max(len(by_day) - 1, 1)))

    def forewarnings(self, sensor_ids: Sequence[str], customers: Sequence[CriticalCustomer]) -> list[Forewarning]:
        """For each customer. An alarm at the moment when the water arrives is too late."""
        table, sensors = self._table, self._nodes(sensor_ids)
        alarms, p = arrival_hours(table, sensors), self._problem.probabilities[:, None, sensors]
        taps = self._nodes(name for customer in customers for name in customer.node_ids)
        entries, rows, places = table.entries_at(taps)
        found = []
        for customer in customers:
            self._progress.check()
            own = np.isin(taps, self._nodes(customer.node_ids))[places]
            reached, first = np.unique(rows[own], return_index=True)  # a row's entries are in the order of arrival
            lead = table.entry_hours[entries[own][first], None] - alarms[reached]
            warned = 1 - np.where(lead > 0, 1 - p, 1).prod(axis=2).mean() if len(reached) else math.nan
            earliest = lead.max(axis=1, initial=0)
            typical = np.median(earliest[earliest > 0]) if earliest.any() else math.nan
            found.append(Forewarning(customer, len(reached), float(warned), float(typical)))
        return found


def _share_avoided(harm: float, without: float) -> float:
    return float(max(1 - harm / without, 0)) if without else 0.0
