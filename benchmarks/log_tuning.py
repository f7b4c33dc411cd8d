"""The detector on logs that it has not seen: each is judged with constants that were tuned on the five others.

The search draws candidates for every field of `Tuning` at random, scores each on each log, and takes the mean of the
best. The same search on all six logs gives the defaults.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from ..core.runtime.progress import SILENT
from ..core.watch.changes import Moves
from ..core.watch.detector import Detector, RowScorer, pair_limits, pair_peaks
from ..core.watch.events import QUIET_S
from ..core.watch.log import StationLog, read_logs
from ..core.watch.screening import Screened, screen_readings
from ..core.watch.tuning import Tuning
from ..core.watch.windows import HOUR, flagged_runs
from . import log_referee as referee
from .common import Figure
from .log_trials import KINDS, LOGS, Tally, Trial, trials

RANGES = {
    "routine_share": (0, 0.6), "return_spreads": (1, 3.5), "recent_moves": (2, 7), "half_day_moves": (1, 6),
    "three_day_moves": (0, 4), "spreads": (0.5, 2.5), "steps": (0.2, 1.5), "unexpected_weight": (0.5, 1),
    "strongest_weight": (0.1, 0.5), "third_weight": (0, 0.3), "pair_share": (0.5, 1.3),
}  # fmt: skip
TOGETHER_FLOORS, ALONE_FLOORS = np.linspace(0.3, 0.9, 31), (5.0, 6.0, 7.0, 8.0)
CANDIDATES, BEST = 200, 16
# What a log's result is worth: the share found of each of the `KINDS`, less its false alarms a week.
WORTH, FALSE_ALARM_COST = (0.7, 1, 0.4), 0.45
_MIDDLE = Tuning(**{name: sum(edges) / 2 for name, edges in RANGES.items()}, together_floor=0.6, alone_floor=6)


def _screened(trial: Trial) -> tuple[StationLog, Screened]:
    (log,), _ = read_logs([{name: column.tolist() for name, column in trial.table.items()}], [], "utf-8", SILENT, [])
    return log, screen_readings(log, SILENT)


class Shortened(NamedTuple):
    """A trial cut down to the rows that can bear on an alarm or a threshold, which makes the search quick."""

    trial: Trial
    screened: Screened
    scorer: RowScorer
    rows: np.ndarray
    moves: Moves
    table_rows: np.ndarray  # where those rows are in the trial's table
    alone: np.ndarray  # `ALONE_FLOORS` × rows: whether a lone move raises an alarm

    def worth(self, tuning: Tuning) -> np.ndarray:
        """`ALONE_FLOORS` × `TOGETHER_FLOORS`."""
        trial, scores = self.trial, self.scorer.weigh(self.moves, self.rows, tuning)
        limits = pair_limits(pair_peaks(self.screened, scores), 1, replace(tuning, together_floor=TOGETHER_FLOORS[0]))
        passes = scores.together > limits[self.screened.baseline.day[self.rows], scores.pair]
        heights = np.where(self.alone, np.inf, scores.together * passes)
        spans = np.searchsorted(self.table_rows, np.reshape(trial.events, (-1, 2)) + [0, 1])
        worth = np.zeros((len(ALONE_FLOORS), len(TOGETHER_FLOORS)))
        if trial.events:
            tops = np.maximum.reduceat(np.pad(heights, ((0, 0), (0, 1))), spans.ravel(), axis=1)[:, ::2]
            worth += WORTH[KINDS.index(trial.kind)] * (tops[..., None] > TOGETHER_FLOORS).mean(axis=1)
        if trial.kind != "labelled":
            return worth / LOGS[trial.name][2]
        seconds, events = trial.seconds[self.table_rows], [(first, stop - 1) for first, stop in spans]
        for alone, together in np.ndindex(*worth.shape):
            false = referee.false_alarms(seconds, heights[alone] > TOGETHER_FLOORS[together], events)
            worth[alone, together] -= FALSE_ALARM_COST * len(false) / trial.weeks
        return worth


def shortened(trial: Trial) -> Shortened:
    log, screened = _screened(trial)
    scorer, count = RowScorer(screened), len(log.seconds)
    table_rows = np.searchsorted(np.maximum.accumulate(trial.stamps.astype(float)), log.wall_s)
    table_rows = np.arange(count) if count == len(trial.stamps) else table_rows
    together = scorer.scores(np.ones(count, dtype=bool), _MIDDLE, SILENT).together
    _, firsts, block = np.unique((log.seconds - log.seconds[0]) // (4 * HOUR), return_index=True, return_inverse=True)
    kept = (together > 0.25) | ((together == np.maximum.reduceat(together, firsts)[block]) & (together > 0))
    kept[0] = True
    for first, last in np.searchsorted(table_rows, trial.events).reshape(-1, 2):
        kept[[first, last]] = True
    # With a floor that no joint score passes, only lone moves alarm.
    lone = (replace(_MIDDLE, together_floor=9, alone_floor=floor) for floor in ALONE_FLOORS)
    alone = np.array([Detector(screened, 1, SILENT, tuning=one).alarms.any(axis=1) for one in lone])
    rows = np.flatnonzero(kept | alone.any(axis=0))
    light = trial._replace(table=None)
    return Shortened(light, screened, scorer, rows, scorer.moves(rows), table_rows[rows], alone[:, rows])


class Search:
    """Scores the candidates once, for any choice of logs. Its synthetic events are not those of the judging."""

    def __init__(self) -> None:
        self._trials = {name: [shortened(trial) for trial in trials(name, first_seed=100)] for name in LOGS}
        low, high = np.array(list(RANGES.values())).T
        self._drawn = np.random.default_rng(0).uniform(low, high, (CANDIDATES, len(RANGES)))
        self._worth = {name: np.array([self._score(name, drawn) for drawn in self._drawn]) for name in LOGS}

    def _score(self, name: str, drawn: np.ndarray) -> np.ndarray:
        tuning = replace(_MIDDLE, **dict(zip(RANGES, drawn.tolist())))
        return np.sum([trial.worth(tuning) for trial in self._trials[name]], axis=0)

    def tuned_on(self, names: list[str]) -> Tuning:
        """Nothing of any other log enters."""
        ranking = np.argsort(-np.sum([self._worth[name] for name in names], axis=0).max(axis=(1, 2)))
        mean = self._drawn[ranking[:BEST]].mean(axis=0).round(2)
        worth = np.sum([self._score(name, mean) for name in names], axis=0)
        alone, together = np.unravel_index(worth.argmax(), worth.shape)
        floors = {"together_floor": round(float(TOGETHER_FLOORS[together]), 2), "alone_floor": ALONE_FLOORS[alone]}
        return Tuning(**dict(zip(RANGES, mean.tolist())), **floors)


def alarm_of(trial: Trial, tuning: Tuning) -> np.ndarray:
    """Whether each row lies within an event."""
    log, screened = _screened(trial)
    runs = flagged_runs(log.seconds, Detector(screened, 1, SILENT, tuning=tuning).alarms.any(axis=1), QUIET_S)
    return trial.within((log.moment(first), log.moment(last)) for first, last in runs)


def run() -> Iterator[Figure]:
    search, tally = Search(), Tally()
    for name in LOGS:
        tuning = search.tuned_on([other for other in LOGS if other != name])
        for trial in trials(name):
            tally.add(trial, alarm_of(trial, tuning))
    yield from tally.figures()
    best = search.tuned_on(list(LOGS))
    yield Figure("Tuned on all", ", ".join(f"{name} {value:g}" for name, value in asdict(best).items()))
