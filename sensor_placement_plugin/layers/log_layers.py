"""Logs and their tables from QGIS's layers, and what was found in them as styled layers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Callable, NamedTuple

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsVectorLayer

from ...core.network.network import Network, Point
from ...core.report import log_plot, palette
from ...core.report.logs import hint_in_words, moves_in_words, sizes_in_words
from ...core.runtime.progress import SILENT, Progress
from ...core.runtime.text import tr
from ...core.tables.batches import Source, check_rows
from ...core.watch import calibration, false_alarms, harmless, sites, verdicts
from ...core.watch.faults import OUT_OF_ORDER
from ...core.watch.findings import Event, Fault, Findings, StationFindings
from ...core.watch.signals import NUMBERS
from ...core.watch.trials import FIXED_SIZES
from ...core.watch.watch import detect_events
from .. import settings
from ..read.node_finder import NodeFinder
from ..read.sheets import Features, shape_of
from . import styles
from .layer_data import Column, LayerData

_HEADINGS = {
    "stations": sites.NAME_FIELDS,
    "signals": ("heading", "kind"),
    "calibrations": calibration.HEADINGS,
    "confirmed": false_alarms.PLACE_FIELDS,
    "harmless": harmless.MARK_FIELDS,
}


class Watched(NamedTuple):
    """Findings, and where their stations are."""

    findings: Findings
    crs: QgsCoordinateReferenceSystem
    points: dict[str, list[Point]]  # by station: its point, or none

    def place(self, name: str, node_id: str) -> tuple[list[Point], str | None]:
        """A station without a node id or a point is taken to be named after its node."""
        points = self.points.get(name, [])
        return points, node_id or (None if points else name)


def watch(
    files: Sequence[str],
    layers: Mapping[str, Features | None],
    method: str,
    false_alarms_per_week: float,
    progress: Progress,
    detect: Callable[..., Findings] = detect_events,
) -> Watched:
    """Runs `detect` on the files and the `layers`, whose keys are `readings` and the names of its tables."""
    readings, placed = layers.get("readings"), layers.get("stations")
    paths = [*files, *([readings.path] if readings and readings.path else [])]
    logs: list[Source] = [*paths]
    warnings: list[str] = []
    if readings and not readings.path:
        check_rows(readings.name, readings.count)
        logs.append(readings.read(progress.stage(tr("Reading the layer"), 0, 0.2), warn=warnings.append)[0])
        progress = progress.part(0.2, 1)
    read = {
        role: layer.read(progress.quiet(), headings=headings, warn=warnings.append, every_row=False)
        for role, headings in _HEADINGS.items()
        if (layer := layers.get(role))
    }
    tables = {role: read[role][0] if role in read else None for role in _HEADINGS}
    findings = detect(
        logs,
        method=method,
        false_alarms_per_week=false_alarms_per_week,
        encoding=settings.code_page(),
        progress=progress,
        **tables,
    )
    findings = replace(findings, warnings=[*warnings, *findings.warnings])
    shapes = read["stations"][1] if placed else []
    points = {
        station.name: [part[0] for part in shape_of(shapes[station.site].centroid())]
        for station in findings.stations
        if shapes and station.site is not None
    }
    return Watched(findings, placed.crs if placed else QgsCoordinateReferenceSystem(), points)


def _named() -> list[Column]:
    return [Column("station", str, tr("Station")), Column("node_id", str, tr("Node id"))]


def _timed() -> list[Column]:
    return [*_named(), Column("time", str, tr("Start")), Column("end_time", str, tr("End"))]


def _stamp(moment: datetime) -> str:
    return moment.isoformat(" ", "milliseconds" if moment.microsecond else "seconds")


def _row(watched: Watched, item: Event | Fault, *values: object) -> tuple[list[Point], tuple[object, ...]]:
    points, node = watched.place(item.station, item.node_id)
    return points, (item.station, node, _stamp(item.time), _stamp(item.end_time), *values)


def _judgements(event: Event) -> tuple[object, ...]:
    return (
        int(event.back_to_normal),
        int(event.confirmed),
        event.verdict or None,
        event.reason or None,
        int(event.harmless),
    )


def events_layer(watched: Watched) -> LayerData:
    """In the form that `trace` reads as its alarms."""
    columns = [
        *_timed(),
        Column("signals", str, tr("Signals that moved")),
        Column("fits", str, tr("Contaminants that fit (a hint only)")),
        Column("size", float, tr("Largest move in its first hour (1: as 0.1 mg/L of chlorine)")),
        Column("ended", int, tr("Over: quiet for an hour, with the signals back (1) or not (0)")),
        Column("confirmed", int, tr("Known to be real (1) or not (0)")),
        Column("verdict", str, tr("What the network says")),
        Column("reason", str, tr("Why")),
        Column("harmless", int, tr("Marked as harmless, or like one that was (1) or not (0)")),
    ]
    rows = (
        _row(watched, one, moves_in_words(one), hint_in_words(one), one.size, *_judgements(one))
        for one in watched.findings.events
    )
    return LayerData("events", tr("Events"), "Point", columns, rows, _style_events)


def faults_layer(watched: Watched) -> LayerData:
    """A row for each fault of each probe."""
    columns = [
        *_timed(),
        Column("signal", str, tr("Signal (empty: all)")),
        Column("fault", str, tr("Kind of fault")),
        Column("detail", str, tr("Detail")),
    ]
    rows = (_row(watched, fault, fault.signal, fault.kind, fault.detail) for fault in watched.findings.faults)
    return LayerData("faults", tr("Sensor faults"), "Point", columns, rows, _style_faults)


def _station_row(watched: Watched, one: StationFindings) -> tuple[list[Point], tuple[object, ...]]:
    points, node = watched.place(one.name, one.node_id)
    figures = one.p, one.p_low, one.p_high, one.false_alarms_per_week, one.availability
    status = "offline" if one.offline else None
    rest = sizes_in_words(one), _stamp(one.last_reading), one.weeks, *one.p_by_size.values()
    return points, (one.name, node, *figures, status, *rest)


def nearest_nodes(
    watched: Watched, network: Network, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
) -> dict[str, str]:
    """The node of each station that has a point and no node id."""
    loose = [one for one in watched.findings.stations if not one.node_id and watched.points.get(one.name)]
    data = stations_layer(watched._replace(findings=replace(watched.findings, stations=loose)))
    layer = data.memory_layer(watched.crs)
    layer.dataProvider().addFeatures(data.features())
    found = NodeFinder(network, crs, context).find(Features(layer), SILENT)
    return {station.name: nodes[0] for station, nodes in zip(loose, found.nodes)}


def station_nodes(watched: Watched, nearest: Mapping[str, str]) -> dict[str, str]:
    """Each station's node: its own, that of `nearest_nodes`, or its name."""
    return {one.name: one.node_id or nearest.get(one.name, one.name) for one in watched.findings.stations}


def stations_layer(watched: Watched) -> LayerData:
    """In the form that `design`, `degradation` and `trace` read as sensors."""
    columns = [
        *_named(),
        Column("p", float, tr("Chance of an alarm, p (0 to 1)")),
        Column("p_low", float, tr("p, low end of its 95 % interval")),
        Column("p_high", float, tr("p, high end of its 95 % interval")),
        Column("false_alarms_per_week", float, tr("False alarms a week")),
        Column("availability", float, tr("Share of the time that its probes worked (0 to 1)")),
        Column("status", str, tr("Status at the end of the logs")),
        Column("event_size", str, tr("Moves that p assumes, in two or three signals for 20 min to 4 h")),
        Column("last_reading", str, tr("Last reading")),
        Column("weeks", float, tr("Weeks in which false alarms were counted")),
        *(Column(f"p_{n}sd", float, tr("p for moves of {n} standard deviations", n=n)) for n in FIXED_SIZES),
    ]
    rows = [_station_row(watched, one) for one in watched.findings.stations]
    return LayerData("stations", tr("Stations"), "Point", columns, rows, _style_stations)


def signals_layer(watched: Watched) -> LayerData:
    """What each heading was taken for, in the form that is read back as the table of signals."""
    labels = {
        "heading": tr("Heading"), "kind": tr("Kind"), "station": tr("Station"), "scope": tr("Signal that it silences"),
        "precision": tr("Precision"), "valid_min": tr("Lowest valid reading"), "valid_max": tr("Highest valid reading"),
        "set_low": tr("Low set point"), "set_high": tr("High set point"), "active": tr("Value when active"),
    }  # fmt: skip
    columns = [Column(name, float if name in NUMBERS else str, label) for name, label in labels.items()]
    rows = {
        (signal.heading, signal.station): ((), [*(getattr(signal, name) for name in labels), why])
        for _, signal, why in watched.findings.headings
    }
    columns.append(Column("note", str, tr("Why it was left out")))
    return LayerData("signals", tr("Signals"), "NoGeometry", columns, list(rows.values()))


def calibrations_layer(watched: Watched) -> LayerData:
    """The verdict on each probe that was checked against standards."""
    columns = [
        Column("station", str, tr("Station")),
        Column("signal", str, tr("Signal")),
        Column("verdict", str, tr("Verdict")),
        Column("checked", str, tr("Last check")),
        Column("error", float, tr("Error then, as a share of the standard")),
        Column("leaves", str, tr("Date on which it leaves its 5 %")),
    ]
    return LayerData(
        "calibrations", tr("Calibrations"), "NoGeometry", columns, [([], row) for row in watched.findings.calibrations]
    )


def _style_events(layer: QgsVectorLayer) -> None:
    kinds = f"'{verdicts.SOURCE_WATER}', '{verdicts.PROBE}'"
    explained = f"""("confirmed" = 0 AND ("harmless" = 1 OR coalesce("verdict", '') IN ({kinds})))"""
    rules = [
        (tr("Event"), f"NOT {explained}", styles.marker("circle", "transparent", 7.5, palette.DANGER, 0.8)),
        (tr("Explained event"), explained, styles.marker("circle", "transparent", 6.2, palette.KEPT, 0.5)),
    ]
    styles.set_rules(layer, rules)


def _style_faults(layer: QgsVectorLayer) -> None:
    kinds = ", ".join(f"'{kind}'" for kind in OUT_OF_ORDER)
    rules = [
        (tr("Out of order"), f'"fault" IN ({kinds})', styles.marker("triangle", log_plot.FAULT, 2.8)),
        (tr("Suspect"), f'"fault" NOT IN ({kinds})', styles.marker("triangle", "#ffffff", 2.4, log_plot.FAULT)),
    ]
    styles.set_rules(layer, rules)


def _style_stations(layer: QgsVectorLayer) -> None:
    bands = [
        palette.Band(0.8, 2, palette.NEW, tr("p over 0.8")),
        palette.Band(0.5, 0.8, "#79b8d9", tr("p of 0.5 to 0.8")),
        palette.Band(-1, 0.5, "#f08c3a", tr("p of 0.5 or less")),
    ]
    unknown = tr("p not measured"), '"p" IS NULL', styles.marker("circle", "#ffffff", 5, palette.KEPT)
    styles.set_rules(layer, [*styles.banded("p", bands, "circle", [5] * 3, 0.3), unknown])
    styles.set_labels(layer, '"station"', inside=False)
