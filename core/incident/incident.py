"""The incident as it was reported: all that the steps are told. The dock edits one, and the toolbox builds one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

ALARM, SILENT, OFFLINE, POSITIVE, NEGATIVE = "alarm", "silent", "offline", "positive", "negative"
COMPLAINT = "complaint"
# Rows of files that are no entries of their own: a sensor's last reading, an alarm's end, and other news of an alarm.
READ, CLEARED, ACKNOWLEDGED = "read", "cleared", "acknowledged"
OF_SENSORS = (SILENT, ALARM, OFFLINE)
SAMPLES = (POSITIVE, NEGATIVE)
SIGNS = (ALARM, POSITIVE, COMPLAINT)  # the statuses that speak of contamination


class Entry(NamedTuple):
    """One thing that was seen at a node. Its times are as written; in a `Timeline` they are hours, or None."""

    node_id: str
    status: str
    time: Any = ""
    end_time: Any = ""  # of an alarm; empty if it is not known to have ended
    heading: str = ""  # above the time, which may name its zone or unit
    amount: float | None = None  # an alarm's size, a positive sample's value, or the limit that a negative one is below
    goes_on: bool = False  # whether an alarm is known not to have ended
    note: str = ""


class Station(NamedTuple):
    """An installed sensor. None stands for the value that holds for all."""

    node_id: str
    name: str = ""
    p: float | None = None
    false_alarms_per_week: float | None = None
    offline: bool = False
    last_reading: str = ""  # the date and time at which its log ends, if it has one


@dataclass(frozen=True)
class Incident:
    """Times are all dates, all times of day, or all hours of the model's run. Any of them may be empty."""

    stations: tuple[Station, ...] = ()
    entries: tuple[Entry, ...] = ()  # a station that has none is silent
    now: str = ""  # nothing may be later; empty for the latest time that is known
    silent_until: str = ""  # up to when the stations were seen to be silent; empty for the present
    model_start: str = ""  # see `day.model_clock.dated_clock`
    false_alarm: float = 0.0  # the chance of one within the horizon, for a station without a rate of its own

    @property
    def sensor_ids(self) -> list[str]:
        """The stations' nodes."""
        return [station.node_id for station in self.stations]

    @property
    def station_names(self) -> dict[str, str]:
        """By node id, for those that have a name."""
        return {station.node_id: station.name for station in self.stations if station.name}

    @property
    def has_signs(self) -> bool:
        """Whether anything speaks of contamination."""
        return any(entry.status in SIGNS for entry in self.entries)
