"""Bayes' rule over the sources: `infer`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..problem import Problem
from ..progress import SILENT, Progress
from ..text import percent, some, tr
from .evidence import Evidence
from .likelihood import Fit, fit

CREDIBLE_SHARE = 0.9
_SAME_LIKELIHOOD, _SAME_TIMED_LIKELIHOOD = 1e-9, 0.05
_POOR_FIT = 4.0


class Suspect(NamedTuple):
    node_id: str
    posterior: float
    prior: float
    group: int  # shared by the sources that the evidence cannot tell apart, from 1; 0 for those ruled out
    credible: bool  # in the smallest set that holds 90 %, ties included
    start_hours: float  # the median start of the injection; NaN without times
    state_hours: float  # the state in which this source fits best


@dataclass(frozen=True, eq=False)
class Diagnosis:
    suspects: tuple[Suspect, ...]  # every source, the most likely first
    start_hours: tuple[float, float, float] | None  # the 10 %, 50 % and 90 % points of the start; None without times
    warnings: tuple[str, ...]
    problem: Problem = field(repr=False)
    evidence: Evidence = field(repr=False)
    row_posterior: np.ndarray = field(repr=False)
    fit: Fit = field(repr=False)

    @property
    def leading_group(self) -> list[Suspect]:
        return [suspect for suspect in self.suspects if suspect.group == 1]

    @property
    def in_words(self) -> str:
        group = self.leading_group
        if len(group) == 1:
            return tr(
                "The most likely source is {id} ({chance}).", id=group[0].node_id, chance=percent(group[0].posterior)
            )
        return tr(
            "The most likely source is one of {ids} (together {chance}). The evidence cannot tell them apart.",
            ids=some(suspect.node_id for suspect in group),
            chance=percent(sum(s.posterior for s in group)),
        )


def infer(problem: Problem, evidence: Evidence, *, progress: Progress = SILENT) -> Diagnosis:
    """P(source | evidence), with the source weights as prior and the problem's p."""
    table, timed = problem.table, evidence.present_hours is not None
    table.nodes.find(evidence.sensors)
    if timed and table.lacks == "time":
        raise InputError(tr("The imported table holds no arrival times. Leave the times out, or use another table."))
    found = fit(problem, evidence, progress)
    explained = np.isfinite(found.log_likelihood) & (table.row_probability > 0)
    if not (explained & (found.farthest_hours >= 0) if evidence.positive_ids else explained).any():
        raise _unexplained(problem, evidence)
    rows = np.exp(
        found.log_likelihood - found.log_likelihood[explained].max(), where=explained, out=np.zeros(table.rows)
    )
    rows *= table.row_probability
    rows /= rows.sum()
    posterior, prior = (
        np.bincount(table.row_source, of, len(table.source_ids)) for of in (rows, table.row_probability)
    )
    order = np.argsort(-(posterior / posterior.max()).round(12), kind="stable")
    needed = order[min(np.searchsorted(posterior[order].cumsum(), CREDIBLE_SHARE - 1e-12), len(order) - 1)]
    by_fit = np.lexsort((rows, table.row_source))
    best_row = np.zeros(len(prior), dtype=np.intp)
    best_row[table.row_source[by_fit]] = by_fit  # the last assignment, which is the best row, stands
    columns = (
        posterior,
        prior,
        _groups(posterior / np.maximum(prior, 1e-300), order, _SAME_TIMED_LIKELIHOOD if timed else _SAME_LIKELIHOOD),
        posterior >= posterior[needed] * (1 - 1e-9),
        _median_starts(found, rows, table.row_source, len(prior)),
        table.state_hours[table.row_state[best_row]],
    )
    names = [table.source_ids[source] for source in order.tolist()]
    suspects = tuple(map(Suspect, names, *(column[order].tolist() for column in columns)))
    start = _start(found, rows) if timed else None
    return Diagnosis(suspects, start, _warnings(problem, evidence, found, rows), problem, evidence, rows, found)


def _groups(likelihood: np.ndarray, order: np.ndarray, tolerance: float) -> np.ndarray:
    """Numbered in the order of their most likely members."""
    leader, level = np.zeros(len(order), dtype=np.intp), np.inf
    possible = np.flatnonzero(likelihood > 0)
    for source in possible[np.argsort(-likelihood[possible], kind="stable")].tolist():
        if likelihood[source] < level * (1 - tolerance):
            first, level = source + 1, likelihood[source]
        leader[source] = first
    numbers = {0: 0}
    for key in leader[order].tolist():
        numbers.setdefault(key, len(numbers))
    return np.array([numbers[key] for key in leader.tolist()])


def _median_starts(found: Fit, rows: np.ndarray, source: np.ndarray, sources: int) -> np.ndarray:
    used = np.flatnonzero(rows)
    median = found.start_hours[used, found.start_hours.shape[1] // 2]
    order = np.lexsort((median, source[used]))
    owner, median = source[used][order], median[order]
    share = rows[used][order] / np.bincount(owner, rows[used][order])[owner]
    present = np.unique(owner)
    medians = np.full(sources, np.nan)
    medians[present] = median[np.searchsorted(share.cumsum(), np.arange(len(present)) + 0.5)]
    return medians


def _start(found: Fit, rows: np.ndarray) -> tuple[float, float, float]:
    used = np.flatnonzero(rows)
    starts = found.start_hours[used].ravel()
    order = np.argsort(starts)
    mass = np.repeat(rows[used], found.start_hours.shape[1])[order].cumsum()
    early, middle, late = starts[order[np.searchsorted(mass, mass[-1] * np.array([0.1, 0.5, 0.9]))]].tolist()
    return early, middle, late


def _warnings(problem: Problem, evidence: Evidence, found: Fit, rows: np.ndarray) -> tuple[str, ...]:
    warnings = []
    if not evidence.positive_ids:
        warnings.append(tr("Nothing is alarming. These are the sources most likely to go unnoticed."))
    elif (false := rows @ found.all_false) > 0.5 and evidence.false_alarm:
        warnings.append(
            tr(
                "The alarms are probably false ({chance}): the silent sensors speak against every source that reaches "
                "them. Check the alarming sensors.",
                chance=percent(false),
            )
        )
    if rows[found.misfit > _POOR_FIT].sum() > 0.9:
        warnings.append(
            tr(
                "The gaps between the alarms fit no source well, so the ranking rests on which sensors alarm. Check "
                "the times, or try every hydraulic state and every node as a source."
            )
        )
    if evidence.present_hours is None and evidence.now_hours is not None:
        warnings.append(tr("No alarm or sample has a time, so the present time is not used."))
    elif evidence.present_hours is not None and evidence.now_hours is None:
        warnings.append(tr("No present time was given, so the latest alarm or sample is taken as now."))
    return (*warnings, *problem.table.warnings)


def _unexplained(problem: Problem, evidence: Evidence) -> InputError:
    table = problem.table
    remedies = [] if evidence.false_alarm else [tr("a false-alarm probability such as 0.01")]
    remedies += [] if len(table.source_ids) == len(table.node_ids) else [tr("every node as a source")]
    remedies += [tr("every hydraulic state")] if len(table.state_shares) == 1 else []
    remedies += [tr("p below 1")] if (problem.probabilities == 1).any() else []
    return InputError(
        tr(
            "No source explains the alarms and positive samples ({ids}) together with the silent sensors. Try "
            "{remedies}.",
            ids=some(evidence.positive_ids),
            remedies="; ".join([*remedies, tr("a longer horizon")]),
        )
    )
