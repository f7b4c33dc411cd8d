"""What the operator has entered on the Alarm tab, and how the project stores it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from ...core.day.clock import read_hours, written
from ...core.incident.log import Entry
from ...core.incident.trace.question import Station
from ...core.runtime.errors import InputError
from ...core.runtime.text import tr

VERSION = 2
_LIVE = timedelta(hours=12)  # an incident with nothing newer is being looked back on


@dataclass(frozen=True)
class Incident:
    """Times are text, as the boxes show them."""

    marks: tuple[Entry, ...] = ()  # all but the silent sensors
    now: str = ""
    false_alarm: float = 0.0
    model_start: str = ""
    stations: tuple[Station, ...] = ()  # handed over by the Watch tab; they take the place of the chosen sensors

    def to_json(self) -> dict[str, Any]:
        """For `Session.store`."""
        return {"version": VERSION, **asdict(self), "marks": [mark[:3] for mark in self.marks]}

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> Incident:
        """Version 1 also said whether to use every node and every state, which is now always so."""
        try:
            if stored.get("version", VERSION) > VERSION:
                raise InputError(
                    tr("This project's incident was saved by a newer Sensor Placement. Update the plugin.")
                )
            return Incident(
                tuple(Entry(*map(str, mark)) for mark in stored.get("marks", ())),
                str(stored.get("now", "")),
                float(stored.get("false_alarm", 0)),
                str(stored.get("model_start", "")),
                tuple(Station(*station) for station in stored.get("stations", ())),
            )
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(tr("The incident saved in this project is damaged. Enter it again.")) from None

    @property
    def _times(self) -> list[str]:
        return [text for text in (self.now, *(m.time for m in self.marks if m.status != "offline")) if text]

    def present(self) -> datetime | None:
        """The computer's time, unless the incident lies in the past. None if its times are hours of the model."""
        moments = [moment for text in self._times if (moment := moment_of(text))]
        if self._times and not moments and any(_time_of_day(text) is None for text in self._times):
            return None
        latest, now = max(moments, default=datetime.now()), datetime.now()
        return now if abs(now - latest) < _LIVE else latest

    def settled(self, advance: bool = True) -> Incident:
        """After an edit. A time such as 16:50 gets the date of the latest such time, and with `advance` the present
        is filled in, or moved on to the latest alarm or sample."""
        present = self.present()
        if present is None:
            return self
        now = _dated(self.now, present if advance else _end_of(present))
        marks = tuple(mark._replace(time=_dated(mark.time, present)) for mark in self.marks)
        if advance and marks and (not now or moment_of(now)):
            moments = [moment for mark in marks if mark.status != "offline" and (moment := moment_of(mark.time))]
            now = written(max([moment_of(now) or present, *moments], key=datetime.timestamp))
        return replace(self, marks=marks, now=now)


def moment_of(text: str) -> datetime | None:
    """None unless the text is a date with its time."""
    with suppress(InputError):
        (hours,), clock, _ = read_hours([text])
        if hours is not None and clock.origin:
            return clock.moment(hours)
    return None


def _time_of_day(text: str) -> float | None:
    with suppress(InputError):
        (hours,), _, of_day = read_hours([text])
        return hours if of_day else None
    return None


def _end_of(present: datetime) -> datetime:
    """A present time that is typed into a past incident may well be later than all in it."""
    return min(present + _LIVE, datetime.now())


def _dated(text: str, present: datetime) -> str:
    if (hours := _time_of_day(text)) is None:
        return text
    moment = present.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(hours=hours)
    return written(moment - timedelta(days=moment > present))
