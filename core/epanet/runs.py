"""Further runs of a model that has been read: for longer, with other demands, or as an editor has changed it."""

from __future__ import annotations

import ctypes
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..network.network import Network, NodeKind, States, Tanks
from ..network.operations import Operation
from ..runtime.errors import EngineMissingError
from ..runtime.progress import Progress
from ..runtime.text import tr
from . import messages
from .codes import Count, LinkType, LinkValue, NodeType, NodeValue, Option, Time
from .editor import ModelEditor
from .inp_file import Aliases
from .operating import operated
from .project import EngineError, Project, has_losses, opened
from .results import read_results
from .solver import ChatterError, Tolerance, UnsolvedError, solve

# A state that is held for good must be right. Here an unbalanced one lasts only its minutes, and letting it pass,
# with a warning, keeps the run the one that EPANET itself shows. A design or a trace makes several such runs.
FOR_TRANSPORT = Tolerance(unsettled_s=1800, chatter_s=1.5)
_LEVEL_MARGIN = 0.05  # of its range: how near to empty or full a tank may be moved
_TIMED = re.compile(r" AT TIME |^(IF|AND|OR) SYSTEM TIME ", re.IGNORECASE | re.MULTILINE)


class Disturbance(NamedTuple):
    """How a day differs from the model."""

    demand_factors: np.ndarray  # by node
    hourly_factors: Sequence[float] = ()  # on the whole demand, for each hour of the run
    level_shifts: np.ndarray | None = None  # by node: of a tank's first level, as a share of its range
    closed_links: Sequence[int] = ()


class ModelRun(NamedTuple):
    """The network with the states and the warnings of this run, its tanks, and the model's own duration."""

    network: Network
    tanks: Tanks
    duration_hours: float


class SolvedModel(NamedTuple):
    """A run of an edited model, for the network's own nodes and links. What hydrants draw is in `lost_m3s`."""

    network: Network  # with the states and the warnings of this run
    pressure_m: np.ndarray  # states × nodes; in a tank, the depth above its lowest level
    ever_open: np.ndarray  # by link
    unsettled: int  # the number of states that are unbalanced, or have a pump of constant power stuck
    unbalanced: int  # those of the first kind
    damped: bool


def run_model(
    network: Network,
    hours: float,
    disturbance: Disturbance | None,
    progress: Progress,
    operations: Sequence[Operation] = (),
    tolerance: Tolerance = FOR_TRANSPORT,
) -> ModelRun:
    """Run `network.model` from 0 to `hours` at its own steps, perhaps with a `disturbance`.

    States that the network holds already are not solved again.
    """
    with _opened(network, network.model or "", hours) as model:
        tanks, duration_hours = model.tanks(disturbance), model.project.seconds(Time.DURATION) / 3600
        if not operations:
            if disturbance is not None or not _holds(network, hours):
                network = model.solved(hours, disturbance, tolerance, progress).network
            return ModelRun(network, tanks, duration_hours)
    edited = operated(ModelEditor(network, hours), operations)
    return ModelRun(run_edited(edited, tolerance, progress, disturbance).network, tanks, duration_hours)


def run_edited(
    edited: ModelEditor, tolerance: Tolerance, progress: Progress, disturbance: Disturbance | None = None
) -> SolvedModel:
    """Run a model as the editor has it. Raises `UnsolvedError` if it has no solution, or its controls chatter."""
    hours = edited.end_s / 3600
    with _opened(edited.network, edited.text(), hours) as model:
        return model.solved(hours, disturbance, tolerance, progress, edited)


def with_losses_apart(network: Network, progress: Progress) -> Network:
    """Layers of versions 1.0 and 2.0 hold leaks and emitters as demand. Their model is run again to part them."""
    states = network.states
    if states.lost_m3s is not None or not has_losses(network.model or ""):
        return network
    hours = float(states.start_hours[-1])
    try:
        with _opened(network, network.model or "", hours) as model:
            again = model.solved(hours, None, Tolerance(math.inf, unsettled_s=0), progress).network.states
    except (EngineMissingError, UnsolvedError):
        return network.warned(
            tr("These layers count the model's leaks and emitters as customers. Import the model again to part them.")
        )
    lengths = np.append(again.duration_hours[:-1], states.duration_hours[-1])
    return replace(network, states=replace(again, duration_hours=lengths, varies=states.varies))


def can_change(model: str) -> bool:
    """Whether the model has anything that could change its flows as time passes."""
    return any(f"[{section}]\n" in model for section in ("PATTERNS", "TANKS", "CONTROLS", "RULES"))


def has_timed_actions(model: str) -> bool:
    """Whether a control or a rule acts at a time of the run, which never comes again, and not at a time of day."""
    return bool(_TIMED.search(model))


def _holds(network: Network, hours: float) -> bool:
    """Whether the network's states are those that a run for so long would give."""
    states = network.states
    long_enough = hours <= states.start_hours[-1] + states.duration_hours[-1] + 1e-9
    return long_enough and not any("DAMPLIMIT" in warning for warning in network.run_warnings)


@contextmanager
def _opened(network: Network, text: str, hours: float) -> Iterator[_OpenModel]:
    aliases = Aliases(text)
    try:
        with opened(aliases.text) as project:
            yield _OpenModel(project, aliases, network)
    except ChatterError as error:
        raise messages.chatter_refusal(error, aliases, network.model or "") from None
    except EngineError as error:
        raise UnsolvedError(
            tr(
                "EPANET cannot run the model for {hours:g} h ({cause}). Check that it runs so long in EPANET, or "
                "shorten the horizon.",
                hours=hours,
                cause=error.message,
            )
        ) from None


class _OpenModel:
    """A network's model in the engine, which has an order of its own, and the nodes and links that an editor added."""

    def __init__(self, project: Project, aliases: Aliases, network: Network) -> None:
        self.project, self._aliases, self._network = project, aliases, network
        self._is_shifted = False
        self._node_place = self._places("getnodeid", Count.NODES)
        self._nodes = np.array([self._node_place[name] for name in network.node_ids])  # their places in the engine

    def tanks(self, disturbance: Disturbance | None) -> Tanks:
        """In the engine's order."""
        self._shift_levels(disturbance)
        nodes = np.flatnonzero(self._network.node_kinds == NodeKind.TANK)
        nodes, to_m3 = nodes[np.argsort(self._nodes[nodes])], self.project.flow_unit().length_m ** 3
        codes = NodeValue.INITIAL_VOLUME, NodeValue.MAX_VOLUME, NodeValue.MIXING_ZONE_VOLUME
        volumes = (self._values(nodes, code) * to_m3 for code in codes)
        return Tanks(nodes, self._values(nodes, NodeValue.MIXING_MODEL).astype(int), *volumes)

    def solved(
        self,
        hours: float,
        disturbance: Disturbance | None,
        tolerance: Tolerance,
        progress: Progress,
        edited: ModelEditor | None = None,
    ) -> SolvedModel:
        """This closes the project. Only an `edited` model gets its pressures, which take as much memory again."""
        project, network = self.project, self._network
        link_place = self._places("getlinkid", Count.LINKS)
        links = np.array([link_place[name] for name in network.link_ids])
        floor_m = self._floor_m() if edited else 0
        multipliers = self._disturb(disturbance, links) if disturbance else ()
        project.set_seconds(Time.DURATION, math.ceil(hours * 3600 - 1e-6))
        steps = solve(project, math.inf, tolerance, progress, multipliers)
        states, head_m, ever_open = read_results(project, steps, with_heads=edited is not None)
        report = self._aliases.restore(project.close())
        warnings = messages.run_warnings(report, edited.added_at if edited else ())
        warnings += messages.chatter_warnings(steps.chattering_link, self._aliases, network.model or "")
        own = states.of(self._nodes, links)
        if edited and edited.hydrants:
            own = self._with_hydrants(own, states, edited)
        return SolvedModel(
            replace(network, states=own, run_warnings=tuple(warnings)),
            np.zeros((0, 0)) if head_m is None else head_m[:, self._nodes] - floor_m,
            ever_open[links],
            steps.unsettled,
            report.count("System unbalanced"),
            steps.damped,
        )

    def _with_hydrants(self, own: States, whole: States, edited: ModelEditor) -> States:
        """The `own` states, in which each hydrant's water is lost at its junction."""
        lost = np.zeros_like(own.demand_m3s) if own.lost_m3s is None else own.lost_m3s
        for name in edited.hydrants:
            junction = self._network.nodes.position[edited.added_at[name]]
            lost[:, junction] += np.maximum(whole.demand_m3s[:, self._node_place[name]], 0)
        return replace(own, lost_m3s=lost)

    def _places(self, getter: str, kind: Count) -> dict[str, int]:
        ids = self.project.ids(getter, self.project.count(kind))
        return {self._aliases.restore(name): place for place, name in enumerate(ids)}

    def _values(self, nodes: np.ndarray, code: NodeValue) -> np.ndarray:
        return np.array([self.project.node_value(place + 1, code) for place in self._nodes[nodes].tolist()])

    def _floor_m(self) -> np.ndarray:
        """By node, the head at which it has no pressure, or is empty."""
        floor = self.project.node_values(NodeValue.ELEVATION)[self._nodes]
        tanks = np.flatnonzero(self._network.node_kinds == NodeKind.TANK)
        floor[tanks] += self._values(tanks, NodeValue.MIN_LEVEL)
        return (floor * self.project.flow_unit().length_m).astype(np.float32)

    def _disturb(self, disturbance: Disturbance, links: np.ndarray) -> list[float]:
        """Returns the demand multiplier of each hour. `links` are the network's places in the engine."""
        project = self.project
        self._scale_demands(disturbance.demand_factors)
        self._shift_levels(disturbance)
        closed = links[list(disturbance.closed_links)]
        for place in closed[project.link_types()[closed] == LinkType.PIPE].tolist():
            project.call("setlinkvalue", place + 1, LinkValue.INITIAL_STATUS, ctypes.c_double(0))
        return [project.option(Option.DEMAND_MULTIPLIER) * factor for factor in disturbance.hourly_factors]

    def _shift_levels(self, disturbance: Disturbance | None) -> None:
        """Only the first call moves them."""
        if disturbance is None or disturbance.level_shifts is None or self._is_shifted:
            return
        self._is_shifted, shifts = True, disturbance.level_shifts
        tanks = np.flatnonzero(self._network.node_kinds == NodeKind.TANK)
        codes = NodeValue.INITIAL_LEVEL, NodeValue.MIN_LEVEL, NodeValue.MAX_LEVEL
        level, low, high = (self._values(tanks, code) for code in codes)
        margin = _LEVEL_MARGIN * (high - low)
        level = np.clip(level + shifts[tanks] * (high - low), low + margin, high - margin)
        for place, value in zip(self._nodes[tanks][high > low].tolist(), level[high > low].tolist()):
            self.project.call("setnodevalue", place + 1, NodeValue.INITIAL_LEVEL, ctypes.c_double(value))

    def _scale_demands(self, factors: np.ndarray) -> None:
        junctions = self.project.node_types()[self._nodes] == NodeType.JUNCTION
        for place, factor in zip(self._nodes[junctions].tolist(), factors[junctions].tolist()):
            for number, base in enumerate(self.project.base_demands(place + 1), 1):
                self.project.call("setbasedemand", place + 1, number, ctypes.c_double(base * factor))
