"""What every placement hands out: its layers, report and values, the lines in the log, and the run for the dock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Callable

from ...core.placement.assumptions import harm_words
from ...core.placement.check import Check
from ...core.placement.place import Placement
from ...core.placement.plan import CapitalPlan
from ...core.placement.scoring.assessment import source_scores
from ...core.placement.scoring.nodes import node_coverage
from ...core.placement.scoring.problem import Problem
from ...core.placement.sites import CriticalCustomer, NamedSite
from ...core.report.design import DesignFacts, design_report
from ...core.report.words import headline, knee_words, own_figures, score_rows, terms_words
from ...core.runtime.text import tr
from ...core.tables.cells import join_ids
from ...sensor_placement_plugin.layers.design_layers import covered_layer
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.layers.result_layers import coverage_layer, placement_layer, sources_layer
from ...sensor_placement_plugin.read.stations import stations_of
from ...sensor_placement_plugin.recipe import Recipe, Workspace
from ...sensor_placement_plugin.runs import Run
from . import define
from .networks import Loaded
from .problem import places


@dataclass
class PlacingResult:
    """A placement, and whatever else the algorithm has to show."""

    problem: Problem
    placement: Placement
    values: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, Callable[[], LayerData]] = field(default_factory=dict)
    sections: list[str] = field(default_factory=list)  # of the report
    check: Check | None = None
    plan: CapitalPlan | None = None
    sites: Sequence[NamedSite] = ()
    critical: Sequence[CriticalCustomer] = ()


def _overall_values() -> list[tuple[str, str, str]]:
    """Each output, its label, and the attribute of `Overall` that it holds."""
    return [
        ("OVERALL_DETECTION", tr("Detected, of all incidents in which anyone draws the water (0 to 1)"), "detection"),
        ("OVERALL_DETECTION_ERROR", tr("Standard error of that share"), "detection_error"),
        ("HARM_AVOIDED", tr("Share of those incidents' harm that is avoided (0 to 1)"), "harm_avoided"),
        ("MISSED_DEAD_END", tr("Share that is missed at dead ends (0 to 1)"), "dead_end"),
        ("MISSED_TOO_DILUTE", tr("Share that arrives too dilute (0 to 1)"), "too_dilute"),
        ("MISSED_NO_SENSOR", tr("Share that reaches no sensor (0 to 1)"), "no_sensor"),
        ("MISSED_SENSOR_FAILED", tr("Share in which the sensors fail to alarm (0 to 1)"), "sensor_failed"),
        ("SEARCH_NODES", tr("Typical search area after an alarm (nodes)"), "search_nodes"),
    ]


def _result_values() -> list[tuple[str, str, str]]:
    """Each output, its label, and the attribute of `Scores` that it holds."""
    return [
        ("OBJECTIVE", tr("Total score (0 to 1)"), "objective"),
        ("DETECTION", tr("Detection (0 to 1)"), "detection"),
        ("IDENTIFICATION", tr("Identification (0 to 1)"), "identification"),
        ("TIME_SCORE", tr("Time score (0 to 1)"), "time_score"),
        ("IMPACT_SCORE", tr("Impact score (0 to 1)"), "impact_score"),
        ("MEAN_HOURS", tr("Mean time to an alarm (h)"), "mean_hours"),
        ("MEAN_VOLUME", tr("Mean volume drawn (m³)"), "mean_volume_m3"),
        ("MEAN_IMPACT", tr("Mean harm, in its own unit"), "mean_impact"),
        ("DETECTED_HOURS", tr("Mean time to an alarm in the detected incidents (h)"), "detected_hours"),
        ("DETECTED_IMPACT", tr("Mean harm in the detected incidents"), "detected_impact"),
        ("WORST_OBJECTIVE", tr("Total score in the worst cases (0 to 1)"), "worst_objective"),
        ("WORST_DETECTION", tr("Detection in the worst cases (0 to 1)"), "worst_detection"),
        ("WORST_HOURS", tr("Time to an alarm in the worst cases (h)"), "worst_hours"),
        ("WORST_VOLUME", tr("Volume drawn in the worst cases (m³)"), "worst_volume_m3"),
        ("WORST_IMPACT", tr("Impact in the worst cases"), "worst_impact"),
    ]


def placement_outputs(layers: Sequence[Any]) -> list[Any]:
    """The layers and values of every placement, with an algorithm's own `layers` among them."""
    return [
        define.sink("OUTPUT", tr("Sensors"), optional=False),
        *layers,
        define.sink("OUTPUT_SOURCES", tr("Sources"), help_text=tr("How well each source is covered.")),
        define.sink(
            "OUTPUT_COVERAGE",
            tr("Time until an alarm"),
            help_text=tr("For a contamination at each node."),
            by_default=False,
        ),
        define.sink(
            "OUTPUT_PIPES", tr("Pipes"), define.LINES, tr("Coloured by how well a contamination there is detected.")
        ),
        define.file_out("REPORT", tr("Report"), tr("HTML files (*.html)"), tr("One page to hand on."), by_default=True),
        define.result("SENSOR_IDS", tr("Node ids of the sensors"), str),
        *(define.result(name, label) for name, label, _ in (*_overall_values(), *_result_values())),
        define.result("IMPACT_WITHOUT", tr("Mean harm without sensors")),
        define.result("IMPACT_UNIT", tr("Unit of the harm"), str),
        define.result("UPPER_BOUND", tr("Upper bound on the score that was designed for")),
        define.result("PROVEN", tr("Proven optimal (for a target: proven to be the fewest)"), bool),
        define.result("COST", tr("Cost of the new sensors")),
    ]


def conclude(
    loaded: Loaded, outcome: PlacingResult, method: str, recipe: Recipe, workspace: Workspace
) -> dict[str, Any]:
    """Tells the log, the outputs and the dock, and returns the result values."""
    job, posed, placement = loaded.job, outcome.problem, outcome.placement
    job.warn(*placement.warnings)
    job.say(tr("Sensors: {ids}", ids=join_ids(placement.sensor_ids)), *terms_words(placement, posed))
    if plan := outcome.plan:
        job.say(*headline(placement, posed, plan), knee_words(plan))
    job.say(*own_figures(placement, posed, outcome.check))
    job.say(*(f"{name} {score}: {meaning}" for name, score, meaning in score_rows(placement.scores, posed)))
    job.say(placement.bound_in_words)
    _hand_over(loaded, outcome, method)
    run = Run(method, recipe, posed.settings(), placement, loaded.network.fingerprint, check=outcome.check)
    run = replace(run, sites=outcome.sites, critical=outcome.critical, budget=job.number("BUDGET"))
    installed = loaded.found("SENSORS") or places(loaded, "EXISTING")
    job.finished = replace(run, stations=stations_of(installed), plan=plan, appraised=plan is not None), workspace
    scores = {name: getattr(placement.scores, attribute) for name, _, attribute in _result_values()}
    scores.update({name: getattr(plan.overall, field) if plan else math.nan for name, _, field in _overall_values()})
    return {
        "SENSOR_IDS": join_ids(placement.sensor_ids),
        **{name: None if math.isnan(value) else value for name, value in scores.items()},
        "IMPACT_WITHOUT": None if math.isnan(without := placement.steps[0].mean_impact) else without,
        "IMPACT_UNIT": harm_words(posed)[1],
        "UPPER_BOUND": placement.upper_bound,
        "PROVEN": placement.proven,
        "COST": placement.cost,
        **outcome.values,
    }


def _hand_over(loaded: Loaded, outcome: PlacingResult, method: str) -> None:
    job, network, posed, placement = loaded.job, loaded.network, outcome.problem, outcome.placement
    nodes, progress = posed.table.nodes.find(placement.sensor_ids), job.progress.part(0.87, 0.9)
    sources = cache(lambda: source_scores(posed, placement.sensor_ids, progress))
    layers: dict[str, Callable[[], LayerData]] = {
        "OUTPUT": lambda: placement_layer(network, posed, placement, outcome.plan, outcome.sites),
        "OUTPUT_SOURCES": lambda: sources_layer(network, posed, sources()),
        "OUTPUT_COVERAGE": lambda: coverage_layer(network, posed, node_coverage(network, posed, nodes, progress)),
        "OUTPUT_PIPES": lambda: covered_layer(network, posed, sources(), placement.sensor_ids, "pipes"),
        **outcome.layers,
    }
    for name, make in layers.items():
        job.outputs.layer(name, loaded.crs, make)
    further = outcome.check, outcome.plan, outcome.sites, job.number("BUDGET")
    job.outputs.text(
        "REPORT",
        lambda: design_report(
            DesignFacts(loaded.origin.name, method, network, posed, placement, sources(), *further), outcome.sections
        ),
    )
