"""Events that the user has marked as harmless, and the later ones that are like them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import compress
from typing import Callable, NamedTuple

import numpy as np

from ..runtime.text import tr
from ..tables import cells
from ..tables.sheet import Sheet
from ..tables.times import not_a_time, read_times
from .false_alarms import Sighting
from .findings import Event, Findings
from .windows import HOUR

MARK_FIELDS = ("station", "time")
# By judgement: an event that is much larger or longer than the marked one is not like it.
_LARGER, _LONGER = 1.5, 2.0


class HarmlessMark(NamedTuple):
    """A marked event. What it was like is kept too, since the logs may no longer reach back to it."""

    station: str
    unix_s: float
    signals: dict[str, int]  # empty if not given
    size: float
    length_s: float

    def is_of(self, event: Event) -> bool:
        """Whether this is the event that was marked."""
        return Sighting(self.station, self.unix_s).is_of(event)

    def covers(self, event: Event) -> bool:
        """Whether it is the marked event, or a later one like it."""
        return (
            event.station == self.station
            and (event.time.timestamp() >= self.unix_s or self.is_of(event))
            and event.signals == self.signals
            and event.size <= _LARGER * self.size
            and (event.end_time - event.time).total_seconds() <= _LONGER * self.length_s + HOUR
        )


def mark_of(event: Event) -> HarmlessMark:
    """For this event."""
    length_s = (event.end_time - event.time).total_seconds()
    return HarmlessMark(event.station, event.time.timestamp(), event.signals, event.size, length_s)


def read_marks(sheet: Sheet) -> list[HarmlessMark]:
    """From rows of the output of events, of which only the station and the time are needed. If their field `harmless`
    is ticked in some, only those count."""
    ticked = [bool(cells.flag(cell)) for cell in sheet.column("harmless")]
    stations, written = (
        sheet.column(sheet.fields[sheet.need("station")]),
        sheet.column(sheet.fields[sheet.need("time")]),
    )
    starts, ends = read_times(written).utc_s, read_times(sheet.column("end_time")).utc_s
    place = sheet.find("size")
    sizes = np.full(len(starts), np.nan) if place is None else sheet.amounts(place, lambda note: None, small=True)
    marks = []
    for row, (station, signals) in enumerate(zip(stations, sheet.column("signals"))):
        if math.isnan(starts[row]):
            raise sheet.error(row, not_a_time(written[row]))
        unix_s, length_s = float(starts[row]), float(ends[row] - starts[row])
        marks.append(HarmlessMark(cells.text(station), unix_s, _ways(cells.text(signals)), float(sizes[row]), length_s))
    return list(compress(marks, ticked)) if any(ticked) else marks


def with_harmless(findings: Findings, marks: Sequence[HarmlessMark], warn: Callable[[str], object]) -> Findings:
    """With the marked events, and the later ones like them, as the only harmless ones. A confirmed one never is.

    A mark that says what its event was like holds for that, and not for what the event may have grown into since.
    """
    known = []
    for mark in marks:
        event = next((event for event in findings.events if mark.is_of(event)), None)
        if mark.signals and math.isfinite(mark.size + mark.length_s):
            known.append(mark)
        elif event:
            known.append(mark_of(event))
        else:
            text = tr("{station} has no event at {time:%Y-%m-%d %H:%M}, so that mark of a harmless one is not used.")
            warn(text.format(station=mark.station, time=datetime.fromtimestamp(mark.unix_s)))
    events = [
        replace(event, harmless=not event.confirmed and any(mark.covers(event) for mark in known))
        for event in findings.events
    ]
    return replace(findings, events=events)


def _ways(signals: str) -> dict[str, int]:
    """From `chlorine down, pH up`. A heading may hold commas too."""
    ways, heading = {}, ""
    for part in signals.split(", "):
        heading += part
        for way, form in ((1, tr("{signal} up", signal="\0")), (-1, tr("{signal} down", signal="\0"))):
            before, after = form.split("\0")
            if heading.startswith(before) and heading.endswith(after):
                ways[heading.removeprefix(before).removesuffix(after)], heading = way, ""
                break
        else:
            heading += ", "
    return ways
