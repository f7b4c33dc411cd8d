"""The Watch tab: each station's signals with its events and faults, kept up with a log that grows."""

from __future__ import annotations

import time
from functools import partial
from html import escape
from typing import Callable

from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QComboBox, QListWidget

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
)
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.watch.findings import Event, StationFindings
from ...sensor_placement_plugin import changes
from ...sensor_placement_plugin.layers import log_layers
from ...sensor_placement_plugin.layers.layer_data import places
from ...sensor_placement_plugin.layers.log_layers import Watched
from ...sensor_placement_plugin.settings import RESOURCES
from ..common.map_view import MappedNetwork, MapView
from ..common.panel import Panel
from ..common.saving import Results
from ..common.session import Session
from ..common.widgets import Text, button, column, holder, quiet, row, shrinkable
from .form import WatchForm
from .plot import SignalPlot

LOOK_EVERY_MS = 2000
_DATABASE_SECONDS = 60  # a database does not tell when another program has written to it
_LISTED = 500
_EXAMPLE = {
    "logs": {"files": [str(RESOURCES / "example-log.csv")]},
    "stations": {"files": [str(RESOURCES / "example-stations.csv")]},
}


class WatchPanel(Panel):
    """Following reads the whole log again, so it shows just what a single run would."""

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
        self.station.setToolTip(tr("The station to plot"))
        self.events.setToolTip(tr("The events of all stations, the latest first. Pick one to see it."))
        self.events.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.events.setFixedHeight(4 * self.fontMetrics().height() + 10)
        buttons = row(self.report_button, self.save_button, self.trace_button)
        self.results = holder(column(self.news, self.events, buttons, self.station, self.figures, self.plot))
        self.lay_out(self.form, self.status, self.empty, self.saved, self.results, self.cautions)
        self.layout().setStretchFactor(self.results, 100)
        self._lookout = QTimer(self)
        self._lookout.timeout.connect(self.look_for_readings)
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
        self._read: tuple[changes.Stamp, float] = (), 0.0  # the inputs' stamp when last read, and the time
        self.results.hide()
        self.cautions.say()

    def draw(self) -> None:
        """Maps the stations, or first reads the logs."""
        if self.watched:
            self._draw_map()
        elif self.form.logs.references and not self.worker.busy:
            self.find_events()

    def caption(self) -> tuple[str, str]:
        """The latest event."""
        return tr("Events in the sensor logs"), summary(self.watched.findings) if self.watched else ""

    def inputs_edited(self) -> None:
        """Only the map depends on the network."""
        self._draw_map()

    def stop(self) -> None:
        """Also stops following the logs."""
        self._lookout.stop()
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
        self._lookout.stop()
        self._forget()
        self.session.store("watch", self.form.state())
        if self.form.follow.isChecked():
            self._lookout.start(LOOK_EVERY_MS)
        self._start(following=False)

    def look_for_readings(self) -> None:
        """Reads the logs again if they have changed, once the last reading is done."""
        if self.worker.busy or self.follower.busy or QApplication.activeModalWidget():
            return
        project, (stamp, then) = self.session.project, self._read
        layers = [layer for layer in map(project.mapLayer, self.form.logs.references) if layer is not None]
        remote = any(layer.providerType() not in ("ogr", "memory", "delimitedtext", "spatialite") for layer in layers)
        if stamp != changes.stamp(self.form.references(), project) or (
            remote and time.monotonic() - then > _DATABASE_SECONDS
        ):
            for layer in (layer for layer in layers if not layer.isEditable()):
                layer.reload()
            self._start(following=True)

    def _start(self, following: bool) -> None:
        self._read = changes.stamp(self.form.references(), self.session.project), time.monotonic()
        try:
            request = self.form.request()
        except InputError as error:
            self.status.error.say(str(error))
            return
        work = partial(log_layers.watch, *request, growing=self.form.follow.isChecked())
        (self.follower if following else self.worker).start(work, partial(self._found, request[2:], following))

    def _found(self, terms: tuple[str, float], following: bool, watched: Watched) -> None:
        findings, before, picked = watched.findings, self._station(), self._event()
        known = {(event.station, event.time) for event in self._listed}
        self.watched, self._terms, self._listed = watched, terms, findings.events[: -_LISTED - 1 : -1]
        keys, names = [(event.station, event.time) for event in self._listed], [one.name for one in findings.stations]
        with quiet(self.events, self.station):
            self.events.clear()
            self.events.addItems([f"{brief(e.time)}  {e.station}: {moves_in_words(e)}" for e in self._listed])
            for number, event in enumerate(self._listed):
                self.events.item(number).setToolTip(f"<p>{escape(event_in_words(event))}</p>")
            self.station.clear()
            self.station.addItems(names)
        self.status.error.say()
        self.empty.say()
        self.results.setVisible(bool(names))
        self.events.setVisible(bool(keys))
        self.trace_button.setEnabled(bool(keys))
        self.cautions.say(*findings.warnings[:3])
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
            self._show_station((start + grown * (start > was[0]), stop + grown))
        elif keys:
            self.events.setCurrentRow(0)
            if following:
                QApplication.alert(self.window())
        else:
            self._show_station()
        self._draw_map()

    def _station(self) -> StationFindings | None:
        stations = self.watched.findings.stations if self.watched else []
        return stations[self.station.currentIndex()] if stations else None

    def _event(self) -> Event | None:
        return self._listed[self.events.currentRow()] if self._listed else None

    def _show_event(self, *_: object) -> None:
        if event := self._event():
            self.station.setCurrentText(event.station)
            self._show_station(period_around(event), hint_in_words(event))

    def _show_station(self, period: tuple[float, float] | None = None, hint: str = "") -> None:
        if self.watched and (station := self._station()):
            self.figures.say(
                figures_in_words(station), hint and tr("As a hint only, the event fits {names}.", names=hint)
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
        placed = watched._replace(points={name: places(ground.network, [node]) for name, node in nodes.items()})
        if self.active:
            layers = log_layers.stations_layer(placed), log_layers.events_layer(placed)
            self.view.show(ground, layers, only=("stations", "events"))

    def _nodes(self, watched: Watched) -> dict[str, str]:
        return {one.name: one.node_id or self._nearest.get(one.name, one.name) for one in watched.findings.stations}

    def _trace(self, *_: object) -> None:
        if self.watched and (event := self._event()):
            self.session.go_to("alarm", logged_incident(self.watched.findings, event, self._nodes(self.watched)))

    def results_work(self) -> Callable[[Progress], Results] | None:
        """The events, faults, stations and signals, and the report with its plots."""
        if not (watched := self.watched):
            return None
        makers = log_layers.events_layer, log_layers.faults_layer, log_layers.stations_layer, log_layers.signals_layer
        report = partial(logs_report, watched.findings, *self._terms)
        return lambda progress: Results(watched.crs, [make(watched) for make in makers], report(progress))
