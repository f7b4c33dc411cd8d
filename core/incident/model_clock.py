"""Puts the times of an incident on the clock of the model's run, whose demands follow the time of day."""

from __future__ import annotations

import math
import re
from datetime import datetime, timedelta

from ..day.clock import Clock, Say, read_hours, written
from ..runtime.errors import InputError
from ..runtime.text import some, tr
from .diagnosis import AHEAD_HOURS
from .log import Log

RUN_HOURS = 72.0

LOOK_BACK_HOURS = 24  # at least, where the day of the model's start is open
_WEEK_HOURS = 168
_LAST_HOUR = 24 * 62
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


def model_clock(model: str | None, first: datetime, model_start: object, say: Say) -> Clock:
    """The clock of the model's run, for an incident whose first sign came at the local time `first`.

    `model_start` is the date and time of hour 0, or only its time of day, or empty for the model's own.
    """
    (given,), clock, _ = read_hours([model_start])
    if given is not None and clock.origin:
        start = clock.moment(given)
        hours = (first - start).total_seconds() / 3600  # by the wall clock, as the demands go
        if hours < 0:
            raise InputError(
                tr("The model starts at {start}, after the first alarm. Give an earlier start.", start=written(start))
            )
        weeks = max((hours - LOOK_BACK_HOURS) // _WEEK_HOURS, 0)
        hours -= weeks * _WEEK_HOURS
        how = tr("the given start, moved on by whole weeks") if weeks else tr("as given")
    else:
        of_day = start_of_day_hours(model) if given is None else given
        hours = LOOK_BACK_HOURS + (first.hour + first.minute / 60 + first.second / 3600 - of_day) % 24
        how = tr("the model's start clock time") if model else tr("taking the stored flows to begin at midnight")
        how = tr("{how}, a day or more before the first alarm", how=how if given is None else tr("the given time"))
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


def on_model_clock(log: Log, model: str | None, model_start: object, say: Say) -> Log:
    """The log in hours of the model's run. Without any time, the present is this computer's."""
    if log.now_hours is None and all(entry.time is None for entry in log.entries):
        log = log._replace(now_hours=0.0, clock=Clock(datetime.now().replace(second=0, microsecond=0)))
        say(tr("Nothing has a time, so the present is taken to be {now}.", now=log.clock.show(0)))
    signs = [entry.time for entry in log.entries if entry.status in ("alarm", "positive") and entry.time is not None]
    times = [hours for hours in (log.now_hours, *(entry.time for entry in log.entries)) if hours is not None]
    first = min(signs, default=max(times))
    if log.clock.origin:
        moment = datetime.fromtimestamp(round(log.clock.origin.timestamp() + first * 3600))
        clock = model_clock(model, moment, model_start, say)
        return log.moved((log.clock.origin.timestamp() - (clock.origin or moment).timestamp()) / 3600, clock)
    (given,), clock, _ = read_hours([model_start])
    clock = Clock(clock.moment(given or 0) if clock.origin else None)
    if not log.of_day:
        say(tr("The times are taken as hours of the model's run."))
        return log.moved(0, clock)
    of_day = start_of_day_hours(model) if given is None else given
    hours = (first - of_day) % 24
    say(
        tr(
            "The times are taken as times of day. The model starts at {start:%H:%M}, so {first:%H:%M} is its hour "
            "{hours:.2f}. With dates, the day before would be searched too.",
            start=datetime.min + timedelta(hours=of_day % 24, seconds=30),
            first=datetime.min + timedelta(hours=first, seconds=30),
            hours=hours,
        )
    )
    return log.moved(hours - first, clock)


def latest_incident(log: Log, horizon_hours: float, of_events: bool, warn: Say) -> Log:
    """Without the alarms that are too old to be of one incident with the latest. A list `of_events` goes on after the
    present, and loses those too."""
    alarms = [entry for entry in log.entries if entry.status == "alarm" and entry.time is not None]
    later = [entry for entry in alarms if of_events and log.now_hours is not None and entry.time > log.now_hours]
    latest = max((entry.time for entry in alarms if entry not in later), default=-math.inf)
    older = [entry for entry in alarms if entry.time < latest - horizon_hours]
    for left_out, message in (
        (later, tr("Alarms after the present time are left out: {alarms}.")),
        (older, tr("Alarms more than {hours:g} h before the latest are left out: {alarms}.")),
    ):
        if left_out:
            listed = some((f"{entry.node_id} {log.clock.show(entry.time)}" for entry in left_out), 4)
            warn(message.format(alarms=listed, hours=horizon_hours))
    dropped = {*later, *older}
    return log._replace(entries=[entry for entry in log.entries if entry not in dropped])


def hours_to_prepare(log: Log, horizon_hours: float) -> tuple[float, float]:
    """Whole days of the model's run, and the same ones for most questions, so that one preparation serves them all."""
    times = [hours for hours in (log.now_hours, *(entry.time for entry in log.entries)) if hours is not None]
    signs = [entry.time for entry in log.entries if entry.status in ("alarm", "positive") and entry.time is not None]
    if not 0 <= min(signs, default=max(times)) <= max(times) <= _LAST_HOUR:
        raise InputError(
            tr(
                "The times run from hour {first:g} to {last:g} of the model, and must lie from 0 to {most:,}. Check "
                "them, and the present time.",
                first=min(times),
                last=max(times),
                most=_LAST_HOUR,
            )
        )
    first = max(min(signs, default=max(times)) - horizon_hours, 0)
    return first // 24 * 24, max(math.ceil((max(times) + AHEAD_HOURS) / 24) * 24, RUN_HOURS)
