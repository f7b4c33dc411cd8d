"""What to plan for, from what the user gave: a table of traced suspects or named sources, and times as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ...day.clock import Clock, Say, read_hours
from ...network.network import Network
from ...runtime.errors import InputError
from ...runtime.text import tr
from ...tables import cells
from ...tables.sheet import Sheet
from ..model_clock import start_of_day_hours
from .terms import Source, check_model

CREW_DELAY_HOURS = 1.0
_NO = re.compile(r"0([.,]0*)?|false|no", re.IGNORECASE)


class Case(NamedTuple):
    """The arguments of `respond`, and the clock on which to show the model's hours."""

    sources: list[Source]
    search_area: list[str]
    action_hours: float
    clock: Clock


def case_from(
    network: Network,
    table: tuple[Sheet, list[list[str]]] | None,
    named: Sequence[str],
    start: str,
    action: str,
    model_start: str,
    say: Say,
    warn: Say,
) -> Case:
    """`table` is a sheet with the nodes of each row. The times are hours of the model or dates, and may be empty."""
    check_model(network)
    if bool(table) == bool(named):
        raise InputError(
            tr(
                "Give either the likely sources from tracing the incident (SOURCES), or source node ids with their "
                "start (SOURCE_IDS and START)."
            )
        )
    sheet, nodes = table or (Sheet("", [], [[]]), [list(named)])
    of_day = start_of_day_hours(network.model)
    clock = _clock(next(filter(None, sheet.column("model_start")), ""), model_start, start, of_day, say)

    def numbers(default: float, *fields: str) -> np.ndarray:
        place = sheet.find(*fields)
        return np.full(len(nodes), default) if place is None else sheet.amounts(place, say, small=True)

    now_hours = np.nanmax([*numbers(np.nan, "now_hours"), -np.inf])
    start_hours = _hours_from(start, clock, max(now_hours - 24, 0), of_day)
    starts = numbers(np.nan, "start_hours") if start_hours is None else np.full(len(nodes), start_hours)
    chances, credible = numbers(1, "posterior", "probability"), sheet.column("credible")
    sources, area = list[Source](), list[str]()
    for row in np.flatnonzero((chances != 0) * list(map(len, nodes))).tolist():
        if not chances[row] > 0:
            raise sheet.error(row, tr("its probability is missing or below 0. Give it one, or delete the row."))
        if np.isnan(starts[row]):
            raise InputError(
                tr("It is not known when the injection at {id} began. Give its start (START).", id=nodes[row][0])
            )
        sources += [Source(name, float(starts[row]), float(chances[row])) for name in nodes[row]]
        area += [] if _NO.fullmatch(cells.text(credible[row])) else nodes[row]
    present_hours = float(max([now_hours, *(source.start_hours for source in sources), 0]))
    action_hours = _hours_from(action, clock, present_hours, of_day)
    if action_hours is None:
        action_hours = present_hours + CREW_DELAY_HOURS
    say(tr("The crews act at {time}.", time=clock.show(action_hours)))
    if action_hours < present_hours - 1 / 60:
        warn(
            tr(
                "The time of action, {time}, lies before the present time or the injection. It is a time, not a "
                "delay: check ACTION_TIME.",
                time=clock.show(action_hours),
            )
        )
    return Case(sources, area, action_hours, clock)


def _hours_from(text: str, clock: Clock, after_hours: float, day_offset_hours: float) -> float | None:
    """A time as hours of the model. A time of day, such as 16:50, is the first such time from `after_hours` on."""
    (hours,), _, of_day = read_hours([text])
    if hours is None or not of_day:
        return clock.hours_of(text)
    if clock.origin:
        moment = clock.moment(after_hours)
        day_offset_hours = moment.hour + moment.minute / 60 - after_hours
    return after_hours + (hours - day_offset_hours - after_hours + 1 / 60) % 24 - 1 / 60


def _clock(traced: object, model_start: str, start: str, day_offset_hours: float, say: Say) -> Clock:
    """Hour 0 is as given or as traced, or else the model's start clock time on or before a dated start."""
    origins = [_moment(value) for value in (traced, model_start)]
    if model_start and origins[1] is None:
        raise InputError(
            tr("MODEL_START is '{value}'. Write a date and time, such as 2026-03-14 00:00.", value=model_start)
        )
    if all(origins) and origins[0] != origins[1]:
        raise InputError(tr("MODEL_START differs from the one that the sources were traced with. Leave it empty."))
    origin = origins[0] or origins[1]
    if origin is None and (began := _moment(start)):
        origin = began.replace(hour=0, minute=0) + timedelta(hours=day_offset_hours)
        origin -= timedelta(days=origin > began)
    if origin:
        say(tr("Hour 0 of the model is {time}.", time=Clock(origin).show(0)))
    return Clock(origin)


def _moment(value: object) -> datetime | None:
    (hours,), clock, _ = read_hours([value])
    return clock.moment(hours) if clock.origin and hours is not None else None
