"""The recommended detector: several signals that move together, one that moves far and stays, or a set point passed.

It judges a whole log, or only the new rows of one that is followed: the same steps serve both.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.progress import Progress
from .changes import LOOK_BACK_S, Moves, joint_scores, measure_moves
from .screening import Screened
from .signals import QUALITY
from .thresholds import BLOCKS, everyday_limits, pattern_limits
from .tuning import TUNED, Tuning
from .windows import DAY, HOUR, LONGEST_PAUSE, MINUTE, flagged_within, values_at

# Chosen by judgement.
_ALONE_SHARE = 0.05  # of the false alarms, that one signal may raise by itself
_ALONE_DOUBT = 0.7  # the weight of a lone move that is usually harmless: in turbidity, or away from contamination
_CONTRIBUTES = 0.4  # the evidence from which a third signal is named
_DOUBTED_S = 3 * HOUR  # after a probe has failed
_LASTING_MINUTES = 4.5, 9
_LEAD_S = LONGEST_PAUSE + 10 * MINUTE  # before a row, in which other rows' scores bear on its alarm
_BATCH_ROWS = 15_000
PAST_S = LOOK_BACK_S + _LEAD_S  # of the readings before a row, that bear on its alarm


class RowScores(NamedTuple):
    """Of some `rows` of a log. The last two are rows × the signals of water quality."""

    rows: np.ndarray
    together: np.ndarray
    pair: np.ndarray  # a number for the two strongest signals, which further signals leave as it is
    named: np.ndarray  # 1 or -1 for those whose rise or fall contributes to `together`
    alone: np.ndarray  # each one's lasting move


class Peaks(NamedTuple):
    """What the thresholds are set from, as `thresholds` describes it."""

    pairs: np.ndarray
    alone: np.ndarray  # by signal
    apart: np.ndarray  # the same, without the moves that raised a joint alarm


class RowScorer:
    """Scores any rows of a log."""

    def __init__(self, screened: Screened) -> None:
        self.columns = columns = [n for n, signal in enumerate(screened.signals) if signal.kind in QUALITY]
        self._seconds, self._kinds = screened.seconds, [screened.signals[column].kind for column in columns]
        self._directions = np.array([QUALITY[kind].direction for kind in self._kinds])
        dead, whole = screened.dead[:, columns], screened.baseline
        # Zero may be the water's doing, unless another probe fails with it.
        useless = dead & screened.invalid.any(axis=1, keepdims=True) | screened.frozen[:, None]
        self._values = np.where(useless, np.nan, screened.values[:, columns])
        self._baseline = whole._replace(
            level=whole.level[:, columns], spread=whole.spread[:, columns], step=whole.step[:, columns]
        )
        # A probe that has just failed never alarms alone, and counts for less.
        failed = (dead | screened.invalid[:, columns]).T
        self._doubted = np.column_stack([flagged_within(self._seconds, flags, _DOUBTED_S) for flags in failed])

    def scores(self, wanted: np.ndarray, tuning: Tuning, progress: Progress) -> RowScores:
        """Of the rows that are flagged in `wanted`, and of those just before them."""
        seconds = self._seconds
        rows, parts = np.flatnonzero(flagged_within(-seconds[::-1], wanted[::-1], _LEAD_S)[::-1]), []
        start = 0
        while start < len(rows):
            progress.step(start / len(rows))
            past = rows[start] - int(np.searchsorted(seconds, seconds[rows[start]] - LOOK_BACK_S))
            batch = rows[start : np.searchsorted(rows, rows[start] + max(_BATCH_ROWS, past))]
            parts.append(self.weigh(self.moves(batch), batch, tuning))
            start += len(batch)
        scores = RowScores._make(map(np.concatenate, zip(*parts)))
        return scores._replace(alone=self._lasting(scores.alone, rows))

    def moves(self, rows: np.ndarray) -> Moves:
        """What these rows show."""
        return measure_moves(self._seconds, self._values, self._baseline, rows)

    def weigh(self, moves: Moves, rows: np.ndarray, tuning: Tuning) -> RowScores:
        """The scores of the `moves` of these `rows`. Lone moves are not yet known to last."""
        together, evidence = joint_scores(moves, self._directions, tuning)
        strength = np.abs(evidence)
        together -= tuning.strongest_weight * (strength * self._doubted[rows]).max(axis=1)
        strongest = np.argsort(-strength, axis=1, kind="stable")[:, :2]
        low, high = np.minimum(strongest[:, 0], strongest[:, -1]), np.maximum(strongest[:, 0], strongest[:, -1])
        named = strength >= np.minimum(np.take_along_axis(strength, strongest[:, -1:], 1), _CONTRIBUTES)
        return RowScores(
            rows, together, pair_count(high) + low, (np.sign(evidence) * named).astype(np.int8), moves.alone
        )

    def _lasting(self, alone: np.ndarray, rows: np.ndarray) -> np.ndarray:
        baseline = self._baseline
        for column, (kind, direction) in enumerate(zip(self._kinds, self._directions)):
            read = np.flatnonzero(np.isfinite(self._values[rows, column]))
            moves = _lasting_moves(self._seconds[rows[read]], alone[read, column])
            alone[read, column] = moves * np.where((moves * direction < 0) | (kind == "turbidity"), _ALONE_DOUBT, 1)
        # A rise after a day at zero is a probe that has been put right.
        revived = (np.abs(baseline.level) <= 1.5 * baseline.step) & (self._directions < 0)
        return np.where(revived[baseline.day[rows]] | self._doubted[rows], 0, alone)


def pair_count(signals: np.ndarray | int) -> np.ndarray:
    """Of so many signals, each paired with itself too."""
    return np.asarray(signals * (signals + 1) // 2)


def _lasting_moves(seconds: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """As much of each move as the signal has shown for two readings and for ten minutes. Less is a spike."""
    if not len(moves):
        return moves
    earlier = [values_at(seconds, moves, seconds - minutes * MINUTE) for minutes in _LASTING_MINUTES]
    sign = np.sign(moves)
    return sign * np.maximum(np.min(sign * np.nan_to_num([moves, np.append(0, moves[:-1]), *earlier]), axis=0), 0)


class Detector:
    """Judges a log's rows from `first` on, each day's by thresholds from the days before.

    `past` has the `peaks` of the rows before `first`. `raised` and `alarms` are rows × signals: 1 or -1 where a
    signal's rise or fall raises an alarm, and else 0. Only `alarms` knows of operations and set points.
    """

    def __init__(
        self,
        screened: Screened,
        false_alarms_per_week: float,
        progress: Progress,
        first: int = 0,
        past: Peaks | None = None,
        tuning: Tuning = TUNED,
    ) -> None:
        scorer, rate = RowScorer(screened), false_alarms_per_week
        scores = scorer.scores(np.arange(len(screened.seconds)) >= first, tuning, progress)
        self._tuning, self._first_day = tuning, int(screened.baseline.day[scores.rows[0]])
        new, day = scores.rows >= first, screened.baseline.day[scores.rows] - self._first_day

        pairs = pair_peaks(screened, RowScores._make(part[new] for part in scores), past and past.pairs)
        self._pair_limits = pair_limits(pairs, rate, tuning, self._first_day)
        jointly = scores.together > self._pair_limits[day, scores.pair]
        near, moves = flagged_within(screened.seconds[scores.rows], jointly, HOUR), np.abs(scores.alone)
        alone = _peaks(screened, scores.rows[new], moves[new], past and past.alone)
        apart = _peaks(screened, scores.rows[new], np.where(near[:, None], 0, moves)[new], past and past.apart)
        # Moves that raised a joint alarm may have been real, so it takes many of them to raise the limit.
        floor = floors(rate, tuning)[1]
        self._alone_limits = np.maximum.reduce(
            [
                everyday_limits(alone, rate, self._first_day),
                pattern_limits(alone, floor, rate, tuning.pair_share, self._first_day),
                pattern_limits(apart, floor, rate, _ALONE_SHARE, self._first_day),
            ]
        )
        self.peaks = Peaks(pairs, alone, apart)
        self.raised = self._raise(screened, scorer.columns, scores)
        self.raised[:first] = 0
        self.alarms = final_alarms(screened, self.raised)

    def alarms_for(self, screened: Screened, wanted: np.ndarray, progress: Progress) -> np.ndarray:
        """`alarms` for the end of the same log with other readings, under the same thresholds. Only the rows that
        are flagged in `wanted` are sure to be judged."""
        scorer = RowScorer(screened)
        scores = scorer.scores(wanted, self._tuning, progress)
        return final_alarms(screened, self._raise(screened, scorer.columns, scores))

    def _raise(self, screened: Screened, columns: list[int], scores: RowScores) -> np.ndarray:
        day, raised = screened.baseline.day[scores.rows] - self._first_day, np.zeros(screened.values.shape, np.int8)
        jointly = scores.named * (scores.together > self._pair_limits[day, scores.pair])[:, None]
        alone = np.abs(scores.alone) > self._alone_limits[day]
        raised[scores.rows[:, None], columns] = np.where(alone, np.sign(scores.alone), jointly)
        return raised


def floors(per_week: float, tuning: Tuning) -> tuple[float, float]:
    """The lowest thresholds for this rate of false alarms: of the joint score, and of a lone move."""
    return tuning.together_floor * per_week**-0.3, tuning.alone_floor * per_week**-0.2


def pair_peaks(screened: Screened, scores: RowScores, past: np.ndarray | None = None) -> np.ndarray:
    """The peaks of the joint score by pair, over those of the `past`."""
    blocks, peaks = _blocks(screened, scores.rows), _carried_over(screened, past, pair_count(scores.named.shape[1]))
    by_block = peaks.reshape(-1, peaks.shape[2])
    filled = np.unique(blocks)
    by_block[filled] = np.fmax(by_block[filled], 0)
    keys = blocks * peaks.shape[2] + scores.pair
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    cells = keys[order[starts]]
    peaks.flat[cells] = np.fmax(peaks.flat[cells], np.maximum.reduceat(scores.together[order], starts))
    return peaks


def pair_limits(peaks: np.ndarray, per_week: float, tuning: Tuning, first_day: int = 0) -> np.ndarray:
    """Days × pairs, from `first_day` on: the joint score above which an alarm is raised."""
    everyday = everyday_limits(np.fmax.reduce(peaks, axis=2, keepdims=True), per_week, first_day)
    floor = floors(per_week, tuning)[0]
    return np.maximum(everyday, pattern_limits(peaks, floor, per_week, tuning.pair_share, first_day))


def _peaks(screened: Screened, rows: np.ndarray, scores: np.ndarray, past: np.ndarray | None) -> np.ndarray:
    """Of scores that are rows × patterns."""
    peaks = _carried_over(screened, past, scores.shape[1])
    by_block = peaks.reshape(-1, scores.shape[1])
    filled, starts = np.unique(_blocks(screened, rows), return_index=True)
    by_block[filled] = np.fmax(by_block[filled], np.maximum.reduceat(scores, starts))
    return peaks


def _blocks(screened: Screened, rows: np.ndarray) -> np.ndarray:
    baseline = screened.baseline
    within_day = (screened.seconds[rows] - baseline.days.origin_s) % DAY // (DAY / BLOCKS)
    return baseline.day[rows] * BLOCKS + within_day.astype(int)


def _carried_over(screened: Screened, past: np.ndarray | None, patterns: np.ndarray | int) -> np.ndarray:
    """Peaks for all the log's days, with those of the `past`, which may lack the latest signals."""
    peaks = np.full((len(screened.baseline.level), BLOCKS, int(patterns)), np.nan, np.float32)
    if past is not None:
        peaks[: len(past)] = np.minimum(past[..., :1], 0)  # 0 for a new signal, wherever there was a row
        peaks[: len(past), :, : past.shape[2]] = past
    return peaks


def final_alarms(screened: Screened, raised: np.ndarray) -> np.ndarray:
    """The alarms that were `raised` and that no operation excuses, and those of set points."""
    values, alarms = screened.values, raised.copy()
    screened.excuse(alarms)
    for column, signal in enumerate(screened.signals):
        if not np.isnan([signal.set_low, signal.set_high]).all():
            alarms[values[:, column] > signal.set_high, column] = 1
            alarms[values[:, column] < signal.set_low, column] = -1
    # What a probe showed before it fell silent does not keep the alarm on.
    alarming = np.flatnonzero(alarms.any(axis=1))
    alarms[alarming[np.isnan(values[alarming]).all(axis=1)]] = 0
    return alarms
