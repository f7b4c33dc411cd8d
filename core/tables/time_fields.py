"""Which fields of a table hold its times, and a date and a time of day that stand in two of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

from .times import SPREADSHEET_EPOCH_DAYS, as_text
from .zones import EPOCH, heading_words

_TIME = re.compile(
    r".*(time|timestamp|zeit|zeitpunkt|zeitstempel|tijd|tijdstip)(step|utc|gmt|local)?|timestam|stamp|ts|when|hhmm"
    r"|hours?|heure|hora|horodatage|clock|minutes|seconds"
)
_DATE = re.compile(r".*(date|datum)(utc)?|fecha|dag|day|jour")
_WHEN = {"at", "on"}  # as in raised_at
_ZONE = {"timezone", "zone", "tz", "offset"}
# Of another moment than the row's own, or of a length of time.
_OTHER = re.compile(
    r"end.*|stop.*|clear.*|ack.*|reset.*|until|to|updated?|modified|edited|created?|install.*|import.*|export.*|receiv.*"
    r"|report.*|analys.*|lab|last|travel|response|duration|mean|detection|arrival|uptime|downtime|runtime|lifetime"
)


class TimeFields(NamedTuple):
    """Names of fields; empty where there is none."""

    time: str  # a whole date and time, hours, or a time of day
    date: str  # the date that goes with it
    zone: str
    others: tuple[str, ...]  # further fields that look like times, and are passed over


def time_fields(fields: Sequence[str], chosen: str = "") -> TimeFields:
    """Told by the words of their headings, the plainest first. `chosen` is a field that the user has named."""
    words = {name: heading_words(name) for name in fields}

    def having(pattern: re.Pattern[str]) -> list[str]:
        return [name for name in fields if any(map(pattern.fullmatch, words[name]))]

    zones = [name for name in fields if {*words[name]} & _ZONE and {*words[name]} <= {*_ZONE, "time", "utc"}]
    zones = [name for name in zones if words[name] != ["zone"]]  # which in a network is a pressure zone
    times = [name for name in having(_TIME) if name not in zones]
    times += [name for name in fields if len(words[name]) > 1 and words[name][-1] in _WHEN and name not in times]
    times += [name for name in fields if words[name] in (["utc"], ["gmt"])]
    dates = [name for name in having(_DATE) if name not in times]
    own = sorted((name for name in (*times, *dates) if not is_other_time(name)), key=lambda name: len(words[name]))
    time = chosen or next((name for name in own if name in times), "")
    beside = sorted(
        (n for n in own if n in dates and n != time), key=lambda n: not {*words[n]} & {*words.get(time, ())}
    )
    date = next(iter(beside), "")
    if time in dates:  # the user has named the date
        time, date = next((name for name in own if name in times), time), time
    time, date = (time, date if date != time else "") if time else (date, "")
    others = tuple(name for name in (*times, *dates) if name not in (time, date))
    return TimeFields(time, date, next(iter(zones), ""), others)


def is_other_time(heading: str) -> bool:
    """Whether it names another moment than the row's own, such as its end or when it was received."""
    return any(map(_OTHER.fullmatch, heading_words(heading)))


def joined(dates: Sequence[object], times: Sequence[object]) -> list[str]:
    """Each date with its time of day, for `read_times`. Where either is missing, or the time has a date of its own,
    the other stands alone."""
    days = {value: _day(value) for value in set(dates)}
    clocks = {value: _time_of_day(value) for value in set(times)}
    return [
        (f"{days[day]} {clock}" if days[day] and short else clock) if clock else as_text(day)
        for day, (clock, short) in zip(dates, map(clocks.__getitem__, times))
    ]


def _day(value: object) -> str:
    text = as_text(value)
    if re.fullmatch(r"[3-7]\d{4}", text):  # a spreadsheet's serial number
        return f"{EPOCH + timedelta(days=int(text) - SPREADSHEET_EPOCH_DAYS):%Y-%m-%d}"
    return re.sub(r"(?i)[ T]+(0?0:00(:00(\.0+)?)?(Z|[-+][\d:]+)?|12:00(:00)? ?am)$", "", text)


def _time_of_day(value: object) -> tuple[str, bool]:
    """As text, and whether it lacks a date."""
    text = re.sub(r"^(1899|1900|1904|1970)[-/]\d\d[-/]\d\d[ T]", "", as_text(value))  # a time on a program's day 0
    seconds = value.total_seconds() if isinstance(value, timedelta) else None
    if re.fullmatch(r"0[.,]\d{3,}", text):  # a spreadsheet's share of a day
        seconds = float(text.replace(",", ".")) * 86400
    if seconds is not None:
        minutes, second = divmod(round(seconds), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}", True
    if text.isdigit() and len(text) in (3, 5):  # hhmm or hhmmss that has lost its zero
        return "0" + text, True
    return text, not re.search(r"\d{4}[-/.]\d|\d[-/]\d\d?[-/]\d|\d\.\d\d?\.\d{4}|\d{8}|[a-z]{3}.* \d+:", text.lower())
