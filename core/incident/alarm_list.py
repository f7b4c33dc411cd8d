"""Lists of alarms and samples as people and programs save them, read into entries."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any, Callable

import numpy as np

from ..day.clock import Say
from ..runtime.errors import InputError
from ..runtime.files import PathLike, read_text
from ..runtime.text import some, tr
from ..tables import cells
from ..tables.sheet import Sheet
from ..tables.time_fields import joined, time_fields
from ..tables.times import as_text
from .incident import ALARM, CLEARED, NEGATIVE, POSITIVE, SAMPLES, SILENT, Entry
from .laboratory import Measured, measured, value_field
from .statuses import NOTE_FIELDS, status_cells, status_of

_END_FIELDS = ("end_time", "ended_at", "cleared_time", "cleared_at", "clear_time", "time_cleared", "rtn_time")
_MEASUREMENT = re.compile(r"(\S+)[ \t]+([0-9]+(?:\.[0-9]*)?)[ \t]+([01])")


def entries_of(
    sheet: Sheet, nodes: Sequence[Sequence[str]], of_samples: bool, time_field: str, say: Say
) -> list[Entry]:
    """An entry for each of the `nodes` of each row. `say` is told of each field that is passed over though it could
    matter. `time_field` is the user's choice, if the sheet has it."""
    place = sheet.find(time_field)
    times, heading = _times(sheet, "" if place is None else sheet.fields[place], say)
    # Beside an alarm, a value is what the sensor read.
    field, notes = value_field(sheet), map(cells.text, sheet.column(*NOTE_FIELDS))
    statuses = status_cells(sheet, of_samples, field if of_samples else "", say)
    has_samples = of_samples or any(_is_sample(status) for status in statuses)
    values = measured(sheet, field, say) if field and has_samples else [None] * len(nodes)
    entries, written = [], sheet.column(field)
    for row, (names, status, value, time, more, note) in enumerate(
        zip(nodes, statuses, values, times, _of_alarms(sheet, say), notes)
    ):
        try:
            told, amount = (
                _told(None if value and status == written[row] else status, value, of_samples) if names else ("", None)
            )
        except InputError as error:
            raise sheet.error(row, error) from None
        for name in names:
            entry = Entry(name, told, time, heading=heading, amount=amount, note=note)
            entries.append(entry._replace(**more) if entry.status == ALARM else entry)
    alarming = {entry.node_id for entry in entries if entry.status == ALARM}
    return [  # a sensor that is back to normal
        e._replace(status=CLEARED) if e.status == SILENT and e.node_id in alarming and as_text(e.time) else e
        for e in entries
    ]


def _is_sample(status: object) -> bool:
    with suppress(InputError):
        return status_of(status, False) in SAMPLES
    return False


def _told(status: object, value: Measured | None, of_samples: bool) -> tuple[str, float | None]:
    """A row's status and amount. Where words and a value disagree, the words count."""
    if value and of_samples and not cells.text(status):
        return POSITIVE if value.positive else NEGATIVE, value.amount
    told = status_of(status, of_samples)
    return told, value.amount if value and told in SAMPLES and value.positive == (told == POSITIVE) else None


def _of_alarms(sheet: Sheet, say: Say) -> list[dict[str, Any]]:
    """By row, the fields of an entry that only alarms have. A log's event has an end even while it goes on."""
    place, ends = sheet.find("size", "peak"), sheet.column(*_END_FIELDS)
    sizes = np.full(len(ends), np.nan) if place is None else sheet.amounts(place, say)
    goes_on = [cells.flag(ended) is False for ended in sheet.column("ended")]
    return [
        {"end_time": "" if going else end, "amount": size if size > 0 else None, "goes_on": going}
        for end, size, going in zip(ends, sizes.tolist(), goes_on)
    ]


def _times(sheet: Sheet, chosen: str, say: Say) -> tuple[Sequence[object], str]:
    filled = [name for name in sheet.fields if name == chosen or any(map(as_text, sheet.column(name)))]
    dates = [name for name in filled if any(map(_looks_dated, sheet.column(name)))]
    fields = time_fields(filled, chosen)
    if not fields.time and len(unheard_of := [name for name in dates if name not in fields.others]) == 1:
        fields = time_fields(filled, unheard_of[0])
    undated = fields.time not in dates and any(":" in as_text(time) for time in sheet.column(fields.time))
    if undated and not fields.date and len(days := [name for name in dates if name not in fields.others]) == 1:
        fields = fields._replace(date=days[0])
    used = [name for name in fields[:3] if name]
    end_field = "" if (place := sheet.find(*_END_FIELDS)) is None else sheet.fields[place]
    if not fields.time:
        say(tr("'{layer}' has no field of times, so none are used.", layer=sheet.name))
    if others := [name for name in filled if name in (*fields.others, *dates) and name not in (*used, end_field)]:
        say(
            tr(
                "'{layer}': the times in {others} are passed over. If they are the right ones, name the field.",
                layer=sheet.name,
                others=some(f"'{name}'" for name in others),
            )
            + (" " + tr("Used: {fields}.", fields=some(f"'{name}'" for name in used)) if fields.time else "")
        )
    times: Sequence[object] = sheet.column(fields.time)
    if fields.date:
        times = joined(sheet.column(fields.date), times)
    if fields.zone:
        zones = map(_zone, sheet.column(fields.zone))
        times = [f"{as_text(time)} {zone}" if zone and as_text(time) else time for time, zone in zip(times, zones)]
    return times, f"{fields.date} {fields.time}".strip()


def _looks_dated(value: object) -> bool:
    return bool(re.match(r"\d{4}-\d\d-\d\d|\d\d?([-/.])\d\d?\1\d{4}", as_text(value)))


def _zone(value: object) -> str:
    text = cells.text(value)
    return "" if text.casefold() == "local" else f"+{text}" if text[:1].isdigit() else text


def read_measurements(path: PathLike, node_of: Callable[[str], str]) -> list[Entry] | None:
    """A file of EPA's Water Security Toolkit, with lines `id seconds 0|1`; None for any other file.

    A node that is read once is a sample. One that is read more often is a sensor: it alarms midway between a clean
    reading and a contaminated one, ends likewise, and is silent up to its last reading if it never does.
    """
    lines = [line for written in read_text(path)[0].splitlines() if (line := written.partition("#")[0].strip())]
    if not lines or not _MEASUREMENT.fullmatch(lines[0]):
        return None
    readings = defaultdict(list)
    for line in lines:
        if not (match := _MEASUREMENT.fullmatch(line)):
            raise InputError(
                tr("'{line}' is not a measurement. Write a node id, the seconds, and 0 or 1.", line=line[:60])
            )
        readings[node_of(match[1])].append((float(match[2]) / 3600, match[3] == "1"))
    entries = []
    for node, series in readings.items():
        series.sort()
        if len(series) == 1:
            entries.append(Entry(node, "positive" if series[0][1] else "negative", series[0][0], heading="hours"))
            continue
        pairs = zip([(series[0][0], False), *series], series)
        changes = [(before + hours) / 2 for (before, was), (hours, dirty) in pairs if dirty != was]
        entries += [
            Entry(node, ALARM, onset, end, "hours", goes_on=end is None)
            for onset, end in zip_longest(changes[::2], changes[1::2])
        ]
        entries.append(Entry(node, "read", series[-1][0], heading="hours"))
    return entries
