"""The layers that describe an incident."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np

from ...core.day.clock import Clock
from ...core.incident.diagnosis import Diagnosis, Suspect, medians
from ...core.incident.explanation_cells import explanation_cells
from ...core.incident.explanations import Handover
from ...core.incident.incident import ALARM, OF_SENSORS, POSITIVE, SAMPLES, SILENT, Entry, Incident
from ...core.incident.outlook import LEAST_PROBABILITY, Affected, Outlook
from ...core.network.network import Network
from ...core.report.incident import value_in_words
from ...core.runtime.text import tr
from . import incident_styles as styles
from .areas import area_around
from .layer_data import Column, LayerData, places
from .result_layers import node_column


def _moment(clock: Clock, hours: float | None) -> str | None:
    return clock.show(hours) if clock.origin and hours is not None and not math.isnan(hours) else None


def _written(clock: Clock, hours: float | None) -> str | None:
    return None if hours is None else _moment(clock, hours) or f"{hours:.10g}"


def posteriors_layer(
    network: Network, diagnosis: Diagnosis, clock: Clock, handover: Handover | None = None, least: float = 0
) -> LayerData:
    """With a `handover`, all hours are the model's, and the layer is all that `respond` needs.

    Suspects that are less likely than `least` are left out.
    """
    suspects, names = [one for one in diagnosis.suspects if one.posterior >= least], diagnosis.evidence.names
    columns = [
        node_column(),
        Column("posterior", float, tr("Probability of being the source (0 to 1)")),
        Column("rank", int, tr("Rank")),
        Column("prior", float, tr("Probability before the evidence (0 to 1)")),
        Column("group_id", int, tr("Group that the evidence cannot tell apart")),
        Column("credible", int, tr("In the 90 % credible set (0 or 1)")),
        Column("start_hours", float, tr("Likely start of the injection (h)")),
        Column("start_time", str, tr("Likely start of the injection (date and time)")),
    ]
    if handover:
        columns += [
            Column("now_hours", float, tr("Present time (h of the model's run)")),
            Column("model_start", str, tr("Hour 0 of the model (date and time)")),
            Column("length_hours", float, tr("Likely length of the injection (h; empty if it goes on)")),
            Column("threshold", float, tr("Concentration that counts as contaminated")),
            Column("explanations", str, tr("Starts, lengths and strengths, for the next steps")),
        ]
    columns.append(Column("station", str, tr("Station at the node")))
    handed_on, shown = _handed_on(network, suspects, handover) if handover else {}, cache(clock.show)

    def values(rank: int, s: Suspect) -> tuple[object, ...]:
        start = shown(s.start_hours) if clock.origin and not math.isnan(s.start_hours) else None
        own = s.node_id, s.posterior, rank, s.prior, s.group or None, s.credible, s.start_hours, start
        return *own, *handed_on.get(s.node_id, ()), names.get(s.node_id)

    rows = ((places(network, suspect[:1]), values(rank, suspect)) for rank, suspect in enumerate(suspects, 1))
    return LayerData("posteriors", tr("Likely sources"), "Point", columns, rows, styles.posteriors)


def _handed_on(network: Network, suspects: Sequence[Suspect], handover: Handover) -> dict[str, tuple[object, ...]]:
    """By node id, the values of the fields from `now_hours` on."""
    found, shared = handover.explanations, (handover.now_hours, _moment(handover.clock, 0.0))
    written = explanation_cells(network, found, {suspect.node_id: suspect.start_hours for suspect in suspects})
    lengths = medians(found.injections.node, found.injections.length_hours, found.weight, len(network.node_ids))
    ended = {name: hours for name, hours in zip(network.node_ids, lengths.tolist()) if math.isfinite(hours)}
    return {name: (*shared, ended.get(name), found.threshold, written.get(name)) for name, *_ in suspects}


def area_layer(network: Network, diagnosis: Diagnosis, clock: Clock) -> LayerData:
    """Where to search: one feature, or one for each of two sources."""
    columns = [
        Column("probability", float, tr("Probability of holding the source (0 to 1)")),
        Column("nodes", int, tr("Number of nodes")),
        Column("start_hours", float, tr("Likely start of the injection (h)")),
        Column("start_time", str, tr("Likely start of the injection (date and time)")),
    ]
    area, start, rows = diagnosis.search_area, diagnosis.start_hours[1] if diagnosis.start_hours else None, []
    parts = [[one for one in area if (one.node_id in diagnosis.second_area) == second] for second in (False, True)]
    for part in filter(None, parts):
        chance, own_start = sum(suspect.posterior for suspect in part), start
        if diagnosis.second_area:  # each source has half of the probability
            chance, own_start = 2 * chance, part[0].start_hours
        values = min(chance, 1), len(part), own_start, _moment(clock, own_start)
        rows.append((area_around(network, [suspect.node_id for suspect in part]), values))
    return LayerData("area", tr("Search area"), "MultiPolygon", columns, rows, styles.area)


def spread_layer(network: Network, ahead: Outlook, now_hours: float, clock: Clock) -> LayerData:
    """A feature for each link and each hour from now on in which it may be contaminated."""
    columns = [
        Column("link_id", str, tr("Link")),
        Column("probability", float, tr("Probability of holding contaminated water (0 to 1)")),
        Column("hours_ahead", int, tr("Hours from now")),
        Column("time", datetime, tr("From")),
        Column("end_time", datetime, tr("Until")),
    ]
    chances = ahead.link_chances
    moments = [clock.moment(now_hours + hours) for hours in range(len(chances) + 1)]
    hours, links = (places_.tolist() for places_ in np.nonzero(chances > LEAST_PROBABILITY))
    shapes = dict(zip(touched := sorted({*links}), network.shapes(touched)))
    rows = (
        (shapes[link], (network.link_ids[link], chances[hour, link], hour, *moments[hour : hour + 2]))
        for hour, link in zip(hours, links)
    )
    return LayerData("spread", tr("Contaminated pipes"), "LineString", columns, rows, styles.spread)


def affected_layer(network: Network, affected: Sequence[Affected], clock: Clock) -> LayerData:
    """The nodes that the water has reached, or will."""
    columns = [
        node_column(),
        Column("probability", float, tr("Probability of having been reached by now (0 to 1)")),
        Column("eventual_probability", float, tr("Probability of being reached within the horizon (0 to 1)")),
        Column("arrival_hours", float, tr("Arrival (h)")),
        Column("arrival_time", str, tr("Arrival (date and time)")),
        Column("now_probability", float, tr("Probability of being contaminated now (0 to 1)")),
    ]
    rows = (
        (places(network, node[:1]), (*node[:4], _moment(clock, node.arrival_hours), node.now_probability))
        for node in affected
    )
    return LayerData("affected", tr("Affected area"), "Point", columns, rows, styles.affected)


def passed_layer(network: Network, ahead: Outlook, clock: Clock) -> LayerData:
    """Those of the affected nodes that are probably clean again. The pipes show where the water is now."""
    data = affected_layer(network, [node for node in ahead.affected if node.has_passed], clock)
    return replace(data, title=tr("Reached, now probably clean"), style=styles.passed)


def samples_layer(network: Network, ahead: Outlook, clock: Clock) -> LayerData:
    """With a field `result` or `value` added and filled in, it goes back in as the samples."""
    columns = [
        node_column(),
        Column("information_bits", float, tr("Expected information (bits)")),
        Column("positive_probability", float, tr("Chance of a positive (0 to 1)")),
        Column("rank", int, tr("Rank")),
        Column("time", str, tr("When to take it (h, or date and time)")),
    ]
    time = _written(clock, ahead.sample_hours)
    rows = [(places(network, site[:1]), (*site, rank, time)) for rank, site in enumerate(ahead.sample_sites, 1)]
    return LayerData("samples", tr("Where to take samples"), "Point", columns, rows, styles.samples)


def readings_layer(network: Network, incident: Incident) -> LayerData:
    """In the form that `trace` and `infersource` read as their alarms."""
    columns = [
        node_column(),
        Column("status", str, tr("Status")),
        Column("time", str, tr("Time (h, or date and time)")),
        Column("name", str, tr("Sensor")),
        Column("end_time", str, tr("End of the alarm (h, or date and time)")),
        Column("ended", int, tr("Whether the alarm has ended (0 or 1), if that is known")),
        Column("size", float, tr("Size of the alarm")),
        Column("value", str, tr("Value of the sample")),
        Column("note", str, tr("Note")),
    ]
    marked, names = {entry.node_id for entry in incident.entries if entry.status in OF_SENSORS}, incident.station_names
    entries = [*incident.entries, *(Entry(node, SILENT) for node in incident.sensor_ids if node not in marked)]

    def values(entry: Entry) -> tuple[object, ...]:
        ended, size = (
            1 if entry.end_time else 0 if entry.goes_on else None,
            entry.amount if entry.status == ALARM else None,
        )
        value = value_in_words(entry.status == POSITIVE, entry.amount) if entry.status in SAMPLES else ""
        told = entry.time, names.get(entry.node_id), entry.end_time
        return (
            entry.node_id,
            entry.status,
            *(text or None for text in told),
            ended,
            size,
            value or None,
            entry.note or None,
        )

    rows = [(places(network, [entry.node_id]), values(entry)) for entry in entries]
    return LayerData("readings", tr("Alarms and samples"), "Point", columns, rows, styles.readings)


def route_layer(network: Network, links: Sequence[int]) -> LayerData:
    """The way from a suspect to the alarms."""
    rows = zip(network.shapes(links), ([network.link_ids[link]] for link in links))
    return LayerData(
        "route", tr("Path to the alarms"), "LineString", [Column("link_id", str, tr("Link"))], rows, styles.route
    )
