"""`design`: a placement that holds in moving water, from nothing but a network and a number of sensors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..core.placement.design import READ_HOURS, design
from ..core.placement.scenarios.settings import SPREADING, Scenarios
from ..core.report.page import bullets, section
from ..core.runtime import limits
from ..core.runtime.text import tr
from ..core.transport.harm import HARMS
from ..sensor_placement_plugin import settings
from ..sensor_placement_plugin.recipe import Recipe, Workspace
from .common import define, networks, problem, scenarios
from .common.base import START
from .common.contaminant import harm_parameter
from .common.job import Job
from .common.placing import PlacingAlgorithm
from .common.results import PlacingResult, conclude, placement_outputs


class DesignSensors(PlacingAlgorithm):
    """The algorithm that a new user runs first."""

    ID, GROUP, ICON, SOLVER = "design", START, "place", "exact"

    def displayName(self) -> str:
        return tr("1 Design a sensor network")

    def explanation(self) -> list[str]:
        return [
            tr("Start here. Give a network and a number of sensors, and get the best places for them."),
            tr(
                "A contaminant may enter at any node and at any time of day, and is followed for 48 h through the "
                "changing flows and the tanks. Incidents that reach no other node, as at dead ends, are left out. "
                "The sensors are to detect it surely, early and before much harm is "
                "done. The result says how far it can be from the best, and is then checked on fresh incidents, with "
                "other starts and demands that are off by 20 %. That checked figure is the one to quote."
            ),
            tr(
                "A town takes under a minute and a city a few. Layers without a model work too, on the flows that they "
                "hold. The algorithms under Methods have every setting."
            ),
        ]

    def define(self) -> Iterable[Any]:
        sites = {item.name(): item for item in (*problem.site_parameters(), *scenarios.source_parameters())}
        return [
            *networks.network_parameters(),
            define.number("COUNT", tr("Number of new sensors"), 5, 0, limits.MAX_SENSORS, whole=True, basic=True),
            problem.p_parameter(),
            harm_parameter(
                tr(
                    "Volume is that of a tracer which keeps entering, and is detected at a thousandth of its "
                    "strength. The others are those of the BWSN's contaminant: 28.75 kg an hour for 2 h, "
                    "detected at any trace."
                )
            ),
            *(sites[name] for name in ("SOURCE_IDS", "SOURCES", "WEIGHT_FIELD", "EXISTING", "EXISTING_IDS")),
            define.layer(
                "CANDIDATES", tr("Candidate sites"), tr("Points, polygons, or a table of node ids. Empty: every node.")
            ),
            *(sites[name] for name in ("P_FIELD", "EXCLUDED")),
            define.number(
                "TIME_LIMIT",
                tr("Time limit of the solver (s)"),
                None,
                0,
                None,
                tr("Empty: 15 s for a town, and up to 90 s for a city."),
            ),
            *placement_outputs([]),
            define.result("CHECKED_DETECTION", tr("Detection on fresh scenarios (0 to 1)")),
            define.result("CHECKED_DETECTION_ERROR", tr("Its standard error")),
            define.result("CHECKED_HOURS", tr("Mean time to an alarm on fresh scenarios (h)")),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        progress, objective = job.progress, problem.objective(job, job.number("P"))
        loaded = networks.load_network(job, READ_HOURS, progress.stage(tr("Reading the network"), 0, 0.03))
        placement, check, posed, notes = design(
            loaded.network,
            job.whole("COUNT"),
            sources=scenarios.named_sources(loaded) or SPREADING,
            harm=HARMS[job.choice("HARM")],
            time_limit_s=job.number("TIME_LIMIT") or None,
            cache=settings.cache_folder(),
            progress=progress.part(0.03, 0.87),
            **objective,
            **self.sites(loaded),
        )
        values = {
            "CHECKED_DETECTION": check.detection,
            "CHECKED_DETECTION_ERROR": check.detection_error,
            "CHECKED_HOURS": check.hours,
        }
        outcome = PlacingResult(
            posed, placement, values, sections=[section(tr("The scenarios"), bullets(notes))], check=check
        )
        recipe = Recipe(loaded.origin, posed.table.scenarios or Scenarios())
        return conclude(loaded, outcome, tr("Design"), recipe, Workspace(loaded.network, loaded.crs, posed.table))
