"""`greedy`: the main job."""

from __future__ import annotations

from ..core.runtime.text import tr
from .common.placing import PlacingAlgorithm


class Greedy(PlacingAlgorithm):
    """Adds the best site, one at a time."""

    ID = "greedy"

    def displayName(self) -> str:
        return tr("Place sensors")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Chooses the nodes at which water-quality sensors catch a contamination most surely, soonest, and "
                "before much of it is drunk. Start here: it needs only a network and a number of sensors."
            ),
            tr(
                "It adds the most useful site, then the next, and so on (the greedy method), which takes seconds for a "
                "city. A sensor's rank is thus also the order in which to buy them. The log says how much better any "
                "other placement could be, at most."
            ),
            tr(
                "Scores run from 0 to 1, and higher is better. The advanced parameters set where contamination may "
                "enter, where sensors may stand, which exist already, and how often one misses."
            ),
        ]
