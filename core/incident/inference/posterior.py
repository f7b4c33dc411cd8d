"""Bayes' rule over the rows of a scenario table: `infer`."""

from __future__ import annotations

import numpy as np

from ...placement.scoring.problem import Problem
from ...runtime.errors import InputError
from ...runtime.progress import SILENT, Progress
from ...runtime.text import percent, some, tr
from ..diagnosis import Diagnosis, medians, ranked, spread_of
from ..evidence import Evidence
from .likelihood import Fit, fit
from .table_forecast import WeighedRows

_SAME_LIKELIHOOD, _SAME_TIMED_LIKELIHOOD = 1e-9, 0.05
_POOR_FIT = 4.0


def infer(problem: Problem, evidence: Evidence, *, progress: Progress = SILENT) -> Diagnosis:
    """The chance that each source of the `problem` caused the `evidence`, without regard to the time of day.

    The source weights are the prior, and the problem gives each sensor's p. `progress` follows the work, and may
    cancel it. `trace` does the same on the model's clock.
    """
    table, timed = problem.table, evidence.present_hours is not None
    table.nodes.find(evidence.sensors)
    if evidence.complaints:
        raise InputError(tr("Complaints need the model's clock. Use 'Trace an incident', or leave them out."))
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
    by_fit = np.lexsort((rows, table.row_source))
    best_row = np.zeros(len(prior), dtype=np.intp)
    best_row[table.row_source[by_fit]] = by_fit  # the last assignment, which is the best row, stands
    starts = found.start_hours[rows > 0]
    suspects = ranked(
        table.source_ids,
        posterior,
        prior,
        medians(table.row_source[rows > 0], starts[:, starts.shape[1] // 2], rows[rows > 0], len(prior)),
        table.state_hours[table.row_state[best_row]],
        _SAME_TIMED_LIKELIHOOD if timed else _SAME_LIKELIHOOD,
    )
    start = spread_of(starts.ravel(), np.repeat(rows[rows > 0], starts.shape[1])) if timed else None
    warnings = _warnings(problem, evidence, found, rows)
    return Diagnosis(suspects, start, warnings, evidence, WeighedRows(problem, evidence, rows, found))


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
