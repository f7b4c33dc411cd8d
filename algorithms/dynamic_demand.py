"""`dynamicdemand`: one design for all hydraulic states, and what a design for one instant would lose."""

from __future__ import annotations

from typing import Any

from ..core.placement.scoring.problem import Problem
from ..core.placement.studies import MAX_INSTANTS, Alternative, instant_designs
from ..core.report.design import alternatives
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from ..sensor_placement_plugin.layers.layer_data import Column
from ..sensor_placement_plugin.layers.result_layers import placements_layer
from .common import define
from .common.networks import Loaded
from .common.placing import PlacingAlgorithm, solver_parameters
from .common.results import PlacingResult


class DynamicDemand(PlacingAlgorithm):
    """Designs for all states, and compares designs for one."""

    ID = "dynamicdemand"
    HYDRAULICS = 1

    def displayName(self) -> str:
        return tr("Place sensors for changing demand")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Flows change through the day as demand shifts and pumps switch, so sensors that suit one instant may "
                "be blind at another. This designs for every hydraulic state of the run, each weighted by how long it "
                "lasts."
            ),
            tr(
                "Further models of the same network, such as summer, winter or a source shut down, can be added with "
                "their shares of the time. The log and the report also show the best, mean and worst design for a "
                "single instant, scored over all states."
            ),
        ]

    def own_definitions(self) -> list[Any]:
        return [
            *solver_parameters(),
            define.files(
                "EXTRA_MODELS", tr("Further EPANET models"), tr("Of the same network, with the same node ids.")
            ),
            define.text(
                "MODEL_SHARES",
                tr("Shares of the time"),
                tr("One for each model, the main one first, such as 6 5 1. Empty: equal."),
            ),
            define.sink(
                "OUTPUT_INSTANTS",
                tr("Designs for one instant"),
                help_text=tr("Each is scored over all states."),
                by_default=False,
            ),
            define.result("BEST_INSTANT", tr("Score over all states of the best design for one instant")),
            define.result("MEAN_INSTANT", tr("The same, on average")),
            define.result("WORST_INSTANT", tr("The same, of the worst")),
        ]

    def solve(self, loaded: Loaded, posed: Problem, progress: Progress) -> PlacingResult:
        outcome = super().solve(loaded, posed, progress.part(0, 0.3))
        placement = outcome.placement
        designs = instant_designs(posed, self.designer(loaded.job), progress.part(0.3, 1))
        best, worst = (pick(designs, key=lambda design: design.value) for pick in (max, min))
        mean = sum(design.share * design.value for design in designs)
        words = tr(
            "Over all states this design scores {own:.5f}. A design for one instant scores {best:.5f} at best, "
            "{mean:.5f} on average and {worst:.5f} at worst.",
            own=placement.value,
            best=best.value,
            mean=mean,
            worst=worst.value,
        )
        if len(posed.table.state_shares) > MAX_INSTANTS:
            words += " " + tr("{count} instants, evenly spaced in time, were tried.", count=len(designs))
        if missed := sum(design.missed_target for design in designs):
            words += " " + tr(
                "At {count} of the instants nothing reaches the target; those have as many sensors as this design.",
                count=missed,
            )
        loaded.job.say(words)
        compared = [
            Alternative(tr("Designed for all states"), placement.sensor_ids, placement.scores),
            Alternative(tr("The best instant, {hours:.3g} h", hours=best.hours), best.sensor_ids, best.scores),
            Alternative(tr("The worst instant, {hours:.3g} h", hours=worst.hours), worst.sensor_ids, worst.scores),
        ]
        outcome.sections.append(alternatives(tr("What designing for one instant would lose"), words, compared))
        outcome.values = {"BEST_INSTANT": best.value, "MEAN_INSTANT": mean, "WORST_INSTANT": worst.value}
        columns = [
            Column("hours", float, tr("Designed for the time (h)")),
            Column("share", float, tr("Share of the time (0 to 1)")),
        ]
        rows = [(design.sensor_ids, design.scores, (design.hours, design.share)) for design in designs]
        outcome.layers["OUTPUT_INSTANTS"] = lambda: placements_layer(
            "instants", tr("Designs for one instant"), loaded.network, columns, rows
        )
        return outcome
