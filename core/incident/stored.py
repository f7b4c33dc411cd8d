"""An incident as a project stores it. docs/formats.md describes the format."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..runtime.errors import InputError
from ..runtime.text import tr
from .incident import Entry, Incident, Station

VERSION = 3


def incident_to_json(incident: Incident) -> dict[str, Any]:
    """Of an incident whose times are text, and which has no fixed present."""
    return {
        "version": VERSION,
        "stations": [station._asdict() for station in incident.stations],
        "entries": [entry._asdict() for entry in incident.entries],
        "silent_until": incident.silent_until,
        "model_start": incident.model_start,
        "false_alarm": incident.false_alarm,
    }


def incident_from_json(stored: Mapping[str, Any]) -> Incident:
    """From any version up to `VERSION`; an empty incident from an empty dictionary."""
    try:
        if stored.get("version", VERSION) < 3:
            stored = _from_version_2(stored)
        if stored.get("version", VERSION) <= VERSION:
            return Incident(
                tuple(Station(**station) for station in stored.get("stations", ())),
                tuple(_entry(one) for one in stored.get("entries", ())),
                silent_until=str(stored.get("silent_until", "")),
                model_start=str(stored.get("model_start", "")),
                false_alarm=float(stored.get("false_alarm", 0)),
            )
    except (TypeError, ValueError, AttributeError):
        raise InputError(tr("The incident saved in this project is damaged. Enter it again.")) from None
    raise InputError(tr("This project's incident was saved by a newer Sensor Placement. Update the plugin."))


def _entry(stored: Mapping[str, Any]) -> Entry:
    texts = {name: str(text) for name, text in stored.items() if name not in ("amount", "goes_on")}
    amount = None if stored.get("amount") is None else float(stored["amount"])
    return Entry(**texts)._replace(amount=amount, goes_on=bool(stored.get("goes_on")))  # type: ignore[arg-type]


def _from_version_2(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Version 1 differs only in saying whether to use every node and every state, which is now always so."""
    return {
        **stored,
        "stations": [dict(zip(Station._fields, station)) for station in stored.get("stations", ())],
        "entries": [dict(zip(Entry._fields, mark)) for mark in stored.get("marks", ())],
        "silent_until": stored.get("now", ""),
    }
