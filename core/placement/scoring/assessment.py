"""Everything that is reported about one set of sensors."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...runtime.progress import SILENT, Progress
from .problem import IDENTIFICATION, Problem
from .scorer import Scorer
from .worst_case import tail_mean, tail_scale, unwatched_loss


@dataclass(frozen=True)
class Scores:
    """Scores run from 0 to 1, and higher is better.

    In `mean_*` and `worst_*`, an undetected scenario counts with the horizon and all the harm done by then;
    `detected_*` are means over the detected incidents alone. `*_impact` is the harm in its own unit: the table's, or
    the impact field's sum. What an imported table does not hold is NaN.
    """

    objective: float
    detection: float
    identification: float
    time_score: float
    impact_score: float
    mean_hours: float
    mean_volume_m3: float
    mean_impact: float
    worst_objective: float
    worst_detection: float
    worst_hours: float
    worst_volume_m3: float
    worst_impact: float
    identification_error: float  # the standard error where identification had to be sampled, else 0
    detected_hours: float = field(default=math.nan, compare=False)  # NaN if nothing is detected
    detected_impact: float = field(default=math.nan, compare=False)


class SourceScores(NamedTuple):
    """By source, over the states in which it is active; NaN for one that is always idle."""

    prior: np.ndarray
    detection: np.ndarray
    identification: np.ndarray
    mean_hours: np.ndarray
    mean_volume_m3: np.ndarray


class Assessor:
    """Assesses any subset of a few nodes, on only their entries of the table."""

    def __init__(self, problem: Problem, nodes: Iterable[int], progress: Progress = SILENT) -> None:
        self._problem, self._table = problem, problem.table
        self._scorer = scorer = Scorer(problem, np.unique(np.fromiter(nodes, np.intp)), progress)
        volume = self._table.row_volume_m3
        saved = volume[scorer.coverage.row] - self._table.entry_volume_m3[scorer.entries]
        self._values = np.vstack((scorer.raw_values(), saved))
        self._unwatched = np.vstack((unwatched_loss(problem), volume))
        self._scale = tail_scale(problem)

    def losses(self, nodes: Iterable[int]) -> np.ndarray:
        """4 × rows, as expected with sensors at these nodes: a miss, the share of the horizon, the harm, the volume."""
        return np.maximum(self._unwatched - self._scorer.coverage.earned(self._values, self._sites(nodes)), 0)

    def _sites(self, nodes: Iterable[int]) -> np.ndarray:
        return np.searchsorted(self._scorer.nodes, np.fromiter(nodes, np.intp))

    def _by_row(self, nodes: Iterable[int]) -> tuple[np.ndarray, np.ndarray, float]:
        """The losses; identification by row; its error."""
        nodes = list(nodes)
        return self.losses(nodes), *self._scorer.identification.by_row(self._sites(nodes))

    def scores(self, nodes: Iterable[int]) -> Scores:
        """The scores of sensors at these nodes."""
        problem, table = self._problem, self._table
        loss, identified, error = self._by_row(nodes)
        mean, worst = loss @ table.row_probability, tail_mean(loss, problem)
        harm = loss[2] @ table.within_states(table.row_weight * problem.impact[1])
        four = np.clip([1 - mean[0], identified @ table.row_probability, 1 - mean[1], 1 - harm], 0, 1)
        worst_four = np.clip(np.insert(1 - worst[:3] * self._scale, IDENTIFICATION, four[IDENTIFICATION]), 0, 1)
        time, impact = self._known()
        with_alarm = np.maximum(loss[1:3] - loss[0] * self._unwatched[1:3], 0) @ table.row_probability
        detected = with_alarm / (four[0] if four[0] > 1e-12 else math.nan)
        values = (
            float(problem.shares @ four),
            *(four * [1, 1, time, impact]).tolist(),
            *(mean[[1, 3, 2]] * [time * table.horizon_hours, impact, impact]).tolist(),
            float(problem.shares @ worst_four),
            float(worst_four[0]),
            *(worst[[1, 3, 2]] * [time * table.horizon_hours, impact, impact]).tolist(),
            error,
            *(detected * [time * table.horizon_hours, impact]).tolist(),
        )
        return Scores(*values)

    def sources(self, nodes: Iterable[int]) -> SourceScores:
        """How well sensors at these nodes cover each source."""
        table = self._table
        loss, identified, _ = self._by_row(nodes)
        prior = np.bincount(table.row_source, table.row_probability, len(table.source_ids))
        time, impact = self._known()
        by_row = 1 - loss[0], identified, loss[1] * time * table.horizon_hours, loss[3] * impact
        sums = (np.bincount(table.row_source, table.row_probability * value, len(prior)) for value in by_row)
        return SourceScores(prior, *(total / np.where(prior > 0, prior, np.nan) for total in sums))

    def _known(self) -> tuple[float, float]:
        lacks = self._table.lacks
        return math.nan if lacks == "time" else 1.0, math.nan if lacks == "impact" else 1.0


def source_scores(problem: Problem, sensor_ids: Iterable[str], progress: Progress = SILENT) -> SourceScores:
    """How well these sensors cover each source."""
    nodes = problem.table.nodes.find(sensor_ids)
    return Assessor(problem, nodes, progress).sources(nodes)
