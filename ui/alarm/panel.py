"""The Alarm tab: mark what the sensors say, and see where to search and what to do next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QFormLayout, QLayout, QMenu, QToolButton, QWidgetAction

from ...core.day.clock import Clock, written
from ...core.incident import model_clock
from ...core.incident.diagnosis import Diagnosis, Suspect
from ...core.incident.log import Entry, read_log
from ...core.incident.outlook import Outlook, outlook, route
from ...core.incident.respond.terms import Source
from ...core.incident.trace.arrivals import Tracer
from ...core.incident.trace.prepared import RUN_HOURS
from ...core.incident.trace.question import Station, answer, evidence_of
from ...core.network.ids import IdMatcher
from ...core.placement.scoring.problem import Problem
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
from ..common.session import Session, Traced
from ..common.widgets import RunBox, Status, button, column, holder, number_box, quiet, row, tool_button
from .answer import Answer, SampleRow
from .preparer import Preparer
from .state import Incident
from .table import AlarmTable
from .time import TimeBox

_SAMPLE_DELAY_HOURS = 1.0


class Shown(NamedTuple):
    """The answer on display."""

    ground: MappedNetwork
    diagnosis: Diagnosis
    clock: Clock


class AlarmPanel(Panel):
    """Every edit gives a new `Incident`, which is stored in the project and traced in the background."""

    def __init__(self, session: Session, view: MapView) -> None:
        super().__init__(session, view, tr("Mark on the map"))
        self.incident, self.preparer = Incident(), Preparer(self)
        self.shown: Shown | None = None
        self._ahead: tuple[Outlook, list[LayerData]] | None = None  # of that answer, once it is known
        self._ground: MappedNetwork | None = None
        self._listed: object = None  # the sensors in the table
        self._complaint = ""
        self.sensors = RunBox(tr("Which sensors: those of a design, or the stations of the logs."))
        self.table, self.samples, self.answer = AlarmTable(), SampleRow(), Answer()
        self.now = TimeBox(tr("Present time"), tr("Up to when the other sensors have been silent."))
        self.model_start = TimeBox(tr("Its start clock time"), tr("Needed if the model's patterns differ by weekday."))
        self.false_alarm, self.preparing = number_box(0, 0.5, 0.01, 3), Status(self.preparer)
        self.false_alarm.setToolTip(tr("Within 48 h, for each sensor that has no rate of its own."))
        self.click_button.setToolTip(tr("A click on a sensor makes it alarming, then offline, then silent."))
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
        self.table.edited.connect(lambda: self._change(replace(self.incident, marks=self.table.marks()).settled()))
        self.now.entered.connect(lambda: self._set_now(self.now.text().strip()))
        self.now_button.clicked.connect(lambda: self._set_now(written(datetime.now())))
        self.false_alarm.valueChanged.connect(lambda value: self._change(replace(self.incident, false_alarm=value)))
        self.model_start.entered.connect(
            lambda: self._change(replace(self.incident, model_start=self.model_start.text().strip()))
        )
        self.clear_button.clicked.connect(self._clear)
        self.sensors.activated.connect(self._choose)
        self.samples.taken.connect(self._add_sample)
        self.answer.picked.connect(self._show_route)
        self.report_button.clicked.connect(self.open_report)
        self.save_button.clicked.connect(lambda: self.save_results(f"incident-{datetime.now():%Y%m%d-%H%M}"))
        self.respond_button.clicked.connect(lambda: self.session.go_to("respond"))
        self.preparer.improved.connect(self.draw)
        self.preparer.failed.connect(self._failed)
        self.preparing.cancel.clicked.connect(lambda: self.empty.say())
        self.follower.failed.connect(self._failed)
        self.session.runs_changed.connect(self._runs_changed)

    def restore(self) -> None:
        """Shows the incident that the project holds."""
        try:
            self.incident, self._complaint = Incident.from_json(self.session.stored("alarm")), ""
        except InputError as error:
            self.incident, self._complaint = Incident(), str(error)
        self._list_runs()
        self.now.setText(self.incident.now)
        self.model_start.setText(self.incident.model_start)
        with quiet(self.false_alarm):
            self.false_alarm.setValue(self.incident.false_alarm)
        self.draw()

    def receive(self, handed: Mapping[str, Any]) -> None:
        """An event from the Watch tab: `alarms` as pairs of a node id and a time, and perhaps `now` and `stations`."""
        stations = tuple(
            Station(one["node_id"], one["station"], _known(one.get("p")), _known(one.get("false_alarms_per_week")))
            for one in handed.get("stations", ())
        )
        marks = [Entry(node, "alarm", written(time)) for node, time in handed["alarms"]]
        offline = [one["node_id"] for one in handed.get("stations", ()) if one.get("status") == "offline"]
        marks += [Entry(node, "offline", "") for node in offline if node not in dict(handed["alarms"])]
        if (run := self.session.current) and run.recipe.origin != self.session.origin:
            self.session.pinned = run  # the Watch tab shows its stations on this network
        now = written(handed["now"]) if handed.get("now") else ""
        self._change(
            replace(self.incident, marks=tuple(marks), now=now, stations=stations).settled(), tr("Take over the event")
        )

    def caption(self) -> tuple[str, str]:
        """The present time and the verdict."""
        if self.shown is None:
            return "", ""
        _, found, clock = self.shown
        return tr("Incident, at {now}", now=clock.show(found.basis.now_hours or 0)), verdict(found, clock)

    def stop(self) -> None:
        """Also ends the preparing of models."""
        super().stop()
        self.preparer.shut_down()

    def _stations(self) -> list[Station]:
        """Those of the Watch tab if it has handed them over, and else the chosen placement's."""
        run = self.session.watched
        if run is None or self.incident.stations:
            return list(self.incident.stations)
        described = {station.node_id: station for station in run.stations}
        own_p = run.settings["site_probabilities"] or {}
        stations = [described.get(node, Station(node)) for node in run.placement.sensor_ids]
        return [one._replace(p=own_p.get(one.node_id, one.p), offline=False) for one in stations]

    def _runs_changed(self) -> None:
        if (self.session.origin, self._stations()) != self._listed:
            self.draw()
        self._list_runs()

    def _list_runs(self) -> None:
        logged = tr("The stations of the logs") if self.incident.stations else ""
        self.sensors.fill(self.session.runs, None if logged else self.session.watched, logged)

    def _choose(self) -> None:
        if run := self.sensors.run():
            self.session.pinned = run
            self._change(replace(self.incident, stations=()))
            self.session.touch()

    def _set_now(self, text: str) -> None:
        self._change(replace(self.incident, now=text).settled(advance=False))

    def _clear(self) -> None:
        self.samples.offer(())
        self._change(replace(self.incident, marks=(), now=""), tr("Clear the incident"))

    def _add_sample(self, name: str, status: str) -> None:
        try:
            if not name:
                raise InputError(tr("Choose the node at which the sample was taken."))
            node = IdMatcher(self._ground.network.nodes).match(name) if self._ground else name
        except InputError as error:
            self.status.error.say(str(error))
            return
        self.samples.node.setEditText("")
        present = self.incident.present()
        sample = Entry(node, status, written(present) if present else self.incident.now)
        self._change(replace(self.incident, marks=(*self.incident.marks, sample)).settled())

    def _change(self, incident: Incident, undo: str = "") -> None:
        self.session.pinned = self.session.watched
        self.session.store("alarm", incident.to_json(), undo or tr("Edit the incident"))
        self.restore()

    def map_clicked(self, pixel: QPoint) -> None:
        """Gives a sensor its next status, or takes another node as the site of a sample."""
        sensors = [station.node_id for station in self._stations()]
        node = self.view.node_at(self._ground, pixel, sensors) if self._ground else None
        if node in sensors:
            self.table.cycle(node or "")
        elif node:
            self.samples.node.setEditText(node)

    def draw(self) -> None:
        """Lists the sensors, and traces the incident anew."""
        origin, stations = self.session.origin, self._stations()
        self._listed, self.shown, self._ahead = (origin, stations), None, None
        self.follower.cancel()
        self.clear_messages()
        self.status.error.say(self._complaint)
        self._body.setVisible(bool(origin and (stations or self.session.runs)))
        self._result.setEnabled(False)  # until it is up to date
        if origin is None or not stations:
            self._withdraw()
            self.table.fill((), ())
            no_network = tr("Tracing needs the network. Open its model on the Design tab, and come back.")
            no_sensors = tr(
                "No sensors yet. On the Design tab, open the network, and place sensors or use the installed ones "
                "from a layer. Or trace an event from the Watch tab."
            )
            self.empty.say(no_network if stations else no_sensors)
        elif self.active:
            self.table.fill(stations, self.incident.marks)
            p = (
                run.settings["detection_probability"]
                if (run := self.session.watched)
                else Problem.detection_probability
            )
            ask = partial(self._ask, stations, float(np.mean(p)))
            self.session.compute_on_network(self.follower, origin, lambda *_: None, ask)

    def _ask(self, stations: list[Station], p: float, ground: MappedNetwork, _: None) -> None:
        """Reads the entries, and traces them with the models that there are so far."""
        self._ground, network, horizon_hours = ground, ground.network, Tracer().horizon_hours
        notes: list[str] = []
        try:
            log = read_log(self.table.marks(), self.incident.now, notes.append)
            log = model_clock.latest_incident(log, horizon_hours, False, self.status.error.say)
            log = model_clock.on_model_clock(log, network.model, self.incident.model_start, notes.append)
            evidence = evidence_of(log, stations, self.incident.false_alarm)
            hours = model_clock.hours_to_prepare(log, horizon_hours) if evidence.positive_ids else (0.0, RUN_HOURS)
        except InputError as error:
            self.follower.failed.emit(str(error))
            return
        readings = layers.readings_layer(network, evidence, log.clock, _names(stations))
        self.preparing.error.say()
        prepared = self.preparer.get(network, evidence.sensors, hours)
        if prepared is None or not evidence.positive_ids:
            self._withdraw()
            quiet_ = tr("All is quiet. Mark the sensors that alarm, in the list or on the map.")
            self.empty.say(tr("The first answer is on its way.") if evidence.positive_ids else quiet_)
            self._put(ground, [readings], only=("readings",))
            return

        def work(progress: Progress) -> tuple[Shown, list[LayerData]]:
            found = answer(prepared, evidence, stations, p, None, progress)
            suspects = [suspect for suspect in found.suspects if suspect.posterior > 1e-4]
            return Shown(ground, found, log.clock), [
                readings,
                layers.posteriors_layer(network, suspects, log.clock, found.basis.now_hours).ready(progress),
            ]

        self.follower.start(work, partial(self._answered, notes))

    def _answered(self, notes: list[str], result: tuple[Shown, list[LayerData]]) -> None:
        shown, drawn = result
        ground, found, clock = self.shown = shown
        self._put(ground, drawn, only=("readings", "posteriors", "area", "spread", "samples"))
        self.empty.say()
        self._result.show()
        self._result.setEnabled(True)
        self.answer.show_diagnosis(found, clock, notes)
        if origin := self.session.origin:
            sources = [Source(one.node_id, one.start_hours, one.posterior) for one in found.suspects if one.posterior]
            area = [suspect.node_id for suspect in found.search_area]
            self.session.traced.emit(Traced(origin, sources, area, found.basis.now_hours or 0.0, clock))

        def done(result: tuple[Outlook, list[LayerData]]) -> None:
            self._ahead = result
            self.answer.show_outlook(found, result[0], clock)
            self.samples.offer([site.node_id for site in result[0].sample_sites])
            self._put(ground, result[1])

        self.follower.start(partial(_look_ahead, shown), done)

    def _put(self, ground: MappedNetwork, drawn: list[LayerData], only: tuple[str, ...] | None = None) -> None:
        if self.active:
            self.view.show(ground, drawn, only=only)

    def _withdraw(self) -> None:
        self._result.hide()
        self.session.traced.emit(None)

    def _failed(self) -> None:
        self._withdraw()
        self.empty.say()
        self.view.clear(but=("pipes", "readings"))

    def _show_route(self, suspect: Suspect) -> None:
        if self.shown:
            ground, found, _ = self.shown
            self._put(ground, [layers.route_layer(ground.network, route(ground.network, found, suspect))])
            self.view.zoom(ground, [suspect.node_id, *found.evidence.positive_ids])

    def results_work(self) -> Callable[[Progress], Results] | None:
        """The incident's layers and its report."""
        origin, shown, names = self.session.origin, self.shown, _names(self._stations())
        if origin is None or shown is None:
            return None
        ((network, crs), found, clock), known = shown, self._ahead

        def work(progress: Progress) -> Results:
            ahead, drawn = known or _look_ahead(shown, progress)
            drawn = [
                *drawn,
                layers.readings_layer(network, found.evidence, clock, names),
                layers.posteriors_layer(network, found.suspects, clock, found.basis.now_hours),
                layers.affected_layer(network, ahead, clock),
                pipes_layer(network),
            ]
            return Results(crs, drawn, incident_report(origin.name, network, found, ahead, clock, names))

        return work


def _look_ahead(shown: Shown, progress: Progress) -> tuple[Outlook, list[LayerData]]:
    (network, _), found, clock = shown
    ahead = outlook(found, delay_hours=_SAMPLE_DELAY_HOURS, progress=progress)
    return ahead, [
        layers.area_layer(network, found, clock),
        layers.spread_layer(network, ahead, found.basis.now_hours or 0.0, clock).ready(progress),
        layers.samples_layer(network, ahead, clock),
    ]


def _names(stations: list[Station]) -> dict[str, str]:
    return {station.node_id: station.name for station in stations if station.name}


def _known(value: float | None) -> float | None:
    """None for NaN too, which JSON cannot hold."""
    return value if value == value else None
