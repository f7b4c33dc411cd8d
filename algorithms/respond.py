"""`respond`: which hydrants to open, which valves to close, and whom to warn."""

from __future__ import annotations

from functools import cache
from typing import Any

from qgis.core import QgsProcessing, QgsProject

from ..core.incident.respond.handed import CREW_DELAY_HOURS, action_hours_of, handover_from
from ..core.incident.respond.response import NOTICE_PROBABILITY, TIME_LIMIT_S
from ..core.incident.respond.terms import MAX_ACTIONS, Crews
from ..core.report import order
from ..core.runtime.text import tr
from ..core.tables.cells import join_ids
from ..sensor_placement_plugin.read.fittings import FittingFinder
from ..sensor_placement_plugin.responding import plan
from .common import define, networks
from .common.base import START, Algorithm
from .common.job import Job


class Respond(Algorithm):
    """Plans flushing and closures for the suspects of `trace`, or for named sources."""

    ID = "respond"
    GROUP = START
    ICON = "respond"

    def displayName(self) -> str:
        return tr("4 Plan the response")

    def explanation(self) -> list[str]:
        return [
            tr("Finds the hydrants to open and the valves to close so that customers draw least, and whom to warn."),
            tr(
                "Give the likely sources from tracing an incident, or name sources and their start in the advanced "
                "parameters. EPANET gives each plan's flows, with demands that fall with the pressure. A plan that "
                "would cut a customer off, or take one below the least pressure, is dropped. The best plan so far is "
                "returned at the time limit."
            ),
            tr(
                "Beside the plan it offers the valves that would shut the search area in, and who would lose water by "
                "it. The report is a one-page order for the crews."
            ),
        ]

    def preselect(self, project: QgsProject) -> dict[str, Any]:
        return networks.preselect_network(project)

    def define(self) -> list[Any]:
        time = tr("Hours of the model, or a date and time.")
        return [
            *networks.network_parameters(),
            define.layer(
                "SOURCES",
                tr("Likely sources"),
                tr("As traced; or any points or table of nodes, perhaps with fields 'posterior' and 'start_hours'."),
                basic=True,
            ),
            define.text(
                "SOURCE_IDS",
                tr("Source node ids, in place of likely sources"),
                tr("Equally likely. Separated by spaces or commas."),
            ),
            define.text(
                "START",
                tr("Start of the injection"),
                tr("{time} It overrules the layer's.", time=time),
            ),
            define.text(
                "ACTION_TIME",
                tr("When the crews can act"),
                tr(
                    "{time} Empty: {hours:g} h after the present time of the trace, or else after the start.",
                    time=time,
                    hours=CREW_DELAY_HOURS,
                ),
                basic=True,
            ),
            define.number(
                "HYDRANT_COUNT",
                tr("Hydrants to open, at most"),
                Crews.hydrant_count,
                0,
                MAX_ACTIONS,
                whole=True,
                basic=True,
            ),
            define.number(
                "CLOSURE_COUNT",
                tr("Valves to close, at most"),
                Crews.closure_count,
                0,
                MAX_ACTIONS,
                whole=True,
                basic=True,
            ),
            define.layer(
                "HYDRANTS",
                tr("Hydrants"),
                tr("Points along the pipes, or a table of node ids. Empty: every junction."),
                basic=True,
            ),
            define.layer(
                "VALVES",
                tr("Valves"),
                tr("Points on the pipes that they close, or a table with a field 'pipe_id'. Empty: every pipe."),
            ),
            define.number(
                "FLUSH_FLOW",
                tr("Flow of a hydrant (m³/h)"),
                Crews.flush_m3h,
                0,
                None,
                tr("Less where the pressure falls under 14 m. 800 gpm is 181.7 m³/h."),
            ),
            define.number("FLUSH_HOURS", tr("Time that a hydrant stays open (h)"), Crews.flush_hours, 0),
            define.number(
                "MIN_PRESSURE",
                tr("Least pressure (m)"),
                Crews.min_pressure_m,
                0,
                None,
                tr("No customer is taken below it."),
            ),
            define.number(
                "INJECTION_HOURS",
                tr("Length of the injection (h)"),
                None,
                0,
                None,
                tr("Empty: as traced, or else it goes on."),
            ),
            define.number(
                "HORIZON",
                tr("Horizon (h)"),
                None,
                0,
                None,
                tr(
                    "From the start of the injection. Empty: 48 h, or until a day after the crews act if that is later."
                ),
            ),
            define.number(
                "NOTICE_PROBABILITY", tr("Warn where the chance of being reached is at least"), NOTICE_PROBABILITY, 0, 1
            ),
            define.text(
                "MODEL_START",
                tr("Date and time of the model's hour 0"),
                tr("Empty: as traced, or else the model's start clock time before the injection."),
            ),
            define.number(
                "TIME_LIMIT",
                tr("Time limit (s)"),
                TIME_LIMIT_S,
                0,
                None,
                tr("The best plan so far is returned by then."),
            ),
            define.sink("OUTPUT", tr("Actions"), optional=False),
            define.sink("OUTPUT_NOTICE", tr("Do not drink"), QgsProcessing.SourceType.TypeVectorPolygon),
            define.sink(
                "OUTPUT_SHUT_IN",
                tr("If the search area is shut in"),
                help_text=tr("The valves that enclose it, and who would lose water."),
            ),
            define.file_out(
                "OUTPUT_INP",
                tr("Model with the plan"),
                tr("EPANET models (*.inp)"),
                tr("Its junctions FLUSH-… are hydrants, not customers."),
            ),
            define.file_out(
                "REPORT", tr("Order for the crews"), tr("HTML files (*.html)"), tr("One page."), by_default=True
            ),
            define.result("HYDRANT_IDS", tr("Junctions at which to open a hydrant"), str),
            define.result("CLOSED_IDS", tr("Pipes to close"), str),
            define.result("SHARE_DRAWN", tr("Share of the mass that customers draw with the plan (0 to 1)")),
            define.result("SHARE_DRAWN_WITHOUT", tr("Share drawn without it (0 to 1)")),
            define.result("DELAY_COST", tr("Further share drawn if the crews are an hour late (0 to 1)")),
            define.result("NOTICE_PEOPLE", tr("People in the do-not-drink area")),
            define.result("SHUT_IN_IDS", tr("Pipes whose valves enclose the search area"), str),
            define.result("WITHOUT_WATER_IDS", tr("Customers' nodes that would lose water by closing those"), str),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        loaded = networks.load_network(job, 0, job.progress.part(0, 0.03))
        network, found = loaded.network, loaded.found("SOURCES")
        job.warn(*network.read_warnings)
        handover = handover_from(
            network,
            (found.sheet, found.nodes) if found else None,
            loaded.ids("SOURCE_IDS"),
            job.text("START"),
            job.number("INJECTION_HOURS") or None,
            job.text("MODEL_START"),
            job.say,
            job.warn,
        )
        action_hours = action_hours_of(handover, job.text("ACTION_TIME"), job.say, job.warn)
        finder = FittingFinder(network, loaded.crs, job.transform_context, job.warn)
        fittings = finder.both(job.source("HYDRANTS"), job.source("VALVES"), job.progress)
        crews = Crews(
            job.whole("HYDRANT_COUNT"),
            job.whole("CLOSURE_COUNT"),
            flush_m3h=job.number("FLUSH_FLOW"),
            flush_hours=job.number("FLUSH_HOURS"),
            min_pressure_m=job.number("MIN_PRESSURE"),
        )
        planned = plan(
            network,
            handover,
            action_hours,
            crews,
            fittings,
            job.progress.part(0.03, 0.9),
            horizon_hours=job.number("HORIZON"),
            notice_probability=job.number("NOTICE_PROBABILITY"),
            time_limit_s=job.number("TIME_LIMIT"),
        )
        response, layers = planned.response, cache(lambda: planned.layers(network))
        shut_in, late = response.shut_in, response.share_drawn_if_late
        job.say(*order.in_words(response, planned.clock, planned.names))
        job.warn(*response.warnings)
        job.outputs.layer("OUTPUT", loaded.crs, lambda: layers()["actions"])
        job.outputs.layer("OUTPUT_NOTICE", loaded.crs, lambda: layers()["notice"])
        job.outputs.layer("OUTPUT_SHUT_IN", loaded.crs, lambda: layers()["shut_in"])
        job.outputs.text("OUTPUT_INP", lambda: response.inp_text)
        job.outputs.text("REPORT", lambda: planned.order_page(loaded.origin.name, network))
        return {
            "HYDRANT_IDS": join_ids(response.hydrant_ids),
            "CLOSED_IDS": join_ids(response.closed_ids),
            "SHARE_DRAWN": response.share_drawn,
            "SHARE_DRAWN_WITHOUT": response.share_drawn_without,
            "DELAY_COST": late[1] - response.share_drawn if 1 in late else None if response.actions else 0.0,
            "NOTICE_PEOPLE": response.notice.people,
            "SHUT_IN_IDS": join_ids(shut_in.closed_ids if shut_in else ()),
            "WITHOUT_WATER_IDS": join_ids(shut_in.without_water.node_ids if shut_in else ()),
        }
