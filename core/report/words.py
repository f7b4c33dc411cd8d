"""Scores and settings in plain words, for the report, the log and the dock."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..placement.assumptions import harm_words
from ..placement.design import Check
from ..placement.place import Placement
from ..placement.scenarios.kinds import transport_of
from ..placement.scenarios.settings import SPREADING
from ..placement.scenarios.table import ScenarioTable
from ..placement.scoring.assessment import Scores
from ..placement.scoring.problem import Problem
from ..runtime.text import amount, percent, tr
from ..transport.harm import VOLUME


def quantity(value: float, unit: str = "", digits: int | None = None) -> str:
    """A dash for what an imported table does not hold."""
    if math.isnan(value):
        return "–"
    if digits is None and 0 < abs(value) < 0.1:
        return f"{value:.2g} {unit}".strip()
    return f"{amount(value) if digits is None else f'{value:.{digits}f}'} {unit}".strip()


def assumed(table: ScenarioTable) -> str:
    """Which incidents a figure is of, such as "at the 6 facilities, at 00:00"."""
    scenarios, count = table.scenarios, len(table.source_ids)
    if scenarios is None:
        return tr("in the imported table")
    if scenarios.injections or isinstance(scenarios.sources, Mapping):
        where = tr("at the {count:,} named sources", count=count) if count > 1 else tr("at the named source")
    else:
        where = {
            "facilities": tr("at the {count:,} facilities", count=count) if count > 1 else tr("at the one facility"),
            "storage": tr("at the reservoirs and tanks"),
            "all": tr("at any node"),
            SPREADING: tr("that spread from any node"),
        }[str(scenarios.sources)]
    return f"{where}, {transport_of(scenarios).when(scenarios, table.state_hours)}"


def headline(placement: Placement, problem: Problem, check: Check | None = None) -> list[str]:
    """The share detected with what it assumes; then its check, or where to get a figure that assumes less."""
    table, count = problem.table, len(placement.sensor_ids)
    sensors = tr("1 sensor detects") if count == 1 else tr("{count} sensors detect", count=count)
    share = percent(placement.scores.detection)
    lines = [tr("{sensors} {share} of incidents {assumed}.", sensors=sensors, share=share, assumed=assumed(table))]
    if check:
        return [*lines, check.words]
    if table.scenarios and not (table.scenarios.own_node and table.scenarios.simulates):
        lines.append(tr("For any node and time of day, in moving water, run 'Design a sensor network' (design)."))
    return lines


def score_rows(scores: Scores, problem: Problem) -> list[tuple[str, str, str]]:
    """Name, score, and what it means."""

    label, unit = harm_words(problem)

    def impact(volume_m3: float, own: float) -> str:
        drawn = tr("{volume} is drawn before the alarm", volume=quantity(volume_m3, "m³"))
        if problem.node_impact is not None:
            return tr("{amount} of the impact field is exposed, and {drawn}", amount=quantity(own), drawn=drawn)
        if problem.table.scenarios and problem.table.harm == VOLUME:
            return drawn
        return tr("the harm ({harm}) is {amount}", harm=label.lower(), amount=quantity(own, unit))

    share = round(100 * problem.worst_share, 6)
    worst = tr(
        "{cases}, {detected} are detected, the alarm takes {hours}, and {impact}.",
        cases=tr("In the worst {share:g} % of incidents", share=share) if share else tr("In the worst incident"),
        detected=percent(scores.worst_detection),
        hours=quantity(scores.worst_hours, "h"),
        impact=impact(scores.worst_volume_m3, scores.worst_impact),
    )
    rows = [
        (
            tr("Detection"),
            scores.detection,
            tr("{share} of incidents raise an alarm.", share=percent(scores.detection)),
        ),
        (
            tr("Identification"),
            scores.identification,
            tr(
                "In {share} of incidents, which sensors alarm is enough to name the source.",
                share=percent(scores.identification),
            ),
        ),
        (
            tr("Time"),
            scores.time_score,
            tr(
                "The alarm takes {hours} on average, a miss counting as {horizon:g} h; {detected} in the detected "
                "incidents.",
                detected=quantity(scores.detected_hours, "h"),
                hours=quantity(scores.mean_hours, "h"),
                horizon=problem.table.horizon_hours,
            ),
        ),
        (
            tr("Impact"),
            scores.impact_score,
            tr(
                "On average {impact}, against {without} without sensors; {detected} in the detected incidents.",
                impact=impact(scores.mean_volume_m3, scores.mean_impact),
                without=quantity(float(problem.impact[1] @ problem.table.row_probability), unit),
                detected=quantity(scores.detected_impact, unit),
            ),
        ),
        (tr("Total"), scores.objective, tr("The weighted mean of the four scores; 1 is perfect.")),
        (tr("Worst cases"), scores.worst_objective, worst),
    ]
    return [(name, quantity(value, digits=5), meaning) for name, value, meaning in rows if not math.isnan(value)]
