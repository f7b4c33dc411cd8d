"""What has been told of each station, so that nothing is told twice."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..runtime.text import tr
from ..watch.events import QUIET_S
from ..watch.following.pieces import Episode
from ..watch.log import StationLog
from ..watch.log_end import last_running_row, rows_with_readings
from ..watch.windows import DAY, MINUTE
from .notices import BEGAN, ENDED, RESUMED, STOPPED, Notice, event_notice, stamp
from .store import episode_from_json, episode_to_json

_KEPT_S, _KEPT_EVENTS = 9 * DAY, 60  # of a station's events: as many as a trace may use
_MISSED_READINGS = 3  # before a station that reports seldom has stopped


@dataclass
class Ledger:
    """That of one station."""

    episodes: list[Episode] = field(default_factory=list)  # the latest that were told
    told_until_s: float = -np.inf  # the end of the last that is no longer among them
    last_reading: str = ""  # on the log's clock
    last_reading_s: float = -np.inf
    interval_s: float = 0.0  # between its readings
    heard_at: float = 0.0  # the Unix time at which that reading came
    stopped: bool = False
    caught_up: bool = False  # whether its log has been read to the end, so that further events are news
    acted_until_s: float = -np.inf  # the start of the last event that was news

    def note_event(self, episode: Episode) -> Iterator[Notice]:
        """An event is one that was told if it lies within an hour of that, since late readings may move its start."""
        if episode.start_s <= self.told_until_s + QUIET_S:
            return
        near = (
            one for one in self.episodes if max(one.start_s - episode.end_s, episode.start_s - one.end_s) <= QUIET_S
        )
        if (told := next(near, None)) is None:
            self.acted_until_s = max(self.acted_until_s, episode.start_s if self.caught_up else -np.inf)
            yield event_notice(BEGAN, episode.event)
        elif told.event.ended:
            return
        else:
            self.episodes.remove(told)
        if episode.event.ended:
            yield event_notice(ENDED, episode.event)
        self.episodes = sorted([*self.episodes, episode], key=lambda one: one.start_s)
        while len(self.episodes) > _KEPT_EVENTS or self.episodes[0].end_s < episode.start_s - _KEPT_S:
            self.told_until_s = self.episodes.pop(0).end_s

    def catch_up(self, since_s: float) -> list[Episode]:
        """Ends the station's history. Returns those of its events since then that are yet to be acted on."""
        fresh = [one for one in self.episodes if one.end_s >= since_s and one.start_s > self.acted_until_s + QUIET_S]
        self.caught_up, self.acted_until_s = True, max([self.acted_until_s, *(one.start_s for one in fresh)])
        return fresh

    def note_rows(self, log: StationLog, now: float) -> Iterator[Notice]:
        """Rows without any reading of water quality are no sign of life."""
        rows = rows_with_readings(log)
        self.heard_at = self.heard_at or now
        if len(rows) and log.seconds[last := last_running_row(log, rows)] != self.last_reading_s:
            self.last_reading, self.last_reading_s = stamp(log.moment(last)), float(log.seconds[last])
            self.heard_at = now
            if len(rows) > 2:
                self.interval_s = float(np.median(np.diff(log.seconds[rows[-20:]])))
            if self.stopped:
                self.stopped = False
                yield Notice(RESUMED, log.station, time=self.last_reading)

    def note_silence(self, station: str, now: float, longest_s: float) -> Iterator[Notice]:
        """By this computer's clock, which need not agree with the log's."""
        if not self.stopped and now - self.heard_at > max(longest_s, _MISSED_READINGS * self.interval_s):
            self.stopped = True
            detail = tr("No new reading has come for {minutes:,.0f} min.", minutes=(now - self.heard_at) / MINUTE)
            yield Notice(STOPPED, station, time=self.last_reading, detail=detail)

    def to_json(self) -> dict[str, Any]:
        """As `from_json` takes it."""
        return {**vars(self), "episodes": [episode_to_json(one) for one in self.episodes]}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Ledger:
        """From what `to_json` gave."""
        return cls(**{**stored, "episodes": [episode_from_json(one) for one in stored["episodes"]]})
