"""The constants of the recommended detector that are tuned."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """`make bench ARGS=log_tuning` finds the defaults from six public logs, and judges the search by leaving each
    log out of it in turn."""

    # What a move is.
    routine_share: float = 0.38  # of the move that this time of day usually brings, which is taken off
    return_spreads: float = 2.1  # a move back towards the usual level counts only from this near to it

    # The move that gives half of a signal's most evidence is the root of the summed squares of these.
    recent_moves: float = 4.61  # times the mean move of the last 1.5 h
    half_day_moves: float = 4.12  # of the last 12 h
    three_day_moves: float = 2.75  # of the last 3 days
    spreads: float = 1.56
    steps: float = 0.82

    # How evidence becomes a score, in which the second strongest signal has the weight 1.
    unexpected_weight: float = 0.71  # of evidence against the direction that contamination usually takes
    strongest_weight: float = 0.35
    third_weight: float = 0.1

    # The thresholds for one false alarm a week; see `thresholds`.
    together_floor: float = 0.58
    alone_floor: float = 8.0  # in standard deviations of the day
    pair_share: float = 1.03  # of the false alarms, that one pair of signals may raise


TUNED = Tuning()
