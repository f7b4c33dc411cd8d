"""A station's thresholds, set each day from its own past so as to give the false alarms that were asked for.

The past has no labels, so its highest scores may be real events, and simply ranking them would let a bad week blind
the station. A threshold is therefore the highest of three levels that a few events do not move:

- a floor, for a station that has always been quiet;
- the station's everyday scores, carried out along a power law to the rate that was asked for;
- for each pattern, such as a pair of signals, the level that it passes no more often than its share of that rate. A
  station's nuisances repeat themselves, as storms do that always raise conductivity and turbidity.

All that is kept of the past are its peaks: days × `BLOCKS` × patterns, the highest score of each pattern in each part
of each day, and NaN where the log has no row.
"""

from __future__ import annotations

import numpy as np

from .windows import days_before

EVERYDAY_DAYS, PATTERN_DAYS = 28, 84
BLOCKS = 6  # of a day
# Chosen by judgement: the share of blocks that pass the everyday score, and the power that carries it out.
_EVERYDAY_SHARE, _TAIL = 0.4, 0.2


def everyday_limits(peaks: np.ndarray, per_week: float, first_day: int) -> np.ndarray:
    """Days × patterns, from `first_day` on. A log's first day has no scores, and does not count."""
    peaks = np.concatenate([np.full_like(peaks[:1], np.nan), peaks[1:]])
    past = np.moveaxis(days_before(peaks, EVERYDAY_DAYS)[first_day:], 2, 1)
    ordered = np.sort(past.reshape(*past.shape[:2], -1), axis=2)
    place = (np.isfinite(ordered).sum(axis=2, keepdims=True) * (1 - _EVERYDAY_SHARE)).astype(int)
    reach = (7 * BLOCKS * _EVERYDAY_SHARE / per_week) ** _TAIL
    return reach * np.nan_to_num(np.take_along_axis(ordered, place, 2)[..., 0])


def pattern_limits(peaks: np.ndarray, floor: float, per_week: float, share: float, first_day: int) -> np.ndarray:
    """Days × patterns, from `first_day` on: the `floor`, or the level that keeps a pattern to its `share`."""
    daily = np.fmax.reduce(peaks, axis=1)
    seen = np.minimum(np.arange(first_day, len(daily)), PATTERN_DAYS)
    allowed = (min(per_week, 1) + share * per_week * seen / 7).astype(int)  # days; one is on credit
    limits, days = np.full((len(seen), daily.shape[1]), floor), np.flatnonzero(allowed < seen)
    for pattern in np.flatnonzero((daily > floor).sum(axis=0) > allowed[0]):
        past = days_before(daily[:, pattern], PATTERN_DAYS)[first_day + days]
        limits[days, pattern] = np.fmax(floor, -np.sort(-past, axis=1)[range(len(days)), allowed[days]])
    return limits
