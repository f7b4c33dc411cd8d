"""Which date and time is hour 0 of the model's run, whose demands follow the time of day and perhaps the weekday."""

from __future__ import annotations

import re
from datetime import datetime

from ..runtime.errors import InputError
from ..runtime.text import tr
from .clock import Clock, Say, read_hours, written

_WEEK_HOURS = 168
_START = re.compile(r"^\s*STAR\w*[ \t]+\w+[ \t]+([0-9.:]+)[ \t]*([A-Z]*)", re.IGNORECASE | re.MULTILINE)
_UNIT_HOURS = {"SEC": 1 / 3600, "MIN": 1 / 60, "DAY": 24}


def start_of_day_hours(model: str | None) -> float:
    """The model's START CLOCKTIME, in hours from midnight. Midnight if it names none, or there is no model."""
    sections = re.split(r"(?i)\[TIMES\]", model or "")[1:]
    found = [match for section in sections for match in _START.findall(section.partition("[")[0])]
    if not found:
        return 0.0
    value, unit = found[-1][0], found[-1][1].upper()
    hours = sum(float(part or 0) / 60**place for place, part in enumerate(value.split(":")))
    return (hours % 12 + 12 * (unit == "PM") if unit in ("AM", "PM") else hours * _UNIT_HOURS.get(unit[:3], 1)) % 24


def undated_clock(model: str | None, model_start: object) -> Clock:
    """The clock for times without dates. `model_start` is as for `dated_clock`."""
    (given,), clock, _ = read_hours([model_start])
    if given is None:
        return Clock(None, start_of_day_hours(model))
    return Clock(clock.moment(given)) if clock.origin else Clock(None, given)


def dated_clock(model: str | None, model_start: object, first: datetime, lead_hours: float, say: Say) -> Clock:
    """The latest clock on which the local time `first` is hour `lead_hours` or later, if `model_start` allows that.

    `model_start` is the date and time of hour 0, which may be moved on by whole weeks; or only its time of day; or
    empty for the model's own.
    """
    given = undated_clock(model, model_start)
    if given.origin:
        hours = (first - given.origin).total_seconds() / 3600  # by the wall clock, as the demands go
        if hours < 0:
            raise InputError(
                tr(
                    "The model starts at {start}, after the first alarm or the injection. Give an earlier start.",
                    start=written(given.origin),
                )
            )
        weeks = max((hours - lead_hours) // _WEEK_HOURS, 0)
        hours -= weeks * _WEEK_HOURS
        how = tr("the given start, moved on by whole weeks") if weeks else tr("as given")
    else:
        hours = given.next_at(first.hour + first.minute / 60 + first.second / 3600, lead_hours)
        how = tr("the model's start clock time") if model else tr("taking the stored flows to begin at midnight")
        how = tr("the given time of day") if model_start else how
    origin = datetime.fromtimestamp(round(first.timestamp() - hours * 3600))
    say(
        tr(
            "Hour 0 of the model is taken to be {origin} ({how}), so {first} is hour {hours:.2f}.",
            origin=written(origin),
            how=how,
            first=written(first),
            hours=hours,
        )
    )
    return Clock(origin)


def may_start_at(origin: datetime, model_start: object) -> bool:
    """Whether `dated_clock` can have made this `origin` of `model_start`. Daylight saving may have moved it an hour."""
    given = undated_clock(None, model_start)
    if given.origin:
        later, period = (origin - given.origin).total_seconds() / 3600, _WEEK_HOURS
    else:
        later, period = (origin.hour + origin.minute / 60 - given.start_of_day_hours) % 24, 24
    off_hours = abs((later + period / 2) % period - period / 2)
    offsets = {datetime.fromtimestamp(origin.timestamp() + days * 86400).astimezone().utcoffset() for days in (0, 40)}
    return later > -1.01 and off_hours < (1.01 if len(offsets) > 1 else 0.01)
