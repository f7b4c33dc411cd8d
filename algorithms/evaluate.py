"""`evaluate`: the scores of given sensors."""

from __future__ import annotations

from typing import Any

from ..core.placement.place import evaluate
from ..core.placement.scoring.problem import Problem
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from .common import problem
from .common.networks import Loaded
from .common.placing import PlacingAlgorithm
from .common.results import PlacingResult


class Evaluate(PlacingAlgorithm):
    """Scores given sensors."""

    ID = "evaluate"

    def displayName(self) -> str:
        return tr("Evaluate sensors")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Scores sensors that you already have or are offered: how many incidents they detect, how soon, and "
                "where they are blind, on average and in the worst cases."
            ),
            tr(
                "The log says how much better the same number of sensors could do, at most. To check a design against "
                "real transport, set Hydraulics to the water-quality simulation."
            ),
        ]

    def size_parameters(self) -> list[Any]:
        return problem.sensor_parameters()

    def sites(self, loaded: Loaded) -> dict[str, Any]:
        found = loaded.found("SENSORS")
        self._sensor_ids = problem.sensor_ids(loaded, found)
        return problem.sites(loaded, found)

    def solve(self, loaded: Loaded, posed: Problem, progress: Progress) -> PlacingResult:
        return PlacingResult(posed, evaluate(posed, self._sensor_ids, progress=progress))
