"""What `infersource` and `trace` share: the evidence that goes in, and the layers, report and values that come out."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsProcessing

from ...core.day.clock import Clock
from ...core.incident.alarm_list import entries_of, read_measurements
from ...core.incident.diagnosis import Diagnosis
from ...core.incident.explanations import Handover
from ...core.incident.incident import ALARM, COMPLAINT, READ, SAMPLES, SILENT, Entry, Incident, Station
from ...core.incident.outlook import MAX_SAMPLE_SITES, outlook
from ...core.report.incident import incident_report, next_steps, verdict
from ...core.runtime.errors import InputError
from ...core.runtime.text import tr
from ...core.tables import cells
from ...sensor_placement_plugin.layers import incident_layers as layers
from ...sensor_placement_plugin.read.node_finder import NodeRows
from . import define, problem
from .networks import Loaded

_ID_LISTS = {"ALARM_IDS": "alarm", "OFFLINE_IDS": "offline", "POSITIVE_IDS": "positive", "NEGATIVE_IDS": "negative"}
_POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon


def evidence_parameters(samples_in_view: bool = False) -> list[Any]:
    """Sensors, alarms, samples and the present time."""
    ids = tr("Separated by spaces or commas.")
    return [
        *problem.sensor_parameters(),
        define.layer(
            "ALARMS",
            tr("Alarms"),
            tr(
                "Points, a table, or a measurement file of WST. It may have a field 'time', and a field 'status': "
                "alarm, silent, offline, complaint, or for a sample positive or negative. Tracing also reads "
                "'end_time' and 'size', and takes an alarm journal as it is."
            ),
            basic=True,
        ),
        define.text("ALARM_IDS", tr("or alarming sensors' node ids"), ids, basic=not samples_in_view),
        define.text(
            "NOW", tr("Present time"), tr("Written like the alarms' times. Empty: the latest of them."), basic=True
        ),
        define.field(
            "TIME_FIELD", tr("Time of each alarm"), "ALARMS", tr("Empty: a field called time, hours or the like.")
        ),
        define.text("OFFLINE_IDS", tr("Offline sensors' node ids"), ids),
        define.layer(
            "SAMPLES",
            tr("Manual samples"),
            tr("Points or a table, with a field 'result' (positive or negative) or 'value' (0.42, <0.05), and 'time'."),
            basic=samples_in_view,
        ),
        define.text("POSITIVE_IDS", tr("or positive samples' node ids"), tr("Taken at the present time.")),
        define.text("NEGATIVE_IDS", tr("and negative samples' node ids"), tr("Taken at the present time.")),
        problem.p_parameter(),
        define.field("P_FIELD", tr("p of each sensor"), "SENSORS", tr("An empty cell takes the general p.")),
        define.number(
            "FALSE_ALARM", tr("Chance of a false alarm"), 0, 0, 1, tr("For each sensor, within the horizon.")
        ),
    ]


def sample_count_parameter() -> Any:
    """How many sample sites to suggest."""
    return define.number("SAMPLE_COUNT", tr("Sample sites to suggest"), 3, 0, MAX_SAMPLE_SITES, whole=True)


def output_parameters(start_label: str, affected_help: str, on_model_clock: bool) -> list[Any]:
    """The layers, the report and the values."""
    area_help = tr("Around the fewest nodes that hold the source with 90 % probability.")
    spread_help = tr("The chance of each pipe, now and hour by hour. It plays in the temporal controller.")
    return [
        define.sink("OUTPUT", tr("Likely sources"), optional=False),
        define.sink("OUTPUT_AFFECTED", tr("Affected area"), help_text=affected_help, by_default=not on_model_clock),
        define.sink("OUTPUT_SAMPLES", tr("Where to take samples")),
        define.sink("OUTPUT_AREA", tr("Search area"), _POLYGONS, area_help, by_default=on_model_clock),
        *([define.sink("OUTPUT_SPREAD", tr("Contaminated pipes"), define.LINES, spread_help)] * on_model_clock),
        define.file_out("REPORT", tr("Report"), tr("HTML files (*.html)"), tr("One page to hand on."), by_default=True),
        define.result("MOST_LIKELY", tr("Node id of the most likely source"), str),
        define.result("POSTERIOR", tr("Its probability (0 to 1)")),
        define.result("LIKELY_START_HOURS", start_label),
        define.result("LIKELY_START", tr("Likely start of the injection, as text"), str),
        define.result("SAMPLE_IDS", tr("Node ids at which to take samples"), str),
    ]


def reported(loaded: Loaded, found: NodeRows | None, stations: Iterable[Station]) -> Incident:
    """What the user has told in `evidence_parameters`. `found` is the layer SENSORS, which describes the `stations`."""
    job = loaded.job
    entries = [*_entries(loaded, "ALARMS"), *_entries(loaded, "SAMPLES")]
    entries += [Entry(node, status) for name, status in _ID_LISTS.items() for node in loaded.ids(name)]
    sensors = problem.sensor_ids(loaded, found)
    if not sensors and any(entry.status in (SILENT, READ) for entry in entries):  # the table lists them all
        sensors = list(dict.fromkeys(entry.node_id for entry in entries if entry.status not in (*SAMPLES, COMPLAINT)))
    if not sensors and any(entry.status == ALARM for entry in entries):
        raise InputError(tr("There are no sensors. Give all of them, the silent ones too, as a layer or as node ids."))
    described = {one.node_id: one for one in stations}
    incident = Incident(
        tuple(described.get(name, Station(name)) for name in sensors),
        tuple(entries),
        now=job.text("NOW"),
        model_start=job.text("MODEL_START"),
        false_alarm=job.number("FALSE_ALARM"),
    )
    if not incident.has_signs:
        raise InputError(
            tr("There is no alarm and no positive sample, nor a complaint. Give them as a layer or as node ids.")
        )
    return incident


def _entries(loaded: Loaded, name: str) -> list[Entry]:
    job, source = loaded.job, loaded.job.source(name)
    if source and source.path and (measured := read_measurements(source.path, loaded.finder.matcher.match)):
        return measured
    if source is None:
        return []
    found = loaded.finder.find(source, job.progress.quiet(), on_pipes=True)  # a tap need not be at a node
    if name == "ALARMS" and job.text("TIME_FIELD"):
        found.sheet.need(job.text("TIME_FIELD"))
    return entries_of(found.sheet, found.nodes, name == "SAMPLES", job.text("TIME_FIELD"), job.say)


def hand_out(loaded: Loaded, diagnosis: Diagnosis, clock: Clock, handover: Handover | None = None) -> dict[str, Any]:
    """Looks ahead, tells the log, and gives the outputs to the job."""
    job, network, crs = loaded.job, loaded.network, loaded.crs
    job.warn(*diagnosis.warnings)
    job.say(verdict(diagnosis, clock), diagnosis.in_words)
    progress = job.progress.stage(tr("Following the water"), 0.8, 0.9)
    ahead = outlook(
        diagnosis, job.whole("SAMPLE_COUNT"), delay_hours=job.number("SAMPLE_DELAY", 0.0), progress=progress
    )
    job.say(*next_steps(diagnosis, ahead, clock))
    now = diagnosis.basis.now_hours
    job.outputs.layer(
        "OUTPUT",
        crs,
        lambda: layers.posteriors_layer(network, diagnosis, clock, handover),
    )
    job.outputs.layer("OUTPUT_AFFECTED", crs, lambda: layers.affected_layer(network, ahead.affected, clock))
    job.outputs.layer("OUTPUT_SAMPLES", crs, lambda: layers.samples_layer(network, ahead, clock))
    job.outputs.layer("OUTPUT_AREA", crs, lambda: layers.area_layer(network, diagnosis, clock))
    if handover:
        job.outputs.layer("OUTPUT_SPREAD", crs, lambda: layers.spread_layer(network, ahead, now or 0.0, clock))
    job.outputs.text("REPORT", lambda: incident_report(loaded.origin.name, network, diagnosis, ahead, clock))
    start = diagnosis.start_hours[1] if diagnosis.start_hours else None
    return {
        "MOST_LIKELY": diagnosis.suspects[0].node_id,
        "POSTERIOR": diagnosis.suspects[0].posterior,
        "LIKELY_START_HOURS": start,
        "LIKELY_START": "" if start is None else clock.show(start),
        "SAMPLE_IDS": cells.join_ids(site.node_id for site in ahead.sample_sites),
    }
