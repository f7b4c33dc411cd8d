"""`localsearch`: greedy, then the best swap until none helps."""

from __future__ import annotations

from typing import Any

from ..core.runtime.text import tr
from .common import define
from .common.placing import PlacingAlgorithm, move_parameters


class LocalSearch(PlacingAlgorithm):
    """Improves greedy's placement by swaps."""

    ID = SOLVER = "localsearch"

    def displayName(self) -> str:
        return tr("Place sensors: local search")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Starts from the result of 'Place sensors' and keeps moving the one sensor whose move helps most, "
                "until no move helps. It is never worse, and takes a little longer."
            ),
            tr(
                "It can also redesign: give the existing sensors, and how many of them may move or what a move must "
                "gain. The result marks each sensor as kept, new or removed. To move sensors without buying any, set "
                "the number of new sensors to 0."
            ),
        ]

    def own_definitions(self) -> list[Any]:
        restarts = tr("Further searches from random placements, which may find a better one.")
        return [define.number("RESTARTS", tr("Random restarts"), 0, 0, None, restarts, whole=True), *move_parameters()]
