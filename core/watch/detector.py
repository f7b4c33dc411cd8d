"""The recommended detector: several signals that move together, one that moves far and stays, or a set point passed."""

from __future__ import annotations

import numpy as np

from ..runtime.progress import Progress
from .baseline import Baseline
from .changes import RANK_WEIGHTS, score_changes
from .screening import Screened
from .signals import QUALITY
from .thresholds import daily_thresholds
from .windows import HOUR, MINUTE, flagged_within, values_at

# The floors hold for one false alarm a week. The shares are those of each pair of signals, and of each signal alone.
_TOGETHER_FLOOR, _PAIR_SHARE = 0.68, 0.7
_ALONE_FLOOR, _ALONE_SHARE = 6.0, 0.05
_ALONE_DOUBT = 0.6  # the weight of a lone move that is usually harmless: in turbidity, or away from contamination
_CONTRIBUTES = 0.4  # the evidence from which a third signal is named


class Detector:
    """Learns a station's thresholds from its log, each day's from the days before.

    `alarms` is rows × signals: 1 or -1 where a signal's rise or fall raises an alarm, and else 0.
    """

    def __init__(self, screened: Screened, false_alarms_per_week: float, progress: Progress) -> None:
        self._columns = [column for column, signal in enumerate(screened.signals) if signal.kind in QUALITY]
        seconds, count, rate = screened.seconds, len(self._columns), false_alarms_per_week
        scores = together, pair, _, alone = self._scores(screened, progress)
        floor = np.full(count * count, _TOGETHER_FLOOR * rate**-0.3)
        self._pair_limits = daily_thresholds(seconds, together, pair, floor, rate, _PAIR_SHARE, progress)
        apart = ~flagged_within(seconds, together > self._pair_limits[screened.baseline.day, pair], HOUR)
        floor, one = np.array([_ALONE_FLOOR * rate**-0.2]), np.zeros(len(seconds), dtype=int)

        def limit(moves: np.ndarray) -> np.ndarray:
            """Moves that raised a joint alarm may have been real, so it takes many of them to raise the limit."""
            pasts = (moves * apart, _ALONE_SHARE), (moves, _PAIR_SHARE)
            return np.maximum(
                *(daily_thresholds(seconds, past, one, floor, rate, share, progress) for past, share in pasts)
            )

        self._alone_limits = np.hstack([limit(moves) for moves in np.abs(alone).T])
        self.alarms = self._judge(screened, *scores)

    def alarms_for(self, screened: Screened, progress: Progress) -> np.ndarray:
        """`alarms` for the end of the same log with other readings, under the same thresholds."""
        return self._judge(screened, *self._scores(screened, progress))

    def _scores(self, screened: Screened, progress: Progress) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """By row, the joint score and a number for its two strongest signals; by signal too, the directions of those
        that contribute to it, and the lasting move of each."""
        values, columns = screened.values, self._columns
        seconds, dead = screened.seconds, screened.dead[:, columns]
        # Zero may be the water's doing, unless another probe fails with it.
        useless = dead & screened.invalid.any(axis=1, keepdims=True) | screened.frozen[:, None]
        values = np.where(useless, np.nan, values[:, columns])
        baseline = Baseline(screened.baseline.day, *(daily[:, columns] for daily in screened.baseline[1:]))
        directions = np.array([QUALITY[screened.signals[column].kind].direction for column in columns])
        together, evidence, alone = score_changes(seconds, values, directions, baseline, progress)
        strength = np.abs(evidence)
        # A probe that has just failed is doubted for some hours: it never alarms alone, and counts for less.
        failed = (dead | screened.invalid[:, columns]).T
        doubted = np.column_stack([flagged_within(seconds, flags, 3 * HOUR) for flags in failed])
        together -= RANK_WEIGHTS[0] * (strength * doubted).max(axis=1)
        strongest = np.argsort(-strength, axis=1, kind="stable")[:, :2]
        pair = strongest.min(axis=1) * len(columns) + strongest.max(axis=1)
        named = strength >= np.minimum(np.take_along_axis(strength, strongest[:, -1:], 1), _CONTRIBUTES)
        for column in range(len(columns)):
            progress.check()
            rows = np.flatnonzero(np.isfinite(values[:, column]))
            moves = _lasting_moves(seconds[rows], alone[rows, column])
            harmless = (moves * directions[column] < 0) | (screened.signals[columns[column]].kind == "turbidity")
            alone[rows, column] = moves * np.where(harmless, _ALONE_DOUBT, 1)
            # A rise after a day at zero is a probe that has been put right.
            asleep = np.abs(baseline.level[:, column]) <= 1.5 * baseline.step[:, column]
            revived = asleep[baseline.day] & (directions[column] < 0)
            alone[revived | doubted[:, column], column] = 0
        return together, pair, (np.sign(evidence) * named).astype(np.int8), alone

    def _judge(
        self, screened: Screened, together: np.ndarray, pair: np.ndarray, named: np.ndarray, alone: np.ndarray
    ) -> np.ndarray:
        values = screened.values
        day, moved = screened.baseline.day, np.zeros(values.shape, np.int8)
        jointly = named * (together > self._pair_limits[day, pair])[:, None]
        moved[:, self._columns] = np.where(np.abs(alone) > self._alone_limits[day], np.sign(alone), jointly)
        screened.excuse(moved)
        for column, signal in enumerate(screened.signals):
            beyond = (values[:, column] > signal.set_high).astype(np.int8) - (values[:, column] < signal.set_low)
            moved[beyond != 0, column] = beyond[beyond != 0]
        # What a probe showed before it fell silent does not keep the alarm on.
        moved[np.isnan(values).all(axis=1)] = 0
        return moved


def _lasting_moves(seconds: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """As much of each move as the signal has shown for two readings and for ten minutes. Less is a spike."""
    if not len(moves):
        return moves
    earlier = [
        np.append(0, moves[:-1]),
        *(values_at(seconds, moves, seconds - minutes * MINUTE) for minutes in (4.5, 9)),
    ]
    sign = np.sign(moves)
    return sign * np.maximum(np.min(sign * np.nan_to_num([moves, *earlier]), axis=0), 0)
