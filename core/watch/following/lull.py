"""A quick look at new rows, which for nearly all of them shows that they are far from raising an alarm.

It scores them without screening them, by the day's baseline, against the lowest that a threshold can be. Every row is
still judged in full as it settles, so this can never cost an event.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..baseline import Baseline
from ..changes import joint_scores, measure_moves
from ..detector import floors
from ..log import StationLog
from ..signals import PROBES, QUALITY
from ..tuning import TUNED
from ..windows import DAY, HOUR
from .pieces import Judged

_RECENT_S = 4 * HOUR  # in which a failing probe or an alarm still bears on new rows
_MARGIN = 0.8  # of the floors, for what the quick look leaves out; chosen by judgement


class Lull(NamedTuple):
    """A station without an event or a failing probe, until the end of its day."""

    baseline: Baseline  # of that day alone, for the signals of water quality
    until_s: float
    set_aside: tuple[np.ndarray, np.ndarray]  # the time and the signal of each earlier reading that does not count

    def lasts(self, log: StationLog, since_s: float, per_week: float) -> bool:
        """Whether no row of the `log` from this time on is near an alarm."""
        seconds, columns = log.seconds, log.columns(QUALITY)
        if seconds[-1] >= self.until_s or seconds[-1] - since_s > HOUR or len(columns) != self.baseline.level.shape[1]:
            return False
        new, values = np.arange(np.searchsorted(seconds, since_s), len(seconds)), log.values[:, columns]
        low, high = np.array([(signal.set_low, signal.set_high) for signal in log.signals]).T
        if ((log.values[new] < low) | (log.values[new] > high)).any():
            return False
        values[np.searchsorted(seconds, self.set_aside[0]), self.set_aside[1]] = np.nan
        moves = measure_moves(seconds, values, self.baseline._replace(day=np.zeros(len(seconds), int)), new)
        together, _ = joint_scores(moves, np.zeros(len(columns)), TUNED)
        together_floor, alone_floor = floors(per_week, TUNED)
        return bool(together.max() < _MARGIN * together_floor and np.abs(moves.alone).max() < _MARGIN * alone_floor)


def lull_after(judged: Judged) -> Lull | None:
    """None if the last hours hold an event that has not ended, or a reading that screening has flagged."""
    log, latest, days, flags = judged.log, judged.latest, judged.days, judged.flags
    recent_s, quality = log.seconds[-1] - _RECENT_S, [log.signals[n].kind in QUALITY for n in log.columns(PROBES)]
    set_aside = (flags.invalid | flags.silenced | flags.frozen[:, None])[:, quality]
    is_open = latest is not None and not latest.event.ended and latest.end_s >= recent_s
    if is_open or (set_aside | flags.dead[:, quality])[log.seconds >= recent_s].any():
        return None
    (level, spread, step), (rows, columns) = judged.today[:, None, quality], np.nonzero(set_aside)
    until_s = days.origin_s + (days.numbers[-1] + 1) * DAY
    return Lull(Baseline(np.zeros(0, int), level, spread, step, days), until_s, (log.seconds[rows], columns))
