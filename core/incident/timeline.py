"""An incident's entries as hours on one clock, and from there as the evidence that the likelihoods weigh."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from ..day.clock import Clock, Say, read_hours
from ..day.model_clock import dated_clock, undated_clock
from ..runtime.errors import InputError
from ..runtime.text import some, tr
from ..tables.times import read_times
from .evidence import Evidence, Sample
from .incident import (
    ACKNOWLEDGED,
    ALARM,
    CLEARED,
    COMPLAINT,
    OFFLINE,
    POSITIVE,
    READ,
    SAMPLES,
    SIGNS,
    SILENT,
    Entry,
    Incident,
)

OFTEN_FALSE_PER_WEEK = 0.1
_WEEK_HOURS = 168


@dataclass(frozen=True)
class Timeline:
    """The `incident`, with its `entries` and its two other times read."""

    incident: Incident
    entries: tuple[Entry, ...]
    now_hours: float | None
    silent_until_hours: float | None
    clock: Clock
    of_day: bool  # whether the times were written as times of day, without a date

    @property
    def present_hours(self) -> float | None:
        """The present as given, or else the latest time known."""
        if self.now_hours is not None:
            return self.now_hours
        times = (self.silent_until_hours, *(hours for entry in self.entries for hours in (entry.time, entry.end_time)))
        return max((hours for hours in times if hours is not None), default=None)

    @property
    def first_sign(self) -> Entry | None:
        """The earliest alarm, positive sample or complaint that has a time."""
        signs = (entry for entry in self.entries if entry.status in SIGNS and entry.time is not None)
        return min(signs, key=lambda entry: entry.time, default=None)

    @property
    def first_hours(self) -> float:
        """The time of the first sign, or else the present."""
        return self.first_sign.time if self.first_sign else self.present_hours or 0.0

    def moved(self, hours: float, clock: Clock) -> Timeline:
        """On another clock, on which every time is so many hours later."""

        def later(time: float | None) -> float | None:
            return None if time is None else round(time + hours, 9)

        entries = tuple(e._replace(time=later(e.time), end_time=later(e.end_time)) for e in self.entries)
        return Timeline(self.incident, entries, later(self.now_hours), later(self.silent_until_hours), clock, False)


def timeline_of(incident: Incident, say: Say) -> Timeline:
    """Reads all the times together, since one date may settle how another is meant. `say` is told what was assumed."""
    listed = [entry for entry in incident.entries if entry.status != SILENT]
    times = [None if entry.status == OFFLINE else entry.time for entry in listed]
    ends = [entry.end_time if entry.status == ALARM else None for entry in listed]
    written, headings = [incident.now, incident.silent_until, *times], ["", "", *(entry.heading for entry in listed)]
    (now, silent_until, *hours), clock, of_day = read_hours(written, headings, say)
    try:
        end_hours = read_hours([*written, *ends], [*headings, *headings[2:]]).hours[len(written) :]
    except InputError as error:
        say(tr("The ends of the alarms are not used. {cause}", cause=error))
        end_hours = [None] * len(ends)
    if now is None and any(entry.status == READ for entry in listed):
        now = max(time for time in hours if time is not None)
    timed = (entry._replace(time=at, end_time=end) for entry, at, end in zip(listed, hours, end_hours))
    return Timeline(incident, _with_ends(list(timed), say), now, silent_until, clock, of_day)


def _with_ends(rows: list[Entry], say: Say) -> tuple[Entry, ...]:
    """The entries, each alarm with the end that a later row of a journal gives it.

    A station that a journal clears or acknowledges, but does not raise, has alarmed at some time: it counts as offline.
    """
    entries = [row for row in rows if row.status not in (READ, CLEARED, ACKNOWLEDGED)]
    alarms = sorted((e.time, place) for place, e in enumerate(entries) if e.status == ALARM and e.time is not None)
    for row in sorted(
        (row for row in rows if row.status == CLEARED and row.time is not None), key=lambda row: row.time
    ):
        for time, place in alarms:
            if entries[place].node_id == row.node_id and time <= row.time and entries[place].end_time is None:
                entries[place] = entries[place]._replace(end_time=row.time)
    for time, place in alarms:
        if (end := entries[place].end_time) is not None and end < time:
            say(tr("The alarm at {id} ends before it begins, so that end is not used.", id=entries[place].node_id))
            entries[place] = entries[place]._replace(end_time=None)
    known = {entry.node_id for entry in entries if entry.status in (ALARM, OFFLINE)}
    unraised = dict.fromkeys(r.node_id for r in rows if r.status in (CLEARED, ACKNOWLEDGED) and r.node_id not in known)
    if unraised:
        say(tr("The list does not say when {ids} began to alarm, so that counts as offline.", ids=some(unraised)))
    return (*entries, *(Entry(node, OFFLINE, None, None) for node in unraised))


def latest_incident(timeline: Timeline, horizon_hours: float, warn: Say) -> Timeline:
    """Without the alarms that cannot be of one incident with the latest, such as most of a log's events.

    An alarm that is left out never becomes silence: its station counts as offline, unless that alarm ended long before.
    """
    now = math.inf if timeline.now_hours is None else timeline.now_hours
    alarms = [entry for entry in timeline.entries if entry.status == ALARM and entry.time is not None]
    later = [
        entry for entry in alarms if entry.time > now and (entry.end_time is not None or entry.goes_on)
    ]  # a log goes on
    latest = max((entry.time for entry in alarms if entry not in later), default=-math.inf)
    older = [entry for entry in alarms if entry.time < latest - _longest_hours(timeline.incident, entry, horizon_hours)]
    for left_out, message in (
        (later, tr("Alarms after the present time are left out: {alarms}.")),
        (older[::-1], tr("Alarms too long before the latest to be of the same incident are left out: {alarms}.")),
    ):
        if left_out:
            warn(message.format(alarms=some((f"{e.node_id} {timeline.clock.show(e.time)}" for e in left_out), 4)))
    dropped = {*later, *older}
    kept = [
        entry._replace(end_time=None, goes_on=True) if (entry.end_time or -math.inf) > now else entry
        for entry in timeline.entries
        if entry not in dropped
    ]
    long_before = replace(timeline, entries=tuple(kept)).first_hours - 2 * horizon_hours
    doubtful = {entry.node_id for entry in older if entry.end_time is None or entry.end_time > long_before}
    doubtful -= {entry.node_id for entry in kept if entry.status in (ALARM, OFFLINE)}
    if doubtful:
        warn(tr("The silence of {ids} since then is not taken as evidence.", ids=some(sorted(doubtful))))
    return replace(timeline, entries=(*kept, *(Entry(node, OFFLINE, None, None) for node in sorted(doubtful))))


def _longest_hours(incident: Incident, alarm: Entry, horizon_hours: float) -> float:
    """How long before the latest an alarm may be. One that is probably false, as most that a log holds, gets less."""
    rate = next((one.false_alarms_per_week for one in incident.stations if one.node_id == alarm.node_id), None)
    often_false = alarm.end_time is not None if rate is None else rate >= OFTEN_FALSE_PER_WEEK
    return 2 * horizon_hours if often_false else max(2 * horizon_hours, _WEEK_HOURS)


def on_model_clock(timeline: Timeline, model: str | None, lead_hours: float, say: Say) -> Timeline:
    """In hours of the model's run, which for dates begins `lead_hours` or more before the first sign.

    Without any time, the present is this computer's.
    """
    if timeline.present_hours is None:
        timeline = replace(timeline, now_hours=0.0, clock=Clock(datetime.now().replace(second=0, microsecond=0)))
        say(tr("Nothing has a time, so the present is taken to be {now}.", now=timeline.clock.show(0)))
    first, model_start = timeline.first_hours, timeline.incident.model_start
    if origin := timeline.clock.origin:
        moment = datetime.fromtimestamp(round(origin.timestamp() + first * 3600))
        clock = dated_clock(model, model_start, moment, lead_hours, say)
        return timeline.moved(clock.hours_at(origin), clock)
    clock = undated_clock(model, model_start)
    if not timeline.of_day:
        say(tr("The times are taken as hours of the model's run."))
        return timeline.moved(0, clock)
    hours = clock.next_at(first, 0)
    say(
        tr(
            "The times are taken as times of day. The model starts at {start:%H:%M}, so {first:%H:%M} is its hour "
            "{hours:.2f}. With dates, the days before would be searched too.",
            start=datetime.min + timedelta(hours=(first - hours) % 24, seconds=30),
            first=datetime.min + timedelta(hours=first, seconds=30),
            hours=hours,
        )
    )
    return timeline.moved(hours - first, clock)


def log_ends(timeline: Timeline, horizon_hours: float, say: Say) -> dict[str, float]:
    """By node id, the hour at which a station's log ends. Logs that all end long before the incident do not count."""
    stations, origin = timeline.incident.stations, timeline.clock.origin
    if origin is None:
        return {}
    hours = (read_times([station.last_reading for station in stations]).utc_s - origin.timestamp()) / 3600
    ends = {station.node_id: end for station, end in zip(stations, hours.tolist()) if not math.isnan(end)}
    if ends and max(ends.values()) < timeline.first_hours - horizon_hours:
        say(tr("The stations' logs end long before the incident, so their silence is taken on trust."))
        return {}
    return ends


def evidence_of(timeline: Timeline, ends: dict[str, float], **terms: Any) -> Evidence:
    """`ends` are from `log_ends`, and `terms` are further arguments of `Evidence`."""
    incident, entries = timeline.incident, timeline.entries
    alarms: dict[str, list[float]] = {entry.node_id: [] for entry in entries if entry.status == ALARM}
    for node, hours in sorted({(e.node_id, e.time) for e in entries if e.status == ALARM and e.time is not None}):
        alarms[node].append(hours)
    offline = [entry.node_id for entry in entries if entry.status == OFFLINE]
    # A station that is offline now may still have alarmed before.
    offline += [one.node_id for one in incident.stations if one.offline and one.node_id not in alarms]
    heard = math.inf if timeline.silent_until_hours is None else timeline.silent_until_hours
    until = {name: min(ends.get(name, math.inf), heard) for name in incident.sensor_ids}
    is_given = timeline.now_hours is not None or timeline.silent_until_hours is not None
    return Evidence(
        incident.sensor_ids,
        {name: min(hours, default=None) for name, hours in alarms.items()},
        list(dict.fromkeys(offline)),
        [Sample(e.node_id, e.status == POSITIVE, e.time, e.amount) for e in entries if e.status in SAMPLES],
        timeline.present_hours if is_given else None,
        incident.false_alarm,
        later_alarms=[(name, later) for name, hours in alarms.items() for later in hours[1:]],
        silent_until={name: hours for name, hours in until.items() if hours < math.inf},
        alarm_ends=_alarm_ends(entries),
        # Of several alarms the first may be false, so the size of none is used.
        alarm_sizes={
            e.node_id: e.amount for e in entries if e.status == ALARM and e.amount and len(alarms[e.node_id]) == 1
        },
        complaints=[(entry.node_id, entry.time) for entry in entries if entry.status == COMPLAINT],
        names=incident.station_names,
        **terms,
    )


def _alarm_ends(entries: Sequence[Entry]) -> dict[str, float]:
    """As in `Evidence`. Where a list has the ends of some alarms, the others probably go on."""
    timed = sorted((e for e in entries if e.status == ALARM and e.time is not None), key=lambda entry: entry.time)
    first, latest = ({entry.node_id: entry for entry in order} for order in (timed[::-1], timed))
    ends = {name: entry.end_time for name, entry in first.items() if entry.end_time is not None}
    has_ends = any(entry.end_time is not None for entry in timed)
    going_on = [name for name, entry in latest.items() if entry.end_time is None and (has_ends or entry.goes_on)]
    return {**ends, **dict.fromkeys(going_on, math.inf)}
