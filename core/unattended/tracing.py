"""Traces an event as the Alarm tab would, and writes its report."""

from __future__ import annotations

import re
import zlib
from pathlib import Path

from ..epanet import library
from ..epanet.hydraulics import read_network
from ..incident.from_logs import logged_incident
from ..incident.outlook import outlook
from ..incident.trace.prepared import preparing
from ..incident.trace.step import TraceSettings, needs_of, trace_incident
from ..network.network import Network
from ..report.incident import incident_report, verdict
from ..runtime.errors import InputError
from ..runtime.files import replacing
from ..runtime.progress import Progress
from ..runtime.text import tr
from ..watch.findings import Event, Findings
from .notices import FAILED, TRACED, Notice, event_notice
from .settings import WatchSettings


def network_of(settings: WatchSettings, progress: Progress) -> Network:
    """Read anew each time, so that a model may be replaced while the command runs."""
    library.configure(settings.engine)
    return read_network(settings.network, until_hours=0, encoding=settings.encoding, progress=progress)


def trace_event(settings: WatchSettings, findings: Findings, event: Event, progress: Progress) -> list[Notice]:
    """The notice gives the verdict and the report's path, or why there is none."""
    folder, terms = Path(settings.folder), TraceSettings()
    name = re.sub(r"[^\w-]+", "_", event.station)[:60]
    name += f"-{zlib.crc32(event.station.encode('utf-8', 'replace')):08x}" if name != event.station else ""
    path = folder / "reports" / f"{event.time:%Y-%m-%d-%H%M}-{name}.html"
    try:
        network = network_of(settings, progress)
        incident = logged_incident(findings, event, {one.name: one.node_id for one in findings.stations})
        *_, prepared = preparing(network, *needs_of(network, incident, terms), folder / "cache", progress)
        traced = trace_incident(prepared, incident, terms, progress)
        ahead, title = outlook(traced.diagnosis, progress=progress), Path(settings.network).stem
        page = incident_report(title, network, traced.diagnosis, ahead, traced.clock)
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_text(page, "utf-8")
    except (InputError, OSError) as error:
        return [event_notice(FAILED, event)._replace(detail=tr("It could not be traced. {cause}", cause=error))]
    detail = " ".join((verdict(traced.diagnosis, traced.clock), *traced.diagnosis.warnings))
    return [event_notice(TRACED, event)._replace(detail=detail, report=str(path))]
