"""`exact`: the proven optimum."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.placement import studies
from ..core.placement.scenarios.store import load_table
from ..core.placement.scoring.limit import Limit
from ..core.placement.scoring.problem import Problem
from ..core.runtime.errors import InputError
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from .common import define
from .common.job import Job
from .common.networks import Loaded
from .common.placing import PlacingAlgorithm, move_parameters, time_limit_parameter
from .common.results import PlacingResult
from .common.scenarios import table_filter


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
            tr(
                "A second harm can be held under a limit: the least pipe contaminated, say, while the mean mass drawn "
                "stays under 50 g. Save a scenario table of that harm first."
            ),
        ]

    def own_definitions(self) -> list[Any]:
        return [
            time_limit_parameter(),
            *move_parameters(),
            define.file(
                "LIMIT_TABLE",
                tr("Scenario table of a second harm"),
                table_filter(),
                tr("Of the same network, as built or imported. Its scenarios may be others."),
            ),
            define.number(
                "LIMIT", tr("Limit on the second harm"), None, 0, None, tr("On its mean, in that table's own unit.")
            ),
            define.result("LIMIT_IMPACT", tr("Mean of the second harm")),
        ]

    def designer(self, job: Job) -> studies.Terms:
        path, most = job.file("LIMIT_TABLE"), job.number("LIMIT")
        if bool(path) != (most is not None):
            raise InputError(
                tr("A limit needs both its table (LIMIT_TABLE) and its value (LIMIT). Give both, or neither.")
            )
        return replace(super().designer(job), limit=Limit(load_table(path), most) if path else None)

    def solve(self, loaded: Loaded, posed: Problem, progress: Progress) -> PlacingResult:
        terms, mean = self.designer(loaded.job), None
        placement = terms(posed, progress)
        if terms.limit:
            mean = terms.limit.mean(posed, placement.sensor_ids)
            loaded.job.say(tr("The second harm is {mean:,g}, of {most:,g} allowed.", mean=mean, most=terms.limit.most))
        return PlacingResult(posed, placement, {"LIMIT_IMPACT": mean})
