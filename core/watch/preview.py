"""A log's first rows with the guess for each column, and the user's corrections as a table of signals."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..runtime.progress import SILENT, Progress
from ..runtime.text import some, tr
from ..tables import cells
from ..tables.batches import HeadedRows, Source, read_tables
from ..tables.sheet import Sheet
from .layout import STATION_NAMES, Layout, plain_name
from .preamble import Subject, subjects
from .quality import OPC_GOOD
from .readings import is_reading
from .series import block_layouts
from .signals import HEADING_FIELDS, QUALITY, Signal, guess_heading

_SHOWN_ROWS, _MOST_COLUMNS = 3, 200
_ENOUGH_SIGNALS = 3  # with fewer, a column of numbers that is left out may well be a probe


class ColumnGuess(NamedTuple):
    """A column of a log, or a tag of a tall one."""

    heading: str
    kind: str  # one of `signals.KINDS`
    first_cells: tuple[str, ...]
    doubt: str = ""  # why the user should look at it


def guess_columns(
    sources: Sequence[Source], user_signals: Sequence[Signal], encoding: str, progress: Progress = SILENT
) -> list[ColumnGuess]:
    """Each heading once. Unlike the reading of the logs, this refuses no layout."""
    given = {signal.heading.casefold(): signal.kind for signal in user_signals if signal.kind}
    timed = [heading for heading, kind in given.items() if kind == "time"]
    found: dict[str, ColumnGuess] = {}
    for table in (table for source in sources for table in read_tables(source, timed, encoding, progress)):
        layouts = block_layouts(table, user_signals, {})
        blocks = dict(zip(zip(layouts, subjects(table, layouts)), table.blocks))
        for (layout, subject), block in blocks.items():
            progress.check()
            for guess in _guesses(block, layout, subject):
                kind = given.get(guess.heading.casefold())
                found.setdefault(guess.heading, guess._replace(kind=kind, doubt="") if kind else guess)
    guesses = [guess for guess in found.values() if guess.heading][:_MOST_COLUMNS]
    if sum(guess.kind in QUALITY for guess in guesses) >= _ENOUGH_SIGNALS:
        guesses = [guess._replace(doubt="") if guess.kind == "ignore" else guess for guess in guesses]
    return guesses


def doubts_in_words(guesses: Sequence[ColumnGuess]) -> list[str]:
    """Nothing if the layout is beyond doubt."""
    if guesses and not any(guess.kind == "time" for guess in guesses):
        return [tr("Which column holds the times?")]
    doubts = dict.fromkeys(guess.doubt for guess in guesses if guess.doubt)
    return [f"{some((one.heading for one in guesses if one.doubt == doubt), 4)}: {doubt}" for doubt in doubts]


def with_kind(signals: Sheet | None, heading: str, kind: str) -> Sheet:
    """The table of signals with this kind for the heading, at every station. All else in it stays."""
    old = signals or Sheet("", HEADING_FIELDS[:1], [])
    fields = [*old.fields, *(["kind"] if old.find("kind") is None else [])]
    rows = [[*row, *[None] * (len(fields) - len(row))] for row in old.rows]
    table = Sheet(old.name, fields, [], decimal_marks=old.decimal_marks)
    named, kinds = table.need(*HEADING_FIELDS), table.need("kind")
    own = [row for row in rows if cells.text(row[named]).casefold() == heading.casefold()]
    if not own:
        own = [[heading if place == named else None for place in range(len(fields))]]
        rows += own
    for row in own:
        row[kinds] = kind
    table.rows.extend(rows)
    return table


def _guesses(block: HeadedRows, layout: Layout, subject: Subject) -> Iterator[ColumnGuess]:
    sample, roles = [[*map(cells.text, column)] for column in block.sample()], layout.roles()
    good = {q.place: q.good for group in layout.groups for reading in group.readings for q in reading.qualities}
    for place, (heading, texts) in enumerate(zip(layout.headings, sample)):
        role, doubt = roles.get(place, ""), ""
        if role == "quality" and math.isfinite(good[place]) and good[place] != OPC_GOOD and len({*texts}) > 1:
            doubt = tr("taken for the quality, in which {code:g} means good.", code=good[place])
        if role == "station" and not STATION_NAMES.fullmatch(plain_name(heading)):
            doubt = tr("taken for the station.")
        if role:
            yield ColumnGuess(heading, role, tuple(texts[:_SHOWN_ROWS]), doubt)
        elif any(group.signal is not None for group in layout.groups):
            yield ColumnGuess(heading, "ignore", tuple(texts[:_SHOWN_ROWS]))
        else:
            yield _signal_guess(subject.signal if heading == subject.heading else heading, texts)
    for group in layout.groups:
        if group.signal is not None:
            values = map("".join, zip(*(sample[place] for place in group.readings[0].places)))
            units = [""] * len(sample[0]) if group.unit is None else sample[group.unit]
            by_tag: dict[tuple[str, str], list[str]] = {}
            for tag, unit, value in zip(sample[group.signal], units, values):
                by_tag.setdefault((tag, unit), []).append(value)
            for (tag, unit), texts in by_tag.items():
                probe = guess_heading(tag).probe or not guess_heading(f"{tag} ({unit})").probe
                yield _signal_guess(tag if probe else f"{tag} ({unit})", texts)


def _signal_guess(heading: str, texts: Sequence[str]) -> ColumnGuess:
    guess, readings = guess_heading(heading), [text for text in texts if is_reading(text)]
    measured = len(set(readings)) > 1 and any(re.search(r"[.,]\d*[1-9]", text) for text in readings)
    doubt = tr("left out, as the heading names no probe.") if measured and guess.why == guess_heading("").why else ""
    return ColumnGuess(heading, guess.kind, tuple(texts[:_SHOWN_ROWS]), doubt)
