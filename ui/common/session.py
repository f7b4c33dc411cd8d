"""What the dock knows: the runs and each tab's own state, which live in the project, and the tables at hand."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Callable, NamedTuple

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.incident.incident import OF_SENSORS, Incident
from ...core.incident.stored import incident_from_json, incident_to_json
from ...core.incident.trace.step import Traced
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin import changes
from ...sensor_placement_plugin.recipe import Origin, Recipe, Workspace, load, open_origin
from ...sensor_placement_plugin.runs import Run
from ...sensor_placement_plugin.writing.targets import Target
from .history import History, Step
from .map_view import MappedNetwork
from .workbench import Workbench
from .worker import Worker

SCOPE, KEY, VERSION = "SensorPlacement", "state", 2
MAX_RUNS = 30
_QUICK_ENTRIES, _QUICK_ROWS = 300_000, 2_000  # a table this small answers a click faster than a thread would


class Outdated(NamedTuple):
    """Why a run's scores no longer hold."""

    names: Sequence[str]  # of the inputs that have changed
    only_network: bool  # if so, its sensors can be scored again on the same terms


class Session(QObject):
    """Shared by all tabs. `current` is the design on the map, and `compared` one beside it."""

    runs_changed = pyqtSignal()
    replaced = pyqtSignal()  # by another project's, or by an undo that touches all tabs
    taken_back = pyqtSignal(str)  # the tab whose state undo or redo has changed
    inputs_edited = pyqtSignal()
    tab_wanted = pyqtSignal(str, object)
    trace_changed = pyqtSignal()
    network_changed = pyqtSignal()

    def __init__(self, project: QgsProject, parent: QObject) -> None:
        super().__init__(parent)
        self.project, self.history = project, History(self)
        self.read()

    def _reset(self) -> None:
        self.runs: list[Run] = []
        self.current: Run | None = None
        self.compared: Run | None = None
        self.pinned: Run | None = None  # the sensors of the incident, which a later design must not displace
        self.network: Origin | None = None  # the one in the Design tab's box; see `origin`
        self.traced: Traced | None = None  # the latest answer for the `incident`
        self.form: dict[str, Any] = {}
        self._tabs: dict[str, dict[str, Any]] = {}
        self.complaint = ""  # why the project's stored state could not be read
        self.outdated: dict[Run, Outdated] = {}
        self.tab = "design"  # the one in sight
        self.history.clear()
        self._bench = Workbench(self.project)

    @property
    def origin(self) -> Origin | None:
        """The one network of all tabs: that of the current design, or else the chosen one."""
        return self.current.recipe.origin if self.current else self.network

    @property
    def watched(self) -> Run | None:
        """The run whose sensors an incident is about."""
        return self.pinned if self.pinned and self.pinned.recipe.origin.is_same(self.origin) else self.current

    def choose_network(self, origin: Origin | None) -> None:
        """Makes it that of all tabs. A design for another gives way to the latest for this one, and stays listed."""
        self.network = origin
        if self.current and not self.current.recipe.origin.is_same(origin):
            self.current = next((run for run in reversed(self.runs) if run.recipe.origin.is_same(origin)), None)
            self.touch()
        self.network_changed.emit()

    @property
    def entered(self) -> Incident:
        """What was entered on the Alarm tab or taken over from the logs. Raises `InputError` if it cannot be read."""
        return incident_from_json(self.stored("alarm"))

    def enter(self, incident: Incident, undo: str) -> None:
        """Keeps it in the project, as a step with the label `undo`. From now on a new design leaves its sensors."""
        self.pinned = self.watched
        self.store("alarm", incident_to_json(incident), undo)

    @property
    def incident(self) -> Incident:
        """What was `entered`, for the sensors of the `watched` run unless logs have brought their own."""
        try:
            incident, run = self.entered, self.watched
        except InputError:
            incident, run = Incident(), self.watched
        if run and not incident.stations:
            incident = replace(incident, stations=run.installed())
        entries = (e for e in incident.entries if e.node_id in incident.sensor_ids or e.status not in OF_SENSORS)
        return replace(incident, entries=tuple(entries))

    def set_traced(self, traced: Traced | None) -> None:
        """None while there is no answer."""
        self.traced = traced
        self.trace_changed.emit()

    def remember(self, label: str) -> None:
        """Makes all that changes from now until the next step one that can be undone."""
        self.history.add(Step(label, (self.network, self._designs(), dict(self._tabs)), self._exchange_all))

    def _exchange_all(self, state: tuple[Any, ...]) -> tuple[Any, ...]:
        before = self.network, self._designs(), self._tabs
        self.network, (self.runs, self.current, self.compared, self.pinned), self._tabs = state
        self.project.setDirty(True)
        self.replaced.emit()
        return before

    def stored(self, tab: str) -> dict[str, Any]:
        """What the tab last passed to `store` in this project, or an empty dictionary."""
        return self._tabs.get(tab, {})

    def store(self, tab: str, state: dict[str, Any], undo: str = "") -> None:
        """Keeps a tab's own state, which must fit JSON, in the project. With a label for `undo`, it can be undone."""
        if (state := json.loads(json.dumps(state))) != self.stored(tab):
            if undo:
                self.history.add(Step(undo, self.stored(tab), partial(self._exchange_state, tab)))
            self._tabs[tab] = state
            self.project.setDirty(True)

    def _exchange_state(self, tab: str, state: dict[str, Any]) -> dict[str, Any]:
        before = self.stored(tab)
        self.store(tab, state)
        self.taken_back.emit(tab)
        return before

    def _designs(self) -> tuple[Any, ...]:
        return self.runs, self.current, self.compared, self.pinned

    def _exchange_designs(self, designs: tuple[Any, ...]) -> tuple[Any, ...]:
        before, pinned = self._designs(), self.pinned
        self.runs, self.current, self.compared, self.pinned = designs
        self.pinned = pinned if self.pinned is None and pinned in self.runs else self.pinned
        self.touch()
        self.taken_back.emit("design")
        return before

    def go_to(self, tab: str, handed: Any = None) -> None:
        """Opens the tab of this name. Its `receive` first gets what is `handed` over, if anything."""
        self.tab_wanted.emit(tab, handed)

    def add(self, run: Run, undo: str = "") -> None:
        """Lists a run and makes it the current one, as a step with the label `undo`. The oldest make way."""
        self.history.add(Step(undo or run.label, self._designs(), self._exchange_designs))
        surplus = [old for old in self.runs[: 1 - MAX_RUNS] if old is not self.pinned and old is not self.compared]
        self.runs = [*(old for old in self.runs if old not in surplus), run]
        self.current = run
        self.touch()

    def swap(self, old: Run, new: Run | None, undo: str = "") -> None:
        """Puts `new` in the place of `old`; None deletes it. With a label for `undo`, this can be undone."""
        if undo:
            self.history.add(Step(undo, self._designs(), self._exchange_designs))
        self.runs = [run for run in (new if run is old else run for run in self.runs) if run]
        self.current, self.compared, self.pinned = (
            new if run is old else run for run in (self.current, self.compared, self.pinned)
        )
        self.current = self.current or next(reversed(self.runs), None)
        self.touch()

    def touch(self) -> None:
        """After a change to the runs, or to which are chosen."""
        self.project.setDirty(True)
        self.runs_changed.emit()

    def keep(self, run: Run, workspace: Workspace, stamps: Mapping[str, changes.Stamp]) -> None:
        """Takes over an algorithm's table, with the stamps that its inputs had when it began."""
        self._bench.keep(
            run.recipe, {one: stamps.get(one, ()) for one in changes.recipe_references(run.recipe)}, workspace
        )
        self._bench.keep(tuple(run.inputs), {one: stamps.get(one, ()) for one in run.inputs}, run.inputs)

    def workspace(self, recipe: Recipe) -> Workspace | None:
        """The recipe's network and table, if they are at hand and up to date."""
        return self._bench.get(recipe)

    def is_up_to_date(self) -> bool:
        """Looks for edits to the inputs of all that is at hand, and sends `inputs_edited` if there are any."""
        if edited := self._bench.drop_stale():
            self.inputs_edited.emit()
        return not edited

    def input_targets(self) -> list[Target]:
        """Where the inputs of all runs lie, which saving must leave alone."""
        references = {one for run in self.runs for one in (*changes.recipe_references(run.recipe), *run.inputs)}
        return [target for reference in references for target in changes.targets(reference, self.project)]

    def compute(
        self,
        worker: Worker,
        recipe: Recipe,
        work: Callable[[Workspace, Progress], Any],
        done: Callable[[Workspace, Any], object],
        *,
        quick: bool = False,
        afresh: bool = False,
    ) -> None:
        """Runs `work` on the recipe's table, which is built first if need be, or if it is wanted `afresh`.

        `done` then gets the result on the GUI thread. `quick` work on a small table that is at hand is done at once.
        """

        def run(known: Workspace) -> None:
            small = len(known.table.entry_node) <= _QUICK_ENTRIES and known.table.rows <= _QUICK_ROWS
            worker.start(partial(work, known), partial(done, known), quick and small)

        def prepare() -> Callable[[Progress], Workspace]:
            opened = open_origin(recipe.origin, self.project)
            return lambda progress: load(recipe, opened, progress.stage(tr("Reading the network")))

        self._bench.fetch(worker, recipe, changes.recipe_references(recipe), prepare, run, afresh)

    def compute_on_network(
        self,
        worker: Worker,
        origin: Origin,
        work: Callable[[MappedNetwork, Progress], Any],
        done: Callable[[MappedNetwork, Any], object],
    ) -> None:
        """As `compute`, for work that needs the network with all its flows, and no table."""

        def prepare() -> Callable[[Progress], MappedNetwork]:
            opened = open_origin(origin, self.project)
            return lambda progress: MappedNetwork(*opened.read(None, progress.stage(tr("Reading the network"))))

        def run(known: MappedNetwork) -> None:
            worker.start(partial(work, known), partial(done, known))

        self._bench.fetch(worker, origin, changes.origin_references(origin), prepare, run)

    def verify(self, worker: Worker, run: Run, then: Callable[[Workspace], object], afresh: bool = False) -> None:
        """Compares the run's inputs with what they are now, notes the outcome in `outdated`, and calls `then`.

        `afresh` reads them even if no edit was noticed, as when another program has changed a database.
        """

        def compare(digests: Mapping[str, str], workspace: Workspace, _: None) -> None:
            others = changes.changed(run.inputs, digests, self.project)
            network = [run.recipe.origin.name] if run.fingerprint != workspace.network.fingerprint else []
            self.outdated.pop(run, None)
            if network or others:
                self.outdated[run] = Outdated([*network, *others], not others)
            then(workspace)

        def with_digests(digests: Mapping[str, str]) -> None:
            self.compute(worker, run.recipe, lambda *_: None, partial(compare, digests), quick=True, afresh=afresh)

        def prepare() -> Callable[[Progress], dict[str, str]]:
            return changes.Contents(run.inputs, self.project).digests

        if run.inputs:
            self._bench.fetch(worker, tuple(run.inputs), list(run.inputs), prepare, with_digests, afresh)
        else:
            with_digests({})

    def write(self, *_: object) -> None:
        """Stores the state in the project, unless that would overwrite one that could not be read."""
        stored = self.project.readEntry(SCOPE, KEY)[0]
        if (self.complaint and not self.runs) or not (self.runs or self._tabs or stored):
            return
        chosen = {name: getattr(self, name) for name in ("current", "compared", "pinned")}
        state = {
            "version": VERSION,
            "runs": [run.to_json(self.project.writePath) for run in self.runs],
            **{name: self.runs.index(run) if run else None for name, run in chosen.items()},
            "network": asdict(self.network.with_path(self.project.writePath)) if self.network else None,
            "form": self.form,
            "tabs": _with_paths(self._tabs, self.project.writePath),
            "tab": self.tab,
        }
        if (text := json.dumps(state)) != stored:
            self.project.writeEntry(SCOPE, KEY, text)

    def clear(self) -> None:
        """Starts anew, for an empty project."""
        self._reset()
        self.replaced.emit()

    def read(self, *_: object) -> None:
        """Takes the state from the project, in any version up to `VERSION`."""
        self._reset()
        try:
            state = json.loads(self.project.readEntry(SCOPE, KEY)[0] or "{}")
            if state and state["version"] > VERSION:
                self.complaint = tr("This project's designs were saved by a newer Sensor Placement. Update the plugin.")
            elif state:
                self.runs = [Run.from_json(run, self.project.readPath) for run in state["runs"]]
                chosen = (state[name] for name in ("current", "compared", "pinned"))
                self.current, self.compared, self.pinned = (None if i is None else self.runs[i] for i in chosen)
                self.form, self.tab = dict(state["form"]), state.get("tab", self.tab)
                if network := state.get("network"):
                    self.network = Origin(**network).with_path(self.project.readPath)
                tabs = state["tabs"] if state["version"] > 1 else {"alarm": {"version": 1, **state["incident"]}}
                self._tabs = _with_paths(dict(tabs), self.project.readPath)
        except (ValueError, LookupError, TypeError):
            self._reset()
            self.complaint = tr("The designs saved in this project are damaged. Run them again.")
        self.replaced.emit()


def _with_paths(state: Any, convert: Callable[[str], str]) -> Any:
    """The state with every list of `files` converted, since a project's folder is known only when it is saved."""
    if not isinstance(state, dict):
        return state
    return {key: [*map(convert, held)] if key == "files" else _with_paths(held, convert) for key, held in state.items()}
