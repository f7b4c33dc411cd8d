"""Which readings say nothing of the water. Like the detector, this never looks ahead."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.progress import Progress
from .baseline import Baseline, learn_baseline
from .log import StationLog
from .signals import PROBES, Signal, guess_heading
from .windows import (
    DAY,
    HOUR,
    MINUTE,
    LookBack,
    TrailingMeans,
    carried_forward,
    flagged_runs,
    flagged_within,
    last_flagged,
)

_ERROR_CODES = (999, 999.9, 6999, 7999, 9999, 9999.9, 32767, 65535, 99999, -99, -999, -9999, -32768)
_NEVER_NEAR_ZERO = ("ph", "orp", "conductivity")
# A steady 7.0 or 400 hides its last digit. No probe is taken to be coarser than this; other kinds, than 0.05.
_COARSEST_DIGIT = {"ph": 0.1, "orp": 1.0, "conductivity": 1.0, "oxygen": 0.1, "toc": 0.1, "temperature": 1.0}
_CLEAR_WATER_NTU = 1.0
_SETTLING, _AFTER_OPERATION, _EXCUSED = 15 * MINUTE, 30 * MINUTE, 3 * HOUR


class Screened(NamedTuple):
    """The readings of a log's probes. Unless it says otherwise, an array is rows × `signals`."""

    signals: list[Signal]
    seconds: np.ndarray  # by row
    values: np.ndarray  # NaN where missing, invalid or silenced
    invalid: np.ndarray  # out of the valid range, or a code that only looks like a reading
    silenced: np.ndarray  # by an alarm or calibration column
    dead: np.ndarray  # at zero, after falling there in one step
    frozen: np.ndarray  # by row: the whole station repeats its last readings, as when its link is down
    excused: np.ndarray  # by row: an operational signal has just changed
    baseline: Baseline

    def since(self, row: int) -> Screened:
        """The same from this row on, with readings of its own that may be altered."""
        parts = (part[row:].copy() if isinstance(part, np.ndarray) else part for part in self)
        return Screened._make(parts)._replace(baseline=self.baseline._replace(day=self.baseline.day[row:]))

    def excuse(self, moved: np.ndarray) -> None:
        """Clears from `moved`, rows × signals, the first hours of each alarm that begins just after an operation."""
        for first, last in flagged_runs(self.seconds, moved.any(axis=1), HOUR) if self.excused.any() else ():
            if self.excused[first]:
                moved[first : min(last + 1, np.searchsorted(self.seconds, self.seconds[first] + _EXCUSED))] = 0


def screen_readings(log: StationLog, progress: Progress) -> Screened:
    """Sets aside the readings that are invalid or silenced, and learns the baseline from the others."""
    columns = log.columns(PROBES)
    signals, values = [log.signals[column] for column in columns], log.values[:, columns]
    invalid, silenced, dead = np.zeros((3, *values.shape), dtype=bool)
    for column, signal in enumerate(signals):
        progress.check()
        invalid[:, column] = _invalid(values[:, column], signal)
    for column in log.columns(("alarm", "calibration")):
        switch, state = log.signals[column], carried_forward(log.seconds, log.values[:, [column]])[:, 0]
        active = np.nan_to_num(state) != 0 if np.isnan(switch.active) else state == switch.active
        silenced[:, [_silences(switch, signal) for signal in signals]] |= flagged_within(
            log.seconds, active, _SETTLING
        )[:, None]
    values[invalid | silenced] = np.nan
    baseline = learn_baseline(log.seconds, values, np.array([signal.precision for signal in signals]), progress)
    for column, signal in enumerate(signals):
        if np.isnan(signal.precision):
            steady = np.flatnonzero(baseline.spread[:, column] == 0)
            digit = _last_digit(baseline.level[steady, column], _COARSEST_DIGIT.get(signal.kind, 0.05))
            baseline.step[steady, column] = np.maximum(baseline.step[steady, column], digit)
        if signal.kind not in ("orp", "temperature"):
            rows = np.flatnonzero(np.isfinite(values[:, column]))
            dead[rows, column] = _dead(values[rows, column], baseline.step[baseline.day[rows], column])
    excused = np.zeros(len(values), dtype=bool)
    for column in log.columns(("operation",)):
        excused |= flagged_within(log.seconds, _operation_rows(log, column), _AFTER_OPERATION)
    return Screened(
        signals, log.seconds, values, invalid, silenced, dead, _frozen(log.seconds, values), excused, baseline
    )


def _invalid(values: np.ndarray, signal: Signal) -> np.ndarray:
    """By row: outside the valid range, or a code. A code, like the round number at the bottom of a probe's scale, is
    reached in one leap and then repeated. Zeros before a probe's first reading are one too."""
    given = np.array([signal.valid_min, signal.valid_max])
    low, high = np.where(np.isnan(given), PROBES[signal.kind].valid, given)
    invalid = (values < low) | (values > high)
    rows = np.flatnonzero(np.isfinite(values) & ~invalid)
    starts = np.diff(values[rows], prepend=np.nan) != 0
    now = values[rows[starts]]
    before = np.append(np.inf, now[:-1])
    suspect = np.isin(now, _ERROR_CODES) & ((np.abs(now) > 1000) | (np.abs(now - before) > 0.3 * np.abs(now)))
    if signal.kind in _NEVER_NEAR_ZERO:
        round_numbers = np.outer(range(10), (1, 100)) if signal.kind != "conductivity" else [0]
        suspect |= (
            np.isin(now, round_numbers) & (before - now > (2 if signal.kind == "ph" else 150)) & (before < np.inf)
        )
    if len(now) > 1 and now[0] == 0:  # not yet switched on; but turbidity may have risen from a true zero
        suspect[0] = signal.kind != "turbidity" or now[1] <= _CLEAR_WATER_NTU
    invalid[rows] = suspect[np.cumsum(starts) - 1]
    return invalid


def _last_digit(levels: np.ndarray, coarsest: float) -> np.ndarray:
    """The place value of each number's last digit: all that a probe which has never moved shows of its precision."""
    digit = np.zeros(len(levels))
    for size in (0.001, 0.01, 0.1, 1.0):
        digit[np.abs(levels / size - np.round(levels / size)) < 1e-4] = size
    return np.minimum(digit, coarsest)


def _silences(switch: Signal, signal: Signal) -> bool:
    if switch.scope:
        return switch.scope.casefold() == signal.heading.casefold()
    return switch.kind == "calibration" or guess_heading(switch.heading).probe in ("", signal.kind)


def _dead(readings: np.ndarray, step: np.ndarray) -> np.ndarray:
    at_zero = readings <= 1.5 * step
    last_alive = last_flagged(~at_zero)
    return at_zero & (last_alive >= 0) & (readings[last_alive] > 8 * step)


def _frozen(seconds: np.ndarray, values: np.ndarray) -> np.ndarray:
    """From the second hour and the sixth row without any change, at a station where most rows bring one."""
    changed = ((np.diff(carried_forward(seconds, values), axis=0, prepend=np.nan) != 0) & np.isfinite(values)).any(
        axis=1
    )
    last, lively = (
        last_flagged(changed),
        TrailingMeans(changed[:, None]).since(LookBack(seconds).first(3 * DAY))[:, 0] > 0.8,
    )
    still = (seconds - seconds[last] > HOUR) & (np.arange(len(seconds)) - last >= 6)
    return still & (last >= 0) & lively[last] & (np.isfinite(values).sum(axis=1) >= 3)


def _operation_rows(log: StationLog, column: int) -> np.ndarray:
    """The rows at which it changes by its precision, or without one by six times its mean change of the last day."""
    rows, operated = np.flatnonzero(np.isfinite(log.values[:, column])), np.zeros(len(log.seconds), dtype=bool)
    change, precision = np.abs(np.diff(log.values[rows, column])), log.signals[column].precision
    usual = TrailingMeans(change[:, None]).since(LookBack(log.seconds[rows[1:]]).first(DAY))[:, 0]
    least = 6 * usual if np.isnan(precision) else precision
    operated[rows[1:]] = (change > 0) & (change >= least * (1 - 1e-9))
    return operated
