"""Times as people and spreadsheets write them, turned into hours on one clock."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from ..errors import InputError
from ..gis import cells
from ..text import tr

_HOURS_MINUTES = re.compile(
    r"([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))? *(?:([ap])\.?m\.?)?", re.IGNORECASE
)
_SPREADSHEET_DAYS = 30_000, 80_000  # the serial numbers of 1982 to 2119; no model runs for that many hours
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


@dataclass(frozen=True)
class Clock:
    """Hour 0 is `origin`, in local time; without one, hours are the model's."""

    origin: datetime | None = None

    def show(self, hours: float) -> str:
        if self.origin is None:
            return tr("hour {hours:.1f}", hours=hours)
        return f"{datetime.fromtimestamp(self.origin.timestamp() + hours * 3600 + 30):%Y-%m-%d %H:%M}"


def read_times(values: Sequence[object]) -> tuple[list[float | None], Clock]:
    """All the times of one incident, which must be all hours or all date-times. An empty value gives None."""
    choices = [_readings(value) for value in values]
    # A date that reads only one way, such as 13/04, settles the order of day and month for the others.
    orders = {order for choice in choices if len(choice) == 1 for order in choice if order}
    times: list[float | datetime | None] = []
    for value, choice in zip(values, choices):
        if len(choice) > 1 and len(orders) != 1:
            raise InputError(
                tr(
                    "'{value}' may be {one:%d %B} or {other:%d %B}. Write the year first, as in {one:%Y-%m-%d %H:%M}.",
                    value=value,
                    one=choice["day"],
                    other=choice["month"],
                )
            )
        times.append(choice[min(orders)] if len(choice) > 1 else next(iter(choice.values())))
    moments = [moment for moment in times if isinstance(moment, datetime)]
    plain = [(value, hours) for value, hours in zip(values, times) if isinstance(hours, float)]
    if moments and plain:
        raise InputError(
            tr("'{value}' has no date, and other times have one. Give every time a date, or none.", value=plain[0][0])
        )
    if not moments:
        _check_midnight(plain)
        return [hours if isinstance(hours, float) else None for hours in times], Clock()
    origin = min(moments).replace(hour=0, minute=0, second=0, microsecond=0)
    seconds = [moment.timestamp() - origin.timestamp() if isinstance(moment, datetime) else None for moment in times]
    return [None if value is None else value / 3600 for value in seconds], Clock(origin)


def _check_midnight(plain: Sequence[tuple[object, float]]) -> None:
    clock = sorted((hours, str(value)) for value, hours in plain if ":" in str(value))
    if clock and clock[-1][0] < 24 and any(b[0] - a[0] > 12 for a, b in zip(clock, clock[1:])):
        raise InputError(
            tr(
                "'{late}' and '{early}' may lie on either side of midnight. Add the dates, or write hours of the model "
                "as plain numbers.",
                late=clock[-1][1],
                early=clock[0][1],
            )
        )


def _readings(value: object) -> dict[str, float | datetime | None]:
    """What the value can mean, by what it puts first: "day", "month", or "" where that tells nothing."""
    if isinstance(value, datetime):
        return {"": _local(value)}
    text = value.isoformat() if isinstance(value, time) else cells.text(value)
    if not text:
        return {"": None}
    if match := _HOURS_MINUTES.fullmatch(text):
        hour = (
            int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] and int(match[1]) <= 12 else int(match[1])
        )
        return {"": hour + int(match[2]) / 60 + float((match[3] or "0").replace(",", ".")) / 3600}
    try:
        number = cells.number(re.sub(r" *(h|hrs?|hours?)$", "", text, flags=re.IGNORECASE), grouped=False) or 0.0
    except ValueError:
        return dict(_dates(text))
    if _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1]:
        return {"": _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))}
    if abs(number) >= _SPREADSHEET_DAYS[1]:
        raise _unreadable(text)
    return {"": number}


def _dates(text: str) -> dict[str, datetime]:
    from dateutil import parser

    def parse(day_first: bool) -> datetime:
        # The parser fills what is missing from a default, so a complete time reads the same with two of them.
        first, second = (
            parser.parse(text, default=datetime(year, month, month, month), dayfirst=day_first, tzinfos=_zone)
            for year, month in ((2000, 1), (2004, 3))
        )
        if first != second or not 1971 <= first.year <= 2200:
            raise ValueError(text)
        return _local(first)

    try:
        if re.match(r"[0-9]{4}", text):
            return {"": parse(False)}
        if re.match(r"[0-9]{2}-[0-9]{2}-[0-9]{2}\b", text):  # the year may stand first or last
            raise ValueError(text)
        by_day, by_month = parse(True), parse(False)
    except (ValueError, OverflowError):
        raise _unreadable(text) from None
    numbers = re.search(r"([0-9]{1,2}) ?[-./] ?([0-9]{1,2}) ?[-./] ?[0-9]{2}", text)
    if by_day != by_month:
        return {"day": by_day, "month": by_month}
    if not numbers or by_day.day == by_day.month:
        return {"": by_day}
    if by_day.day not in (int(numbers[1]), int(numbers[2])):
        raise _unreadable(text)
    return {"day" if int(numbers[1]) == by_day.day else "month": by_day}


def _zone(name: str | None, offset_s: int | None) -> int | None:
    """A zone's abbreviation is not unique, so only an offset is taken."""
    if name and offset_s is None:
        raise ValueError(name)
    return offset_s


def _local(moment: datetime) -> datetime:
    return moment.astimezone().replace(tzinfo=None) if moment.tzinfo else moment


def _unreadable(text: str) -> InputError:
    return InputError(
        tr(
            "'{value}' is not a time. Write hours of the model, such as 14.5, or a date with its time of day, such as "
            "2026-03-14 03:20.",
            value=text,
        )
    )
