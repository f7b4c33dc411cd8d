"""`nondom`: the trade-offs between the objectives."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.placement.place import Solver
from ..core.placement.scoring.problem import Problem
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from ..sensor_placement_plugin.layers.layer_data import Column
from ..sensor_placement_plugin.layers.result_layers import placements_layer
from .common import define
from .common.job import Job
from .common.networks import Loaded
from .common.placing import PlacingAlgorithm
from .common.results import PlacingResult


class NonDom(PlacingAlgorithm):
    """Keeps the trade-offs between the scores."""

    ID = SOLVER = "nondom"

    def displayName(self) -> str:
        return tr("Place sensors: trade-offs (NonDom)")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Keeps every placement that no other beats in all the objectives at once, and returns the best of them "
                "by your weights. Use it to see what a faster alarm costs in detection, and the like."
            ),
            tr(
                "The table of trade-offs has a placement in each row. Select a row to see it on the map, or give it as "
                "the sensors of 'Evaluate sensors' with 'Selected features only'. The Sensor Placement panel plots "
                "them all, and a click on a point maps it."
            ),
        ]

    def own_definitions(self) -> list[Any]:
        return [
            define.flag(
                "LOCAL_SEARCH", tr("With local search"), tr("Also tries swaps in each round: better, and slower.")
            ),
            define.number(
                "MAX_FRONT",
                tr("Most placements to keep"),
                Solver.front_limit,
                1,
                None,
                tr("A warning says when more were non-dominated."),
                whole=True,
            ),
            define.sink("OUTPUT_FRONT", tr("Trade-offs"), help_text=tr("A placement in each row, the best first.")),
        ]

    def solver(self, job: Job) -> Solver:
        return replace(super().solver(job), name="nondom+localsearch" if job.flag("LOCAL_SEARCH") else "nondom")

    def solve(self, loaded: Loaded, posed: Problem, progress: Progress) -> PlacingResult:
        outcome = super().solve(loaded, posed, progress)
        rows = [(ids, scores, [rank]) for rank, (ids, scores) in enumerate(outcome.placement.front, 1)]
        columns = [Column("rank", int, tr("Rank"))]
        outcome.layers["OUTPUT_FRONT"] = lambda: placements_layer(
            "front", tr("Trade-offs"), loaded.network, columns, rows
        )
        return outcome
