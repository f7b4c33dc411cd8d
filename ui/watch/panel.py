"""The Watch tab: each station's signals with its events and faults, kept up with a log that grows."""

from __future__ import annotations

from functools import partial
from html import escape
from typing import Callable

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QApplication, QCheckBox, QComboBox, QListWidget

from ...core.incident.from_logs import logged_incident
from ...core.report.log_plot import period_around, whole_period
from ...core.report.logs import (
    brief,
    event_in_words,
    figures_in_words,
    headings_in_words,
    hint_in_words,
    logs_report,
    moves_in_words,
    summary,
    verdict_in_brief,
    verdict_in_words,
)
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.watch.false_alarms import Sighting, of_one_incident, with_confirmed
from ...core.watch.findings import Event, StationFindings
from ...core.watch.harmless import with_harmless
from ...sensor_placement_plugin.layers import log_layers
from ...sensor_placement_plugin.layers.layer_data import places
from ...sensor_placement_plugin.layers.log_layers import Watched
from ...sensor_placement_plugin.settings import RESOURCES
from ..common.map_view import MappedNetwork, MapView
from ..common.panel import Panel
from ..common.saving import Results
from ..common.session import Session
from ..common.widgets import Status, Text, button, column, holder, quiet, row, shrinkable
from . import confirming
from .following import Lookout, save_for_command
from .form import WatchForm
from .judging import Judge, harmless_marks, mark_harmless
from .plot import SignalPlot

_LISTED = 500
_EXAMPLE = {
    "logs": {"files": [str(RESOURCES / "example-log.csv")]},
    "stations": {"files": [str(RESOURCES / "example-stations.csv")]},
}


class WatchPanel(Panel):
    """Following shows what a single run on all the rows would."""

    def __init__(self, session: Session, view: MapView) -> None:
        super().__init__(session, view)
        self.form, self.plot, self.events = WatchForm(session.project), SignalPlot(), QListWidget()
        self.station = shrinkable(QComboBox())
        self.figures, self.news, self.cautions = Text(), Text(bold=True), Text()
        self.trace_button = button(
            tr("Trace this event"), tr("Add this event and those around it to the incident, and open the Alarm tab.")
        )
        self.report_button = button(tr("Open the report"), tr("The events, faults and plots, in your browser."))
        self.save_button = button(tr("Save…"), tr("Save the events, faults and stations as layers, with the report."))
        self.command_button = button(
            tr("Unattended…"), tr("Save these settings for the command that watches the logs while QGIS is closed.")
        )
        self.real = QCheckBox(tr("Confirmed"))
        self.real.setToolTip(tr("The chosen event was real, and so does not count as a false alarm."))
        self.harmless = QCheckBox(tr("Harmless"))
        self.harmless.setToolTip(
            tr("The chosen event was harmless. Later ones like it are marked so, and stay listed.")
        )
        self.judge = Judge(self)
        self.station.setToolTip(tr("The station to plot"))
        self.events.setToolTip(tr("The events of all stations, the latest first. Pick one to see it."))
        self.events.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.events.setFixedHeight(4 * self.fontMetrics().height() + 10)
        buttons = (
            row(self.real, self.harmless, self.trace_button),
            row(self.report_button, self.save_button, self.command_button),
        )
        self.results = holder(column(self.news, self.events, *buttons, self.station, self.figures, self.plot))
        self.lay_out(
            self.form, self.status, Status(self.judge.worker), self.empty, self.saved, self.results, self.cautions
        )
        self.layout().setStretchFactor(self.results, 100)
        self.lookout = Lookout(self.form, session.project, lambda: self.worker.busy or self.follower.busy, self)
        self.lookout.grown.connect(partial(self._start, True))
        self.real.clicked.connect(self._confirm)
        self.harmless.clicked.connect(self._mark_harmless)
        self.judge.judged.connect(self._recount)
        self.command_button.clicked.connect(self._save_settings)
        self.follower.failed.connect(self.status.error.say)
        self.form.run.clicked.connect(self.find_events)
        self.form.edited.connect(self._edited)
        self.station.activated.connect(lambda _: self._show_station())
        self.events.currentRowChanged.connect(self._show_event)
        self.events.itemClicked.connect(self._show_event)
        self.events.itemDoubleClicked.connect(self._trace)
        self.trace_button.clicked.connect(self._trace)
        self.report_button.clicked.connect(self.open_report)
        self.save_button.clicked.connect(lambda: self.save_results("events"))

    def restore(self) -> None:
        """Fills the form. The logs are read when the tab comes into sight."""
        self.form.restore(self.session.stored("watch"))
        self._forget()
        self.empty.say(tr("Choose the logs of your sensors: CSV files, spreadsheets or a table layer."))

    def _forget(self) -> None:
        self.watched: Watched | None = None
        self._listed: list[Event] = []
        self._nearest: dict[str, str] = {}  # the node of each station that has only a point
        self.judge.forget()
        self.results.hide()
        self.cautions.say()

    def draw(self) -> None:
        """Maps the stations, or first reads the logs."""
        if self.watched:
            self._recount()
        elif self.form.logs.references and not self.worker.busy:
            self.find_events()

    def caption(self) -> tuple[str, str]:
        """The latest event."""
        return tr("Events in the sensor logs"), summary(self.watched.findings) if self.watched else ""

    def inputs_edited(self) -> None:
        """Only the map and the verdicts depend on the network."""
        self._draw_map()

    def stop(self) -> None:
        """Also stops following the logs."""
        self.lookout.stop()
        self.judge.worker.shut_down()
        self.form.columns.worker.shut_down()
        super().stop()

    def example_replaces(self) -> str:
        """The logs, unless they are the example's."""
        return self.form.logs.currentText() if self.form.logs.references not in ([], _EXAMPLE["logs"]["files"]) else ""

    def load_example(self) -> None:
        """Chooses the example town's log, which is read when the tab comes into sight."""
        self.stop()
        self.form.restore(_EXAMPLE)
        self.session.store("watch", self.form.state())
        self.restore()
        if self.active:
            self.draw()

    def _edited(self) -> None:
        """No result stays in sight that other settings gave."""
        if self.form.logs.references or self.watched:
            self.find_events()
        else:
            self.session.store("watch", self.form.state())

    def find_events(self, *_: object) -> None:
        """Reads the logs with the settings in the form, and starts or stops following them."""
        self.clear_messages()
        self.follower.cancel()
        self._forget()
        self.session.store("watch", self.form.state())
        self.form.show_columns()
        self.lookout.restart()
        self._start(following=False)

    def _start(self, following: bool) -> None:
        watch = self.lookout.work()
        try:
            request = self.form.request()
        except InputError as error:
            self.status.error.say(str(error))
            return
        worker = self.follower if following else self.worker
        worker.start(partial(watch, *request), partial(self._found, request[2:], following))

    def _found(self, terms: tuple[str, float], following: bool, watched: Watched) -> None:
        watched = self._with_judgements(watched)
        findings, before, picked = watched.findings, self._station(), self._event()
        known = {(event.station, event.time) for event in self._listed}
        self.watched, self._terms, self._listed = watched, terms, findings.events[: -_LISTED - 1 : -1]
        keys, names = [(event.station, event.time) for event in self._listed], [one.name for one in findings.stations]
        with quiet(self.events, self.station):
            self.events.clear()
            self.events.addItems([""] * len(keys))
            self.station.clear()
            self.station.addItems(names)
        self._label_events()
        self.status.error.say(*self.lookout.problems[:3])
        self.empty.say()
        self.results.setVisible(bool(names))
        self.events.setVisible(bool(keys))
        self.trace_button.setEnabled(bool(keys))
        self.real.setEnabled(bool(keys))
        self.harmless.setEnabled(bool(keys))
        self.figures.setToolTip("<p>" + "<br>".join(map(escape, headings_in_words(findings))) + "</p>")
        if not names:
            return
        end = max((one.log for one in findings.stations), key=lambda log: log.wall_s[-1]).moment(-1)
        self.news.say(tr("Events: {count:,}. The logs end at {time}.", time=brief(end), count=len(findings.events)))
        if following and before and before.name in names and known.issuperset(keys):
            # Nothing new: the view stays, and keeps up with the end of the log if it showed that.
            self.station.setCurrentIndex(names.index(before.name))
            with quiet(self.events):
                self.events.setCurrentRow(
                    next((n for n, key in enumerate(keys) if picked and key == (picked.station, picked.time)), 0)
                )
            (start, stop), was = self.plot.period, whole_period(before)
            grown = (whole_period(findings.stations[names.index(before.name)])[1] - was[1]) * (stop >= was[1])
            self._show_station((start + grown * (start > was[0]), stop + grown), self._event())
        elif keys:
            self.events.setCurrentRow(0)
            if following:
                QApplication.alert(self.window())
        else:
            self._show_station()
        self._draw_map()

    def _label_events(self) -> None:
        for number, event in enumerate(self._listed):
            verdict = f" ({verdict_in_brief(event)})" if verdict_in_brief(event) else ""
            self.events.item(number).setText(f"{brief(event.time)}  {event.station}{verdict}: {moves_in_words(event)}")
            self.events.item(number).setToolTip(f"<p>{escape(event_in_words(event))}</p>")
        self.cautions.say(*[*self.judge.warnings, *(self.watched.findings.warnings if self.watched else ())][:3])

    def _station(self) -> StationFindings | None:
        stations = self.watched.findings.stations if self.watched else []
        return stations[self.station.currentIndex()] if stations else None

    def _event(self) -> Event | None:
        return self._listed[self.events.currentRow()] if self._listed else None

    def _show_event(self, *_: object) -> None:
        if event := self._event():
            self.real.setChecked(any(one.is_of(event) for one in confirming.confirmed(self.session)))
            self.harmless.setChecked(event.harmless)
            self.station.setCurrentText(event.station)
            self._show_station(period_around(event), event)

    def _show_station(self, period: tuple[float, float] | None = None, event: Event | None = None) -> None:
        if self.watched and (station := self._station()):
            hint, verdict = (
                (hint_in_words(event), verdict_in_words(event)) if event and event.station == station.name else ("", "")
            )
            self.figures.say(
                verdict, figures_in_words(station), hint and tr("As a hint only, the event fits {names}.", names=hint)
            )
            self.plot.plot(self.watched.findings, station, period)

    def _draw_map(self) -> None:
        """On the network of the Design tab, if there is one."""
        origin, watched = self.session.origin, self.watched
        if self.active and origin and watched and not self.follower.busy:
            self.session.compute_on_network(self.follower, origin, lambda *_: None, partial(self._mark, watched))

    def _mark(self, watched: Watched, ground: MappedNetwork, _: None) -> None:
        try:
            self._nearest = log_layers.nearest_nodes(watched, *ground, self.session.project.transformContext())
        except InputError as error:
            self.status.error.say(str(error))
        nodes = self._nodes(watched)
        self.judge.ask(watched.findings, ground.network, nodes)
        watched = self.watched or watched  # verdicts may have come since
        placed = watched._replace(points={name: places(ground.network, [node]) for name, node in nodes.items()})
        if self.active:
            layers = log_layers.stations_layer(placed), log_layers.events_layer(placed)
            self.view.show(ground, layers, only=("stations", "events"))

    def _nodes(self, watched: Watched) -> dict[str, str]:
        return log_layers.station_nodes(watched, self._nearest)

    def _trace(self, *_: object) -> None:
        if self.watched and (event := self._event()):
            along = of_one_incident(map(Sighting.of, self.watched.findings.events), event.time.timestamp())
            findings = with_confirmed(self.watched.findings, [*confirming.confirmed(self.session), *along])
            self.session.go_to("alarm", logged_incident(findings, event, self._nodes(self.watched)))

    def _with_judgements(self, watched: Watched) -> Watched:
        real = [*confirming.confirmed(self.session), *confirming.traced(self.session, watched.findings)]
        findings = self.judge.applied(with_confirmed(watched.findings, real))
        return watched._replace(findings=with_harmless(findings, harmless_marks(self.session), lambda _: None))

    def _confirm(self, is_real: bool) -> None:
        if event := self._event():
            confirming.confirm(self.session, event, is_real)
            self._recount()

    def _mark_harmless(self, is_harmless: bool) -> None:
        if event := self._event():
            mark_harmless(self.session, event, is_harmless)
            self._recount()

    def _recount(self) -> None:
        """Shows what is now known of the events, and the false alarms without the real ones."""
        if self.watched:
            if not self.session.origin:
                self.judge.forget()
            self.watched = self._with_judgements(self.watched)
            self._listed = self.watched.findings.events[: -_LISTED - 1 : -1]
            self._label_events()
            event = self._event()
            self.harmless.setChecked(bool(event and event.harmless))
            self._show_station(self.plot.period, event)
            self._draw_map()

    def _save_settings(self) -> None:
        if self.watched:
            self.clear_messages()
            try:
                nodes = self._nodes(self.watched)
                told = save_for_command(self, self.form, self.session, self.watched.findings, nodes)
                self.saved.say("".join(f"<p>{escape(line)}</p>" for line in told))
            except InputError as error:
                self.status.error.say(str(error))

    def results_work(self) -> Callable[[Progress], Results] | None:
        """The events, faults, stations and signals, and the report with its plots."""
        if not (watched := self.watched):
            return None
        makers = log_layers.events_layer, log_layers.faults_layer, log_layers.stations_layer, log_layers.signals_layer
        report = partial(logs_report, watched.findings, *self._terms)
        return lambda progress: Results(watched.crs, [make(watched) for make in makers], report(progress))
