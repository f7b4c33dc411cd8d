"""The fault report: when each probe was missing or could not be trusted. Unlike an alarm, it may use hindsight."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..runtime.progress import Progress
from ..runtime.text import tr
from . import rules
from .screening import Screened
from .windows import DAY, HOUR, flagged_runs, last_flagged, values_at

OUT_OF_ORDER = ("gap", "invalid", "silenced", "dead", "stuck")  # the probe can detect nothing while these last
_MERGED = 6 * HOUR  # brief faults of one kind this close together are reported as one
_DRIFT_DAYS = (7, 14, 28, 56)


class FaultRows(NamedTuple):
    """A fault, in rows of the log."""

    column: int  # of the signal; -1 for the whole station
    kind: str
    first: int
    last: int
    detail: str


def fault_names() -> dict[str, str]:
    """Each kind of fault in words."""
    return {
        "gap": tr("No readings"), "invalid": tr("Impossible readings"), "silenced": tr("In calibration or in alarm"),
        "dead": tr("Dead at zero"), "stuck": tr("Stuck"), "jump": tr("Jump"), "spike": tr("Spikes"),
        "drift": tr("Drift"), "range": tr("Outside the healthy range"), "unsteady": tr("Over 5 % from its mean"),
        "neighbour": tr("Unlike its neighbour"), "calibration": tr("Off its standard"),
    }  # fmt: skip


def find_faults(
    screened: Screened, between: np.ndarray, expected: np.ndarray | None, progress: Progress
) -> tuple[list[FaultRows], np.ndarray]:
    """The faults; and, as signals × rows, whether each probe worked from that row to the next.

    The intervals that lie `between` two files are no gaps.
    """
    seconds, values = screened.seconds, screened.values
    present = np.isfinite(values) | screened.invalid | screened.silenced
    gaps = [_gaps(seconds, flags) for flags in present.T]
    working = np.ones(values.shape[::-1], dtype=bool)
    for works, own_gaps in zip(working, gaps):
        for first, last in own_gaps:
            works[first:last] = False
    out = ~working.any(axis=0)
    missed = flagged_runs(seconds, out & ~np.append(between, False))
    found = [FaultRows(-1, "gap", first, last + 1, "") for first, last in missed]
    checks = {"range": rules.outside_healthy_range(screened), "unsteady": rules.off_recent_mean(screened)}
    if expected is not None:
        checks["neighbour"] = rules.off_neighbour(screened, expected)
    leaps = []
    for column, signal in enumerate(screened.signals):
        progress.step(column / len(screened.signals))
        own, works = values[:, column], working[column]
        found += [
            FaultRows(column, "gap", first, last, "") for first, last in gaps[column] if not out[first:last].all()
        ]
        flags = {"invalid": screened.invalid[:, column], "silenced": screened.silenced[:, column]}
        flags["dead"], flags["stuck"] = _dead_and_stuck(screened, column)
        for kind, flagged in flags.items():
            works &= ~flagged[np.maximum(last_flagged(present[:, column]), 0)]
            found += _counted_faults(seconds, column, kind, flagged)
        for kind, moved in checks.items():
            found += _counted_faults(seconds, column, kind, (moved[:, column] != 0) & works)
        rows = np.flatnonzero(np.isfinite(own) & ~flags["dead"])
        if len(rows) > 20 and signal.kind != "temperature":
            spikes, jumps = _spikes_and_jumps(screened, column, rows)
            found += _counted_faults(seconds, column, "spike", spikes)
            leaps += jumps
            found += _drifts(screened, column)
    # Signals that jump together tell of the water.
    moments = np.sort([seconds[leap.last] for leap in leaps])
    for leap in leaps:
        if np.ptp(np.searchsorted(moments, seconds[leap.last] + np.array([-HOUR, HOUR]) / 2)) == 1:
            found.append(leap)
    return sorted(found, key=lambda span: span.first), working


def _usual_intervals(steps: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For the `chosen` intervals between readings, the median of those around, so that a log may change its rate."""
    if not chosen.any():
        return np.zeros(0)
    return np.median(np.lib.stride_tricks.sliding_window_view(np.pad(steps, 4, "reflect"), 9)[chosen], axis=1)


def _gaps(seconds: np.ndarray, present: np.ndarray) -> list[tuple[int, int]]:
    """The rows on either side of each run of missing readings, whether it has empty rows or none."""
    rows = np.flatnonzero(present)
    if not len(rows):
        return [(0, len(seconds) - 1)]
    steps = np.diff(seconds[rows])
    usual = float(np.median(steps)) if len(steps) else 0.0
    long = steps > 1.75 * steps.min(initial=np.inf)
    long[long] = steps[long] > 1.75 * _usual_intervals(steps, long)
    gaps = list(zip(rows[:-1][long].tolist(), rows[1:][long].tolist()))
    ends = (0, int(rows[0])), (int(rows[-1]), len(seconds) - 1)
    return gaps + [(first, last) for first, last in ends if seconds[last] - seconds[first] > 1.75 * usual]


def _counted_faults(seconds: np.ndarray, column: int, kind: str, flags: np.ndarray) -> Iterator[FaultRows]:
    for first, last in flagged_runs(seconds, flags, _MERGED):
        yield FaultRows(column, kind, first, last, tr("readings: {count:,}", count=int(flags[first : last + 1].sum())))


def _dead_and_stuck(screened: Screened, column: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows in which the probe is dead, and those in which it is stuck.

    It is stuck when it keeps to one value, or to two a last digit apart, for far longer than is usual for it. Dead is
    stuck at zero, or fallen to zero in one step.
    """
    rows = np.flatnonzero(np.isfinite(screened.values[:, column]))
    dead, stuck = screened.dead[:, column].copy(), screened.frozen.copy()
    if len(rows) < 12:
        return dead, stuck
    readings, seconds = screened.values[rows, column], screened.seconds[rows]
    starts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    levels, ends = readings[starts], np.append(starts[1:], len(rows)) - 1
    moves = np.abs(np.diff(levels, prepend=np.inf))
    digit = min(np.percentile(moves[1:], 5) if len(moves) > 1 else 0, 0.1 * np.abs(levels).max())
    # Each level reaches back over the one before if that is a digit away, and on while the two take turns.
    near = moves <= 1.5 * digit
    turn = near & np.append([False, False], levels[2:] == levels[:-2])[: len(near)]
    begin = last_flagged(~turn)
    firsts = starts[begin - near[begin]]
    whole = ~np.append(turn[1:], False)
    firsts, lasts = firsts[whole], ends[whole]
    lengths = (lasts - firsts + 1) * np.median(np.diff(seconds))
    # Usual is the length of the runs that fill the liveliest 40 % of its time.
    ordered = np.sort(lengths[lengths < 3 * DAY])
    too_long = 20 * ordered[np.searchsorted(np.cumsum(ordered), 0.4 * ordered.sum())] if len(ordered) else 0
    long = (lengths >= np.clip(too_long, 4 * HOUR, 3 * DAY)) & (lasts - firsts >= 11)
    for first, last in zip(firsts[long], lasts[long]):
        at_zero = (
            np.abs(readings[first : last + 1]).max() <= 2.5 * digit and screened.signals[column].kind != "temperature"
        )
        (dead if at_zero else stuck)[rows[first : last + 1]] = True
    return dead, stuck & ~dead


def _spikes_and_jumps(screened: Screened, column: int, rows: np.ndarray) -> tuple[np.ndarray, list[FaultRows]]:
    """Moves between two readings that dwarf the probe's usual ones: the rows of those that the next reading undoes,
    and the jumps, which last for hours."""
    readings, seconds, baseline = screened.values[rows, column], screened.seconds[rows], screened.baseline
    moves = np.diff(readings)
    least = np.fmax(
        3 * baseline.spread[baseline.day[rows[1:]], column], 4 * baseline.step[baseline.day[rows[1:]], column]
    )
    where = np.flatnonzero(np.abs(moves) > np.fmax(least, 8 * np.percentile(np.abs(moves), 90)))
    where = where[(where < len(moves) - 1) & (seconds[where + 1] - seconds[where] <= 2 * HOUR)]
    spikes = np.zeros(len(screened.seconds), dtype=bool)
    spikes[rows[where[np.abs(moves[where] + moves[where + 1]) < 0.3 * np.abs(moves[where])] + 1]] = True

    def share(hours: float) -> np.ndarray:
        return (values_at(seconds, readings, seconds[where + (hours > 0)] + hours * HOUR) - readings[where]) / moves[
            where
        ]

    lasting = np.all([np.abs(share(hours) - (hours > 0)) < 0.5 for hours in (-5, -2, -0.5, 0.5, 2, 5)], axis=0)
    return spikes, [
        FaultRows(
            column,
            "jump",
            int(rows[n]),
            int(rows[n + 1]),
            tr("from {before:g} to {after:g}", before=readings[n], after=readings[n + 1]),
        )
        for n in where[lasting]
    ]


def _drifts(screened: Screened, column: int) -> Iterator[FaultRows]:
    """Weeks in which the daily median moves steadily by over 5 %. Only a standard tells the probe from the season."""
    baseline = screened.baseline
    levels, steps = baseline.level[1:, column], baseline.step[1:, column]
    drifting = np.zeros(len(levels), dtype=bool)
    for days in (days for days in _DRIFT_DAYS if days <= len(levels)):
        windows = np.lib.stride_tricks.sliding_window_view(levels, days)
        change, moves = np.abs(windows[:, -1] - windows[:, 0]), np.abs(np.diff(windows, axis=1))
        straight = np.abs(windows - np.linspace(windows[:, 0], windows[:, -1], days, axis=1)).max(axis=1)
        large = change > np.fmax(rules.MARGIN * np.abs(windows[:, 0]), 3 * steps[: len(windows)])
        for start in np.flatnonzero(large & (straight < 0.025 * days**0.7 * change) & (moves.max(axis=1) < change / 3)):
            drifting[start : start + days] = True
    for first, last in flagged_runs(levels, drifting):
        detail = tr(
            "from {before:g} to {after:g}; check it against a standard", before=levels[first], after=levels[last]
        )
        yield FaultRows(
            column,
            "drift",
            int(np.searchsorted(baseline.day, first)),
            int(np.searchsorted(baseline.day, last + 1)) - 1,
            detail,
        )
