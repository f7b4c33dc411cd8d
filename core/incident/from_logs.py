"""The incident that the sensors' logs show around one of their events."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from ..day.clock import written
from ..watch.findings import Event, Findings, StationFindings, clock_seconds
from ..watch.log_end import end_of, is_behind
from .incident import ALARM, OFFLINE, Entry, Incident, Station

_AFTER_S = 12 * 3600  # how long after the event the logs are read on
_BEFORE_S = 8 * 86400  # at the usual horizon, `timeline.latest_incident` has no use for older events


def logged_incident(findings: Findings, event: Event, nodes: Mapping[str, str]) -> Incident:
    """As it was known 12 hours after the `event`, or at the end of the logs. `nodes` are the stations', by name."""
    ends = {station.name: _last_reading(station, event.time) for station in findings.stations}
    now = max([*ends.values(), event.time], key=datetime.timestamp)
    entries = [
        _alarm(one, nodes[one.station], ends[one.station])
        for one in findings.events
        if event.time.timestamp() - _BEFORE_S <= one.time.timestamp() <= now.timestamp()
    ]
    alarming = {entry.node_id for entry in entries}
    behind = [nodes[name] for name, end in ends.items() if is_behind(end, [now])]
    entries += [Entry(node, OFFLINE) for node in behind if node not in alarming]
    stations = (
        Station(
            nodes[one.name], one.name, _known(one.p), _known(one.false_alarms_per_week), False, _text(ends[one.name])
        )
        for one in findings.stations
    )
    return Incident(tuple(stations), tuple(entries), silent_until=_text(now))


def _alarm(event: Event, node_id: str, last_reading: datetime) -> Entry:
    ended = event.back_to_normal and event.end_time <= last_reading
    end_time, size = _text(event.end_time) if ended else "", event.size if event.size > 0 else None
    return Entry(node_id, ALARM, _text(event.time), end_time, amount=size, goes_on=not ended)


def _last_reading(station: StationFindings, event_time: datetime) -> datetime:
    log = station.log
    if station.last_reading.timestamp() <= event_time.timestamp() + _AFTER_S:
        return station.last_reading
    own_time = event_time.astimezone(station.last_reading.tzinfo)
    rows = np.flatnonzero((log.wall_s <= clock_seconds(own_time) + _AFTER_S) & np.isfinite(log.values).any(axis=1))
    return end_of(log, rows) if len(rows) else datetime(2000, 1, 1, tzinfo=station.last_reading.tzinfo)


def _text(moment: datetime) -> str:
    """In this computer's zone."""
    return written(datetime.fromtimestamp(moment.timestamp()))


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
