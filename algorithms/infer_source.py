"""`infersource`: where an alarm came from, by the gaps between the alarms and without the time of day."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProject

from ..core.incident.evidence import Evidence
from ..core.incident.incident import Station
from ..core.incident.inference.posterior import infer
from ..core.incident.timeline import evidence_of, timeline_of
from ..core.placement.scoring.problem import Problem
from ..core.runtime.text import tr
from ..sensor_placement_plugin.read.sites import by_node
from ..sensor_placement_plugin.read.stations import names_in
from .common import define, incident, networks, scenarios
from .common.base import Algorithm
from .common.job import Job


class InferSource(Algorithm):
    """Inference on a scenario table."""

    ID = "infersource"

    def displayName(self) -> str:
        return tr("Find the source of an alarm")

    def explanation(self) -> list[str]:
        return [
            tr("Ranks the possible sources by how well they explain which sensors alarm and which stay silent."),
            tr("It ignores the time of day. Where the alarms have times, 'Trace an incident' does better."),
            tr(
                "Times make it much sharper: give a table of alarms with a field 'time', and the present time. Write "
                "hours of the model, or dates such as 2026-03-14 03:20. Mark sensors that are offline, since a silent "
                "one counts as evidence. Results of manual samples can be added at any node."
            ),
            tr(
                "It also maps the area that is probably contaminated by now, and the sites at which a sample would "
                "tell most. If no source explains the alarms, allow false alarms or take every node as a source."
            ),
        ]

    def preselect(self, project: QgsProject) -> dict[str, Any]:
        return networks.preselect_network(project)

    def define(self) -> list[Any]:
        return [
            *networks.network_parameters(),
            *incident.evidence_parameters(),
            define.number(
                "TOLERANCE_HOURS",
                tr("Tolerance of travel times (h)"),
                Evidence.tolerance_hours,
                0,
                None,
                tr("One standard deviation of a travel time is this, plus the share below."),
            ),
            define.number("TOLERANCE_SHARE", tr("plus this share of the travel time"), Evidence.tolerance_share, 0),
            incident.sample_count_parameter(),
            *scenarios.scenario_parameters(),
            scenarios.table_parameter(),
            *incident.output_parameters(
                tr("Likely start of the injection (h; with dates, from midnight of the first day)"),
                tr("Without times: where the water gets within the horizon, and how long after the start."),
                on_model_clock=False,
            ),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        loaded = scenarios.load_for_scenarios(job)
        found = loaded.found("SENSORS")
        reported = incident.reported(loaded, found, (Station(*named) for named in names_in(found).items()))
        timeline = timeline_of(reported, job.say)
        tolerances = {name: job.number(name.upper()) for name in ("tolerance_hours", "tolerance_share")}
        evidence = replace(evidence_of(timeline, {}, **tolerances), later_alarms=(), alarm_ends={})
        own_p = by_node(job.text("P_FIELD"), [found], grouped=False)
        table = scenarios.build(loaded, job.progress.part(0.3, 0.7))[1].table
        diagnosis = infer(
            Problem(table, detection_probability=job.number("P"), site_probabilities=own_p),
            evidence,
            progress=job.progress.part(0.7, 0.8),
        )
        return incident.hand_out(loaded, diagnosis, timeline.clock)
