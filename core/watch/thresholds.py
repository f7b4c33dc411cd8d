"""A station's thresholds, set each day from its own past so as to give the false alarms that were asked for.

The past has no labels, so its highest scores may be real events, and simply ranking them would let a bad week blind
the station. A threshold is therefore the highest of three levels that a few events do not move:

- a floor, for a station that has always been quiet;
- the station's everyday scores, carried out along a power law to the rate that was asked for;
- for each pattern, such as a pair of signals, the level that it passes no more often than its share of that rate. A
  station's nuisances repeat themselves, as storms do that always raise conductivity and turbidity.
"""

from __future__ import annotations

import numpy as np

from ..runtime.progress import SILENT, Progress
from .windows import DAY, HOUR, periods

EVERYDAY_DAYS, PATTERN_DAYS = 28, 84
_BLOCK = 4 * HOUR
_BLOCKS_A_WEEK, _EVERYDAY_SHARE, _TAIL = 42, 1 / 3, 0.2


def daily_thresholds(
    seconds: np.ndarray,
    score: np.ndarray,
    pattern: np.ndarray,
    floor: np.ndarray,
    per_week: float,
    pattern_share: float,
    progress: Progress = SILENT,
) -> np.ndarray:
    """Days × patterns. `score` and `pattern` have an entry for each row; `floor` has one for each pattern."""
    day, firsts = periods(seconds, DAY)
    block, block_firsts = periods(seconds, _BLOCK)
    block_peaks, block_days = np.maximum.reduceat(score, block_firsts), day[block_firsts]
    peaks = np.zeros((len(firsts), len(floor)))
    high = np.flatnonzero(score > floor.min())
    np.maximum.at(peaks, (day[high], pattern[high]), score[high])
    reach = (_BLOCKS_A_WEEK * _EVERYDAY_SHARE / per_week) ** _TAIL
    levels, everyday = np.empty(peaks.shape), np.full(len(firsts), floor.min())
    for today in range(len(firsts)):
        progress.check()
        past = slice(*np.searchsorted(block_days, [max(today - EVERYDAY_DAYS, 1), today]))
        blocks = np.sort(block_peaks[past])
        calm = max((block_peaks[past] <= everyday[block_days[past]]).sum(), 0.75 * len(blocks))  # without the alarms
        if calm:
            everyday[today] = max(floor.min(), reach * blocks[int(calm * (1 - _EVERYDAY_SHARE))])
        ranked = np.sort(peaks[max(today - PATTERN_DAYS, 0) : today], axis=0)[::-1]
        allowed = int(min(per_week, 1) + pattern_share * per_week * len(ranked) / 7)  # days; one is on credit
        levels[today] = np.maximum(np.maximum(floor, everyday[today]), ranked[allowed] if allowed < len(ranked) else 0)
    return levels
