"""One look after another at the logs, and what follows from each.

What a look has found is first saved together with the follower's state, as work that is owed. Each piece of that is
struck off once it is done. So a kill at any moment loses nothing, and `append_once` sees to it that no row is
repeated. Only a program or a trace that was running is run again.
"""

from __future__ import annotations

import hashlib
import time
from collections import defaultdict, deque
from collections.abc import Iterable
from concurrent.futures import Future, wait
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Callable

from ..runtime.errors import CancelledError
from ..runtime.progress import Progress
from ..runtime.text import tr
from ..runtime.threads import ThreadPool
from ..tables.batches import read_sheet
from ..watch.following.follower import Follower, News
from ..watch.following.pieces import Episode
from ..watch.signals import read_signals
from ..watch.sites import NAME_FIELDS
from ..watch.windows import HOUR, MINUTE
from .ledger import Ledger
from .notices import BEGAN, ENDED, FAILED, Notice, append_once, as_csv, event_notice, run_program, stamp
from .settings import WatchSettings
from .stations import Installed, as_findings, installed
from .store import Store, episode_from_json, episode_to_json
from .tracing import network_of, trace_event

EVENTS, NOTICES, STATE = "events.csv", "notices.csv", "state.sqlite"
_FRESH_S = 12 * HOUR  # of the history in a log, that is acted on
_PATIENCE_S = 2 * MINUTE  # with a file that cannot be read, as one cannot while it is rotated


class Service:
    """`progress.say` gets a line for each notice and warning. `clock` gives the Unix time."""

    def __init__(self, settings: WatchSettings, progress: Progress, clock: Callable[[], float] = time.time) -> None:
        self._settings, self._folder, self._clock = settings, Path(settings.folder), clock
        self._progress = replace(progress, cancelled=lambda: self._closed or progress.cancelled())
        self._closed = False
        self._warned: deque[str] = deque(maxlen=200)
        self._sheet, signals = (
            read_sheet(table, headings, settings.encoding, self._warn) if table else None
            for table, headings in ((settings.stations, NAME_FIELDS), (settings.signals, ("heading", "kind")))
        )
        user_signals = read_signals(signals) if signals else []
        self._stations: dict[str, Installed] = installed(self._sheet, [], 1, self._warn)  # a bad table is refused now
        self._nodes = set(network_of(settings, progress.quiet()).node_ids) if settings.network else None
        self._follower = Follower(
            settings.logs, user_signals, settings.false_alarms_per_week, settings.encoding, self._folder / "excerpts"
        )
        self._store = Store(self._folder / STATE)
        memo = self._store.memo()
        # With another table of signals the columns may mean something else, so the logs are read anew.
        self._signals_digest = hashlib.sha256(repr((user_signals, settings.encoding)).encode()).hexdigest()
        if memo.get("signals") == self._signals_digest:
            self._store.restore(self._follower)
        else:
            self._store.forget_logs()
        self._ledgers = defaultdict(Ledger, {k: Ledger.from_json(v) for k, v in memo.get("ledgers", {}).items()})
        for name in self._ledgers.keys() - self._follower.stations.keys():
            self._ledgers[name].caught_up = False
        self._unreadable: dict[str, float | None] = memo.get("unreadable", {})  # since when; None once it is told
        self._unwritten: dict[str, str] = memo.get("unwritten", {})  # lines, by the file's name
        self._calls = [Notice(*one) for one in memo.get("calls", ())] if settings.program else []
        self._traces = [episode_from_json(one) for one in memo.get("traces", ())] if settings.network else []
        self._caller, self._tracer = ThreadPool(1), ThreadPool(1)
        self._calling: deque[Future[list[Notice]]] = deque()  # of the first `_calls`
        self._tracing: Future[list[Notice]] | None = None  # of the first of `_traces`
        self.problems: list[str] = []  # why logs could not be read at the last look, or files not be written

    def close(self) -> None:
        """Stops a trace, and waits for a program that is running. The next start takes up what is owed."""
        self._closed = True
        try:
            for pool in (self._caller, self._tracer):
                pool.shutdown(cancel_futures=True)
            if self._collect():
                self._save()
        finally:
            self._store.close()

    def look(self) -> bool:
        """Reads what is new and acts on it. Returns whether there is more to be read at once."""
        news, now = self._follower.look(self._progress), self._clock()
        self.problems = list(news.problems.values())
        for warning in (*news.warnings, *self.problems):
            self._warn(warning)
        for name in news.late:
            self._warn(tr("{station}: readings that came over an hour after later ones were not judged.", station=name))
        self._place_stations()
        told = self._note_events(news) + self._note_data(news, now)
        if self._collect() or told or news.feeds:
            self._save(news)
        self._write()
        if not news.more:
            self._start_work()
        return news.more

    def finish(self) -> None:
        """Waits until all programs and traces that are owed have run."""
        while self._calling or self._tracing:
            self._progress.check()
            wait([*self._calling, *filter(None, [self._tracing])], 0.2)
            if self._collect():
                self._save()
                self._write()
                self._start_work()

    def _place_stations(self) -> None:
        names = list(self._follower.stations)
        if self._stations.keys() != set(names):
            self._stations = installed(self._sheet, names, self._settings.false_alarms_per_week, self._warn)
            for name, one in self._stations.items():
                if self._nodes is not None and one.node_id not in self._nodes:
                    self._warn(
                        tr("The model has no node '{id}', so traces leave out {name}.", id=one.node_id, name=name)
                    )

    def _note_events(self, news: News) -> int:
        """What a station's log holds when it is first read is history, of which only the end is acted on."""
        count = 0
        for found in sorted(news.episodes, key=lambda one: one.start_s):
            station = found.event.station
            episode = found._replace(event=replace(found.event, node_id=self._stations[station].node_id))
            ledger = self._ledgers[station]
            for notice in ledger.note_event(episode):
                count += self._owe([notice], call=ledger.caught_up)
                if notice.what == BEGAN and ledger.caught_up and self._settings.network:
                    self._traces.append(episode)
        stations = self._follower.stations
        for name in (name for name in stations if not news.more and not self._ledgers[name].caught_up):
            newest_s = max(one.open.seconds[-1] for one in stations.values())
            for episode in self._ledgers[name].catch_up(newest_s - _FRESH_S):
                self._traces += [episode] if self._settings.network else []
                for what in (BEGAN, ENDED) if episode.event.ended else (BEGAN,):
                    self._calls += self._stamped([event_notice(what, episode.event)]) if self._settings.program else []
            count += 1
        return count

    def _note_data(self, news: News, now: float) -> int:
        """Tells of stations that stop or resume, and of logs that stay unreadable."""
        notices = [notice for log in news.rows for notice in self._ledgers[log.station].note_rows(log, now)]
        for name in () if news.more else self._follower.stations:
            notices += self._ledgers[name].note_silence(name, now, self._settings.stopped_after_minutes * MINUTE)
        notices = [notice._replace(node_id=self._stations[notice.station].node_id) for notice in notices]
        before, self._unreadable = self._unreadable, {key: self._unreadable.get(key, now) for key in news.problems}
        for key, since in self._unreadable.items():
            if since is not None and now - since >= _PATIENCE_S:
                self._unreadable[key] = None
                notices.append(Notice(FAILED, detail=news.problems[key]))
        return self._owe(notices, call=True) + (before != self._unreadable)

    def _owe(self, notices: Iterable[Notice], call: bool) -> int:
        """Adds them to the lines that are to be written, and perhaps to the calls of the program."""
        stamped = self._stamped(notices)
        for notice in stamped:
            self._progress.say(notice.in_words())
            for name in (NOTICES, EVENTS) if notice.what == BEGAN else (NOTICES,):
                self._unwritten[name] = self._unwritten.get(name, "") + as_csv([notice])
        self._calls += stamped if call and self._settings.program else []
        return len(stamped)

    def _stamped(self, notices: Iterable[Notice]) -> list[Notice]:
        noticed = stamp(datetime.fromtimestamp(round(self._clock())).astimezone())
        return [notice._replace(noticed=noticed) for notice in notices]

    def _write(self) -> None:
        """A file that another program holds gets its lines at a later look."""
        written = False
        for name, lines in list(self._unwritten.items()):
            try:
                append_once(self._folder / name, lines)
                written = self._unwritten.pop(name) is not None
            except OSError as error:
                self.problems.append(
                    tr("{path} cannot be written for now: {cause}.", path=self._folder / name, cause=error.strerror)
                )
                self._warn(self.problems[-1])
        if written:
            self._save()

    def _start_work(self) -> None:
        """In the background, as a trace may take minutes. Each is of all that is known as it starts."""
        for notice in self._calls[len(self._calling) :]:
            self._calling.append(self._caller.submit(run_program, self._settings.program, notice, self._folder))
        if self._traces and not self._tracing:
            self._tracing = self._trace(self._traces[0])

    def _trace(self, episode: Episode) -> Future[list[Notice]]:
        own = episode.event.station
        names = [name for name, one in self._stations.items() if one.node_id in (self._nodes or ()) or name == own]
        logs = [self._follower.stations[name].log for name in names]
        findings = as_findings(
            logs, self._stations, [one.event for name in names for one in self._ledgers[name].episodes]
        )
        return self._tracer.submit(trace_event, self._settings, findings, episode.event, self._progress.quiet())

    def _collect(self) -> bool:
        """Strikes off the calls and the trace that are done, and says whether there were any."""
        done = False
        while self._calling and self._calling[0].done() and not self._calling[0].cancelled():
            self._owe(self._calling.popleft().result(), call=False)
            done = bool(self._calls.pop(0))
        if (tracing := self._tracing) and tracing.done() and not tracing.cancelled():
            if isinstance(error := tracing.exception(), CancelledError):
                return done
            event, self._tracing, done = self._traces.pop(0).event, None, True
            # Whatever goes wrong with one trace, the watch goes on.
            failure = Notice(FAILED, event.station, event.node_id, stamp(event.time), detail=repr(error))
            self._owe([failure] if error else tracing.result(), call=True)
        return done

    def _save(self, news: News | None = None) -> None:
        memo: dict[str, Any] = {
            "signals": self._signals_digest,
            "ledgers": {name: ledger.to_json() for name, ledger in self._ledgers.items()},
            "unreadable": self._unreadable,
            "unwritten": self._unwritten,
            "calls": self._calls,
            "traces": [episode_to_json(one) for one in self._traces],
        }
        self._store.save(memo, self._follower, news)

    def _warn(self, warning: str) -> None:
        """Once, not at every look."""
        if warning not in self._warned:
            self._warned.append(warning)
            self._progress.say(warning)
