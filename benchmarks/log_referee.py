"""The scoring rule for event detectors, and synthetic events to score them on. It shares no code with the plugin.

Times are seconds, one for each row of a log. An event is a pair of rows: its first and its last reading.
"""

from __future__ import annotations

import numpy as np

HOUR, DAY, WEEK = 3600, 86400, 604800
DIRECTIONS = {"chlorine": -1, "orp": -1, "oxygen": -1, "conductivity": 1, "turbidity": 1, "toc": 1, "ph": 0}
Spans = list[tuple[int, int]]


def labelled(labels: np.ndarray) -> Spans:
    """The runs of true labels."""
    edges = np.flatnonzero(np.diff(labels.astype(int), prepend=0, append=0))
    return list(zip(edges[::2], edges[1::2] - 1))


def detected(alarm: np.ndarray, events: Spans) -> list[bool]:
    """For each event, whether an alarm is on between its first and its last reading."""
    return [bool(alarm[first : last + 1].any()) for first, last in events]


def false_alarms(seconds: np.ndarray, alarm: np.ndarray, events: Spans) -> list[float]:
    """When each false episode starts. One ends after 1 h of quiet or after 6 h."""
    counted = alarm & (seconds >= seconds[0] + 3 * DAY)
    for first, last in events:
        counted[first : np.searchsorted(seconds, seconds[last] + 2 * HOUR, "right")] = False
    starts: list[float] = []
    latest = -np.inf
    for moment in seconds[counted].tolist():
        if moment - latest > HOUR or moment - starts[-1] >= 6 * HOUR:
            starts.append(moment)
        latest = moment
    return starts


def scored_weeks(seconds: np.ndarray, values: np.ndarray) -> float:
    """Without the first three days and without gaps over 2 h. `values` is rows × signals."""
    steps = np.diff(seconds[np.isfinite(values).any(axis=1) & (seconds >= seconds[0] + 3 * DAY)])
    return float(steps[steps <= 2 * HOUR].sum() / WEEK)


def with_events(
    seconds: np.ndarray,
    values: np.ndarray,
    kinds: list[str],
    decimals: list[int],
    taken: Spans,
    seed: int,
    any_way: bool = False,
) -> tuple[np.ndarray, Spans]:
    """The readings with one event in every two days, clear of those `taken`, rounded as the sensors round.

    Signals move in their `DIRECTIONS`, or else in `any_way`.
    """
    rng, altered, events = np.random.default_rng(seed), values.copy(), []
    days = np.split(values, np.flatnonzero(np.diff(seconds // DAY)) + 1)
    movable = [column for column, kind in enumerate(kinds) if kind in DIRECTIONS]
    spread = {c: np.median([np.nanstd(day[:, c]) for day in days if np.isfinite(day[:, c]).any()]) for c in movable}
    step = np.median(np.diff(seconds))
    for start in np.arange(seconds[0] + 3 * DAY, seconds[-1] - 2 * DAY, 2 * DAY):
        first = int(np.searchsorted(seconds, start + rng.uniform(0, 40 * HOUR)))
        count = max(3, round(np.exp(rng.uniform(np.log(HOUR / 3), np.log(4 * HOUR))) / step))
        last = first + count - 1
        near = any(seconds[a] - 6 * HOUR < seconds[first] < seconds[b] + 3 * HOUR for a, b in taken)
        if near or seconds[last] - seconds[first - 1] > count * step + 2 * HOUR or np.isnan(values[first]).all():
            continue
        middles = (np.arange(count) + 0.5) / count
        shape = np.minimum(1, 4 * np.minimum(middles, 1 - middles))
        for column in rng.choice(movable, rng.integers(2, 4), replace=False):
            way = 0 if any_way else DIRECTIONS[kinds[column]]
            size = rng.uniform(2, 5) * spread[column] * (way or rng.choice([-1, 1]))
            moved = values[first : last + 1, column] + size * shape
            altered[first : last + 1, column] = moved.round(decimals[column])
        events.append((first, last))
    return altered, events
