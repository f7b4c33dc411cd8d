"""What the toolbox is handed to plan for: a table of traced suspects or named sources, and times as text."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...day.clock import Clock, Say, moment_of, read_hours
from ...day.model_clock import dated_clock, may_start_at, undated_clock
from ...network.network import Network
from ...runtime.errors import InputError
from ...runtime.text import tr
from ...tables import cells
from ...tables.sheet import Sheet
from ...transport.injection import MASS, THRESHOLD, Injections
from ..explanation_cells import draws_in
from ..explanations import LEAST_PROBABILITY, Explanations, Handover
from .case import UNKNOWN_RATE
from .terms import check_model

CREW_DELAY_HOURS = 1.0
_NO = re.compile(r"0([.,]0*)?|false|no", re.IGNORECASE)


def handover_from(
    network: Network,
    table: tuple[Sheet, list[list[str]]] | None,
    named: Sequence[str],
    start: str,
    injection_hours: float | None,
    model_start: str,
    say: Say,
    warn: Say,
) -> Handover:
    """`table` is a sheet with the nodes of each row. A `start` or `injection_hours` overrules what it says."""
    check_model(network)
    if bool(table) == bool(named):
        raise InputError(
            tr(
                "Give either the likely sources from tracing the incident (SOURCES), or source node ids with their "
                "start (SOURCE_IDS and START)."
            )
        )
    if injection_hours is not None and not injection_hours >= 1 / 60:
        raise InputError(tr("The injection must last a minute or more. Leave its length empty if it goes on."))
    sheet, nodes = table or (Sheet("", [], [[]]), [list(named)])
    clock = _clock(network, next(filter(None, sheet.column("model_start")), ""), model_start, start, say)
    now_hours = np.nanmax([*_numbers(sheet, say, np.nan, "now_hours"), -np.inf])
    start_hours = clock.hours_of(start, max(now_hours - 24, 0))
    found, area = _explanations(network, sheet, nodes, start_hours, say, warn)
    if injection_hours is not None:
        lengths = np.full(len(found.weight), injection_hours)
        found = replace(found, injections=found.injections._replace(length_hours=lengths))
    if start_hours is not None or math.isinf(now_hours):
        now_hours = max(now_hours, found.injections.start_hours.max(), 0)
    return Handover(found, area, float(now_hours), clock)


def action_hours_of(handover: Handover, action: str, say: Say, warn: Say) -> float:
    """When the crews act. Without an `action`, that is `CREW_DELAY_HOURS` from the present."""
    clock, now_hours = handover.clock, handover.now_hours
    hours = clock.hours_of(action, now_hours)
    if hours is None:
        hours = now_hours + CREW_DELAY_HOURS
    say(tr("The crews act at {time}.", time=clock.show(hours)))
    if hours < now_hours - 1 / 60:
        warn(
            tr(
                "The time of action, {time}, lies before the present time or the injection. It is a time, not a "
                "delay: check ACTION_TIME.",
                time=clock.show(hours),
            )
        )
    return hours


def _numbers(sheet: Sheet, say: Say, default: float, *fields: str) -> np.ndarray:
    place = sheet.find(*fields)
    return np.full(len(sheet.rows), default) if place is None else sheet.amounts(place, say, small=True)


def _explanations(
    network: Network, sheet: Sheet, nodes: list[list[str]], start_hours: float | None, say: Say, warn: Say
) -> tuple[Explanations, tuple[str, ...]]:
    """With the search area. A row that holds no explanations stands for one, of an unknown rate."""
    starts = _numbers(sheet, say, np.nan, "start_hours") if start_hours is None else np.full(len(nodes), start_hours)
    probability, credible = _numbers(sheet, say, 1, "posterior", "probability"), sheet.column("credible")
    lengths = np.nan_to_num(_numbers(sheet, say, np.nan, "length_hours"), nan=math.inf)
    written = [cells.text(cell) for cell in sheet.column("explanations")]
    least = LEAST_PROBABILITY * np.nansum(probability) if any(written) else 0
    parts, area, spoilt = [], list[str](), False
    for row in (row for row, names in enumerate(nodes) if names and probability[row] != 0):
        if not probability[row] > 0:
            raise sheet.error(row, tr("its probability is missing or below 0. Give it one, or delete the row."))
        if probability[row] < least and not written[row]:
            continue
        if np.isnan(starts[row]):
            raise InputError(
                tr("It is not known when the injection at {id} began. Give its start (START).", id=nodes[row][0])
            )
        if not lengths[row] > 0:
            raise sheet.error(row, tr("its length is 0 or less. Leave that empty if the injection goes on."))
        if (draws := draws_in(written[row])) is None:
            draws, spoilt = np.array([[1, 0, 0, lengths[row], MASS, UNKNOWN_RATE]]), spoilt or bool(written[row])
        draws[:, 0] *= probability[row]
        draws[:, 2] = np.maximum(starts[row] + draws[:, 2], min(starts[row], 0)) if start_hours is None else start_hours
        parts += [np.column_stack((np.full(len(draws), node), draws)) for node in network.nodes.find(nodes[row])]
        area += [] if _NO.fullmatch(cells.text(credible[row])) else nodes[row]
    if not parts:
        raise InputError(tr("There is no source with a probability above 0. Name one, or trace the incident first."))
    if spoilt:
        warn(
            tr(
                "The field 'explanations' of '{layer}' is cut short, as by a shapefile, so those sources have only "
                "their likeliest start and length. Save the likely sources as a GeoPackage.",
                layer=sheet.name,
            )
        )
    node, weight, day, start, length, kind, strength = np.vstack(parts).T
    thresholds = _numbers(sheet, say, np.nan, "threshold")
    threshold = float(thresholds[thresholds > 0].min()) if (thresholds > 0).any() else THRESHOLD
    injections = Injections(node.astype(np.intp), start, length, kind.astype(int), strength)
    return Explanations(injections, weight / weight.sum(), day.astype(int), threshold), tuple(area)


def _clock(network: Network, traced: object, model_start: str, start: str, say: Say) -> Clock:
    """Hour 0 is as traced, or else as given, or else the model's start clock time on or before a dated start."""
    (given,), _, of_day = read_hours([model_start])
    if given is not None and not (of_day or moment_of(model_start)):
        raise InputError(
            tr("MODEL_START is '{value}'. Write a date and time, such as 2026-03-14 00:00.", value=model_start)
        )
    clock = undated_clock(network.model, model_start)
    if origin := moment_of(traced):
        if model_start and not may_start_at(origin, model_start):
            raise InputError(tr("MODEL_START differs from the one that the sources were traced with. Leave it empty."))
        clock = Clock(origin)
    elif began := moment_of(start):
        return dated_clock(network.model, model_start, began, 24 if clock.origin else 0, say)
    if clock.origin:
        say(tr("Hour 0 of the model is {time}.", time=clock.show(0)))
    return clock
