"""Whether a station's readings show a move that the model says should have reached it.

The readings are asked rather than the station's events: a move that is looked for at a known time, in known signals,
is seen long before it would raise an alarm. Times are Unix time. The constants were tuned on other seeds of the logs
of `make bench ARGS=verdicts`.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..tables.zones import instants
from .findings import Event
from .log import StationLog
from .signals import QUALITY
from .travel import BIN_S, FOLLOWED_HOURS
from .windows import DAY, HOUR, median

Moves = Mapping[str, float]  # by kind of signal, in its unit

_EARLIER_BINS, _RAMP_BINS = 8, 2  # a move is from the median of 2 h that ended half an hour before
_LEAD_BINS = _EARLIER_BINS + _RAMP_BINS
_USUAL_DAYS = 7
_SLACK_S, _SLACK_SHARE = HOUR, 0.3  # of the travel time, by which real water may be early or late
_SEEN_SHARE, _ABSENT_SHARE = 0.4, 0.25  # of the expected move; chlorine decays and turbidity settles on the way
_SEEN_USUAL, _PLAIN_USUAL = 1.5, 2.0  # in usual moves: one that was seen, and one that could not have been missed
_COVERED_SHARE = 0.8
_LEAST_SHARE = 0.05


class Passage(Enum):
    """What a station's readings say of an expected move."""

    SEEN = "seen"
    ABSENT = "absent"
    DUE = "due"  # its log has not got that far
    UNCLEAR = "unclear"  # it would be lost in the noise, or the probes were not working


class Arrival(NamedTuple):
    """When and how strongly a move should show at a station."""

    left_s: float
    front_s: float  # when it has risen halfway
    peak_s: float
    share: float  # of the move where it left

    @property
    def slack_s(self) -> float:
        """How far off the times may be."""
        return slack_s(self.front_s - self.left_s)

    def spans(self, moment_s: float) -> bool:
        """Whether an alarm at this time may be its doing."""
        return max(self.front_s - self.slack_s, self.left_s - 2 * BIN_S) <= moment_s <= self.peak_s + self.slack_s


def slack_s(travel_s: float) -> float:
    """How far off a travel time may be."""
    return _SLACK_S + _SLACK_SHARE * travel_s


def share_moves(shares: np.ndarray) -> np.ndarray:
    """By bin, the move in a station's share of some water, measured as that of a reading is."""
    return _moves(np.append(np.zeros(_LEAD_BINS), shares))


def arrival_of(shares: np.ndarray, left_s: float) -> Arrival | None:
    """The first large rise in these `Travel.shares`; None if there is none to speak of."""
    moves = share_moves(shares) if shares.max() >= _LEAST_SHARE else shares
    if moves.max() < _LEAST_SHARE:
        return None
    front = int(np.argmax(moves >= 0.5 * moves.max()))
    peak = front + int(moves[front : front + _EARLIER_BINS].argmax())
    near = front + int(np.argmax(moves[front:] >= 0.9 * moves[peak]))
    return Arrival(left_s, left_s + front * BIN_S, left_s + near * BIN_S, float(moves[peak]))


class StationReadings:
    """A station's signals of water quality, the first of each kind."""

    def __init__(self, log: StationLog) -> None:
        self._log = log
        self._seconds = log.seconds if log.zoned else np.maximum.accumulate(instants(log.wall_s, None)[0])
        self._columns = {log.signals[column].kind: column for column in reversed(log.columns(QUALITY))}
        self._columns.pop("other", None)  # two stations' need not be the same substance

    def moves_of(self, event: Event) -> dict[str, float]:
        """How far each of the event's signals went in its first two hours."""
        start_s, moves = event.time.timestamp(), {}
        end_s = min(event.end_time.timestamp(), start_s + 2 * HOUR)
        for column, signal in enumerate(self._log.signals):
            if (way := event.signals.get(signal.heading)) and signal.kind in self._columns:
                size = np.fmax.reduce(way * _moves(self._bins(column, start_s - BIN_S, end_s + BIN_S)))
                if size > 0:
                    moves[signal.kind] = way * float(size)
        return moves

    def length_s(self, event: Event, moves: Moves) -> float:
        """How long the event's signals stayed over halfway from where they were, which may outlast its alarm."""
        start_s, lengths = event.time.timestamp(), []
        for kind, move in moves.items():
            bins = self._bins(self._columns[kind], start_s - BIN_S, start_s + FOLLOWED_HOURS * HOUR)
            away = (bins[_LEAD_BINS:] - median(bins[:_EARLIER_BINS])) / move > 0.5
            first = int(away.argmax())
            lengths.append(int(np.append(away[first:], False).argmin()))
        return BIN_S * max(float(np.median(lengths)), 1)

    def passage(self, moves: Moves, arrival: Arrival) -> Passage:
        """Of these `moves`, as they were where the water left."""
        start_s, end_s = (
            max(arrival.front_s - arrival.slack_s, arrival.left_s - BIN_S),
            arrival.peak_s + arrival.slack_s,
        )
        # To be called absent it must be so from the start, and for twice as long as it should take.
        latest_s = 2 * arrival.peak_s - arrival.left_s + 2 * HOUR
        seen = absent = doubtful = 0
        for kind, move in moves.items():
            if kind not in self._columns:
                continue
            column, way, expected = self._columns[kind], np.sign(move), abs(move) * arrival.share
            usual = self._usual_move(column, start_s, end_s)
            found = np.fmax.reduce(way * _moves(self._bins(column, start_s, end_s)))
            if found >= max(_SEEN_SHARE * expected, _SEEN_USUAL * usual) and expected > _SEEN_USUAL * usual:
                seen += 1
            elif expected > _PLAIN_USUAL * usual:
                whole = way * _moves(self._bins(column, arrival.left_s - BIN_S, latest_s))
                quiet = np.isfinite(whole).mean() >= _COVERED_SHARE and np.nanmax(whole) < max(
                    _ABSENT_SHARE * expected, usual
                )
                absent, doubtful = absent + quiet, doubtful + (not quiet)
        if seen > absent and seen >= doubtful:
            return Passage.SEEN
        if self._seconds[-1] < latest_s:
            return Passage.DUE if absent + doubtful else Passage.UNCLEAR
        return Passage.ABSENT if absent and not seen + doubtful else Passage.UNCLEAR

    def _usual_move(self, column: int, start_s: float, end_s: float) -> float:
        """The median, over the days before, of the largest move either way in these hours. Infinite if there was none,
        as at a probe that is stuck: that can show nothing, and miss nothing."""
        earlier = (self._bins(column, start_s - n * DAY, end_s - n * DAY) for n in range(1, _USUAL_DAYS + 1))
        largest = np.fmax.reduce(np.abs(_moves(np.stack(list(earlier), 1))), axis=0)
        rows = slice(*np.searchsorted(self._seconds, (start_s - DAY, end_s)))
        lively = np.fmax.reduce(self._log.values[rows, column], initial=-np.inf) > np.fmin.reduce(
            self._log.values[rows, column], initial=np.inf
        )
        usual = float(median(np.where(largest > 0, largest, np.nan)))
        return usual if lively and usual > 0 else np.inf

    def _bins(self, column: int, start_s: float, end_s: float) -> np.ndarray:
        """The mean of each bin from `_LEAD_BINS` before the start. A reading also stands for three empty bins."""
        count, first_s = _LEAD_BINS + round((end_s - start_s) / BIN_S) + 1, start_s - _LEAD_BINS * BIN_S
        rows = slice(*np.searchsorted(self._seconds, (first_s, first_s + count * BIN_S)))
        values, bins = self._log.values[rows, column], ((self._seconds[rows] - first_s) // BIN_S).astype(int)
        known = np.isfinite(values) & (bins < count)
        sums, counts = np.bincount(bins[known], values[known], count), np.bincount(bins[known], minlength=count)
        last = np.maximum.accumulate(np.where(counts > 0, np.arange(count), -count))
        fresh = (np.arange(count) - last <= 3) & (last >= 0)
        return np.where(fresh, (sums / np.maximum(counts, 1))[np.maximum(last, 0)], np.nan)


def _moves(bins: np.ndarray) -> np.ndarray:
    """Of each bin after the first `_LEAD_BINS`, along the first axis."""
    earlier = sliding_window_view(bins[: -_RAMP_BINS - 1], _EARLIER_BINS, axis=0)
    return bins[_LEAD_BINS:] - median(np.moveaxis(earlier, -1, 0))
