"""`detectevents`: from sensor logs to events, faults and each station's p."""

from __future__ import annotations

from typing import Any

from ..core.report.logs import figures_in_words, headings_in_words, logs_report, summary
from ..core.runtime.text import tr
from ..core.watch.trials import assumed_event
from ..core.watch.verdicts import with_verdicts
from ..core.watch.watch import METHODS, RATES
from ..sensor_placement_plugin.layers import log_layers
from .common import define, networks
from .common.base import START, Algorithm
from .common.job import Job


class DetectEvents(Algorithm):
    """The network is optional. A station is tied to its node by the layer of stations, or by its name."""

    ID = "detectevents"
    GROUP = START
    ICON = "watch"

    def displayName(self) -> str:
        return tr("2 Find events in sensor logs")

    def explanation(self) -> list[str]:
        return [
            tr("Finds events and sensor faults in logs of water quality, and measures each station's p."),
            tr(
                "A log has a column of times, and either a column for each signal or a row for each reading. Signals "
                "are recognised by their headings, and the log tab lists which were used. To correct that, save the "
                "output 'Signals', edit it, and give it back as the table of signals."
            ),
            tr(
                "p is the share of made-up events that raise an alarm when they are laid over the station's own log. "
                "In such an event {event}. The stations go straight into a design, and with the events into a trace.",
                event=assumed_event(),
            ),
            tr(
                "With a network, each event says whether it showed downstream, was one change of source water, or was "
                "probably the probe. It is listed in any case."
            ),
        ]

    def define(self) -> list[Any]:
        return [
            define.files("LOGS", tr("Log files"), tr("CSV, .xlsx or .ods; one station or many in each."), basic=True),
            define.layer(
                "READINGS", tr("or a table of readings"), tr("Any table layer, so also a database."), basic=True
            ),
            define.layer(
                "STATIONS",
                tr("Stations"),
                tr(
                    "Points or a table, with the fields 'station' and 'node_id'. With 'upstream' and 'travel_hours' a "
                    "station is checked against its neighbour. Empty: a station's name is its node id."
                ),
                basic=True,
            ),
            *networks.network_parameters(),
            define.number(
                "FALSE_ALARMS_PER_WEEK",
                tr("False alarms a week, at each station"),
                1,
                *RATES,
                tr("The recommended detector sets its thresholds by this. Fewer false alarms mean a lower p."),
                basic=True,
            ),
            define.choice(
                "METHOD",
                tr("Method"),
                [tr("Recommended"), tr("The thesis's rules")],
                help_text=tr(
                    "The thesis alarms outside a healthy range, or 5 % from the mean of the last 100 readings."
                ),
            ),
            define.layer(
                "SIGNALS",
                tr("Table of signals"),
                tr("A row for each heading to be corrected, with its kind, precision, valid range or set points."),
            ),
            define.layer(
                "CALIBRATIONS",
                tr("Checks against standard solutions"),
                tr("A table with the fields station, signal, date, standard and reading."),
            ),
            define.layer(
                "CONFIRMED",
                tr("Events that were real"),
                tr("A table with the fields station and time. These events do not count as false alarms."),
            ),
            define.layer(
                "HARMLESS",
                tr("Events that were harmless"),
                tr("Rows of the output Events, or their station and time. Later events like them are marked too."),
            ),
            define.sink("OUTPUT", tr("Events"), optional=False),
            define.sink("OUTPUT_FAULTS", tr("Sensor faults")),
            define.sink("OUTPUT_STATIONS", tr("Stations with their p")),
            define.sink(
                "OUTPUT_SIGNALS", tr("Signals"), define.ANY, tr("What each heading was taken for."), by_default=False
            ),
            define.sink("OUTPUT_CALIBRATIONS", tr("Calibration verdicts"), define.ANY, by_default=False),
            define.file_out(
                "REPORT", tr("Report"), tr("HTML files (*.html)"), tr("With plots of each station."), by_default=True
            ),
            define.result("EVENT_COUNT", tr("Number of events")),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        tables = "READINGS", "STATIONS", "SIGNALS", "CALIBRATIONS", "CONFIRMED", "HARMLESS"
        layers = {name.lower(): job.source(name) for name in tables}
        method, rate = METHODS[job.choice("METHOD")], job.number("FALSE_ALARMS_PER_WEEK")
        has_network = any(map(job.given, ("INP", "NODES", "LINKS")))
        loaded = networks.load_network(job, 0, job.progress.part(0, 0.05)) if has_network else None
        watching = job.progress.part(0.05, 0.7) if loaded else job.progress.part(0, 0.9)
        watched = log_layers.watch(job.files("LOGS"), layers, method, rate, watching)
        if loaded:
            nearest = log_layers.nearest_nodes(watched, loaded.network, loaded.crs, job.transform_context)
            nodes, judging = log_layers.station_nodes(watched, nearest), job.progress.part(0.7, 0.9)
            watched = watched._replace(findings=with_verdicts(watched.findings, loaded.network, nodes, judging))
        findings = watched.findings
        job.say(*headings_in_words(findings))
        job.say(*(f"{station.name}: {figures_in_words(station)}." for station in findings.stations))
        job.say(summary(findings))
        job.warn(*findings.warnings)
        job.outputs.layer("OUTPUT", watched.crs, lambda: log_layers.events_layer(watched))
        job.outputs.layer("OUTPUT_FAULTS", watched.crs, lambda: log_layers.faults_layer(watched))
        job.outputs.layer("OUTPUT_STATIONS", watched.crs, lambda: log_layers.stations_layer(watched))
        job.outputs.layer("OUTPUT_SIGNALS", watched.crs, lambda: log_layers.signals_layer(watched))
        job.outputs.layer("OUTPUT_CALIBRATIONS", watched.crs, lambda: log_layers.calibrations_layer(watched))
        job.outputs.text("REPORT", lambda: logs_report(findings, method, rate, job.progress))
        return {"EVENT_COUNT": len(findings.events)}
