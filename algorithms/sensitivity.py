"""`sensitivity`: the ranges of p in which each placement wins."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.placement.scoring.problem import Problem
from ..core.placement.studies import Alternative, probability_steps, winning_ranges
from ..core.report.design import alternatives
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from ..core.tables.cells import join_ids
from ..sensor_placement_plugin.layers.layer_data import Column
from ..sensor_placement_plugin.layers.result_layers import placements_layer
from .common import define
from .common.job import Job
from .common.networks import Loaded
from .common.placing import PlacingAlgorithm, solver_parameters
from .common.results import PlacingResult


class Sensitivity(PlacingAlgorithm):
    """Designs for each p in a range."""

    ID = "sensitivity"

    def displayName(self) -> str:
        return tr("Check how the design depends on p")

    def explanation(self) -> list[str]:
        return [
            tr(
                "The chance that a sensor alarms, p, is seldom known well. This designs for each p in a range, and "
                "lists the stretches of p over which the same placement wins. A site that is in all of them is a safe "
                "buy."
            ),
            tr("The sensors and scores that it returns are those of the widest stretch, at its highest p."),
        ]

    def p_parameters(self) -> list[Any]:
        return [
            define.number("P_MIN", tr("Lowest p"), 0.9, 0, 1),
            define.number("P_MAX", tr("Highest p"), 1, 0, 1),
            define.number("P_STEP", tr("Step of p"), 0.001, 0, 1, tr("The solver runs once for each step.")),
        ]

    def own_definitions(self) -> list[Any]:
        scored = tr("A placement in each row, scored at the highest p of its range.")
        return [*solver_parameters(), define.sink("OUTPUT_RANGES", tr("Ranges of p"), help_text=scored)]

    def probability(self, job: Job) -> list[float]:
        return probability_steps(job.number("P_MAX"), job.number("P_MIN"), job.number("P_STEP"))

    def solve(self, loaded: Loaded, posed: Problem, progress: Progress) -> PlacingResult:
        job = loaded.job
        ranges = winning_ranges(posed, self.probability(job), self.designer(job), progress)
        listed = [
            Alternative(tr("p from {high:g} to {low:g}", high=high, low=low), placement.sensor_ids, placement.scores)
            for high, low, placement in ranges
        ]
        always = [name for name in listed[0].sensor_ids if all(name in one.sensor_ids for one in listed)]
        words = tr("Chosen at every p: {ids}.", ids=join_ids(always) or tr("no site"))
        job.say(*(f"{one.label}: {join_ids(one.sensor_ids)}" for one in listed), words)
        widest = max(ranges, key=lambda one: round(one.p_high - one.p_low, 12))
        columns = [Column("p_high", float, tr("From p")), Column("p_low", float, tr("Down to p"))]
        rows = [(placement.sensor_ids, placement.scores, (high, low)) for high, low, placement in ranges]
        return PlacingResult(
            replace(posed, detection_probability=widest.p_high),
            widest.placement,
            layers={
                "OUTPUT_RANGES": lambda: placements_layer("ranges", tr("Ranges of p"), loaded.network, columns, rows)
            },
            sections=[alternatives(tr("How the design depends on p"), words, listed)],
        )
