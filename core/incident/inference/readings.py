"""The evidence as arrays, the chance of each reading, and which rows of a scenario table reach it.

A *reading* is an alarm, a silence or a sample. With `a` the chance that the water has arrived by the reading's time, p
the sensor's chance to see it, and f its chance of a false alarm, the chance of a reading is:

    a silence, or a negative sample      (1 − p·a) · (1 − f)
    an alarm or sample without a time    f + (1 − f) · p·a
    an alarm at a time (a density)       (1 − f) · p · da/dt + f / horizon
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...placement.scenarios.table import ScenarioTable
from ...placement.scoring.problem import Problem
from ..evidence import Evidence

SAMPLE_PROBABILITY = 0.99  # that a sample of contaminated water is positive


@dataclass(frozen=True, eq=False)
class Readings:
    """Alarms, then silences, then samples. Each array is by reading."""

    node: np.ndarray
    positive: np.ndarray  # an alarm, or a positive sample
    is_sample: np.ndarray
    hours: np.ndarray  # of the alarm, or the time up to which the reading speaks; NaN if nothing has a time
    at_onset: np.ndarray  # whether `hours` is the moment at which the water came
    p: np.ndarray  # the chance that it is positive once the water is there
    false_alarm: np.ndarray  # the chance that it is positive whatever the water
    horizon_hours: float  # over which false alarms are spread

    @staticmethod
    def of(problem: Problem, evidence: Evidence) -> Readings:
        """What has no time of its own speaks of the present."""
        alarms, silent, samples = evidence.alarm_hours, evidence.silent, evidence.samples
        node = problem.table.nodes.find([*alarms, *silent, *(sample.node_id for sample in samples)])
        positive = [True] * len(alarms) + [False] * len(silent) + [sample.positive for sample in samples]
        hours = np.array([*alarms.values(), *[None] * len(silent), *(sample.hours for sample in samples)], dtype=float)
        is_sample = np.arange(len(node)) >= len(alarms) + len(silent)
        now = np.nan if evidence.present_hours is None else evidence.present_hours
        return Readings(
            node=node,
            positive=np.array(positive, dtype=bool),
            is_sample=is_sample,
            hours=np.where(np.isnan(hours), now, hours),
            at_onset=~np.isnan(hours) & ~is_sample,
            p=np.where(is_sample, SAMPLE_PROBABILITY, problem.probabilities[:, node].mean(axis=0)),
            false_alarm=np.where(is_sample, 0.0, evidence.false_alarm),
            horizon_hours=problem.table.horizon_hours,
        )

    def chance(
        self, which: np.ndarray, arrived: np.ndarray | float, arriving_per_hour: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Of the readings `which`, by the formulas above: `arrived` is a, and `arriving_per_hour` is da/dt."""
        p, false = self.p[which], self.false_alarm[which]
        negative = (1 - p * arrived) * (1 - false)
        positive = false + (1 - false) * p * arrived
        onset = p * arriving_per_hour * (1 - false) + false / self.horizon_hours
        return np.where(self.at_onset[which], onset, np.where(self.positive[which], positive, negative))


class Hits(NamedTuple):
    """The pairs of a row and a reading that its water reaches, by row and then by travel time."""

    row: np.ndarray
    reading: np.ndarray
    travel_hours: np.ndarray

    def take(self, which: np.ndarray) -> Hits:
        """Some of the hits."""
        return Hits(*(values[which] for values in self))


def find_hits(table: ScenarioTable, readings: Readings) -> Hits:
    """A sample also sees a source on its own node, at once."""
    nodes, place_of_reading = np.unique(readings.node, return_inverse=True)
    entries, rows, place_of_entry = table.entries_at(nodes)
    parts = [Hits(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    for reading, node in enumerate(readings.node):
        here = np.flatnonzero(place_of_entry == place_of_reading[reading])
        parts.append(Hits(rows[here], np.full(len(here), reading), table.entry_hours[entries[here]]))
        if readings.is_sample[reading]:
            from_here = np.flatnonzero(table.source_nodes[table.row_source] == node)
            parts.append(Hits(from_here, np.full(len(from_here), reading), np.zeros(len(from_here))))
    hits = Hits(*map(np.concatenate, zip(*parts)))
    return hits.take(np.lexsort((hits.travel_hours, hits.row)))
