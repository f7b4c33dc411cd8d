"""Following with the whole of each log kept, for the plots and figures of the Watch tab."""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...runtime.text import id_order, tr
from ...tables.batches import Source, read_sheet
from ..findings import Findings, StationFindings
from ..log import Heading, StationLog
from ..log_end import end_of, rows_with_readings
from ..signals import read_signals
from ..watch import ReadLogs, detect_events
from ..windows import HOUR
from .follower import Follower
from .pieces import merged, rows_of

_STALE_S = HOUR  # of new rows, after which faults and figures are worked out again


class KeptLogs:
    """Reads and judges new rows as the command does. Faults and figures use hindsight, and so the whole log: they are
    worked out again only when an event or a setting has changed, or an hour's rows have come."""

    def __init__(self) -> None:
        self._scratch = Path(tempfile.mkdtemp())
        weakref.finalize(self, shutil.rmtree, self._scratch, True)
        self._follower: Follower | None = None
        self._follower_terms = self._terms = ""
        self._logs: dict[str, StationLog] = {}
        self._headings: dict[tuple[str, str, str], Heading] = {}
        self._warnings: list[str] = []
        self._events: dict[tuple[str, float], object] = {}  # those of the last look, by station and start
        self._findings: Findings | None = None
        self._ends_s: dict[str, float] = {}  # of the logs, when the `_findings` were worked out
        self.problems: list[str] = []  # why files could not be read at the last look

    def detect_events(self, logs: list[Source], *, progress: Progress, **terms: Any) -> Findings:
        """As the function of this name, for logs that may have grown since the last call."""
        follower, self._follower = self._follower_for(logs, terms), None  # one that is cancelled midway is not kept
        tables = [log for log in logs if not isinstance(log, (str, os.PathLike))]
        changed = self._read_on(follower, tables, progress.stage(tr("Reading the logs"), 0, 0.4))
        if changed is None:  # unlike the command, this has the time to read all again
            follower = self._follower_for(logs, terms)
            changed = self._read_on(follower, tables, progress.quiet()) or True
        self._follower = follower
        if not self._logs:
            raise InputError(next(iter(self.problems), tr("The logs hold no whole row yet.")))
        changed |= any(log.seconds[-1] > self._ends_s.get(name, -np.inf) + _STALE_S for name, log in self._logs.items())
        if self._findings and not changed and terms["method"] == "recommended" and self._terms == repr(terms):
            return replace(self._findings, stations=[*map(self._lengthened, self._findings.stations)])
        self._findings = None
        read = sorted(self._logs.values(), key=lambda log: id_order(log.station))
        whole = ReadLogs(logs, read, list(self._headings.values()), list(self._warnings))
        self._findings, self._terms = detect_events(whole, progress=progress.part(0.4, 1), **terms), repr(terms)
        self._ends_s = {name: float(log.seconds[-1]) for name, log in self._logs.items()}
        return self._findings

    def _follower_for(self, logs: Sequence[Source], terms: dict[str, Any]) -> Follower:
        """The last one, unless the logs are now to be read or judged in another way."""
        paths = [os.fspath(log) for log in logs if isinstance(log, (str, os.PathLike))]
        table, rate, encoding = terms["signals"], terms["false_alarms_per_week"], terms["encoding"]
        signals = (
            [] if table is None else read_signals(read_sheet(table, ("heading", "kind"), encoding, lambda _: None))
        )
        before, self._follower_terms = self._follower_terms, repr((paths, signals, rate, encoding))
        if self._follower and before == self._follower_terms:
            return self._follower
        self._logs, self._headings, self._warnings, self._findings = {}, {}, [], None
        return Follower(paths, signals, rate, encoding, self._scratch)

    def _read_on(self, follower: Follower, tables: Sequence[Source], progress: Progress) -> bool | None:
        """To the end of the logs. Returns whether an event has changed; None if readings came too late to count."""
        changed, more, is_late = False, True, False
        while more:
            news, tables = follower.look(progress, tables, whole=True), ()
            for rows in news.rows:
                log = self._logs.get(rows.station, rows)
                earlier = rows_of(log, slice(int(np.searchsorted(log.seconds, rows.seconds[0]))))
                self._logs[rows.station] = merged(earlier, rows)
            self._headings.update({(one.source, one.signal.station, one.signal.heading): one for one in news.headings})
            self._warnings += news.warnings
            for start_s, _, event in news.episodes:
                changed |= self._events.get((event.station, start_s)) != event
                self._events[event.station, start_s] = event
            is_late |= bool(news.late)
            more, self.problems = news.more, list(news.problems.values())
        return None if is_late else changed

    def _lengthened(self, station: StationFindings) -> StationFindings:
        """With the rows that have come since its figures were worked out."""
        whole, known = self._logs[station.name], station.log
        new, headings = rows_of(whole, slice(len(known.seconds), None)), [signal.heading for signal in whole.signals]
        columns = [headings.index(signal.heading) for signal in known.signals]
        log = merged(known, replace(new, signals=known.signals, values=new.values[:, columns]))
        if station.last_reading != end_of(known, rows_with_readings(known)):  # its probes have stopped working
            return replace(station, log=log)
        return replace(station, log=log, last_reading=end_of(log, rows_with_readings(log)))
