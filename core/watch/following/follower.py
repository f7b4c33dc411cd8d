"""Follows logs: reads what is new in them, and judges it."""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ...runtime.errors import InputError
from ...runtime.limits import MAX_FILE_BYTES
from ...runtime.progress import Progress
from ...runtime.text import tr
from ...tables.batches import Source
from ...tables.workbook import SUFFIXES
from ..log import Heading, StationLog, read_logs
from ..log_end import last_running_row
from ..series import Layouts
from ..signals import Signal
from ..windows import DAY, HOUR
from .excerpt import SAMPLE_LINES, Excerpt, sampled
from .feeds import Bookmark, DatabaseTable, Feed, FileFeed, feeds_of
from .lull import Lull, lull_after
from .pieces import Episode, Judged, judge, merged, rows_of

LATE_S = HOUR  # a reading may come so much later than the station's newest, and still counts
_LATE_ROWS = 3  # that may be wrongly stamped rather than late
_PIECE_BYTES, _LEAST_PIECE_BYTES = 4_000_000, 64_000  # read at once, of all feeds and of each
_MOST_WARNINGS, _MOST_UNREAD_LINES = 2000, 5000


@dataclass
class FollowedFeed:
    """What is kept of one feed."""

    bookmark: Bookmark = field(default_factory=Bookmark)
    excerpt: Excerpt = field(default_factory=Excerpt)
    sample: list[bytes] = field(default_factory=list)


class FollowedStation(NamedTuple):
    """What is kept of one station. Its `open` rows are judged anew at each look, as readings may yet be added."""

    settled: Judged | None
    open: StationLog  # never empty

    @property
    def log(self) -> StationLog:
        """Its last days."""
        return merged(self.settled.log, self.open) if self.settled else self.open


class News(NamedTuple):
    """What a look has found."""

    rows: list[StationLog]  # for each station with new readings, its rows that are new or were open
    episodes: list[Episode]  # those that may have begun, changed or ended
    feeds: list[str]  # the keys of those that have moved on
    problems: dict[str, str]  # by key, why a feed cannot be read
    late: list[str]  # the stations of which readings came too late to be judged
    headings: list[Heading]
    warnings: list[str]
    more: bool  # whether there is more to be read at once


class Follower:
    """Its `feeds`, `stations` and `repeats` are all its state. Excerpts are read as files, in the folder `scratch`."""

    def __init__(
        self,
        sources: Sequence[str | DatabaseTable],
        signals: Sequence[Signal],
        false_alarms_per_week: float,
        encoding: str,
        scratch: Path,
    ) -> None:
        self._sources, self._signals, self._encoding = sources, signals, encoding
        self._rate, self._scratch = false_alarms_per_week, scratch
        self.feeds: dict[str, FollowedFeed] = {}
        self.stations: dict[str, FollowedStation] = {}
        self.repeats: set[tuple[str, str]] = set()  # by station and heading, columns that showed another's probe
        self._layouts: Layouts = {}  # of the feeds whose sample is complete
        self._sampled: set[str] = set()
        self._refused: dict[str, str] = {}  # by key, why an excerpt could not be read; it is tried when it has grown
        self._heard: set[str] = set()
        self._has_read = False
        self._lulls: dict[str, Lull | None] = {}  # by station, as its last full judging left it

    def look(self, progress: Progress, tables: Sequence[Source] = (), whole: bool = False) -> News:
        """Reads on by a piece, or by a `whole` file. `tables` are further sources, which are read whole."""
        feeds, problems, moved, more = feeds_of(self._sources), {}, [], False
        most_bytes = max(_PIECE_BYTES // max(len(feeds), 1), _LEAST_PIECE_BYTES) // 2 * 2
        most_bytes = int(MAX_FILE_BYTES) if whole else most_bytes
        for feed in feeds:
            progress.check()
            try:
                has_moved, has_more = self._read_on(feed, most_bytes)
            except InputError as error:
                problems[feed.key] = str(error)
                continue
            more |= has_more
            if has_moved:
                moved.append(feed.key)
                self._refused.pop(feed.key, None)
        news = News([], [], moved, problems, [], [], [], more)
        if moved or tables or not self._has_read:
            logs = self._read_excerpts(feeds, tables, news, progress.quiet())
            for log in logs:
                self._mend_dates(log)
                self._take(log, news, progress.quiet())
            for key in moved:
                if key not in self._refused or len(self.feeds[key].excerpt.recent) > _MOST_UNREAD_LINES:
                    self.feeds[key].excerpt.shorten()
            self._has_read = True
        problems.update(self._refused)
        return news

    def _read_on(self, feed: Feed, most_bytes: int) -> tuple[bool, bool]:
        """Whether it has anything new, and whether it has yet more."""
        followed = self.feeds.setdefault(feed.key, FollowedFeed())
        if books := _workbooks(feed):
            try:
                mark = repr([(stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, books)])
            except OSError as error:
                raise InputError(
                    tr("{path} cannot be read: {cause}. Check the path.", path=feed.key, cause=error.strerror)
                ) from error
            followed.bookmark.mark, before = mark, followed.bookmark.mark
            return mark != before, False
        piece = feed.read(followed.bookmark, most_bytes)
        followed.excerpt.add(piece.lines)
        followed.sample = sampled(followed.sample, piece.lines)
        return bool(piece.lines), piece.more

    def _read_excerpts(
        self, feeds: list[Feed], tables: Sequence[Source], news: News, progress: Progress
    ) -> list[StationLog]:
        """All together, since files may belong together; but one that cannot be read does not hold up the others."""
        for feed in feeds:
            self._learn_layout(feed, progress)
        files = {feed.key: self._files(feed, feed.key in news.feeds) for feed in feeds}

        def read(
            keys: Sequence[str], more: Sequence[Source], warnings: list[str]
        ) -> tuple[list[StationLog], list[Heading]]:
            paths = [path for key in keys if key not in self._refused for path in files[key]]
            return read_logs([*paths, *more], self._signals, self._encoding, progress, warnings, dict(self._layouts))

        warnings: list[str] = []
        try:
            logs, headings = read([*files], tables, warnings)
        except InputError:
            warnings.clear()
            for feed in feeds:
                try:
                    read([feed.key], (), [])
                except InputError as error:
                    self._refused[feed.key] = str(error)
                    if self._mend(feed, partial(read, [feed.key], (), [])):
                        warnings.append(tr("'{name}': lines that are no rows were left out.", name=feed.name))
            logs, headings = read([*files], tables, warnings)
        news.headings.extend(headings)
        news.warnings.extend(self._unheard(warnings))
        self.repeats |= {(one.station, one.heading) for _, one, _ in headings if one.kind == "ignore" and one.station}
        return [self._without_repeats(log) for log in logs]

    def _without_repeats(self, log: StationLog) -> StationLog:
        """An excerpt may be too short to show again what an earlier one did."""
        kept = [n for n, signal in enumerate(log.signals) if (log.station, signal.heading) not in self.repeats]
        return replace(log, signals=tuple(log.signals[n] for n in kept), values=log.values[:, kept])

    def _learn_layout(self, feed: Feed, progress: Progress) -> None:
        """Once, since the rows of a bad hour would mislead as to which column is what."""
        sample = self.feeds[feed.key].sample
        if len(sample) >= SAMPLE_LINES and feed.key not in self._sampled:
            with suppress(InputError):  # which the excerpt will raise too
                path = _written(self._scratch / "sample" / feed.name, sample)
                read_logs([path], self._signals, self._encoding, progress, [], self._layouts)
            self._sampled.add(feed.key)

    def _files(self, feed: Feed, has_moved: bool) -> list[Path]:
        """Writes the feed's excerpt, unless it has none or that file is still good."""
        if books := _workbooks(feed):
            return books if has_moved else []
        path = self._scratch / f"{zlib.crc32(feed.key.encode('utf-8', 'replace')):08x}" / feed.name
        if (excerpt := self.feeds[feed.key].excerpt).first and (has_moved or not self._has_read or not path.exists()):
            _written(path, excerpt.lines)
        return [path] if excerpt.first else []

    def _mend(self, feed: Feed, read: Callable[[], object]) -> bool:
        """A burst of stray lines is a small part of a log, but may be most of its excerpt."""
        followed, cause = self.feeds[feed.key], self._refused.pop(feed.key)
        whole, followed.excerpt = followed.excerpt, followed.excerpt.without_strays()
        with suppress(InputError):
            self._files(feed, True)
            read()
            return True
        followed.excerpt, self._refused[feed.key] = whole, cause
        return False

    def _unheard(self, warnings: list[str]) -> list[str]:
        """Without those that differ only in their numbers from an earlier one: an excerpt is read again and again."""
        forms = {re.sub(r"\b\d[\d, ]*", "", warning): warning for warning in warnings}
        new = [warning for form, warning in forms.items() if form not in self._heard]
        self._heard = {*forms, *(self._heard if len(self._heard) < _MOST_WARNINGS else ())}
        is_whole = not any(feed.excerpt.between for feed in self.feeds.values())
        return new if is_whole else [tr("Counting only the latest rows: {warning}", warning=one) for one in new]

    def _mend_dates(self, log: StationLog) -> None:
        """A log's second day may show that on its first the day was taken for the month."""
        station = self.stations.get(log.station)
        start_s = station and (station.settled.days.origin_s if station.settled else station.open.seconds[0])
        if station and start_s and station.open.seconds[-1] - start_s < DAY:
            known = station.log
            taken, now = known.moment(0).date(), log.moment(0).date()
            if taken != now and (taken.year, taken.day, taken.month) == (now.year, now.month, now.day):
                shift_s = (now - taken).total_seconds()
                mended = replace(known, seconds=known.seconds + shift_s, wall_s=known.wall_s + shift_s)
                self.stations[log.station] = FollowedStation(None, mended)
                self._lulls.pop(log.station, None)

    def _take(self, log: StationLog, news: News, progress: Progress) -> None:
        """Adds what is new in a station's excerpt to its open rows, and judges them."""
        settled, known = self.stations.get(log.station, (None, None))
        if known is not None:
            log = _on_clock_of(self.stations[log.station], log)
            after = np.searchsorted(log.seconds, settled.log.seconds[-1], "right") if settled else 0
            if settled and _has_unseen(settled.log, log):
                news.late.append(log.station)
            log = merged(known, rows_of(log, slice(int(after), None)))
            if np.array_equal(log.values, known.values, equal_nan=True):
                return
        news.rows.append(log)
        newest_s = log.seconds[last_running_row(log, np.arange(len(log.seconds)))]
        if news.more and len(self.feeds) > 1:  # another file may still hold some of these rows' readings
            read = np.isfinite(log.values)
            lasts = len(read) - 1 - read[::-1].argmax(axis=0)
            newest_s = min(newest_s, log.seconds[lasts.min()])
        episodes: list[Episode] = []
        if log.seconds[0] < newest_s - 2 * LATE_S:
            count = int(np.searchsorted(log.seconds, newest_s - LATE_S))
            settled, episodes = judge(settled, rows_of(log, slice(count)), self._rate, progress)
            log, known = rows_of(log, slice(count, None)), None
        station = self.stations[log.station] = FollowedStation(settled, log)
        lull = self._lulls.get(log.station)
        if known is None or lull is None or not lull.lasts(station.log, _first_change_s(known, log), self._rate):
            judged, found = judge(settled, log, self._rate, progress)
            self._lulls[log.station], episodes = lull_after(judged), episodes + found
        news.episodes.extend({episode.start_s: episode for episode in episodes}.values())


def _first_change_s(before: StationLog, after: StationLog) -> float:
    """The time of the first row that is new or has gained a reading."""
    count = len(before.seconds)
    gained = np.isfinite(after.values[:count]).sum(axis=1) != np.isfinite(before.values).sum(axis=1)
    changed = np.append(gained | (after.seconds[:count] != before.seconds), True)
    return float(after.seconds[min(changed.argmax(), len(after.seconds) - 1)])


def _has_unseen(known: StationLog, log: StationLog) -> bool:
    """Whether the `log` has readings from the time of the `known` one that are not in it. Around a change of the
    clock either of their two clocks may mislead, so both must say so."""
    for own, theirs in ((known.seconds, log.seconds), (known.wall_s, log.wall_s)):
        within = np.flatnonzero((theirs >= own[0]) & (theirs <= own[-1]))
        rows = np.minimum(np.searchsorted(own, theirs[within]), len(own) - 1)
        counts = np.where(own[rows] == theirs[within], np.isfinite(known.values[rows]).sum(axis=1), 0)
        if (np.isfinite(log.values[within]).sum(axis=1) > counts).sum() <= _LATE_ROWS:
            return False
    return True


def _written(path: Path, lines: list[bytes]) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"\n".join([*lines, b""]))
    except OSError as error:
        message = tr("{path} cannot be written: {cause}. Make room there.", path=path, cause=error.strerror)
        raise InputError(message) from error
    return path


def _workbooks(feed: Feed) -> list[Path]:
    """Its files, if they are of a kind that can only be read whole."""
    if isinstance(feed, FileFeed) and feed.path.suffix.lower() in SUFFIXES:
        return [*feed.dated, *[feed.path] * feed.is_live]
    return []


def _on_clock_of(station: FollowedStation, log: StationLog) -> StationLog:
    """The `log` with its `seconds` running on from the station's. An excerpt lacks the earlier changes of the clock."""
    if log.zoned:
        return log
    known = station.open
    last = last_running_row(known, np.arange(len(known.seconds)))
    wall_s = known.wall_s[last]
    same = np.flatnonzero(log.wall_s == wall_s)
    passes = (known.wall_s[: last + 1] == wall_s).sum()  # two in an hour that is repeated
    passes += (station.settled.log.wall_s[-4000:] == wall_s).sum() if station.settled else 0
    row = same[min(passes, len(same)) - 1] if len(same) else np.abs(log.wall_s - wall_s).argmin()
    shift_s = (known.seconds[last] - wall_s) - (log.seconds[row] - log.wall_s[row])
    return replace(log, seconds=log.seconds + HOUR * round(shift_s / HOUR))
