"""A station's log judged piece by piece, with what a single run would find.

The detector looks back some days at the readings, and some weeks at a few figures of each day. Those are all that is
kept.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...runtime.progress import Progress
from ..baseline import Days, learn_baseline
from ..detector import PAST_S, Detector, Peaks, final_alarms
from ..events import DESCRIBED_S, QUIET_S, describe_event
from ..findings import Event
from ..log import StationLog
from ..screening import Screened, screen_readings
from ..signals import PROBES
from ..thresholds import PATTERN_DAYS
from ..windows import LONGEST_PAUSE, flagged_runs

_KEPT_DAYS = PATTERN_DAYS + 3


class Episode(NamedTuple):
    """An event, with its first and last alarm in the log's `seconds`."""

    start_s: float
    end_s: float
    event: Event


class Judged(NamedTuple):
    """All that later rows need to know of the rows so far."""

    log: StationLog  # its last days
    invalid: np.ndarray  # these three as in `Screened`, which would need more of the log to tell them again
    dead: np.ndarray
    frozen: np.ndarray
    raised: np.ndarray  # as in `Detector`
    days: Days
    peaks: Peaks
    latest: Episode | None


def judge(past: Judged | None, piece: StationLog, per_week: float, progress: Progress) -> tuple[Judged, list[Episode]]:
    """Also returns the events that the `piece` may have begun, changed or ended. It follows the `past`."""
    log, first = (merged(past.log, piece), len(past.log.seconds)) if past else (piece, 0)
    screened, seconds = screen_readings(log, progress), log.seconds
    if past and seconds[0] > past.days.origin_s:
        screened = _with_past(screened, log, past)
    detector = Detector(screened, per_week, progress, first, past.peaks if past else None)
    raised, latest = detector.raised, past.latest if past else None
    if past:
        raised[:first, : past.raised.shape[1]] = past.raised
    alarms, episodes = final_alarms(screened, raised), []
    since_s = seconds[max(first - 1, 0)]
    for start, end in flagged_runs(seconds, alarms.any(axis=1), QUIET_S):
        if seconds[end] >= since_s - QUIET_S - LONGEST_PAUSE:
            event, start_s = describe_event(log, screened, alarms, (start, end), ""), float(seconds[start])
            if latest and start_s <= latest.end_s and latest.start_s < since_s - DESCRIBED_S:  # its start may be gone
                event, start_s = replace(latest.event, end_time=event.end_time, ended=event.ended), latest.start_s
            episodes.append(Episode(start_s, float(seconds[end]), event))
    rows, days = slice(int(np.searchsorted(seconds, seconds[-1] - PAST_S)), None), screened.baseline.days
    return Judged(
        rows_of(log, rows),
        screened.invalid[rows].copy(),
        screened.dead[rows].copy(),
        screened.frozen[rows].copy(),
        raised[rows].copy(),
        Days(days.origin_s, days.numbers[-_KEPT_DAYS:], days.figures[-_KEPT_DAYS:].copy()),
        Peaks._make(peaks[-_KEPT_DAYS:].copy() for peaks in detector.peaks),
        episodes[-1] if episodes else latest,
    ), episodes


def _with_past(screened: Screened, log: StationLog, past: Judged) -> Screened:
    """The screening of a log's last days, put right by what was known before them."""
    first, known = past.invalid.shape
    readings, invalid, dead, frozen = (
        log.values[:, log.columns(PROBES)],
        screened.invalid,
        screened.dead,
        screened.frozen,
    )
    invalid[:first, :known], dead[:first, :known], frozen[:first] = past.invalid, past.dead, past.frozen
    for column, own in enumerate(readings.T[:known]):
        _carry_on(invalid[:, column], np.isfinite(own), first, own)
    values = np.where(invalid | screened.silenced, np.nan, readings)
    added = (0, 0), (0, 0), (0, len(screened.signals) - known)
    days = past.days._replace(figures=np.pad(past.days.figures, added, constant_values=np.nan))
    baseline = learn_baseline(log.seconds, values, np.array([s.precision for s in screened.signals]), past=days)
    # Screening may know better what the step is of a probe that has never moved.
    today, steady = screened.baseline.day, baseline.spread[baseline.day[first - 1 :]] == 0
    steps = baseline.step[baseline.day[first - 1 :]]
    baseline.step[baseline.day[first - 1 :]] = np.where(steady, screened.baseline.step[today[first - 1 :]], steps)
    for column, own in enumerate(values.T[:known]):
        if past.dead[:, column].any():
            _carry_on(dead[:, column], np.isfinite(own), first, own <= 1.5 * baseline.step[baseline.day, column])
    if past.frozen[-1]:
        _carry_on(frozen, np.isfinite(values).any(axis=1), first, np.nan_to_num(values))
    return screened._replace(values=values, baseline=baseline)


def _carry_on(flags: np.ndarray, read: np.ndarray, first: int, state: np.ndarray) -> None:
    """If the last row that was `read` before `first` is flagged, so are those after it until the `state` changes."""
    earlier, later = np.flatnonzero(read[:first]), first + np.flatnonzero(read[first:])
    if len(earlier) and len(later) and flags[earlier[-1]]:
        same = (state[later] == state[earlier[-1]]).reshape(len(later), -1).all(axis=1)
        flags[later[np.logical_and.accumulate(same)]] = True


def rows_of(log: StationLog, rows: slice) -> StationLog:
    """A copy, so that the other rows can be freed."""
    return replace(
        log, seconds=log.seconds[rows].copy(), wall_s=log.wall_s[rows].copy(), values=log.values[rows].copy()
    )


def merged(log: StationLog, more: StationLog) -> StationLog:
    """The rows and signals of both; new signals come last. Of two readings for one moment, that of `log` counts."""
    signals = {signal.heading: signal for signal in (*log.signals, *more.signals)}
    columns = [list(signals).index(signal.heading) for signal in more.signals]
    in_turn = not len(log.seconds) or not len(more.seconds) or more.seconds[0] > log.seconds[-1]
    seconds = np.concatenate([log.seconds, more.seconds]) if in_turn else np.union1d(log.seconds, more.seconds)
    own = slice(len(log.seconds)) if in_turn else np.searchsorted(seconds, log.seconds)
    theirs = np.searchsorted(seconds, more.seconds)
    wall_s, values = np.empty(len(seconds)), np.full((len(seconds), len(signals)), np.nan)
    wall_s[theirs], values[theirs[:, None], columns] = more.wall_s, more.values
    wall_s[own] = log.wall_s
    values[own, : len(log.signals)] = np.where(np.isnan(log.values), values[own, : len(log.signals)], log.values)
    return replace(log, signals=tuple(signals.values()), seconds=seconds, wall_s=wall_s, values=values)
