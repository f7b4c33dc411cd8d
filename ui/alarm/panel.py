"""The Alarm tab: mark what the sensors say, and see where to search and what to do next."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QFormLayout, QLayout, QMenu, QToolButton, QWidgetAction

from ...core.day.clock import written
from ...core.incident import edits
from ...core.incident.diagnosis import Suspect
from ...core.incident.incident import Entry, Incident
from ...core.incident.laboratory import typed_amount
from ...core.incident.outlook import Outlook, outlook, route
from ...core.incident.trace.step import Traced, TraceSettings, needs_of, trace_incident
from ...core.network.ids import IdMatcher
from ...core.report.incident import incident_report, verdict
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin.layers import incident_layers as layers
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.layers.network_layers import pipes_layer
from ..common.map_view import MappedNetwork, MapView
from ..common.panel import Panel
from ..common.saving import Results
from ..common.session import Session
from ..common.widgets import RunBox, Status, button, column, holder, number_box, quiet, row, tool_button
from .answer import Answer, SampleRow
from .preparer import Preparer
from .table import AlarmTable
from .time import TimeBox

_SAMPLE_DELAY_HOURS = 1.0


class Shown(NamedTuple):
    """The answer on display."""

    ground: MappedNetwork
    traced: Traced


class AlarmPanel(Panel):
    """Every edit gives a new `Incident`, which the session keeps and which is traced in the background."""

    def __init__(self, session: Session, view: MapView) -> None:
        super().__init__(session, view, tr("Mark on the map"))
        self.preparer = Preparer(self)
        self.shown: Shown | None = None
        self._ahead: tuple[Outlook, list[LayerData]] | None = None  # of that answer, once it is known
        self._ground: MappedNetwork | None = None
        self._listed: object = None  # the sensors in the table
        self._complaint = ""  # why the project's incident cannot be read
        self.sensors = RunBox(tr("Which sensors: those of a design, or the stations of the logs."))
        self.table, self.samples, self.answer = AlarmTable(), SampleRow(), Answer()
        self.now = TimeBox(tr("Present time"), tr("Up to when the others have been silent, or their logs end."))
        self.model_start = TimeBox(tr("Its start clock time"), tr("Needed if the model's patterns differ by weekday."))
        self.false_alarm, self.preparing = number_box(0, 0.5, 0.01, 3), Status(self.preparer)
        self.false_alarm.setToolTip(tr("Within 48 h, for each sensor that has no rate of its own."))
        self.click_button.setToolTip(
            tr("A click on a sensor makes it alarming, offline, then silent. One elsewhere places a sample or a call.")
        )
        self.now_button = button(tr("Now"), tr("Sets the present time to this computer's."))
        self.clear_button = button(tr("Clear"), tr("Forgets all alarms and samples. Undo brings them back."))
        self.report_button = button(tr("Open the report"), tr("One page to hand on, in your browser."))
        self.save_button = button(tr("Save…"), tr("Save the layers as a GeoPackage, with the report beside it."))
        self.respond_button = button(
            tr("Plan a response"), tr("Which hydrants to open, which valves to close, and whom to warn.")
        )
        top = row(self.sensors, self.click_button, self._assumptions())
        present = row(tr("As of"), self.now, self.now_button, self.clear_button)
        present.setStretchFactor(self.now, 1)
        self._body = holder(column(top, self.table, present, self.samples))
        self._body.layout().setSizeConstraint(QLayout.SizeConstraint.SetMinAndMaxSize)  # no taller than the list
        self._result = holder(column(self.answer, row(self.report_button, self.save_button, self.respond_button)))
        self.lay_out(self._body, self.preparing, self.status, self.following, self.empty, self._result, self.saved)
        for part in (self._body, self._result):
            part.layout().setSpacing(4)
            self.layout().setStretchFactor(part, 1)
        self.layout().setSpacing(2)
        self._connect()

    def _assumptions(self) -> QToolButton:
        opener, form = tool_button("mActionOptions.svg", tr("Assumptions")), QFormLayout()
        form.addRow(tr("Chance of a false alarm"), self.false_alarm)
        form.addRow(tr("The model's hour 0"), self.model_start)
        menu = QMenu(opener)
        action = QWidgetAction(menu)
        action.setDefaultWidget(holder(form))
        menu.addAction(action)
        form.setContentsMargins(6, 6, 6, 6)
        opener.setMenu(menu)
        opener.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return opener

    def _connect(self) -> None:
        self.table.refused.connect(self.status.error.say)
        self.table.edited.connect(lambda before, after: self._change(edits.with_edit(self.incident, before, after)))
        self.now.entered.connect(lambda: self._set_now(self.now.text().strip()))
        self.now_button.clicked.connect(lambda: self._set_now(written(datetime.now())))
        self.false_alarm.valueChanged.connect(lambda value: self._change(replace(self.incident, false_alarm=value)))
        self.model_start.entered.connect(
            lambda: self._change(replace(self.incident, model_start=self.model_start.text().strip()))
        )
        self.clear_button.clicked.connect(self._clear)
        self.sensors.activated.connect(self._choose)
        self.samples.taken.connect(self._add)
        self.answer.picked.connect(self._show_route)
        self.report_button.clicked.connect(self.open_report)
        self.save_button.clicked.connect(lambda: self.save_results(f"incident-{datetime.now():%Y%m%d-%H%M}"))
        self.respond_button.clicked.connect(lambda: self.session.go_to("respond"))
        self.preparer.improved.connect(self.draw)
        self.preparer.failed.connect(self._failed)
        self.preparing.cancel.clicked.connect(lambda: self.empty.say())
        self.follower.failed.connect(self._failed)
        self.session.runs_changed.connect(self._runs_changed)
        self.session.network_changed.connect(self._runs_changed)

    @property
    def incident(self) -> Incident:
        """As it was entered."""
        return Incident() if self._complaint else self.session.entered

    def restore(self) -> None:
        """Shows the incident that the project holds."""
        try:
            self.now.setText(self.session.entered.silent_until)
            self._complaint = ""
        except InputError as error:
            self.now.clear()
            self._complaint = str(error)
        self._list_runs()
        self.model_start.setText(self.incident.model_start)
        with quiet(self.false_alarm):
            self.false_alarm.setValue(self.incident.false_alarm)
        self.draw()

    def receive(self, handed: Incident) -> None:
        """What the logs show around an event joins the incident."""
        self._change(edits.joined(self.incident, handed), tr("Take over the event"))

    def caption(self) -> tuple[str, str]:
        """The present time and the verdict."""
        if self.shown is None:
            return "", ""
        traced = self.shown.traced
        title = tr("Incident, at {now}", now=traced.clock.show(traced.handover.now_hours))
        return title, verdict(traced.diagnosis, traced.clock)

    def stop(self) -> None:
        """Also ends the preparing of days."""
        super().stop()
        self.preparer.shut_down()

    def _runs_changed(self) -> None:
        if (self.session.origin, self.session.incident.stations) != self._listed:
            self.draw()
        self._list_runs()

    def _list_runs(self) -> None:
        logged = tr("The stations of the logs") if self.incident.stations else ""
        self.sensors.fill(self.session.runs, None if logged else self.session.watched, logged)

    def _choose(self) -> None:
        if run := self.sensors.run():
            self.session.choose_network(run.recipe.origin)
            self.session.current, self.session.pinned = self.session.current or run, run
            self._change(replace(self.incident, stations=()))
            self.session.touch()

    def _set_now(self, text: str) -> None:
        self._change(edits.with_silence_until(self.incident, text))

    def _clear(self) -> None:
        self.samples.offer(())
        self._change(replace(self.incident, entries=(), silent_until=""), tr("Clear the incident"))

    def _add(self, name: str, status: str, value: str) -> None:
        """A sample or a complaint, at a station or a node."""
        nodes = {own: node for node, own in self.session.incident.station_names.items()}
        try:
            if not name:
                raise InputError(tr("Choose the node at which the sample was taken, or from which the call came."))
            node = nodes.get(name) or (IdMatcher(self._ground.network.nodes).match(name) if self._ground else name)
            entry = Entry(node, status, amount=typed_amount(value, status))
        except InputError as error:
            self.status.error.say(str(error))
            return
        self.samples.clear()
        self._change(edits.with_latest(self.incident, entry))

    def _change(self, incident: Incident, undo: str = "") -> None:
        self.session.enter(incident, undo or tr("Edit the incident"))
        self.restore()

    def map_clicked(self, pixel: QPoint) -> None:
        """Gives a sensor its next status, or takes another node as the place of a sample or a complaint."""
        sensors = self.session.incident.sensor_ids
        node = self.view.node_at(self._ground, pixel, sensors) if self._ground else None
        if node in sensors:
            self.table.cycle(node or "")
        elif node:
            self.samples.node.setEditText(node)

    def draw(self) -> None:
        """Lists the sensors, and traces the incident anew."""
        origin, incident = self.session.origin, self.session.incident
        stations = incident.stations
        self._listed, self.shown, self._ahead = (origin, stations), None, None
        self.follower.cancel()
        self.session.set_traced(None)
        self.clear_messages()
        self.status.error.say(self._complaint)
        self._body.setVisible(origin is not None)
        self.sensors.setEnabled(bool(stations or self.session.runs))
        self._result.setEnabled(False)  # until it is up to date
        if origin is None:
            self._result.hide()
            no_network = tr("Tracing needs the network. Open its model on the Design tab, and come back.")
            self.empty.say(no_network if stations else _no_sensors())
        elif self.active:
            self.table.fill(incident)
            run = self.session.watched
            terms = TraceSettings(float(np.mean(run.settings["detection_probability"]))) if run else TraceSettings()
            self.session.compute_on_network(self.follower, origin, lambda *_: None, partial(self._ask, incident, terms))

    def _ask(self, incident: Incident, terms: TraceSettings, ground: MappedNetwork, _: None) -> None:
        """Traces the incident with the days that there are so far."""
        self._ground, network = ground, ground.network
        readings = layers.readings_layer(network, incident)
        try:
            needs = needs_of(network, incident, terms)
        except InputError as error:
            self.follower.failed.emit(str(error))
            return
        self.preparing.error.say()
        prepared = self.preparer.get(network, needs) if incident.stations or incident.has_signs else None
        if prepared is None or not incident.has_signs:
            self._result.hide()
            quiet_ = tr("All is quiet. Mark the sensors that alarm, in the list or on the map.")
            self.empty.say(
                tr("The first answer is on its way.")
                if incident.has_signs
                else quiet_
                if incident.stations
                else _no_sensors()
            )
            self._put(ground, [readings], only=("readings",))
            return

        def work(progress: Progress) -> tuple[Shown, list[LayerData]]:
            traced = trace_incident(prepared, incident, terms, progress)
            sources = layers.posteriors_layer(network, traced.diagnosis, traced.clock, traced.handover, least=1e-4)
            return Shown(ground, traced), [readings, sources.ready(progress)]

        self.follower.start(work, self._answered)

    def _answered(self, result: tuple[Shown, list[LayerData]]) -> None:
        shown, drawn = result
        ground, traced = self.shown = shown
        self._put(ground, drawn, only=("readings", "posteriors", "area", "spread", "affected", "samples"))
        self.empty.say()
        self._result.show()
        self._result.setEnabled(True)
        self.answer.show_traced(traced)
        self.session.set_traced(traced)

        def done(result: tuple[Outlook, list[LayerData]]) -> None:
            self._ahead = result
            self.answer.show_outlook(traced.diagnosis, result[0], traced.clock)
            self.samples.offer([traced.diagnosis.evidence.name_of(site.node_id) for site in result[0].sample_sites])
            self._put(ground, result[1])

        self.follower.start(partial(_look_ahead, shown), done)

    def _put(self, ground: MappedNetwork, drawn: list[LayerData], only: tuple[str, ...] | None = None) -> None:
        if self.active:
            self.view.show(ground, drawn, only=only)

    def _failed(self) -> None:
        self._result.hide()
        self.empty.say()
        self.view.clear(but=("pipes", "readings"))

    def _show_route(self, suspect: Suspect) -> None:
        if self.shown:
            ground, found = self.shown.ground, self.shown.traced.diagnosis
            self._put(ground, [layers.route_layer(ground.network, route(ground.network, found, suspect))])
            self.view.zoom(ground, [suspect.node_id, *found.evidence.positive_ids])

    def results_work(self) -> Callable[[Progress], Results] | None:
        """The incident's layers and its report."""
        origin, shown, incident = self.session.origin, self.shown, self.session.incident
        if origin is None or shown is None:
            return None
        ((network, crs), traced), known = shown, self._ahead
        found, clock = traced.diagnosis, traced.clock

        def work(progress: Progress) -> Results:
            ahead, drawn = known or _look_ahead(shown, progress)
            drawn = [
                *(data for data in drawn if data.kind != "affected"),
                layers.readings_layer(network, incident),
                layers.posteriors_layer(network, found, clock, traced.handover),
                layers.affected_layer(network, ahead.affected, clock),
                pipes_layer(network),
            ]
            report = incident_report(origin.name, network, found, ahead, clock)
            return Results(crs, drawn, report)

        return work


def _no_sensors() -> str:
    return tr(
        "No sensors yet. Complaints or samples are enough to trace from, once the network is open on the Design tab. "
        "There you can also place sensors or use the installed ones. Or trace an event from the Watch tab."
    )


def _look_ahead(shown: Shown, progress: Progress) -> tuple[Outlook, list[LayerData]]:
    network, found, clock = shown.ground.network, shown.traced.diagnosis, shown.traced.clock
    ahead = outlook(found, delay_hours=_SAMPLE_DELAY_HOURS, progress=progress)
    return ahead, [
        layers.area_layer(network, found, clock),
        layers.spread_layer(network, ahead, shown.traced.handover.now_hours, clock).ready(progress),
        layers.passed_layer(network, ahead, clock),
        layers.samples_layer(network, ahead, clock),
    ]
