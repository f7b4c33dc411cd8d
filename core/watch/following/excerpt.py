"""The few old lines of a log that its new ones need in order to be read as the whole would be."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

SAMPLE_LINES, _SAMPLE_RUNS = 600, 20
_FIRST_LINES = 30
_RECENT_LINES = 100, 5000  # at least and at most
_LINES_A_FORM = 20
_MOST_FORMS, _MOST_SEARCHED = 5000, 100_000  # the second in lines that came at once
_NUMBER = re.compile(rb"(?<![\w.])[-+]?\d[\d.:/TZ+-]*(e[-+]?\d+)?")
_DAY = rb"(1[3-9]|2\d|3[01])"
_PLAIN_DATE = re.compile(rb"(?<![\d./-])(%b[-./]\d\d?|\d\d?[-./]%b)[-./]\d\d" % (_DAY, _DAY))


@dataclass
class Excerpt:
    """The log's first lines, its latest, and of those between the last of each form.

    A line's form is what is left of it without its numbers. So headers are kept, and each tag's last reading; and so
    is one date that tells the day from the month.
    """

    first: list[bytes] = field(default_factory=list)
    between: dict[bytes, bytes] = field(default_factory=dict)  # by form, in the log's order
    recent: list[bytes] = field(default_factory=list)

    @property
    def lines(self) -> list[bytes]:
        """In the log's order."""
        return [*self.first, *self.between.values(), *self.recent]

    def add(self, lines: list[bytes]) -> None:
        """They all stay until `shorten`."""
        room = _FIRST_LINES - len(self.first)
        self.first += lines[:room]
        self.recent += lines[room:]

    def without_strays(self) -> Excerpt:
        """Without the lines that are parted into cells otherwise than any of the first ones."""
        usual = {*map(_parting, self.first)}
        between = {form: line for form, line in self.between.items() if _parting(line) in usual}
        return Excerpt(self.first, between, [line for line in self.recent if _parting(line) in usual])

    def shorten(self) -> None:
        """Once the lines have been read."""
        count = min(max(_LINES_A_FORM * len(self.between), _RECENT_LINES[0]), _RECENT_LINES[1])
        old, self.recent = self.recent[-count - _MOST_SEARCHED : -count], self.recent[-count:]
        dated = next((line for line in reversed(old) if _PLAIN_DATE.search(line)), None)
        for line in old:
            form = b"date" if line is dated else _NUMBER.sub(b"0", line)
            self.between.pop(form, None)
            self.between[form] = line
        for form in list(self.between)[:-_MOST_FORMS]:
            del self.between[form]


def _parting(line: bytes) -> tuple[int, ...]:
    return *map(line.count, (b",", b";", b"\t", b"|")), line.count(b'"') % 2


def sampled(sample: list[bytes], lines: list[bytes]) -> list[bytes]:
    """The `sample` from which a log's layout is worked out, given its next `lines`. It stays as it is once it has
    `SAMPLE_LINES`: those are the log's first, and runs of any others that came with them."""
    if len(sample) >= SAMPLE_LINES:
        return sample
    lines = sample + lines
    stride = max(len(lines) // _SAMPLE_RUNS, _FIRST_LINES)
    runs = (line for at in range(SAMPLE_LINES, len(lines), stride) for line in lines[at : at + _FIRST_LINES])
    return [*lines[:SAMPLE_LINES], *(line for line in runs if _parting(line) == _parting(lines[SAMPLE_LINES - 1]))]
