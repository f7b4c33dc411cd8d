"""What a plot of a station's signals shows, for the report and the dock to draw alike.

Across the plot, 0 is the start of the period shown and 1 its end. Up a strip, 0 is its bottom and 1 its top.
"""

from __future__ import annotations

import math
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ..tables.zones import EPOCH
from ..watch.faults import OUT_OF_ORDER
from ..watch.findings import Event, Fault, Findings, StationFindings, clock_seconds
from ..watch.windows import DAY, HOUR, LONGEST_PAUSE, MINUTE

SIGNAL, EVENT, FAULT = "#2b8cd6", "#e0533c", "#e0a100"
_MARKED = (*OUT_OF_ORDER, "jump", "neighbour")  # the other faults would cover all, or need weeks to be seen
_TICK_STEPS = (
    *(n * MINUTE for n in (1, 5, 15, 30)),
    *(n * HOUR for n in (1, 2, 3, 6, 12)),
    *(n * DAY for n in (1, 2, 4, 7, 14)),
)

Band = tuple[float, float]


class Strip(NamedTuple):
    """One signal."""

    heading: str
    low: str  # the values at the bottom and the top
    high: str
    lines: list[np.ndarray]  # each is points × 2; a gap in the readings parts them
    faults: list[Band]


class LogPlot(NamedTuple):
    """A strip for each signal, with the events across all."""

    strips: list[Strip]
    events: list[Band]
    ticks: list[tuple[float, str]]


def whole_period(station: StationFindings) -> Band:
    """From the first row to the last, in the seconds of `Log.wall_s`."""
    return float(station.log.wall_s[0]), max(float(station.log.wall_s[-1]), station.log.wall_s[0] + MINUTE)


def period_around(item: Event | Fault) -> Band:
    """Enough before and after it to see what was usual."""
    start, end = clock_seconds(item.time), clock_seconds(item.end_time)
    margin = max(end - start, 6 * HOUR)
    return start - 2 * margin, end + margin


def log_plot(findings: Findings, station: StationFindings, period: Band, pixels: int) -> LogPlot:
    """Of the readings that fall on one of the `pixels` across, the lowest and the highest are kept."""
    log, (start, end) = station.log, period
    clock = np.maximum.accumulate(log.wall_s)
    rows = slice(*np.searchsorted(clock, [start, end + 1e-3]))
    across = (clock[rows] - start) / (end - start)

    def bands(items: list[Event] | list[Fault]) -> list[Band]:
        edges = ((clock_seconds(item.time), clock_seconds(item.end_time)) for item in items)
        return [
            (max((a - start) / (end - start), 0), min((b - start) / (end - start), 1))
            for a, b in edges
            if a <= end and b >= start
        ]

    faults = [fault for fault in findings.faults if fault.station == station.name and fault.kind in _MARKED]
    pause = max(LONGEST_PAUSE / (end - start), 3 / pixels)
    strips = [
        Strip(
            signal.heading,
            *_lines(across, values, pixels, pause),
            bands([fault for fault in faults if fault.signal in ("", signal.heading)]),
        )
        for signal, values in zip(log.signals, log.values[rows].T)
    ]
    events = bands([event for event in findings.events if event.station == station.name])
    return LogPlot(strips, events, _ticks(start, end, max(pixels // 80, 2)))


def _lines(across: np.ndarray, values: np.ndarray, pixels: int, pause: float) -> tuple[str, str, list[np.ndarray]]:
    known = np.isfinite(values)
    if not known.any():
        return "", "", []
    across, values = across[known], values[known]
    firsts = np.flatnonzero(np.diff((across * pixels).astype(int), prepend=-1))
    lows, highs = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    # A few wild readings run off the strip, rather than flatten all the others.
    low, high = np.percentile(values, (0.5, 99.5))
    low, high = max(lows.min(), low - 3 * (high - low)), min(highs.max(), high + 3 * (high - low))
    low, high = (low, high) if high > low else (lows.min(), highs.max())
    up = (
        np.clip((np.column_stack([lows, highs]).ravel() - low) / (high - low), 0, 1)
        if high > low
        else np.full(2 * len(lows), 0.5)
    )
    points = np.column_stack([across[firsts].repeat(2), up])
    return f"{low:.4g}", f"{high:.4g}", np.split(points, np.flatnonzero(np.diff(points[:, 0]) > pause) + 1)


def _ticks(start: float, end: float, most: int) -> list[tuple[float, str]]:
    least = (end - start) / most
    step = next((step for step in _TICK_STEPS if step >= least), math.ceil(least / (28 * DAY)) * 28 * DAY)
    ticks = []
    for second in np.arange(math.ceil(start / step) * step, end, step).tolist():
        form = "%H:%M" if second % DAY else "%d %b" if end - start < 300 * DAY else "%Y-%m-%d"
        ticks.append(((second - start) / (end - start), (EPOCH + timedelta(seconds=second)).strftime(form)))
    return ticks
