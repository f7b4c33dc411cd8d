"""`degradation`: one design for a sensor's whole lifetime."""

from __future__ import annotations

from typing import Any

from ..core.placement.scoring.problem import Problem
from ..core.placement.studies import Alternative, along_lifetime, mean_p_design, probability_steps
from ..core.report import palette
from ..core.report.design import alternatives
from ..core.report.figures import Curve, curve_figure
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from ..core.tables.cells import join_ids
from ..sensor_placement_plugin.layers.layer_data import Column, LayerData
from .common import define
from .common.job import Job
from .common.networks import Loaded
from .common.placing import PlacingAlgorithm, solver_parameters
from .common.results import PlacingResult


class Degradation(PlacingAlgorithm):
    """Designs for the mean over a lifetime of falling p."""

    ID = "degradation"

    def displayName(self) -> str:
        return tr("Place sensors that wear")

    def explanation(self) -> list[str]:
        return [
            tr(
                "A sensor misses more often as it ages. This designs for the mean score over its lifetime, with the "
                "chance of an alarm, p, falling from new to the end of its life."
            ),
            tr(
                "The log and the report compare that with simply designing for the mean p, and show the score along "
                "the lifetime. A site with a p of its own keeps it throughout."
            ),
        ]

    def p_parameters(self) -> list[Any]:
        return [
            define.number(
                "P_NEW",
                tr("p when new"),
                0.99,
                0,
                1,
                tr("The chance that a sensor alarms when contaminated water reaches it."),
            ),
            define.number("P_END", tr("p at the end of life"), 0.90, 0, 1),
            define.number("P_STEP", tr("Step of p"), 0.01, 0, 1, tr("Both ends are included.")),
        ]

    def own_definitions(self) -> list[Any]:
        return [
            *solver_parameters(),
            define.sink("OUTPUT_LIFETIME", tr("Score along the lifetime"), define.ANY),
            define.result("MEAN_P_SENSOR_IDS", tr("Sensors of the design for the mean p"), str),
            define.result("MEAN_P_OBJECTIVE", tr("Its total score at the mean p")),
            define.result("MEAN_P_LIFETIME_OBJECTIVE", tr("Its total score over the lifetime")),
        ]

    def probability(self, job: Job) -> list[float]:
        return probability_steps(job.number("P_NEW"), job.number("P_END"), job.number("P_STEP"))

    def solve(self, loaded: Loaded, posed: Problem, progress: Progress) -> PlacingResult:
        job, outcome = loaded.job, super().solve(loaded, posed, progress.part(0, 0.7))
        own = Alternative(tr("Designed for the lifetime"), outcome.placement.sensor_ids, outcome.placement.scores)
        other, at_mean = mean_p_design(posed, self.designer(job), progress.part(0.7, 1))
        words = tr(
            "Over the lifetime this design scores {own:.5f}. The design for the mean p ({ids}) scores {at_mean:.5f} at "
            "that p, and {other:.5f} over the lifetime.",
            own=own.scores.objective,
            ids=join_ids(other.sensor_ids),
            at_mean=at_mean.scores.objective,
            other=other.scores.objective,
        )
        job.say(words)
        values = self.probability(job)
        lives = [
            [scores.objective for scores in along_lifetime(posed, one.sensor_ids, progress)] for one in (own, other)
        ]
        curves = [Curve(other.label, palette.ROUTE, values, lives[1]), Curve(own.label, palette.NEW, values, lives[0])]
        figure = curve_figure(curves, tr("p, from new to the end of life"), tr("Total score"), falling=True)
        outcome.sections.append(alternatives(tr("As the sensors wear"), words, [own, other], figure))
        outcome.values = {
            "MEAN_P_SENSOR_IDS": join_ids(other.sensor_ids),
            "MEAN_P_OBJECTIVE": at_mean.scores.objective,
            "MEAN_P_LIFETIME_OBJECTIVE": other.scores.objective,
        }
        columns = [
            Column("p", float, tr("Chance that a sensor alarms (0 to 1)")),
            Column("objective", float, tr("Total score (0 to 1)")),
            Column("mean_p_objective", float, tr("Total score of the design for the mean p (0 to 1)")),
        ]
        rows = [((), row) for row in zip(values, *lives)]
        outcome.layers["OUTPUT_LIFETIME"] = lambda: LayerData(
            "lifetime", tr("Score along the lifetime"), "NoGeometry", columns, rows
        )
        return outcome
