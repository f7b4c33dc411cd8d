"""What the dock's network says of the events, and which of them the user has marked as harmless."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.network.network import Network
from ...core.runtime.progress import Progress
from ...core.watch.findings import Event, Findings
from ...core.watch.harmless import HarmlessMark, mark_of
from ...core.watch.travel import FOLLOWED_HOURS, Travel, travel_times
from ...core.watch.verdicts import Verdict, judge_events
from ...core.watch.windows import HOUR
from ..common.session import Session
from ..common.worker import Worker

_KEY, VERSION = "harmless", 1
_SETTLED_S = 2 * FOLLOWED_HOURS * HOUR  # readings so much later than an event do not change its verdict

Verdicts = dict[tuple[str, datetime], Verdict]  # by station and time


def harmless_marks(session: Session) -> list[HarmlessMark]:
    """By the user, in this project."""
    return [HarmlessMark(*one) for one in session.stored(_KEY).get("events", ())]


def mark_harmless(session: Session, event: Event, is_harmless: bool) -> None:
    """Or takes back every mark that covers the event."""
    kept = [one for one in harmless_marks(session) if is_harmless or not one.covers(event)]
    kept += [mark_of(event)] if is_harmless else []
    session.store(_KEY, {"version": VERSION, "events": kept})


class Judge(QObject):
    """Works out the verdicts in the background, and then sends `judged`. The travel times are kept for as long as the
    network and the stations stay, and of logs that grow only the last days are judged again."""

    judged = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.worker = Worker(self)
        self._place: tuple[Network, Mapping[str, str]] | None = None
        self._travel: Travel | None = None
        self.forget()

    @property
    def warnings(self) -> tuple[str, ...]:
        """About the network and the stations in it."""
        return self._travel.warnings if self._travel and self._verdicts else ()

    def forget(self) -> None:
        """The verdicts, since other events are coming."""
        self.worker.cancel()
        self._verdicts: Verdicts = {}
        self._waiting: Findings | None = None
        self._asked: object = None  # the logs that were last given
        self._settled_s = -float("inf")

    def ask(self, findings: Findings, network: Network, nodes: Mapping[str, str]) -> None:
        """Does nothing if these were the last to be given."""
        if self._place is None or self._place[0] is not network or self._place[1] != nodes:
            self.forget()
            self._place, self._travel = (network, nodes), None
        if findings.events and findings.stations[0].log is not self._asked:
            self._asked, self._waiting = findings.stations[0].log, findings
            if not self.worker.busy:
                self._start()

    def applied(self, findings: Findings) -> Findings:
        """With the verdicts that are known by now."""
        found = (self._verdicts.get((event.station, event.time), Verdict()) for event in findings.events)
        events = [replace(event, verdict=one.kind, reason=one.reason) for event, one in zip(findings.events, found)]
        return replace(findings, events=events)

    def _start(self) -> None:
        findings, self._waiting = self._waiting, None
        if findings and self._place:
            new = (e.time.timestamp() for e in findings.events if (e.station, e.time) not in self._verdicts)
            since_s = min([self._settled_s, *new])
            self._settled_s = max(one.last_reading.timestamp() for one in findings.stations) - _SETTLED_S
            self.worker.start(partial(_judged, findings, since_s, self._travel, *self._place), self._take)

    def _take(self, found: tuple[Travel, Verdicts]) -> None:
        self._travel = found[0]
        self._verdicts.update(found[1])
        self._start()
        self.judged.emit()


def _judged(
    findings: Findings,
    since_s: float,
    travel: Travel | None,
    network: Network,
    nodes: Mapping[str, str],
    progress: Progress,
) -> tuple[Travel, Verdicts]:
    """The verdicts from `since_s`, for which the events of some days before are needed too."""
    travel = travel or travel_times(network, nodes, progress.part(0, 0.7))
    events = [event for event in findings.events if event.time.timestamp() >= since_s - _SETTLED_S]
    verdicts = zip(events, judge_events(replace(findings, events=events), travel, progress.part(0.7, 1)))
    return travel, {(event.station, event.time): one for event, one in verdicts if event.time.timestamp() >= since_s}
