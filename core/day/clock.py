"""The one clock: times as people write them, as hours of the model's run, and back."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Callable, NamedTuple

import numpy as np

from ..runtime.errors import InputError
from ..runtime.text import tr
from ..tables import times
from ..tables.zones import EPOCH

Say = Callable[[str], object]


@dataclass(frozen=True)
class Clock:
    """Hour 0 is `origin`, in this computer's time; without one, hours are the model's."""

    origin: datetime | None = None
    start_of_day_hours: float = 0.0  # the time of day at hour 0, for a clock without an origin

    def moment(self, hours: float) -> datetime:
        """To the nearest minute. A clock without an origin counts from 1 January 2000, for what needs a date."""
        if self.origin is None:
            return datetime(2000, 1, 1) + timedelta(minutes=round(hours * 60))
        return datetime.fromtimestamp((self.origin.timestamp() + hours * 3600 + 30) // 60 * 60)

    def show(self, hours: float) -> str:
        """As people read it."""
        return tr("hour {hours:.1f}", hours=hours) if self.origin is None else written(self.moment(hours))

    def hours_at(self, moment: datetime) -> float:
        """The inverse of `moment`, for a clock with an origin. A moment without a zone is in this computer's."""
        if self.origin is None:
            raise InputError(
                tr(
                    "'{value}' has a date, and the incident's times have none. Write hours of the model.",
                    value=written(moment),
                )
            )
        return (moment.timestamp() - self.origin.timestamp()) / 3600

    def hours_of(self, value: object, from_hours: float = 0.0) -> float | None:
        """A time in any form: hours, a date with its time, or a time of day. None for an empty value.

        A time of day, such as 16:50, is the one in the 24 hours from `from_hours` on.
        """
        (hours,), own, of_day = read_hours([value])
        if hours is None:
            return None
        if own.origin:
            return self.hours_at(own.origin) + hours
        return self.next_at(hours, from_hours) if of_day else hours

    def next_at(self, time_of_day_hours: float, from_hours: float) -> float:
        """The first hour, from the minute of `from_hours` on, at which the wall clock shows this time."""
        if self.origin is None:
            return from_hours + (time_of_day_hours - self.start_of_day_hours - from_hours + 1 / 120) % 24 - 1 / 120
        first = self.moment(from_hours)
        moment = first.replace(hour=0, minute=0, fold=0) + timedelta(hours=time_of_day_hours)
        return self.hours_at(moment if moment >= first else moment + timedelta(days=1))


class Hours(NamedTuple):
    """What `read_hours` found."""

    hours: list[float | None]  # None for an empty value
    clock: Clock  # from midnight of the first day, if there are dates
    of_day: bool  # whether they are all times of day without a date, such as 16:50


def written(moment: datetime) -> str:
    """A local time as text that reads back the same: in the hour that occurs twice, it has its offset."""
    twice = moment.replace(fold=0).timestamp() != moment.replace(fold=1).timestamp()
    return (moment.astimezone() if twice else moment).isoformat(" ", "minutes")


def moment_of(value: object) -> datetime | None:
    """None unless the value is a date with its time."""
    with suppress(InputError):
        (hours,), clock, _ = read_hours([value])
        if hours is not None and clock.origin:
            return clock.moment(hours)
    return None


def is_time_of_day(value: object) -> bool:
    """Whether the value is a time without a date, such as 16:50."""
    with suppress(InputError):
        return read_hours([value]).of_day
    return False


def read_hours(values: Sequence[object], headings: Sequence[str] | str = "", say: Say = lambda note: None) -> Hours:
    """The values must be all hours or all dates with their times. `say` is told what was assumed."""
    found = times.read_times(values, headings)
    texts = [times.as_text(value) for value in values]
    dated, plain = ~np.isnan(found.utc_s), ~np.isnan(found.hours)
    for row in np.flatnonzero(found.unreadable | (dated & ~found.by_clock)):
        raise times.not_a_time(texts[row])
    for row in np.flatnonzero(found.twice_s):
        raise _not_one_moment(texts[row], found.wall_s[row], found.twice_s[row] > 0)
    if dated.any() and plain.any():
        raise InputError(
            tr(
                "'{value}' has no date, and other times have one. Give every time a date, or none.",
                value=texts[plain.argmax()],
            )
        )
    for note in found.notes:
        say(note)
    hours, clock = found.hours, Clock()
    if dated.any():
        first = datetime.fromtimestamp(found.utc_s[dated].min())
        origin = first.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        hours, clock = (found.utc_s - origin.timestamp()) / 3600, Clock(origin)
        zone = f"UTC{first.astimezone().isoformat()[-6:]}"
        if (dated & ~found.zoned).any():
            say(tr("Times that name no zone are taken to be in this computer's, {zone}.", zone=zone))
        if (dated & found.zoned).any():
            say(tr("Times that name a zone were converted to this computer's, {zone}.", zone=zone))
    else:
        _check_midnight(sorted((hours[row], texts[row]) for row in np.flatnonzero(found.by_clock)))
    of_day = plain.any() and (found.by_clock & (found.hours < 24))[plain].all()
    return Hours([None if np.isnan(value) else value for value in hours.tolist()], clock, bool(of_day))


def _check_midnight(clock: Sequence[tuple[float, str]]) -> None:
    if clock and clock[-1][0] < 24 and any(b[0] - a[0] > 12 for a, b in zip(clock, clock[1:])):
        raise InputError(
            tr(
                "'{late}' and '{early}' may lie on either side of midnight. Add the dates, or write hours of the model "
                "as plain numbers.",
                late=clock[-1][1],
                early=clock[0][1],
            )
        )


def _not_one_moment(text: str, wall_s: float, twice: bool) -> InputError:
    if not twice:
        return InputError(
            tr("'{value}' is in the hour that is skipped as daylight saving begins. Add its offset.", value=text)
        )
    first, second = (written((EPOCH + timedelta(seconds=wall_s)).replace(fold=fold)) for fold in (0, 1))
    return InputError(
        tr(
            "'{value}' occurs twice, as daylight saving ends. Add the offsets: {first} before the clocks go back, "
            "{second} after.",
            value=text,
            first=first,
            second=second,
        )
    )
