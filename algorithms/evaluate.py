"""`evaluate`: the scores of given sensors."""

from __future__ import annotations

from typing import Any

from ..core.placement.place import evaluate
from ..core.placement.scoring.problem import Problem
from ..core.placement.sites import NamedSite
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from .common import problem
from .common.networks import Loaded
from .common.placing import PlacingAlgorithm
from .common.results import PlacingResult


class Evaluate(PlacingAlgorithm):
    """Scores given sensors."""

    ID, ALWAYS_CHECKED = "evaluate", True

    def displayName(self) -> str:
        return tr("Evaluate sensors")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Scores sensors that you already have or are offered: how many incidents they detect, how soon, and "
                "where they are blind, on average and in the worst cases."
            ),
            tr(
                "Its headline is the same check as that of 'Design a sensor network': incidents of any length and "
                "strength, in moving water. The scores are for the scenarios that you set, and the log says how much "
                "better the same number of sensors could do on those, at most."
            ),
        ]

    def size_parameters(self) -> list[Any]:
        return problem.sensor_parameters()

    def sites(self, loaded: Loaded) -> tuple[dict[str, Any], list[NamedSite]]:
        found = loaded.found("SENSORS")
        self._sensor_ids = problem.sensor_ids(loaded, found)
        return problem.sites(loaded, found)

    def solve(self, loaded: Loaded, posed: Problem, progress: Progress) -> PlacingResult:
        return PlacingResult(posed, evaluate(posed, self._sensor_ids, progress=progress))
