"""Lists of alarms and samples as people and programs save them, read into entries."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Callable

from ..day.clock import Say
from ..runtime.errors import InputError
from ..runtime.files import PathLike, read_text
from ..runtime.text import some, tr
from ..tables import cells
from ..tables.sheet import Sheet
from ..tables.time_fields import joined, time_fields
from ..tables.times import as_text
from ..tables.zones import heading_words
from .incident import Entry

_STATUS_FIELDS = ("status", "state", "result", "alarm", "positive")
_STATUS_WORDS = {
    "status", "state", "result", "outcome", "condition", "verdict", "zustand", "ergebnis", "toestand", "uitslag",
    "etat", "état", "statut", "estado",
}  # fmt: skip
_SERVICE_WORDS = {"offline", "online", "service", "working", "enabled", "disabled", "available", "fault", "valid"}
_YES = ("alarm", "alarming", "inalarm", "alarmed", "triggered", "positive", "pos", "contaminated", "detected")
_NO = ("silent", "negative", "neg", "clean", "ok", "normal", "noalarm", "quiet", "notdetected")
_OFFLINE = ("offline", "outofservice", "outoforder", "nodata")
_TICKED, _UNTICKED = ("+", "true", "t", "yes", "y", "1"), ("-", "false", "f", "no", "n", "0")
_MEASUREMENT = re.compile(r"(\S+)[ \t]+([0-9]+(?:\.[0-9]*)?)[ \t]+([01])")


def entries_of(
    sheet: Sheet, nodes: Sequence[Sequence[str]], of_samples: bool, time_field: str, say: Say
) -> list[Entry]:
    """An entry for each of the `nodes` of each row. `say` is told of each field that is passed over though it could
    matter. `time_field` is the user's choice, if the sheet has it."""
    place = sheet.find(time_field)
    times, heading = _times(sheet, "" if place is None else sheet.fields[place], say)
    entries, ends = [], sheet.column("end_time")
    for row, (names, status, time) in enumerate(zip(nodes, _statuses(sheet, of_samples, say), times)):
        try:
            entries += [Entry(name, _status_of(status, of_samples), time, ends[row], heading) for name in names]
        except InputError as error:
            raise sheet.error(row, error) from None
    return entries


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
    if not fields.time:
        say(tr("'{layer}' has no field of times, so none are used.", layer=sheet.name))
    if others := [name for name in filled if name in (*fields.others, *dates) and name not in (*used, "end_time")]:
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


def _statuses(sheet: Sheet, of_samples: bool, say: Say) -> Sequence[object]:
    """The field is told by its heading, or else by the words in it."""

    def shown(name: str) -> list[object]:
        place = sheet.fields.index(name)
        return [sheet.label(row, place) or values[place] for row, values in enumerate(sheet.rows)]

    def words_in(name: str) -> set[str]:
        return set(map(_word, shown(name))) - {""}

    exact = [sheet.fields[place] for name in _STATUS_FIELDS if (place := sheet.find(name)) is not None]
    headed = [name for name in sheet.fields if {*heading_words(name)} & _STATUS_WORDS and words_in(name)]
    telling = [name for name in sheet.fields if words_in(name) & {*_YES, *_NO, *_OFFLINE}]
    fields = list(dict.fromkeys([*exact, *headed, *telling]))
    fields.sort(key=lambda name: name not in telling)
    if of_samples and not fields:
        sheet.need("result")
    service = [name for name in sheet.fields if {*heading_words(name)} & _SERVICE_WORDS and name not in fields]
    if others := [name for name in (*fields[1:], *service) if words_in(name)]:
        say(
            tr(
                "'{layer}': {others} may tell the status, and is passed over. If it does, name that field 'status'.",
                layer=sheet.name,
                others=some(f"'{name}'" for name in others),
            )
        )
    if not fields:
        say(tr("'{layer}' has no field 'status', so every row is an alarm.", layer=sheet.name))
    return shown(fields[0]) if fields else sheet.column()


def _word(value: object) -> str:
    return re.sub(r"(?<=\w)[-_ ](?=\w)", "", cells.text(value).casefold())


def _status_of(value: object, of_sample: bool) -> str:
    """A row of a table of alarms is an alarm unless it says otherwise, as is a sensor taken from a placement."""
    word = _word(value)
    if word in ("positive", "negative"):
        return word
    if word in _OFFLINE and not of_sample:
        return "offline"
    if word in (*_YES, *_TICKED) or (word in ("", "new", "kept") and not of_sample):
        return "positive" if of_sample else "alarm"
    if word in (*_NO, *_UNTICKED):
        return "negative" if of_sample else "silent"
    known = "positive, negative" if of_sample else "alarm, silent, offline, positive, negative"
    raise InputError(
        tr("The status '{value}' is not understood. Use one of {known}.", value=cells.text(value), known=known)
    )


def read_measurements(path: PathLike, node_of: Callable[[str], str]) -> list[Entry] | None:
    """A file of EPA's Water Security Toolkit, with lines `id seconds 0|1`; None for any other file.

    A node that is read once is a sample. One that is read more often is a sensor: it alarms midway between a clean
    reading and a contaminated one, and is silent up to its last reading if it never does.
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
        onsets = [(before + hours) / 2 for (before, was), (hours, dirty) in pairs if dirty and not was]
        entries += [Entry(node, "alarm", hours, heading="hours") for hours in onsets]
        entries.append(Entry(node, "read", series[-1][0], heading="hours"))
    return entries
