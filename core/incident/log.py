"""An incident as people write it down: nodes with a status and perhaps a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..day.clock import Clock, Say, read_hours
from .evidence import Evidence, Sample


class Entry(NamedTuple):
    """One line of the log."""

    node_id: str
    status: str  # alarm, silent, offline, positive or negative; or read, for the time of a sensor's last reading
    time: Any = None  # as written; in a `Log`, hours or None
    heading: str = ""  # above the time, which may name its zone or unit


class Log(NamedTuple):
    """Entries whose times are hours on one clock."""

    entries: list[Entry]
    now_hours: float | None
    clock: Clock
    of_day: bool  # whether the times were written as times of day, without a date

    def moved(self, hours: float, clock: Clock) -> Log:
        """On another clock, on which every time is so many hours later."""
        entries = [e if e.time is None else e._replace(time=round(e.time + hours, 9)) for e in self.entries]
        return Log(entries, None if self.now_hours is None else round(self.now_hours + hours, 9), clock, False)

    def later_alarms(self) -> list[tuple[str, float]]:
        """All but the first of each sensor."""
        alarms = sorted({(e.node_id, e.time) for e in self.entries if e.status == "alarm" and e.time is not None})
        return [alarm for before, alarm in zip(alarms, alarms[1:]) if before[0] == alarm[0]]

    def evidence(self, sensors: Sequence[str], **terms: Any) -> Evidence:
        """`terms` are further arguments of `Evidence`."""
        alarms: dict[str, list[float]] = {}
        for entry in self.entries:
            if entry.status == "alarm":
                alarms.setdefault(entry.node_id, []).extend([] if entry.time is None else [entry.time])
        return Evidence(
            sensors,
            {name: min(hours, default=None) for name, hours in alarms.items()},
            [entry.node_id for entry in self.entries if entry.status == "offline"],
            [Sample(e.node_id, e.status == "positive", e.time) for e in self.entries if e.status in _SAMPLES],
            self.now_hours,
            **terms,
        )


_SAMPLES = ("positive", "negative")


def read_log(entries: Iterable[Entry], now: object, say: Say = lambda note: None) -> Log:
    """Reads the entries' times, and the present one. Without that, it is now when a sensor was last read."""
    listed = [entry for entry in entries if entry.status != "silent"]
    written = [now, *(None if entry.status == "offline" else entry.time for entry in listed)]
    (now_hours, *hours), clock, of_day = read_hours(written, ["", *(entry.heading for entry in listed)], say)
    timed = [Entry(entry.node_id, entry.status, at) for entry, at in zip(listed, hours)]
    if now_hours is None and any(entry.status == "read" for entry in timed):
        now_hours = max(at for at in hours if at is not None)
    return Log([entry for entry in timed if entry.status != "read"], now_hours, clock, of_day)
