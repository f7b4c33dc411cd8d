"""`trace`: where and when a contamination came in, on the model's own clock."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject

from ..core.incident.diagnosis import AHEAD_HOURS
from ..core.incident.trace.prepared import DEMAND_ERROR, preparing
from ..core.incident.trace.step import TraceSettings, needs_of, trace_incident
from ..core.report.incident import verdict
from ..core.runtime.text import tr
from ..core.transport.injection import Contaminant
from ..sensor_placement_plugin import settings
from ..sensor_placement_plugin.read.stations import stations_of, without_own_alarms
from .common import define, incident, networks, scenarios
from .common.base import START, Algorithm
from .common.job import Job

_SHARED = "SOURCE_IDS", "SOURCES", "WEIGHT_FIELD", "ID_FIELD", "MAX_DISTANCE"


class Trace(Algorithm):
    """Inference by the backward transport through several possible days."""

    ID = "trace"
    GROUP = START
    ICON = "alarm"

    def displayName(self) -> str:
        return tr("3 Trace an incident")

    def explanation(self) -> list[str]:
        return [
            tr("Finds the area in which a contamination came in, when and for how long, and where to sample next."),
            tr(
                "Give all the sensors, and a table of alarms with a field 'time': dates such as 2026-03-14 03:20, or "
                "hours of the model's run. Mark sensors that are offline, since a silent one counts as evidence. The "
                "stations and events of 'Find events in sensor logs' go in as they are. Add the samples' results and "
                "run it again."
            ),
            tr(
                "Complaints or samples alone are enough, without sensors. Every node is a suspect, unless you name "
                "sources. The first run for a network and its sensors prepares several possible days, which are kept: "
                "later runs only read them."
            ),
        ]

    def preselect(self, project: QgsProject) -> dict[str, Any]:
        return networks.preselect_network(project)

    def define(self) -> list[Any]:
        return [
            *networks.network_parameters(),
            *incident.evidence_parameters(samples_in_view=True),
            define.field(
                "FALSE_ALARM_FIELD",
                tr("False alarms a week of each sensor"),
                "SENSORS",
                tr("Empty: the field false_alarms_per_week, if there is one. Likewise the field p is read."),
            ),
            define.text(
                "MODEL_START",
                tr("Date and time of the model's hour 0"),
                tr("Needed if its patterns differ by weekday. Empty: the model's start clock time, on a recent day."),
            ),
            define.number(
                "DEMAND_ERROR",
                tr("Error of the demands"),
                DEMAND_ERROR,
                0,
                1,
                tr(
                    "How far off each junction's may be, as a share. Tank levels and the like vary with it. 0: one day."
                ),
            ),
            incident.sample_count_parameter(),
            define.number(
                "SAMPLE_DELAY", tr("Time until a crew can take samples (h)"), 1, 0, AHEAD_HOURS, tr("From the present.")
            ),
            define.number(
                "HORIZON", tr("Horizon (h)"), 48, 1, 720, tr("The longest time from the start to the first alarm.")
            ),
            define.number(
                "THRESHOLD",
                tr("Detection threshold"),
                0.001,
                0,
                1,
                tr("As a share of the injected concentration. It is the middle of a wide range."),
            ),
            define.number(
                "INJECTION_HOURS",
                tr("Length of the injection (h)"),
                None,
                0,
                None,
                tr("Empty: it is not known, and may go on."),
            ),
            *(item for item in scenarios.scenario_parameters() if item.name() in _SHARED),
            *incident.output_parameters(
                tr("Likely start of the injection (h of the model's run)"),
                tr("The nodes that the water has reached, or will within {hours} h.", hours=AHEAD_HOURS),
                on_model_clock=True,
            ),
            define.result("LIKELY_LENGTH_HOURS", tr("Likely length of the injection so far (h)")),
            define.result("STILL_ENTERING", tr("Probability that it is still entering (0 to 1)")),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        loaded = networks.load_network(job, 0.0, job.progress.part(0, 0.05))
        found = loaded.found("SENSORS")
        reported = incident.reported(
            loaded, found, stations_of(found, job.text("P_FIELD"), job.text("FALSE_ALARM_FIELD"))
        )
        alarms = job.source("ALARMS")
        if alarms and found and found.sheet.find("weeks") is not None and not job.text("FALSE_ALARM_FIELD"):
            events, _ = loaded.finder.read(alarms, job.progress.quiet(), ("node_id",))
            reported = without_own_alarms(reported, found, events)
        if own := sum(one.p is not None or one.false_alarms_per_week is not None for one in reported.stations):
            job.say(tr("{count} sensors have a p or a rate of false alarms of their own in the layer.", count=own))
        terms = TraceSettings(
            job.number("P"),
            scenarios.named_sources(loaded) or None,
            job.number("DEMAND_ERROR"),
            Contaminant(job.number("THRESHOLD"), job.number("INJECTION_HOURS") or None, job.number("HORIZON")),
        )
        needs, progress = needs_of(loaded.network, reported, terms), job.progress.part(0.05, 0.7)
        for prepared in preparing(loaded.network, *needs, settings.cache_folder(), progress):
            if len(prepared.days) == 1 < prepared.wanted:
                first = trace_incident(prepared, reported, terms, progress.quiet())
                words = verdict(first.diagnosis, first.clock)
                job.say(
                    tr("A first answer, from one model of {count}: {verdict}", count=prepared.wanted, verdict=words)
                )
        traced = trace_incident(prepared, reported, terms, job.progress.stage(tr("Weighing the evidence"), 0.7, 0.8))
        job.say(*traced.notes)
        diagnosis = traced.diagnosis
        return {
            **incident.hand_out(loaded, diagnosis, traced.clock, traced.handover),
            "LIKELY_LENGTH_HOURS": diagnosis.length_hours[1] if diagnosis.length_hours else None,
            "STILL_ENTERING": diagnosis.still_entering,
        }
