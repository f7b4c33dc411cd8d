"""Time zones as headings and values name them, and what a wall clock in a zone means."""

from __future__ import annotations

import re
import time
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

EPOCH = datetime(1970, 1, 1)
# Only abbreviations with one meaning: CST, IST and BST have several.
_HOURS_AHEAD = {
    "Z": 0, "UTC": 0, "GMT": 0, "ZULU": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2,
    "EEST": 3, "SAST": 2, "JST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4,
    "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_OFFSET = r"([-+\u2212]) ?(\d{1,2})(?::?(\d\d))?"
_REGION = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)(?:/[A-Za-z_]+)+"


def zone_named(name: str) -> tzinfo:
    """The zone `Z`, `+01:00`, `UTC+1` (an hour ahead of UTC), `CEST` or `Europe/Amsterdam`; else a ValueError."""
    name = name.strip(" ()[]")
    if offset := re.match(rf"(?:UTC|GMT)? ?{_OFFSET}(?!\d)", name, re.IGNORECASE):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    if name.upper() in _HOURS_AHEAD:
        return timezone(timedelta(hours=_HOURS_AHEAD[name.upper()]))
    if name in time.tzname:
        return timezone(timedelta(seconds=-(time.altzone if time.tzname.index(name) else time.timezone)))
    if re.fullmatch(_REGION, name):
        try:
            return ZoneInfo(name)
        except (KeyError, OSError):
            pass
    raise ValueError(name)


def heading_words(heading: str) -> list[str]:
    """A heading's words in lower case: `EventTime (UTC)` gives event, time and utc."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", heading).casefold())


def zone_in(heading: str) -> tzinfo | None:
    """The zone that a heading such as `timestamp_utc` or `Time (UTC+1)` names. None stands for this computer's."""
    spelt = re.sub(r"(?i)[ _]?minus[ _]?", "-", re.sub(r"(?i)[ _]?plus[ _]?", "+", heading))
    named = re.search(rf"(?:UTC|GMT) ?{_OFFSET}|[-+]\d\d:\d\d|{_REGION}", spelt, re.IGNORECASE)
    words = [word.upper() for word in heading_words(heading)]
    # Whoever writes their own zone's name above a column means their clock, summer time included.
    known = [word for word in words if word in _HOURS_AHEAD and (word not in time.tzname or word in ("UTC", "GMT"))]
    try:
        return zone_named(named[0] if named else next(iter(known), "UTC" if "utc" in heading.casefold() else ""))
    except ValueError:
        return None


def instants(wall_s: np.ndarray, zone: tzinfo | None) -> tuple[np.ndarray, np.ndarray]:
    """The Unix time of these readings of a wall clock in the zone, and how much later each comes a second time.

    They are `utc_s` and `twice_s` of `Times`.
    """

    def shifts(seconds: np.ndarray, fold: int) -> np.ndarray:
        values, place = np.unique(seconds, return_inverse=True)
        moments = ((EPOCH + timedelta(seconds=value)).replace(tzinfo=zone, fold=fold) for value in values.tolist())
        return (np.array([moment.timestamp() for moment in moments]) - values)[place]

    day = wall_s // 86400 * 86400
    first, twice = shifts(day - 7200, 0), np.zeros(len(day))
    changing = first != shifts(day + 93600, 0)  # only on these days is each minute looked up
    minute = wall_s[changing] // 60 * 60
    first[changing] = shifts(minute, 0)
    twice[changing] = shifts(minute, 1) - first[changing]
    return wall_s + first, twice
