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
from ..windows import DAY, HOUR, LONGEST_PAUSE, flagged_runs

_KEPT_DAYS = PATTERN_DAYS + 3
_SCREENED_S = DAY + HOUR  # of the past, that screening needs unless the station stands still
_STILL_ROWS = 5  # in which nothing changes; fewer than make a station frozen


class Episode(NamedTuple):
    """An event, with its first and last alarm in the log's `seconds`."""

    start_s: float
    end_s: float
    event: Event


class Flags(NamedTuple):
    """Those of `Screened`. They are kept, as telling them again would take the rows before."""

    invalid: np.ndarray
    silenced: np.ndarray
    dead: np.ndarray
    frozen: np.ndarray
    excused: np.ndarray


class Judged(NamedTuple):
    """All that later rows need to know of the rows so far."""

    log: StationLog  # its last days
    flags: Flags
    raised: np.ndarray  # as in `Detector`
    today: np.ndarray  # 3 × signals: the baseline's level, spread and step for the last row
    days: Days
    peaks: Peaks
    latest: Episode | None


def judge(past: Judged | None, piece: StationLog, per_week: float, progress: Progress) -> tuple[Judged, list[Episode]]:
    """Also returns the events that the `piece` may have begun, changed or ended. It follows the `past`."""
    log, first = (merged(past.log, piece), len(past.log.seconds)) if past else (piece, 0)
    seconds = log.seconds
    is_whole = not past or seconds[0] == past.days.origin_s
    screened = _screen_on(log, past, progress) if past and not is_whole else screen_readings(log, progress)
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
        Flags._make(getattr(screened, name)[rows].copy() for name in Flags._fields),
        raised[rows].copy(),
        np.array([daily[-1] for daily in screened.baseline[1:4]]),
        Days(days.origin_s, days.numbers[-_KEPT_DAYS:], days.figures[-_KEPT_DAYS:].copy()),
        Peaks._make(peaks[-_KEPT_DAYS:].copy() for peaks in detector.peaks),
        episodes[-1] if episodes else latest,
    ), episodes


def _screen_on(log: StationLog, past: Judged, progress: Progress) -> Screened:
    """Screens the rows that follow the `past`, and joins them to what is known of that."""
    (first, known), readings = past.flags.invalid.shape, log.values[:, log.columns(PROBES)]
    start = _screening_start(log.seconds, readings, past.flags)
    recent = screen_readings(rows_of(log, slice(start, None)), progress)
    flags = Flags._make(
        _joined(old, getattr(recent, name)[first - start :]) for name, old in past.flags._asdict().items()
    )
    for column in np.flatnonzero(past.flags.invalid.any(axis=0)):
        _carry_on(flags.invalid[:, column], np.isfinite(readings[:, column]), first, readings[:, column])
    values = np.where(flags.invalid | flags.silenced, np.nan, readings)
    added = (0, 0), (0, 0), (0, len(recent.signals) - known)
    days = past.days._replace(figures=np.pad(past.days.figures, added, constant_values=np.nan))
    baseline = learn_baseline(log.seconds, values, np.array([s.precision for s in recent.signals]), past=days)
    # Screening knows better what the step is of a probe that has never moved.
    day, its_steps = baseline.day[first:], recent.baseline.step[recent.baseline.day[first - start :]]
    baseline.step[day] = np.where((baseline.spread[day] == 0) & (its_steps > 0), its_steps, baseline.step[day])
    for column in np.flatnonzero(past.flags.dead.any(axis=0)):
        at_zero = values[:, column] <= 1.5 * baseline.step[baseline.day, column]
        _carry_on(flags.dead[:, column], np.isfinite(values[:, column]), first, at_zero)
    if past.flags.frozen[-1]:
        _carry_on(flags.frozen, np.isfinite(values).any(axis=1), first, np.nan_to_num(values))
    return recent._replace(seconds=log.seconds, values=values, baseline=baseline, **flags._asdict())


def _screening_start(seconds: np.ndarray, readings: np.ndarray, flags: Flags) -> int:
    """The first row that screening needs. Going back no further makes a new row cheaper."""
    first, known = flags.invalid.shape
    start = max(int(np.searchsorted(seconds, seconds[first - 1] - _SCREENED_S)) - 1, 0)
    sound = np.isfinite(readings[start:first, :known]) & ~(flags.invalid | flags.silenced | flags.dead)[start:]
    changes = np.flatnonzero((np.abs(np.diff(readings[max(first - _STILL_ROWS - 1, 0) :], axis=0)) > 0).any(axis=1))
    longest_still = np.diff(changes, prepend=-1, append=len(readings) - first + _STILL_ROWS).max() - 1
    return start if sound.any(axis=0).all() and longest_still < _STILL_ROWS else 0


def _joined(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Flags by row, of which the `old` may lack the latest signals."""
    joined = np.zeros((len(old) + len(new), *new.shape[1:]), dtype=bool)
    joined[tuple(map(slice, old.shape))], joined[len(old) :] = old, new
    return joined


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
