"""The lines of a tidied model that the editor reads or writes, with their words by name.

Ids are words of the file: `inp_file.unquoted` gives the id that one stands for.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .inp_file import to_number

Words = Sequence[str]
OPEN, CLOSED, CHECK_VALVE = "OPEN", "CLOSED", "CV"
_SECONDS_IN = {"SEC": 1, "MIN": 60, "DAY": 86400}  # a time without a unit is in hours


class NodeLine(NamedTuple):
    """The start of a line of a junction, reservoir or tank."""

    id: str
    elevation: str = "0"


class LinkLine(NamedTuple):
    """A pipe, pump or valve."""

    section: str
    id: str
    start: str
    end: str
    properties: tuple[str, ...]

    @staticmethod
    def of(section: str, words: Words) -> LinkLine:
        """From a line of that section."""
        name, start, end, *properties = words
        return LinkLine(section, name, start, end, tuple(properties))

    @property
    def words(self) -> Words:
        """The line."""
        return self.id, self.start, self.end, *self.properties

    @property
    def own_position(self) -> str:
        """The status, speed or setting that the line gives it at the start of the run."""
        if self.section == "PUMPS":
            return self.pump_value("SPEED") or OPEN
        if self.section == "VALVES":
            _diameter, kind, setting, *_ = self.properties
            return OPEN if kind.upper() == "GPV" else setting  # whose setting is a curve
        _length, _diameter, _roughness, *optional = self.properties
        return next((word.upper() for word in optional[:2] if word.upper() in (CLOSED, CHECK_VALVE)), OPEN)

    @property
    def has_check_valve(self) -> bool:
        """Whether it is a pipe that lets water pass one way only."""
        return self.section == "PIPES" and self.own_position == CHECK_VALVE

    def without_check_valve(self) -> LinkLine:
        """The same pipe, open both ways."""
        return self._replace(properties=tuple(word for word in self.properties if word.upper() != CHECK_VALVE))

    def pump_value(self, keyword: str) -> str | None:
        """What follows the keyword, such as SPEED, in a pump's line."""
        return next((value for key, value in self._pump_values() if key.upper().startswith(keyword[:4])), None)

    def without_pattern(self) -> LinkLine:
        """The same pump, without a pattern of speeds."""
        kept = [pair for pair in self._pump_values() if not pair[0].upper().startswith("PATT")]
        return self._replace(properties=tuple(word for pair in kept for word in pair))

    def _pump_values(self) -> list[tuple[str, str]]:
        return list(zip(self.properties[::2], self.properties[1::2])) if self.section == "PUMPS" else []


class Control(NamedTuple):
    """A simple control, which puts a link into a position: OPEN, CLOSED, a speed or a setting."""

    link: str
    position: str
    trigger: tuple[str, ...]  # "AT TIME 2:00", "AT CLOCKTIME 6 PM" or "IF NODE T1 BELOW 3"

    @staticmethod
    def of(words: Words) -> Control:
        """From a line of [CONTROLS]."""
        _, link, position, *trigger = words
        return Control(link, position, tuple(trigger))

    @staticmethod
    def at(link: str, position: str, seconds: int) -> Control:
        """One that acts at that time of the run."""
        return Control(link, position, ("AT", "TIME", clock(seconds)))

    @property
    def words(self) -> Words:
        """The line."""
        return "LINK", self.link, self.position, *self.trigger

    @property
    def condition(self) -> Condition | None:
        """None if it acts at a time."""
        _, kind, *rest = self.trigger
        if kind.upper().startswith(("TIME", "CLOCKTIME")):
            return None
        node, relation, value, *_ = rest
        return Condition(node, relation, value)

    def times_s(self, start_clock_s: int, end_s: int) -> Sequence[int]:
        """When a control without a condition acts, in a run that starts at that time of day."""
        _, kind, *time = self.trigger
        if kind.upper().startswith("CLOCKTIME"):
            return range((_seconds(*time[:2]) - start_clock_s) % 86400, end_s + 1, 86400)
        return [_seconds(*time[:2])]


class Condition(NamedTuple):
    """A tank's level, or a junction's pressure, is ABOVE or BELOW a value."""

    node: str
    relation: str
    value: str


def clock(seconds: int) -> str:
    """A time as the model takes it, such as 26:05."""
    minutes, odd_s = divmod(seconds, 60)
    text = f"{minutes // 60}:{minutes % 60:02d}"
    return f"{text}:{odd_s:02d}" if odd_s else text


def _seconds(time: str, unit: str = "") -> int:
    hours = sum(to_number(part) / 60**place for place, part in enumerate(time.split(":")))
    if unit.upper() in ("AM", "PM"):
        hours = hours % 12 + (12 if unit.upper() == "PM" else 0)
    return round(hours * _SECONDS_IN.get(unit.upper()[:3], 3600))
