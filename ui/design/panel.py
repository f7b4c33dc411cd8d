"""The Design tab: run, compare, and edit by hand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable

from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtWidgets import QFormLayout

from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.tables.cells import join_ids
from ...sensor_placement_plugin import changes
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.recipe import Origin, Workspace, open_origin
from ...sensor_placement_plugin.runs import Run
from ...sensor_placement_plugin.settings import RESOURCES
from ..common.map_view import MappedNetwork, MapView
from ..common.panel import Panel
from ..common.saving import ask_where
from ..common.session import Session
from ..common.widgets import RunBox, Text, button, column, holder, quiet, row, tool_button
from . import work as design_work
from .form import DesignForm
from .results import DesignResults

_EXAMPLE = str(RESOURCES / "example.inp")


class DesignPanel(Panel):
    """Scores are in sight only while they are known to hold for the inputs as they are now."""

    def __init__(self, session: Session, view: MapView) -> None:
        super().__init__(session, view, tr("Edit on the map"))
        self._wanted: tuple[Run, Sequence[str]] | None = None  # an edit that is still being scored
        self.form, self.results, self.outdated = DesignForm(session.project), DesignResults(), Text()
        self.current = RunBox(tr("The design on the map. Runs from the toolbox are listed too."))
        self.compared = RunBox(tr("A second design, shown in orange here and on the map."))
        self.delete = tool_button("mActionDeleteSelected.svg", tr("Delete this design. Undo brings it back."))
        self.score_again = button(tr("Score these sensors again"), tr("On the network as it is now."))
        self.report_button = button(
            tr("Open the report"), tr("What to buy, how many, where else, and the blind spots, in your browser.")
        )
        self.save_button = button(tr("Save…"), tr("Save the layers as a GeoPackage, with the report beside it."))
        self.click_button.setToolTip(
            tr("Drag a sensor to move it. Click a node to add a sensor, or a sensor to remove it.")
        )
        choose = QFormLayout()
        choose.addRow(tr("Design"), row(self.current, self.delete))
        choose.addRow(tr("Compare"), self.compared)
        self._buttons = holder(column(row(self.click_button, self.report_button, self.save_button), self.saved))
        self._body = holder(
            column(
                choose, self.outdated, self.score_again, self._buttons, self.results.top, self.following, self.results
            )
        )
        self.lay_out(self.form, self.status, self.empty, self._body)
        self.form.layers.own_layers = lambda: view.layers().values()
        self.form.run.clicked.connect(lambda: self._start(design_work.placed))
        self.form.installed.clicked.connect(lambda: self._start(design_work.installed))
        self.form.opened.connect(self.show_network)
        self.form.changed.connect(partial(setattr, session, "network"))
        self.form.chosen.connect(self._choose_network)
        self.current.activated.connect(lambda: self._choose(self.current.run(), session.compared))
        self.compared.activated.connect(lambda: self._choose(session.current, self.compared.run()))
        self.delete.clicked.connect(self._delete)
        self.score_again.clicked.connect(lambda: self._edit(self._sensors(), tr("Score again")))
        self.report_button.clicked.connect(self.open_report)
        self.save_button.clicked.connect(self._save)
        self.results.trade_off_picked.connect(lambda ids: self._edit(ids, tr("Pick a trade-off")))
        self.results.size_picked.connect(lambda ids: self._edit(ids, tr("Pick another size")))
        self.tool.can_drag = lambda pixel: self._node_at(pixel, self._sensors()) in self._sensors()
        self.tool.dropped.connect(self._move)
        self.form.changed.connect(self._hint)
        self.worker.busy_changed.connect(self._hint)
        session.runs_changed.connect(self._present)

    def restore(self) -> None:
        """Fills the form and the lists from the session."""
        origins = [*(run.recipe.origin for run in self.session.runs), *filter(None, [self.session.origin])]
        self.form.restore(self.session.form, origins)
        self._present()

    def _choose_network(self, origin: Origin | None) -> None:
        before = self.session.current
        self.session.choose_network(origin)
        if self.session.current is not before:
            self.draw()
            if origin:
                self.show_network(origin)

    def example_replaces(self) -> str:
        """The network, unless it is the example."""
        origin = self.session.origin
        return origin.name if origin and origin.inp != _EXAMPLE else ""

    def load_example(self) -> None:
        """Chooses the example town as the network."""
        self.form.open_file(_EXAMPLE)

    def caption(self) -> tuple[str, str]:
        """The network and the design's headline."""
        run = self.session.current
        title = tr("Water-quality sensors for {network}", network=run.recipe.origin.name) if run else ""
        return title, self.results.headline.text()

    def _hint(self, *_: object) -> None:
        """What to do next, until there is a design."""
        first = tr(
            "Open an EPANET model with the folder button, or press Load the example.\n\n"
            "Network layers in the project are listed too, and so are runs from the Processing toolbox."
        )
        then = tr("Say how many new sensors, and press Place sensors. The three layers are optional.")
        wanted = not (self.session.current or self.worker.busy)
        self.empty.say((self.session.complaint or (then if self.form.origin() else first)) * wanted)

    def _present(self) -> None:
        session, run = self.session, self.session.current
        if run and not run.recipe.origin.is_same(self.form.origin()):
            with quiet(self.form):
                self.form.offer(run.recipe.origin)
            session.network = self.form.origin()
        self.current.fill(session.runs, run)
        self.compared.fill(session.runs, session.compared, tr("Nothing"))
        self._body.setVisible(run is not None)
        self._hint()
        workspace, outdated = (session.workspace(run.recipe), session.outdated.get(run)) if run else (None, None)
        holds = bool(run and workspace and run.fingerprint == workspace.network.fingerprint and not outdated)
        why = tr("{names} has changed since this design was scored, so its scores are not shown. Run it again.")
        self.outdated.say(
            why.format(names=", ".join(outdated.names)) if outdated else "",
            "" if holds else tr("Sensors: {ids}", ids=join_ids(self._sensors())),
        )
        self.score_again.setVisible(bool(outdated and outdated.only_network))
        for part in (self._buttons, self.results.top, self.results):
            part.setVisible(holds)
        if run and workspace and holds:
            compared = None if session.compared in session.outdated else session.compared
            self.results.present(run, compared, run.problem(workspace.table))
        else:
            self.tool.release()

    def inputs_edited(self) -> None:
        """Nothing that rests on the old inputs stays in sight while they are read again."""
        if self.active:
            self.view.clear(but=("pipes", "sensors"))
        self._present()
        self.draw()

    def _choose(self, current: Run | None, compared: Run | None) -> None:
        self.session.current, self.session.compared = current, compared
        self.session.touch()
        self.draw()

    def _delete(self) -> None:
        if self.session.current:
            self.session.swap(self.session.current, None, tr("Delete the design"))
            self.draw()

    def show_network(self, origin: Origin) -> None:
        """Maps its pipes, unless there is a design."""

        def done(ground: MappedNetwork, _: None) -> None:
            if self.active and self.session.current is None:
                self.view.show(ground, [], only=())

        self.clear_messages()
        if self.session.current is None:
            self.session.compute_on_network(self.worker, origin, lambda *_: None, done)

    def _start(self, work: Callable[..., design_work.Made]) -> None:
        self.clear_messages()
        try:
            request, state = self.form.request(), self.form.state()
            references = [*changes.origin_references(request.origin), *request.layers.references]
            stamps = changes.stamps(references, self.session.project)
            opened = open_origin(request.origin, self.session.project)
        except InputError as error:
            self.worker.fail(str(error))
            return

        def done(made: tuple[Run, Workspace]) -> None:
            self.session.form = state
            self.session.keep(*made, stamps)
            self.session.add(made[0])
            self.draw()

        self.worker.start(partial(work, request, opened), done)

    def draw(self) -> None:
        """Verifies the current design against its inputs, and then maps it."""
        run, self._wanted = self.session.current, None
        self.follower.cancel()
        if self.active and run:
            self.clear_messages()
            self.session.verify(self.follower, run, partial(self._verified, run))
        elif self.active and not self.session.complaint:
            self.view.clear(but=("pipes",))

    def _verified(self, run: Run, workspace: Workspace) -> None:
        self._present()
        if run in self.session.outdated:
            self._drawn(run, workspace, [])
            return
        work = partial(design_work.layers, run, self.session.compared)
        self.session.compute(self.follower, run.recipe, work, partial(self._drawn, run), quick=True)

    def _drawn(self, run: Run, workspace: Workspace, layers: Sequence[LayerData]) -> None:
        if self.active:
            self.view.show(workspace, layers, only=[data.kind for data in layers])
        if layers and not run.appraised:
            work = partial(design_work.completed, run)
            self.session.compute(self.follower, run.recipe, work, lambda _, whole: self.session.swap(run, whole))

    def _sensors(self) -> Sequence[str]:
        run = self.session.current
        if self._wanted and self._wanted[0] is run:
            return self._wanted[1]
        return run.placement.sensor_ids if run else ()

    def _node_at(self, pixel: QPoint, preferred: Sequence[str]) -> str | None:
        workspace = self.session.current and self.session.workspace(self.session.current.recipe)
        return self.view.node_at(workspace, pixel, preferred) if workspace else None

    def map_clicked(self, pixel: QPoint) -> None:
        """Adds a sensor, or removes one."""
        ids = self._sensors()
        if (node := self._node_at(pixel, ids)) in ids:
            self._edit([name for name in ids if name != node], tr("Remove a sensor"))
        elif node:
            self._edit([*ids, node], tr("Add a sensor"))

    def _move(self, start: QPoint, end: QPoint) -> None:
        ids = self._sensors()
        sensor, node = self._node_at(start, ids), self._node_at(end, ())
        if node and node not in ids:
            self._edit([node if name == sensor else name for name in ids], tr("Move a sensor"))

    def _edit(self, ids: Sequence[str], label: str) -> None:
        """The first edit of a design makes a copy of it; further ones change that copy."""
        run = self.session.current
        if run is None:
            return
        self._wanted = run, ids

        def done(_: Workspace, edited: Run) -> None:
            if run.edited:
                self.session.swap(run, edited, label)
            else:
                self.session.add(edited, label)
            self.draw()

        self.clear_messages()
        self.session.compute(self.follower, run.recipe, partial(design_work.edited, run, ids), done, quick=True)

    def _if_it_holds(self, work: Callable[[Run, Workspace, Progress], Any], done: Callable[[Any], object]) -> None:
        """What leaves the dock rests on a new reading of the inputs, whether or not an edit was noticed."""
        run = self.session.current

        def verified(workspace: Workspace) -> None:
            if run is None or run in self.session.outdated:
                self.draw()
            else:
                self.worker.start(partial(work, run, workspace), done)

        if run:
            self.session.verify(self.worker, run, verified, afresh=True)

    def _save(self) -> None:
        if path := ask_where(self, self.session.project, "sensors"):
            self._if_it_holds(design_work.results, partial(self.write_results, path))

    def open_report(self) -> None:
        """Of the current design, once that is known to hold."""
        self._if_it_holds(design_work.report, self.show_page)
