"""What is found in logs: events, faults, and the figures of each station."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from .calibration import Calibration
from .log import Heading, StationLog
from .windows import HOUR, LONGEST_PAUSE

_INCIDENT = 12 * HOUR


@dataclass(frozen=True)
class Event:
    """Alarms of one station with at most an hour between them. Times are on the log's clock."""

    station: str
    node_id: str
    time: datetime
    end_time: datetime
    signals: dict[str, int]  # by heading: 1 if it rose and -1 if it fell
    contaminants: tuple[str, ...]  # those of the thesis's Table 29 that fit; a hint only


@dataclass(frozen=True)
class Fault:
    """A time in which a probe was missing or suspect."""

    station: str
    node_id: str
    signal: str  # the heading; empty for the whole station
    kind: str  # a key of `faults.fault_names`
    time: datetime
    end_time: datetime
    detail: str


@dataclass(frozen=True)
class StationFindings:
    """A station's figures. Those that its log is too short for are NaN."""

    name: str
    node_id: str
    p: float  # the chance of an alarm for the event of `trials.assumed_event`
    p_low: float  # its 95 % interval
    p_high: float
    trials: int  # the made-up events that it rests on
    false_alarms_per_week: float  # a log has no labels, so every alarm is counted
    availability: float  # the share of the time in which its probes worked, averaged over them
    offline: bool  # at the end of the logs
    last_reading: datetime  # up to which its log speaks, by `log_end.end_of`; its start if no probe ever worked
    event_sizes: dict[str, tuple[float, float]]  # by heading, the moves that p assumes, in the signal's unit
    upstream: str
    correlations: dict[str, float]  # by heading, with the station upstream at its travel time
    log: StationLog = field(repr=False)  # its probes only, without the invalid readings
    site: int | None = field(repr=False)  # its row in the table of stations


@dataclass(frozen=True)
class Findings:
    """The result of `detect_events`. Events and faults are in the order of time."""

    events: list[Event]
    faults: list[Fault]
    stations: list[StationFindings]
    calibrations: list[Calibration]
    headings: list[Heading]  # what each was taken for, or why it was left out
    warnings: list[str]


def clock_seconds(moment: datetime) -> float:
    """A time as `StationLog.wall_s` has it."""
    return float(np.datetime64(moment.replace(tzinfo=None), "ms").astype(float)) / 1000


class EventGroup(NamedTuple):
    """The evidence around one event."""

    alarms: list[Event]  # each station's first
    now: datetime
    offline: set[str]  # the stations whose silence then tells nothing


def incident_around(findings: Findings, event: Event) -> EventGroup:
    """The events within 12 hours of this one, as they were known 12 hours after it or at the end of the logs."""
    start = clock_seconds(event.time)
    near = [one for one in findings.events if abs(clock_seconds(one.time) - start) <= _INCIDENT]
    alarms = {one.station: one for one in reversed(near)}
    last_read = {}
    for station in findings.stations:
        log = station.log
        rows = np.flatnonzero((log.wall_s <= start + _INCIDENT) & np.isfinite(log.values).any(axis=1))
        last_read[station.name] = log.moment(rows[-1]) if len(rows) else datetime(1970, 1, 1)
    now = max(last_read.values(), key=clock_seconds)
    silent = {name for name, last in last_read.items() if clock_seconds(now) - clock_seconds(last) > LONGEST_PAUSE}
    return EventGroup([one for one in near if alarms[one.station] is one], now, silent - set(alarms))
