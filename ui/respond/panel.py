"""The Respond tab: from the Alarm tab's suspects to hydrants, valves and a do-not-drink area."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import Callable, NamedTuple

from qgis.PyQt.QtWidgets import QCheckBox

from ...core.day.clock import Clock
from ...core.incident.respond.response import Response, respond
from ...core.incident.respond.terms import Crews
from ...core.report import order
from ...core.runtime.progress import Progress
from ...core.runtime.text import percent, tr
from ...sensor_placement_plugin.layers import response_layers
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.read.fittings import FittingFinder, names_of
from ..common.map_view import MappedNetwork, MapView
from ..common.panel import Panel
from ..common.saving import Results
from ..common.session import Session, Traced
from ..common.widgets import Text, button, column, holder, row
from .form import RespondForm

_KINDS = ("notice", "actions", "shut_in")


class Planned(NamedTuple):
    """A response with all that showing and saving it takes."""

    ground: MappedNetwork
    response: Response
    names: order.Names
    layers: dict[str, LayerData]  # by kind
    order: str  # HTML


class RespondPanel(Panel):
    """A search takes a while, so it starts only on request, and an edit takes the plan away."""

    def __init__(self, session: Session, view: MapView) -> None:
        super().__init__(session, view)
        self.traced: Traced | None = None
        self.planned: Planned | None = None
        self.form, self.basis = RespondForm(session.project), Text()
        self.verdict, self.steps = Text(), Text(bold=True)
        self.notice, self.details, self.offer, self.cautions = Text(), Text(), Text(), Text()
        self.alarm_button = button(
            tr("Go to the Alarm tab"), tr("Mark the alarms there, and then choose to plan a response.")
        )
        self.run_button = button(
            tr("Find the plan"), tr("Tries plans in EPANET, and keeps the one under which customers draw least.")
        )
        self.shut_in = QCheckBox()
        self.shut_in.setToolTip(tr("The valves that enclose the likely sources, and who would lose water."))
        self.report_button = button(tr("Open the order"), tr("One page for the crews, in your browser."))
        self.save_button = button(tr("Save…"), tr("Save the layers, the order, and the model with the plan in it."))
        self._body = holder(column(self.basis, self.form, self.run_button))
        texts = self.verdict, self.steps, self.notice, self.details, self.offer
        self._answer = holder(column(*texts, self.shut_in, row(self.report_button, self.save_button), self.cautions))
        self.lay_out(self.empty, self.alarm_button, self._body, self.status, self._answer, self.saved)
        session.traced.connect(self._take)
        self.form.edited.connect(self._edited)
        self.alarm_button.clicked.connect(lambda: session.go_to("alarm"))
        self.run_button.clicked.connect(self._run)
        self.shut_in.toggled.connect(self.draw)
        self.report_button.clicked.connect(self.open_report)
        self.save_button.clicked.connect(lambda: self.save_results(f"response-{datetime.now():%Y%m%d-%H%M}"))
        self.worker.busy_changed.connect(self.run_button.setDisabled)

    def restore(self) -> None:
        """Fills the form. Of a plan, the project keeps only the layers, which stay until there is a trace."""
        self.traced = self.planned = None
        self.form.restore(self.session.stored("respond"))
        self.draw()

    def _take(self, traced: Traced | None) -> None:
        if traced != self.traced:
            self.traced = traced
            self._forget()

    def caption(self) -> tuple[str, str]:
        """The network, and what the plan or shutting in comes to."""
        if not (self.traced and self.planned):
            return "", ""
        return tr("Response in {network}", network=self.traced.origin.name), self.verdict.text() or self.offer.text()

    def inputs_edited(self) -> None:
        """The suspects were traced on the network as it was."""
        self._take(None)

    def _edited(self) -> None:
        self.session.store("respond", self.form.state())
        self._forget()

    def _forget(self) -> None:
        self.worker.cancel()
        self.clear_messages()
        self.planned = None
        if set(_KINDS) & set(self.view.layers()):
            self.view.clear(but=("pipes", *set(self.view.layers()) - set(_KINDS)))
        self.draw()

    def draw(self) -> None:
        """Shows the plan, or else what is needed for one."""
        traced, planned = self.traced, self.planned
        saved = tr("The map shows the plan that was saved with the project.") * bool({*_KINDS} & {*self.view.layers()})
        self.empty.say(*(() if traced else (saved, tr("A response starts from a traced incident."))))
        self.alarm_button.setVisible(traced is None)
        self._body.setVisible(traced is not None)
        self._answer.setVisible(planned is not None)
        self.run_button.setVisible(planned is None)
        if traced and planned:
            self._show(planned, traced.clock)
        if traced:
            name, _, chance = traced.sources[0]
            words = tr("As traced at {now}: likeliest {id} ({chance}).")
            self.basis.say(words.format(now=traced.clock.show(traced.now_hours), id=name, chance=percent(chance)))

    def _show(self, planned: Planned, clock: Clock) -> None:
        response, names, shut_in = planned.response, planned.names, self.shut_in.isChecked()
        offer = response.shut_in and response.shut_in.closed_ids and response.shut_in.share_drawn
        drawn = tr(" ({share} drawn)", share=percent(offer)) if isinstance(offer, float) else ""
        self.shut_in.setText(tr("Show shutting the area in{drawn}", drawn=drawn))
        words = {
            self.verdict: [order.verdict(response)],
            self.steps: order.steps_in_words(response, names),
            self.notice: [order.notice_in_words(response)],
            self.details: [
                order.delay_in_words(response),
                " ".join(order.harm_in_words(response, clock)),
                order.search_in_words(response) * response.timed_out,
            ],
        }
        for text, lines in words.items():
            text.say(*(line.replace(" %", "\u00a0%") for line in lines if not shut_in))
        self.offer.say(order.shut_in_in_words(response, names) * shut_in)
        self.cautions.say(*response.warnings)
        if self.active:
            kinds = ("shut_in",) if shut_in else ("notice", "actions")
            self.view.show(planned.ground, [planned.layers[kind] for kind in kinds], only=(*kinds, "area"))

    def _run(self) -> None:
        traced, terms, context = self.traced, self.form.state(), self.session.project.transformContext()
        if traced is None:
            return
        hydrants, valves = (self.form.layers[name].features() for name in ("hydrants", "valves"))

        def work(ground: MappedNetwork, progress: Progress) -> Planned:
            network, notes = ground.network, list[str]()
            fittings = FittingFinder(network, ground.crs, context, notes.append).both(hydrants, valves, progress)
            crews = Crews(
                int(terms["hydrant_count"]),
                int(terms["closure_count"]),
                list(fittings["hydrant"]) or None,
                list(fittings["closure"]) or None,
                terms["flush_m3h"],
                terms["flush_hours"],
                terms["min_pressure_m"],
            )
            response = respond(
                network,
                traced.sources,
                traced.now_hours + terms["delay_hours"],
                crews,
                search_area=traced.search_area,
                time_limit_s=terms["time_limit_s"],
                progress=progress,
            )
            response, names = replace(response, warnings=(*notes, *response.warnings)), names_of(fittings)
            layers = (
                response_layers.actions_layer(network, response, traced.clock, fittings),
                response_layers.notice_layer(network, response),
                response_layers.shut_in_layer(network, response, fittings),
            )
            page = order.order_page(traced.origin.name, network, response, traced.clock, names)
            return Planned(ground, response, names, {data.kind: data for data in layers}, page)

        def done(_: MappedNetwork, planned: Planned) -> None:
            self.planned = planned
            self.form.more.setCollapsed(True)
            self.draw()

        self.clear_messages()
        self.session.compute_on_network(self.worker, traced.origin, work, done)

    def results_work(self) -> Callable[[Progress], Results] | None:
        """The plan's layers, the order, and the model with the plan in it."""
        if not (planned := self.planned):
            return None
        model = {".inp": planned.response.inp_text}
        return lambda _: Results(planned.ground.crs, list(planned.layers.values()), planned.order, model)
