"""The Respond tab: from the Alarm tab's suspects to hydrants, valves and a do-not-drink area."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, Callable, NamedTuple

from qgis.PyQt.QtWidgets import QCheckBox

from ...core.incident.respond.terms import Crews
from ...core.incident.stored import incident_to_json
from ...core.incident.trace.step import Traced
from ...core.report import order
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import percent, tr
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.read.fittings import FittingFinder
from ...sensor_placement_plugin.responding import Planned, plan
from ..common.map_view import MappedNetwork, MapView
from ..common.panel import Panel
from ..common.saving import Results
from ..common.session import Session
from ..common.widgets import Text, button, column, holder, row
from .form import RespondForm

VERSION = 1  # of the plan in the project
_KINDS = ("notice", "actions", "shut_in")


class ShownPlan(NamedTuple):
    """The project's plan, on its network."""

    ground: MappedNetwork
    planned: Planned
    layers: dict[str, LayerData]  # by kind


class RespondPanel(Panel):
    """A search takes a while, so it starts only on request.

    The project keeps the plan with what it was made for, and it is shown only while all that is still so.
    """

    def __init__(self, session: Session, view: MapView) -> None:
        super().__init__(session, view)
        self.shown: ShownPlan | None = None
        self._searching_for: dict[str, Any] = {}  # the terms of the latest search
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
        self.lay_out(self.empty, self.alarm_button, self._body, self.status, self.following, self._answer, self.saved)
        session.trace_changed.connect(self._trace_changed)
        self.form.edited.connect(self._edited)
        self.alarm_button.clicked.connect(lambda: session.go_to("alarm"))
        self.run_button.clicked.connect(self._run)
        self.shut_in.toggled.connect(self.draw)
        self.report_button.clicked.connect(self.open_report)
        self.save_button.clicked.connect(lambda: self.save_results(f"response-{datetime.now():%Y%m%d-%H%M}"))
        self.worker.busy_changed.connect(self.run_button.setDisabled)

    @property
    def planned(self) -> Planned | None:
        """The plan in sight."""
        return self.shown.planned if self.shown else None

    def restore(self) -> None:
        """Fills the form. The plan is shown when the tab comes into sight."""
        self.shown = None
        self.form.restore(self.session.stored("respond"))
        self.draw()

    def caption(self) -> tuple[str, str]:
        """The network, and what the plan or shutting in comes to."""
        if not (self.shown and (origin := self.session.origin)):
            return "", ""
        return tr("Response in {network}", network=origin.name), self.verdict.text() or self.offer.text()

    def inputs_edited(self) -> None:
        """The plan is held against the network as it is now."""
        self.worker.cancel()
        self.shown = None
        self.draw()

    def _edited(self) -> None:
        self.session.store("respond", self.form.state())
        self.worker.cancel()
        self.clear_messages()
        self.draw()

    def _trace_changed(self) -> None:
        if self._searching_for != self._terms():
            self.worker.cancel()
        self.draw()

    def _terms(self) -> dict[str, Any]:
        """All that a plan rests on, but the network."""
        return {"incident": incident_to_json(self.session.incident), "form": self.form.state()}

    def _kept(self) -> dict[str, Any]:
        """The project's plan, if it was made on these terms, and not from a first answer that is now refined."""
        kept, traced = self.session.stored("plan"), self.session.traced
        refined = kept.get("provisional") and traced and not traced.provisional
        return kept if kept.get("terms") == self._terms() and not refined else {}

    def draw(self) -> None:
        """Shows the plan, or else what is needed for one."""
        kept, origin = self._kept(), self.session.origin
        if not kept:
            self.shown = None
        self._present()
        if kept and origin and self.active and not self.shown:
            self.session.compute_on_network(self.follower, origin, partial(_on_network, kept), self._take)
        elif self.session.stored("plan") and not kept:
            self._clear_map()

    def _take(self, _: MappedNetwork, shown: ShownPlan | None) -> None:
        self.shown = shown if self._kept() else None
        if self.shown is None:
            self._clear_map()
        self._present()

    def _clear_map(self) -> None:
        if self.active and set(_KINDS) & set(self.view.layers()):
            self.view.clear(but=("pipes", *set(self.view.layers()) - set(_KINDS)))

    def _present(self) -> None:
        traced, shown = self.session.traced, self.shown
        lines = [] if traced or shown else [tr("A response starts from a traced incident.")]
        if lines and not self.session.stored("plan") and {*_KINDS} & {*self.view.layers()}:  # as release 2.0 saved it
            lines.insert(0, tr("The map shows the plan that was saved with the project."))
        self.empty.say(*lines)
        self.alarm_button.setVisible(bool(lines))
        self._body.setVisible(not lines)
        self._answer.setVisible(shown is not None)
        self.run_button.setVisible(shown is None)
        self.basis.say(_basis(traced) if traced else self._kept().get("basis", ""))
        if shown:
            self._show(shown)

    def _show(self, shown: ShownPlan) -> None:
        response, clock, names = shown.planned.response, shown.planned.clock, shown.planned.names
        shut_in = self.shut_in.isChecked()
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
            self.view.show(shown.ground, [shown.layers[kind] for kind in kinds], only=(*kinds, "area"))

    def _run(self) -> None:
        traced, origin, context = self.session.traced, self.session.origin, self.session.project.transformContext()
        if traced is None or origin is None:
            return
        hydrants, valves = (self.form.layers[name].features() for name in ("hydrants", "valves"))
        terms = self._searching_for = self._terms()
        form, handover = terms["form"], traced.handover

        def work(ground: MappedNetwork, progress: Progress) -> Planned:
            notes = list[str]()
            fittings = FittingFinder(*ground, context, notes.append).both(hydrants, valves, progress)
            crews = Crews(
                int(form["hydrant_count"]),
                int(form["closure_count"]),
                **{name: form[name] for name in ("flush_m3h", "flush_hours", "min_pressure_m")},
            )
            action_hours, limit_s = handover.now_hours + form["delay_hours"], form["time_limit_s"]
            planned = plan(ground.network, handover, action_hours, crews, fittings, progress, time_limit_s=limit_s)
            return replace(planned, response=replace(planned.response, warnings=(*notes, *planned.response.warnings)))

        def done(ground: MappedNetwork, planned: Planned) -> None:
            made_for = {"terms": terms, "network": ground.network.fingerprint, "provisional": traced.provisional}
            self.session.store("plan", {"version": VERSION, **made_for, "basis": _basis(traced), **planned.to_json()})
            self.form.more.setCollapsed(True)
            self.draw()

        self.clear_messages()
        self.session.compute_on_network(self.worker, origin, work, done)

    def results_work(self) -> Callable[[Progress], Results] | None:
        """The plan's layers, the order, and the model with the plan in it."""
        if not (self.shown and (origin := self.session.origin)):
            return None
        (network, crs), planned, layers = self.shown
        model = {".inp": planned.response.inp_text}
        return lambda _: Results(crs, list(layers.values()), planned.order_page(origin.name, network), model)


def _basis(traced: Traced) -> str:
    first = traced.diagnosis.suspects[0]
    return tr(
        "As traced at {now}: likeliest {id} ({chance}).",
        now=traced.clock.show(traced.handover.now_hours),
        id=first.node_id,
        chance=percent(first.posterior),
    )


def _on_network(kept: dict[str, Any], ground: MappedNetwork, _: Progress) -> ShownPlan | None:
    """None if the network is no longer the one that the plan was made for."""
    if kept.get("version") != VERSION:
        raise InputError(tr("The stored plan was written by a newer Sensor Placement. Update the plugin."))
    if kept.get("network") != ground.network.fingerprint:
        return None
    planned = Planned.from_json(kept)
    return ShownPlan(ground, planned, planned.layers(ground.network))
