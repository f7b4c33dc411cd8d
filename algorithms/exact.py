"""`exact`: the proven optimum."""

from __future__ import annotations

from typing import Any

from ..core.runtime.text import tr
from .common.placing import PlacingAlgorithm, move_parameters, time_limit_parameter


class Exact(PlacingAlgorithm):
    """The best placement there is, or at the time limit the gap to it."""

    ID = SOLVER = "exact"

    def displayName(self) -> str:
        return tr("Place sensors: proven optimum")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Finds the best placement there is, and proves that no other scores higher. Use it for the design that "
                "will be bought."
            ),
            tr(
                "With the facilities as sources this usually takes seconds. If the time limit comes first, as it may "
                "with every node of a city as a source, you get the best placement found and how much better one could "
                "still be. Like local search, it can move existing sensors."
            ),
            tr(
                "With 'Design for the worst cases' it proves the best for the worst share of the scenarios, or with a "
                "share of 0 for the single worst. The log says of which problem the proof holds."
            ),
        ]

    def own_definitions(self) -> list[Any]:
        return [time_limit_parameter(), *move_parameters()]
