"""What the lines above a header, and a file's name, say of readings whose own heading is only `Value`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..tables.batches import HeadedRows, Table
from .layout import SIGNAL_NAMES, STATION_NAMES, Layout, names_value, plain_name
from .signals import PROBES, guess_heading

_COMMENT = "#;/*%' \t"
_LONGEST_NAME = 60
_PERIOD = re.compile(r"[-_. ]*(?<!\d)(19|20)\d\d([-_. ]?\d\d){0,2}(?!\d)")


class Subject(NamedTuple):
    """What a block's readings are of. Each is empty where the block's own columns say that."""

    station: str = ""
    heading: str = ""  # of the column whose signal is named
    signal: str = ""


def subjects(table: Table, layouts: Sequence[Layout]) -> list[Subject]:
    """Of each block. Its preamble names its station only if it also names its signal, or if the blocks' differ:
    otherwise the file does, as the table of stations expects."""
    stations = [""]
    for block in table.blocks:
        stations.append(next((value for key, value in _settings(block) if STATION_NAMES.fullmatch(key)), stations[-1]))
    several = len(set(stations) - {""}) > 1
    found = []
    for block, layout, station in zip(table.blocks, layouts, stations[1:]):
        heading = _unnamed_reading(layout)
        signal = _signal_in(block) if heading else ""
        in_title = guess_heading(without_period(table.title)) if heading else None
        if in_title and in_title.kind in PROBES and not guess_heading(signal).probe:
            found.append(Subject(station or in_title.place, heading, in_title.kind))
        elif signal:
            found.append(Subject(station, heading, signal))
        else:
            found.append(Subject(station if several else ""))
    return found


def without_period(title: str) -> str:
    """A file's name without the year, month or day that it covers."""
    return _PERIOD.sub("", title).strip("-_. ")


def _unnamed_reading(layout: Layout) -> str:
    """The heading of a table's one column of readings, if no column says what they are."""
    if len(layout.groups) != 1 or layout.groups[0].signal is not None:
        return ""
    headings = [reading.heading for reading in layout.groups[0].readings]
    if len(headings) > 1 and any(guess_heading(name).probe and not names_value(name) for name in headings):
        return ""
    plain = [name for name in headings if not guess_heading(name).probe or name.casefold().startswith("value")]
    return next((name for name in plain if names_value(name) or len(headings) == 1), "")


def _settings(block: HeadedRows) -> Iterator[tuple[str, str]]:
    """Each line above the header as a plain name and its value, the nearest first. A title has no name."""
    for row in reversed(block.above):
        parts = [part for cell in row if (part := cell.strip(_COMMENT))]
        if len(parts) == 1:
            parts = [part.strip() for part in re.split(r"[:=,;\t]", parts[0], maxsplit=1)]
        if parts and len(parts[-1 if len(parts) == 1 else 1]) <= _LONGEST_NAME:
            yield ("", parts[0]) if len(parts) == 1 else (plain_name(parts[0]), parts[1])


def _signal_in(block: HeadedRows) -> str:
    """A setting that is called a parameter comes first, so that `Parameter: flow` is not overruled by a comment."""
    settings = [(key, value) for key, value in _settings(block) if not STATION_NAMES.fullmatch(key)]
    called = [value for key, value in settings if SIGNAL_NAMES.fullmatch(key) and key not in ("name", "type", "sensor")]
    probes = [value for value in (*called, *(value for _, value in settings)) if guess_heading(value).kind in PROBES]
    return next((value for value in probes if value in called or not called), next(iter(called), ""))
