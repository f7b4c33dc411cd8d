"""An incident as people write it down: nodes with a status and perhaps a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..gis import cells
from ..text import tr
from .clock import Clock, read_times
from .evidence import Evidence, Sample

TIME_FIELDS = (
    "time",
    "alarm_time",
    "sample_time",
    "date_time",
    "timestamp",
    "hours",
    "hour",
    "time_h",
    "alarm_hours",
    "when",
)
STATUS_FIELDS = ("status", "state", "result", "alarm", "positive")
_YES = ("alarm", "alarming", "positive", "pos", "+", "true", "t", "yes", "y", "1", "contaminated")
_NO = ("silent", "negative", "neg", "-", "false", "f", "no", "n", "0", "clean", "ok", "normal")


class Entry(NamedTuple):
    node_id: str
    status: str  # alarm, silent, offline, positive or negative
    time: object = None


def status_of(value: object, of_sample: bool) -> str:
    """A row of a table of alarms is an alarm unless it says otherwise, as is a sensor taken from a placement."""
    word = cells.text(value).casefold()
    if word in ("positive", "negative") or (word == "offline" and not of_sample):
        return word
    if word in _YES or (word in ("", "new", "kept") and not of_sample):
        return "positive" if of_sample else "alarm"
    if word in _NO:
        return "negative" if of_sample else "silent"
    known = "positive, negative" if of_sample else "alarm, silent, offline, positive, negative"
    raise InputError(
        tr("The status '{value}' is not understood. Use one of {known}.", value=cells.text(value), known=known)
    )


def evidence_from(
    sensors: Sequence[str], entries: Iterable[Entry], now: object, **terms: float
) -> tuple[Evidence, Clock]:
    """Of several alarms of one sensor the first counts."""
    listed = [entry for entry in entries if entry.status != "silent"]
    (now_hours, *times), clock = read_times([now, *(None if e.status == "offline" else e.time for e in listed)])
    alarms: dict[str, float | None] = {}
    for entry, hours in zip(listed, times):
        if entry.status == "alarm":
            alarms[entry.node_id] = min(
                (at for at in (hours, alarms.get(entry.node_id)) if at is not None), default=None
            )
    offline = [entry.node_id for entry in listed if entry.status == "offline"]
    samples = [
        Sample(e.node_id, e.status == "positive", at)
        for e, at in zip(listed, times)
        if e.status in ("positive", "negative")
    ]
    return Evidence(sensors, alarms, offline, samples, now_hours, **terms), clock
