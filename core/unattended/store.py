"""The command's state on disk. It is a SQLite file, so that a kill leaves either all of a look's changes or none."""

from __future__ import annotations

import io
import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.text import tr
from ..watch.baseline import Days
from ..watch.detector import Peaks
from ..watch.findings import Event
from ..watch.following.excerpt import Excerpt
from ..watch.following.feeds import Bookmark
from ..watch.following.follower import FollowedFeed, FollowedStation, Follower, News
from ..watch.following.pieces import Episode, Flags, Judged
from ..watch.log import StationLog
from ..watch.signals import Signal

VERSION = 1
Record = tuple[Any, list[np.ndarray]]  # what fits JSON, and arrays


class Store:
    """It holds its file for itself until it is closed, so that two commands cannot both tell of an event."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._saved: dict[str, Judged | None] = {}  # by station; this changes only once an hour
        self._samples: dict[str, list[bytes]] = {}  # by feed; this soon stops changing
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=1)
            try:
                self._database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
                if self._database.execute("PRAGMA user_version").fetchone()[0] > VERSION:
                    raise InputError(tr("{path} was written by a newer Sensor Placement. Update this one.", path=path))
                self._database.executescript(
                    f"PRAGMA user_version = {VERSION};"
                    "CREATE TABLE IF NOT EXISTS state (kind TEXT, name TEXT, record BLOB, PRIMARY KEY (kind, name));"
                )
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        """Lets another command have the file."""
        self._database.close()

    def memo(self) -> dict[str, Any]:
        """What was last saved as that; empty at first."""
        with self._explained():
            return dict(self._records("memo").get("", ({}, []))[0])

    def restore(self, follower: Follower) -> None:
        """Gives it the state that was saved."""
        with self._explained():
            self._samples = {key: _lines_from(arrays[0]) for key, (_, arrays) in self._records("sample").items()}
            for key, record in self._records("feed").items():
                follower.feeds[key] = _feed_from(record, self._samples.get(key, []))
            follower.repeats |= {(station, heading) for station, heading in self._records("repeats").get("", [()])[0]}
            self._saved = {name: _judged_from(record) for name, record in self._records("settled").items()}
            for name, record in self._records("open").items():
                follower.stations[name] = FollowedStation(self._saved.get(name), _log_from(record))

    def forget_logs(self) -> None:
        """With the next `save`, all but the memo is gone."""
        with self._explained():
            self._database.execute("DELETE FROM state WHERE kind != 'memo'")

    def save(self, memo: Mapping[str, Any], follower: Follower, news: News | None = None) -> None:
        """The `memo`, which must fit JSON, and what the look that gave the `news` has changed in the follower."""
        with self._explained(), self._database:
            self._put("memo", "", (memo, []))
            self._put("repeats", "", (sorted(follower.repeats), []))
            for key in news.feeds if news else ():
                self._put("feed", key, _feed_record(follower.feeds[key]))
                if (sample := follower.feeds[key].sample) is not self._samples.get(key):
                    self._put("sample", key, (None, [_as_array(sample)]))
                    self._samples[key] = sample
            for name in (log.station for log in (news.rows if news else ())):
                settled, rows = follower.stations[name]
                self._put("open", name, _log_record(rows))
                if settled is None:
                    self._database.execute("DELETE FROM state WHERE kind = 'settled' AND name = ?", [name])
                elif settled is not self._saved.get(name):
                    self._put("settled", name, _judged_record(settled))
                self._saved[name] = settled

    def _put(self, kind: str, name: str, record: Record) -> None:
        buffer = io.BytesIO()
        buffer.write(json.dumps([record[0], len(record[1])]).encode() + b"\n")
        for array in record[1]:
            np.save(buffer, array, allow_pickle=False)
        packed = zlib.compress(buffer.getbuffer(), 1)
        self._database.execute("INSERT OR REPLACE INTO state VALUES (?, ?, ?)", (kind, name, packed))

    def _records(self, kind: str) -> dict[str, Record]:
        records = {}
        for name, packed in self._database.execute("SELECT name, record FROM state WHERE kind = ?", [kind]):
            buffer = io.BytesIO(zlib.decompress(packed))
            plain, count = json.loads(buffer.readline())
            records[name] = plain, [np.load(buffer, allow_pickle=False) for _ in range(count)]
        return records

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            if "locked" in str(error):
                message = tr("Another command is already watching with {path}. Stop it first.", path=self._path)
            else:
                message = tr("{path} cannot be written: {cause}. Choose another folder.", path=self._path, cause=error)
            raise InputError(message) from error
        except (sqlite3.DatabaseError, zlib.error) as error:
            raise InputError(
                tr("{path} is damaged. Move it and events.csv away, and the logs are read anew.", path=self._path)
            ) from error


def episode_to_json(episode: Episode) -> list[Any]:
    """As `episode_from_json` takes it."""
    event = episode.event
    return [*episode[:2], {**asdict(event), "time": event.time.isoformat(), "end_time": event.end_time.isoformat()}]


def episode_from_json(stored: list[Any]) -> Episode:
    """From what `episode_to_json` gave."""
    start_s, end_s, plain = stored
    times = {name: datetime.fromisoformat(plain[name]) for name in ("time", "end_time")}
    return Episode(start_s, end_s, Event(**{**plain, **times, "contaminants": tuple(plain["contaminants"])}))


def _as_array(lines: list[bytes]) -> np.ndarray:
    return np.frombuffer(b"\n".join(lines), np.uint8)


def _lines_from(array: np.ndarray) -> list[bytes]:
    return array.tobytes().splitlines()


def _feed_record(feed: FollowedFeed) -> Record:
    excerpt = feed.excerpt
    parts = excerpt.first, list(excerpt.between), list(excerpt.between.values()), excerpt.recent
    return asdict(feed.bookmark), [_as_array(lines) for lines in parts]


def _feed_from(record: Record, sample: list[bytes]) -> FollowedFeed:
    first, forms, between, recent = map(_lines_from, record[1])
    return FollowedFeed(Bookmark(**record[0]), Excerpt(first, dict(zip(forms, between)), recent), sample)


def _log_record(log: StationLog) -> Record:
    return [log.station, [vars(signal) for signal in log.signals], log.zoned], [log.seconds, log.wall_s, log.values]


def _log_from(record: Record) -> StationLog:
    (station, signals, zoned), (seconds, wall_s, values) = record
    return StationLog(station, tuple(Signal(**signal) for signal in signals), seconds, wall_s, zoned, values)


def _judged_record(judged: Judged) -> Record:
    (log, arrays), days = _log_record(judged.log), judged.days
    arrays += [judged.raised, judged.today, days.numbers, days.figures, *judged.peaks, *judged.flags]
    return [log, days.origin_s, judged.latest and episode_to_json(judged.latest)], arrays


def _judged_from(record: Record) -> Judged:
    (log, origin_s, latest), arrays = record
    raised, today, numbers, figures = arrays[3:7]
    learnt = Days(origin_s, numbers, figures), Peaks(*arrays[7:10])
    return Judged(
        _log_from((log, arrays[:3])), Flags(*arrays[10:]), raised, today, *learnt, latest and episode_from_json(latest)
    )
