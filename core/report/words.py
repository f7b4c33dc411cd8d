"""Scores and settings in plain words, for the report, the log and the dock."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..placement.assumptions import harm_words
from ..placement.check import Check
from ..placement.place import Placement
from ..placement.plan import CapitalPlan, cost_of
from ..placement.scenarios.kinds import transport_of
from ..placement.scenarios.settings import ANY, SPREADING
from ..placement.scenarios.table import ScenarioTable
from ..placement.scoring.assessment import Scores
from ..placement.scoring.problem import Problem
from ..runtime.text import amount, percent, some, tr
from ..transport.harm import VOLUME


def quantity(value: float, unit: str = "", digits: int | None = None) -> str:
    """A dash for what an imported table does not hold."""
    if math.isnan(value):
        return "–"
    if digits is None and 0 < abs(value) < 0.1:
        return f"{value:.2g} {unit}".strip()
    return f"{amount(value) if digits is None else f'{value:.{digits}f}'} {unit}".strip()


def whole_percent(share: float) -> str:
    """As `percent`, without the digit that a sample cannot give."""
    return f"{100 * share:.0f} %" if 0.005 <= share < 0.995 or share in (0, 1) else percent(share)


def money(cost: float) -> str:
    """In the user's own currency, which is not known."""
    return f"{cost:,.2f}".removesuffix(".00")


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
    if scenarios.threat == ANY:
        return tr("{where}, of any length and strength, in the sample for the design", where=where)
    return f"{where}, {transport_of(scenarios).when(scenarios, table.state_hours)}"


def _detect(placement: Placement) -> str:
    count = len(placement.sensor_ids)
    return tr("1 sensor detects") if count == 1 else tr("{count} sensors detect", count=count)


def headline(placement: Placement, problem: Problem, plan: CapitalPlan) -> list[str]:
    """The share detected of all incidents; then the harm that is avoided, and what is missed and why."""
    overall = plan.overall
    lead = tr(
        "{sensors} {share} ± {error:.1f} of the incidents in which anyone draws contaminated water.",
        sensors=_detect(placement),
        share=percent(overall.detection),
        error=100 * overall.detection_error,
    )
    harm = tr("the water drawn") if problem.node_impact is None else harm_words(problem)[0].lower()
    avoided = tr(
        "Acting on the first alarm would avoid up to {share} ± {error:.0f} of the harm ({harm}).",
        share=whole_percent(overall.harm_avoided),
        error=max(100 * overall.harm_avoided_error, 1),
        harm=harm,
    )
    if overall.detection:
        nodes = max(round(overall.search_nodes), 1)
        avoided += " " + tr(
            "It typically comes after {hours}, and leaves {nodes} to search for the source.",
            hours=quantity(overall.alarm_hours, "h", 1),
            nodes=tr("1 node") if nodes == 1 else tr("about {count:,} nodes", count=nodes),
        )
    causes = [
        (overall.no_sensor, tr("{share} reach no sensor in time")),
        (overall.dead_end, tr("{share} stay at a dead end")),
        (overall.too_dilute, tr("{share} arrive too dilute")),
        (overall.sensor_failed, tr("in {share} the sensors fail to alarm")),
    ]
    listed = ", ".join(words.format(share=percent(share)) for share, words in causes if share > 1e-12)
    return [lead, avoided, *([tr("Missed: {causes}.", causes=listed)] if listed else [])]


def terms_words(placement: Placement, problem: Problem) -> list[str]:
    """How many of the sensors are there already, what the others cost, and which stand where none may."""
    new = [name for name in placement.sensor_ids if name not in placement.kept_ids]
    words = []
    if problem.existing:
        counts = tr("Installed and kept: {kept}. New: {new}.", kept=len(placement.kept_ids), new=len(new))
        moved = tr("Installed, and given up: {ids}.", ids=some(placement.removed_ids))
        words += [counts, moved] if placement.removed_ids else [counts]
    if new and (cost := cost_of(problem, new)) is not None:
        words.append(tr("The new ones cost {cost}.", cost=money(cost)))
    return words


def site_warnings(placement: Placement, problem: Problem, budget: float | None = None) -> list[str]:
    """For a placement that was made by hand."""
    allowed = None if problem.candidates is None else {*problem.candidates, *problem.existing}
    barred = set(problem.excluded) - set(problem.existing)
    ids = [name for name in placement.sensor_ids if name in barred or (allowed is not None and name not in allowed)]
    warnings = [tr("Not a candidate site: {ids}. Move the sensor, or add the site.", ids=some(ids))] if ids else []
    cost = cost_of(problem, placement.sensor_ids)
    if budget is not None and cost is not None and cost > budget * (1 + 1e-9):
        warnings.append(tr("That is {more} over the budget.", more=money(cost - budget)))
    return warnings


def knee_words(plan: CapitalPlan) -> str:
    """Where more sensors begin to pay less, and what the largest plan would bring."""
    if len(plan.curve) < 2:
        return ""
    last = plan.curve[-1]
    largest = tr("With {count} new, it would be {share}.", count=last.new, share=whole_percent(last.benefit.detection))
    if plan.knee is None:
        return largest
    knee = plan.curve[plan.knee]
    sensors = tr("1 new sensor") if knee.new == 1 else tr("{count} new sensors", count=knee.new)
    words = tr(
        "The gains flatten after {sensors}, with {share} detected.",
        sensors=sensors if knee.cost is None else tr("{sensors} for {cost}", sensors=sensors, cost=money(knee.cost)),
        share=whole_percent(knee.benefit.detection),
    )
    return f"{words} {largest}"


def own_figures(placement: Placement, problem: Problem, check: Check | None = None) -> list[str]:
    """The share detected of the problem's own scenarios; then its check, or where to get a design that assumes less."""
    table, sensors = problem.table, _detect(placement)
    share = percent(placement.scores.detection)
    lines = [tr("{sensors} {share} of incidents {assumed}.", sensors=sensors, share=share, assumed=assumed(table))]
    if check:
        one = tr("The check that follows is for one contaminant of a fixed strength, in incidents that spread.")
        return [*lines, *([one] if table.scenarios and table.scenarios.threat == ANY else []), check.words]
    if table.scenarios and not (table.scenarios.own_node and table.scenarios.simulates):
        lines.append(tr("For any node and time of day, in moving water, run 'Design a sensor network' (design)."))
    return lines


def score_rows(scores: Scores, problem: Problem) -> list[tuple[str, str, str]]:
    """Name, score, and what it means."""

    label, unit = harm_words(problem)

    def impact(volume_m3: float, own: float) -> str:
        drawn = tr("{volume} is drawn before the alarm", volume=quantity(volume_m3, "m³"))
        if problem.impact_unit:
            return tr("{amount} are reached, and {drawn}", amount=quantity(own, unit), drawn=drawn)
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
