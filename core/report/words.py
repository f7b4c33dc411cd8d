"""Scores and settings in plain words, for the report, the log and the dock."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..problem import Problem
from ..scoring.assessment import Scores
from ..text import amount, percent, some, tr


def quantity(value: float, unit: str = "", digits: int | None = None) -> str:
    """A dash for what an imported table does not hold."""
    if math.isnan(value):
        return "–"
    return f"{amount(value) if digits is None else f'{value:.{digits}f}'} {unit}".strip()


def score_rows(scores: Scores, problem: Problem) -> list[tuple[str, str, str]]:
    """Name, score, and what it means."""

    def impact(volume_m3: float, own: float) -> str:
        drawn = tr("{volume} is drawn before the alarm", volume=quantity(volume_m3, "m³"))
        return (
            drawn
            if problem.node_impact is None
            else tr("{amount} of the impact field is exposed, and {drawn}", amount=quantity(own), drawn=drawn)
        )

    worst = tr(
        "In the worst {share:g} % of incidents, {detected} are detected, the alarm takes {hours}, and {impact}.",
        share=round(100 * problem.worst_share, 6),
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
                "The alarm takes {hours} on average, a miss counting as {horizon:g} h.",
                hours=quantity(scores.mean_hours, "h"),
                horizon=problem.table.horizon_hours,
            ),
        ),
        (
            tr("Impact"),
            scores.impact_score,
            tr("On average {impact}.", impact=impact(scores.mean_volume_m3, scores.mean_impact)),
        ),
        (tr("Total"), scores.objective, tr("The weighted mean of the four scores; 1 is perfect.")),
        (tr("Worst cases"), scores.worst_objective, worst),
    ]
    return [(name, quantity(value, digits=5), meaning) for name, value, meaning in rows if not math.isnan(value)]


def setting_rows(problem: Problem) -> list[tuple[str, str]]:
    table = problem.table
    settings: Mapping[str, Any] = table.settings
    hydraulics = tr("An imported table")
    if settings.get("hydraulics") == "instant":
        hydraulics = tr("One instant, at {hours:g} h", hours=settings["time_hours"])
    elif settings.get("hydraulics") == "states":
        hydraulics = tr("{count:,} hydraulic states, weighted by their duration", count=len(table.state_hours))
    elif settings:
        hydraulics = tr(
            "Water-quality simulation: injections start at {starts} h, last {hours:g} h, and are detected above "
            "{threshold:g} of their concentration",
            starts=some(f"{hour:g}" for hour in settings["start_hours"]),
            hours=settings["injection_hours"] or table.horizon_hours,
            threshold=settings["threshold"],
        )
    p = problem.detection_probability
    chance = f"{p:g}" if isinstance(p, (int, float)) else tr("from {new:g} down to {end:g}", new=max(p), end=min(p))
    if problem.site_probabilities:
        chance += "; " + tr("{count:,} sites have their own", count=len(problem.site_probabilities))
    names = tr("detection"), tr("identification"), tr("time"), tr("impact")
    return [
        (tr("Hydraulics"), hydraulics),
        (tr("Horizon"), f"{table.horizon_hours:g} h"),
        (tr("Sources"), f"{len(table.source_ids):,}: {some(table.source_ids, 12)}"),
        (tr("Scenarios"), f"{table.rows:,}"),
        (tr("Candidate sites"), f"{len(problem.sites):,}"),
        (tr("Chance that a sensor alarms, p"), chance),
        (tr("Certainty to name a source, α"), f"{problem.alpha:g}"),
        (tr("Weights"), ", ".join(f"{name} {share:.2f}" for name, share in zip(names, problem.shares))),
    ]
