"""Changes to an incident whose times are text, as the dock makes them. Each gives a new `Incident`."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta

from ..day.clock import Clock, is_time_of_day, moment_of, written
from .incident import ALARM, OF_SENSORS, OFFLINE, Entry, Incident

_LIVE = timedelta(hours=12)  # an incident with nothing newer is being looked back on
_SAME_INCIDENT = timedelta(days=7)


def _times(incident: Incident) -> list[str]:
    texts = (incident.silent_until, *(entry.time for entry in incident.entries if entry.status != OFFLINE))
    return [text for text in texts if text]


def _moments(texts: list[str]) -> list[datetime]:
    return sorted((moment for text in texts if (moment := moment_of(text))), key=datetime.timestamp)


def present(incident: Incident) -> datetime | None:
    """The computer's time, unless the incident lies in the past. None if its times are hours of the model."""
    texts, now = _times(incident), datetime.now()
    if not (moments := _moments(texts)):
        return now if all(map(is_time_of_day, texts)) else None
    return now if abs(now - moments[-1]) < _LIVE else moments[-1]


def _dated(text: str, latest: datetime) -> str:
    """A time such as 16:50 gets the date of the last such time up to `latest`."""
    if not is_time_of_day(text):
        return text
    clock = Clock(latest.replace(second=0, microsecond=0))
    return clock.show(clock.hours_of(text, 1 / 60 - 24) or 0.0)


def _with_entries(incident: Incident, entries: tuple[Entry, ...]) -> Incident:
    """With these entries in place of its own, each with a date if the others have one.

    Whoever reports an alarm has seen the other stations too, so the silence moves on to it. A sample says nothing of
    the stations.
    """
    incident = replace(incident, entries=entries)
    if not entries or (now := present(incident)) is None:
        return incident
    entries = tuple(e._replace(time=_dated(e.time, now), end_time=_dated(e.end_time, now)) for e in entries)
    silent_until = _dated(incident.silent_until, now) or written(now)
    if moment_of(silent_until):
        silent_until = written(_moments([silent_until, *(e.time for e in entries if e.status == ALARM)])[-1])
    return replace(incident, entries=entries, silent_until=silent_until)


def with_edit(incident: Incident, before: Entry | None, after: Entry | None) -> Incident:
    """With one entry added, changed or removed."""
    entries = list(incident.entries)
    place = entries.index(before) if before in entries else len(entries)
    entries[place : place + 1] = [after] if after else []
    return _with_entries(incident, tuple(entries))


def with_silence_until(incident: Incident, text: str) -> Incident:
    """A time that is typed into a past incident may well be later than all in it."""
    now = present(replace(incident, silent_until=text))
    return replace(incident, silent_until=_dated(text, min(now + _LIVE, datetime.now())) if now else text)


def with_latest(incident: Incident, entry: Entry) -> Incident:
    """With a sample that was taken just now, or a complaint that has just come."""
    now = present(incident)
    return with_edit(incident, None, entry._replace(time=written(now) if now else incident.silent_until))


def joined(incident: Incident, logged: Incident) -> Incident:
    """With the stations and the alarms that logs show. What was entered stays, unless it is of another week."""
    own, (heard,) = _moments(_times(incident)), _moments([logged.silent_until])
    related = any(abs(moment - heard) < _SAME_INCIDENT for moment in own) or not _times(incident)
    alarming = {entry.node_id for entry in logged.entries if entry.status == ALARM}
    known = {entry[:3] for entry in logged.entries}

    def stays(entry: Entry) -> bool:
        superseded = entry.node_id in alarming and (entry.status == OFFLINE or not entry.time)
        return entry.status not in OF_SENSORS or not (superseded or entry[:3] in known)

    notes = {entry[:3]: entry.note for entry in incident.entries}
    entries = [*filter(stays, incident.entries if related else ())]
    entries += [entry._replace(note=notes.get(entry[:3], "")) for entry in logged.entries]
    alarming |= {entry.node_id for entry in entries if entry.status == ALARM}
    entries = [entry for entry in entries if entry.status != OFFLINE or entry.node_id not in alarming]
    silent_until = _moments([logged.silent_until, incident.silent_until if related else ""])[-1]
    return replace(incident, stations=logged.stations, entries=tuple(entries), silent_until=written(silent_until))
