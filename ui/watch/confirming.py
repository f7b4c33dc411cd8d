"""The events that the dock knows to be real: those that the user has confirmed, and those being traced."""

from __future__ import annotations

import math

from ...core.incident.incident import ALARM
from ...core.runtime.errors import InputError
from ...core.tables.times import read_times
from ...core.watch.false_alarms import Sighting, of_one_incident
from ...core.watch.findings import Event, Findings
from ..common.session import Session

_KEY, VERSION = "confirmed", 1


def confirmed(session: Session) -> list[Sighting]:
    """By the user, in this project."""
    return [Sighting(*one) for one in session.stored(_KEY).get("events", ())]


def confirm(session: Session, event: Event, is_real: bool) -> None:
    """Or takes that back."""
    kept = [one for one in confirmed(session) if not one.is_of(event)]
    kept += [Sighting.of(event)] if is_real else []
    session.store(_KEY, {"version": VERSION, "events": kept})


def traced(session: Session, findings: Findings) -> list[Sighting]:
    """The latest alarms on the Alarm tab, where they are dated."""
    incident = session.incident
    alarms = [entry for entry in incident.entries if entry.status == ALARM]
    try:
        times = read_times([entry.time for entry in alarms]).utc_s.tolist() if alarms else []
    except InputError:  # which that tab tells of
        return []
    names = {one.name for one in findings.stations}
    places = {node: name for node, name in incident.station_names.items() if name in names}
    dated = [Sighting(places.get(e.node_id, e.node_id), s) for e, s in zip(alarms, times) if not math.isnan(s)]
    return of_one_incident(dated, max((one.unix_s for one in dated), default=0))
