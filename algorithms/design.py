"""`design`: a placement that holds in moving water, from nothing but a network and a number of sensors."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

from ..core.placement.design import READ_HOURS, design
from ..core.placement.scenarios.cluster import cluster_executor
from ..core.placement.scenarios.settings import SPREADING, THREATS, Scenarios
from ..core.placement.sites import weighed_by
from ..core.report.page import bullets, section
from ..core.runtime import limits
from ..core.runtime.text import tr
from ..core.transport.harm import HARMS
from ..sensor_placement_plugin import settings
from ..sensor_placement_plugin.layers.plan_layers import alternates_layer, curve_layer, forewarned_layer
from ..sensor_placement_plugin.read.customers import read_customers
from ..sensor_placement_plugin.recipe import Recipe, Workspace
from .common import define, networks, problem, scenarios
from .common.base import START
from .common.contaminant import harm_parameter
from .common.job import Job
from .common.placing import PlacingAlgorithm
from .common.results import PlacingResult, conclude, placement_outputs


def threat_names() -> list[str]:
    """The options of THREAT."""
    return [tr("One contaminant"), tr("Any length and strength")]


class DesignSensors(PlacingAlgorithm):
    """The algorithm that a new user runs first."""

    ID, GROUP, ICON, SOLVER = "design", START, "place", "exact"

    def displayName(self) -> str:
        return tr("1 Design a sensor network")

    def explanation(self) -> list[str]:
        return [
            tr("Start here. Give a network and a number of sensors or a budget, and get the best places for them."),
            tr(
                "A contaminant may enter at any node and at any time of day, and is followed for 48 h through the "
                "changing flows and the tanks. The sensors are to detect it surely, early and before much harm is "
                "done. Those that are installed stay, and the new ones are added to them."
            ),
            tr(
                "The figure to quote is the overall detection: the share detected of all incidents in which anyone "
                "draws contaminated water, of any length and strength, on days that differ from the model. The report "
                "also gives the order of purchase, what more or fewer sensors would do, and fall-back sites. With 0 "
                "new sensors it checks those that are installed."
            ),
            tr(
                "A town takes about a minute and a city two. Layers without a model work too, on the flows that they "
                "hold. The algorithms under Methods have every setting."
            ),
        ]

    def define(self) -> Iterable[Any]:
        shared = (*problem.site_parameters(), *scenarios.scenario_parameters())
        sites = {item.name(): item for item in shared}
        return [
            *networks.network_parameters(),
            define.number("COUNT", tr("Number of new sensors"), 5, 0, limits.MAX_SENSORS, whole=True, basic=True),
            define.number(
                "BUDGET",
                tr("or a budget"),
                None,
                0,
                None,
                tr("As many sensors as this buys, in the unit of the candidate sites' costs."),
            ),
            define.layer(
                "EXISTING", tr("Installed sensors"), tr("They are kept, and the new ones are added."), basic=True
            ),
            define.layer(
                "CANDIDATES",
                tr("Candidate sites"),
                tr(
                    "Points on or beside the pipes, polygons, or a table of node ids; their fields 'name' and "
                    "'address' are handed on. Empty: every node."
                ),
                basic=True,
            ),
            define.field(
                "COST_FIELD",
                tr("Cost of each site"),
                "CANDIDATES",
                tr("Empty: with a budget, a field called cost or price; without one, each site costs 1."),
            ),
            define.layer(
                "CUSTOMERS",
                tr("Customers"),
                tr(
                    "Points or polygons, perhaps with the fields 'name', 'address', 'people' and 'critical'. The harm "
                    "is then the people whom the water reaches, and not its volume."
                ),
            ),
            define.choice(
                "THREAT",
                tr("Design for"),
                threat_names(),
                0,
                tr(
                    "One contaminant: see the harm. Any: incidents from 20 minutes to 36 hours and from weak to "
                    "strong, on days that differ from the model. The overall detection is checked on such incidents "
                    "either way."
                ),
            ),
            problem.p_parameter(),
            harm_parameter(
                tr(
                    "For one contaminant, volume is that of a tracer which keeps entering, and is detected at a "
                    "thousandth of its strength. The others are those of the BWSN's contaminant: 28.75 kg an hour for "
                    "2 h, detected at any trace."
                )
            ),
            define.number(
                "W_IDENTIFICATION",
                tr("Weight of identification"),
                None,
                0,
                None,
                tr(
                    "Trades some detection for a smaller area to search after an alarm. Detection, time and harm "
                    "weigh 1 each. Empty: 0."
                ),
            ),
            *(sites[name] for name in ("SOURCE_IDS", "SOURCES", "WEIGHT_FIELD", "EXISTING_IDS")),
            define.number(
                "MAX_MOVES", tr("Installed sensors that may be moved"), None, 0, None, tr("Empty: none."), whole=True
            ),
            *(sites[name] for name in ("P_FIELD", "EXCLUDED", "CLUSTER")),
            define.number(
                "TIME_LIMIT",
                tr("Time limit of the solver (s)"),
                None,
                0,
                None,
                tr("Empty: 15 s for a town, and up to 90 s for a city."),
            ),
            *placement_outputs(
                [
                    define.sink(
                        "OUTPUT_CURVE",
                        tr("Benefit by number and cost"),
                        help_text=tr("The best placement found for each number of sensors, up to twice as many."),
                    ),
                    define.sink(
                        "OUTPUT_ALTERNATES",
                        tr("Fall-back sites"),
                        help_text=tr("For each new sensor, the best other sites and what each loses."),
                    ),
                    define.sink(
                        "OUTPUT_CUSTOMERS",
                        tr("Critical customers"),
                        help_text=tr("How often the alarm comes before the water, at each hospital or school."),
                        by_default=False,
                    ),
                ]
            ),
            define.result("CHECKED_DETECTION", tr("Detection on fresh scenarios (0 to 1)")),
            define.result("CHECKED_DETECTION_ERROR", tr("Its standard error")),
            define.result("CHECKED_HOURS", tr("Mean time to an alarm on fresh scenarios (h)")),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        progress, objective = job.progress, problem.objective(job, job.number("P"))
        weights, harm, budget = objective.pop("weights"), HARMS[job.choice("HARM")], job.number("BUDGET")
        loaded = networks.load_network(job, READ_HOURS, progress.stage(tr("Reading the network"), 0, 0.03))
        terms, named = problem.sites(loaded, usual_cost=budget is not None)
        if customers := job.source("CUSTOMERS"):
            terms.update(weighed_by(read_customers(customers, loaded.finder, progress.part(0.03, 0.03)), harm))
        if budget is not None and not terms["costs"]:
            job.warn(tr("The sites have no costs, so each costs 1. Give candidate sites with a field 'cost'."))
        with cluster_executor(job.text("CLUSTER")) if job.text("CLUSTER") else nullcontext() as executor:
            placement, check, posed, notes, plan = design(
                loaded.network,
                job.whole("COUNT"),
                sources=scenarios.named_sources(loaded) or SPREADING,
                harm=harm,
                threat=THREATS[job.choice("THREAT")],
                budget=budget,
                max_moves=job.whole("MAX_MOVES", 0),
                search_weight=weights.identification,
                time_limit_s=job.number("TIME_LIMIT") or None,
                executor=executor,
                cache=settings.cache_folder(),
                progress=progress.part(0.03, 0.87),
                **objective,
                **terms,
            )
        values = {
            "CHECKED_DETECTION": check.detection,
            "CHECKED_DETECTION_ERROR": check.detection_error,
            "CHECKED_HOURS": check.hours,
        }
        layers = {
            "OUTPUT_CURVE": lambda: curve_layer(loaded.network, plan),
            "OUTPUT_ALTERNATES": lambda: alternates_layer(loaded.network, posed, plan, named),
            "OUTPUT_CUSTOMERS": lambda: forewarned_layer(loaded.network, plan),
        }
        sections = [section(tr("The scenarios"), bullets(notes))]
        outcome = PlacingResult(
            posed, placement, values, layers, sections, check, plan, named, terms.get("critical", ())
        )
        recipe = Recipe(loaded.origin, posed.table.scenarios or Scenarios())
        return conclude(loaded, outcome, tr("Design"), recipe, Workspace(loaded.network, loaded.crs, posed.table))
