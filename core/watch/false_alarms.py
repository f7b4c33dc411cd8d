"""How often a station alarms falsely. A log has no labels, so every event counts that is not known to be real."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ..runtime.text import some, tr
from ..tables import cells
from ..tables.sheet import Sheet
from ..tables.times import read_times
from .events import QUIET_S
from .findings import Event, Findings, clock_seconds
from .log import StationLog
from .trials import LEARNING
from .windows import DAY, HOUR, MINUTE, WEEK

PLACE_FIELDS, TIME_FIELDS = ("station", "node_id"), ("time", "start")
_EPISODE_S = 6 * HOUR  # an alarm that stays on counts again after this
_INCIDENT_S = 2 * DAY  # before an event that is traced, in which others are taken to be of the same incident
_FOLLOWED_S = 12 * HOUR  # and after it


class Sighting(NamedTuple):
    """When a real event was seen."""

    place: str  # a station, or its node
    unix_s: float

    @classmethod
    def of(cls, event: Event) -> Sighting:
        """At its start."""
        return cls(event.station, event.time.timestamp())

    def is_of(self, event: Event) -> bool:
        """Up to an hour off, since other settings move an event's start a little."""
        is_here = self.place in (event.station, event.node_id)
        return is_here and event.time.timestamp() - QUIET_S <= self.unix_s <= event.end_time.timestamp() + MINUTE


def false_alarm_rate(events: Iterable[Event], log: StationLog, weeks: float) -> float:
    """A week, over the `weeks` in which the log's station was watched; NaN for less than a day."""
    learnt_s, count = log.wall_s[0] + LEARNING, 0.0
    for event in events:
        start_s, end_s = max(clock_seconds(event.time), learnt_s), clock_seconds(event.end_time)
        if event.station == log.station and not event.confirmed and end_s >= learnt_s:
            count += _episodes(end_s - start_s)
    return float(count / weeks) if weeks * WEEK >= DAY else math.nan


def with_confirmed(findings: Findings, real: Sequence[Sighting]) -> Findings:
    """With these events, and no others, left out of the stations' false alarms."""
    events = [replace(event, confirmed=any(one.is_of(event) for one in real)) for event in findings.events]
    stations = [
        replace(one, false_alarms_per_week=false_alarm_rate(events, one.log, one.weeks)) for one in findings.stations
    ]
    return replace(findings, events=events, stations=stations)


def of_one_incident(sightings: Iterable[Sighting], unix_s: float) -> list[Sighting]:
    """Those that are traced together with an event at this time."""
    return [one for one in sightings if unix_s - _INCIDENT_S <= one.unix_s <= unix_s + _FOLLOWED_S]


def counted_in_incident(events: Sheet, now: str) -> Counter[str]:
    """By node id, the false alarms counted for the rows of a table of events that are traced together at `now`."""
    if any(events.find(field) is None for field in ("node_id", "time", "end_time", "confirmed")):
        return Counter()
    starts, ends = (read_times(events.column(field)).utc_s for field in ("time", "end_time"))
    past = np.isfinite(starts + ends) & ~(starts > read_times([now]).utc_s[0])
    traced = past & (starts >= starts[past].max(initial=-math.inf) - _INCIDENT_S)
    counts = Counter[str]()
    for row, (node_id, flag) in enumerate(zip(events.column("node_id"), events.column("confirmed"))):
        if traced[row] and not cells.flag(flag):
            counts[cells.text(node_id)] += _episodes(ends[row] - starts[row])
    return counts


def _episodes(seconds: float) -> int:
    return 1 + int(max(seconds, 0) // _EPISODE_S)


def read_confirmed(sheet: Sheet, events: Sequence[Event], warn: Callable[[str], object]) -> list[Sighting]:
    """The user's table of real events. If it has a field `confirmed`, only the rows that say yes there count."""
    sheet.need(*PLACE_FIELDS)
    written = [row[sheet.need(*TIME_FIELDS)] for row in sheet.rows]
    times, has_flags = read_times(written), sheet.find("confirmed") is not None
    real, unknown = [], []
    for row, (place, flag) in enumerate(zip(sheet.column(*PLACE_FIELDS), sheet.column("confirmed"))):
        if has_flags and not cells.flag(flag):
            continue
        if math.isnan(times.utc_s[row]):
            raise sheet.error(row, tr("give the event's date and time, as in 2026-03-14 03:20."))
        real.append(Sighting(cells.text(place), float(times.utc_s[row])))
        if not any(map(real[-1].is_of, events)):
            unknown.append(f"{real[-1].place} {cells.text(written[row])}")
    if unknown:
        warn(tr("'{name}' confirms events that were not found: {events}.", name=sheet.name, events=some(unknown, 4)))
    return real
