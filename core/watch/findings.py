"""What is found in logs: events, faults, and the figures of each station."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from .calibration import Calibration
from .log import Heading, StationLog


@dataclass(frozen=True)
class Event:
    """Alarms of one station with at most an hour between them. Times are on the log's clock."""

    station: str
    node_id: str
    time: datetime
    end_time: datetime
    signals: dict[str, int]  # by heading: 1 if it rose and -1 if it fell
    contaminants: tuple[str, ...]  # those of the thesis's Table 29 that fit; a hint only
    size: float  # the largest move in its first hour; 1 is the same move at every station, such as 0.1 mg/L of chlorine
    ended: bool  # an hour's quiet has followed it in the log; if not, `end_time` is only its last alarm so far
    back_to_normal: bool = False  # and the signals are back; a change that lasts stops alarming, and is not over
    confirmed: bool = False  # known to be real, and so no false alarm
    verdict: str = ""  # what the network says: "corroborated", "source water", "probe" or "unconfirmed"
    reason: str = ""  # for that verdict; both are empty without a network
    harmless: bool = False  # marked so by the user, or like an earlier one that was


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
    p_by_size: dict[int, float]  # for that event with all its moves of so many standard deviations
    false_alarms_per_week: float  # every event is counted that is not confirmed
    weeks: float  # in which they were counted
    availability: float  # the share of its files' time in which its probes worked, averaged over them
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
