"""Further runs of a model that has been read: for longer, or with other demands, and with its tanks described."""

from __future__ import annotations

import ctypes
import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..network.network import Network, NodeKind, States, Tanks
from ..network.units import FLOW_UNITS
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import tr
from . import messages
from . import project as en
from .hydraulics import read_states, solve
from .inp_file import Aliases

_INITIAL_VOLUME, _MIXING_MODEL, _MIXING_ZONE, _MAX_VOLUME = 14, 15, 16, 25  # the toolkit's codes
# A state that is held for good must be right. Here an unbalanced one lasts only its minutes, and letting it pass,
# with a warning, keeps the run the one that EPANET itself shows.
_UNSETTLED_S = 1800
_TIMED = re.compile(r" AT TIME |^(IF|AND|OR) SYSTEM TIME ", re.IGNORECASE | re.MULTILINE)


class ModelRun(NamedTuple):
    """The network with the states and the warnings of this run, its tanks, and the model's own duration."""

    network: Network
    tanks: Tanks
    duration_hours: float


def run_model(network: Network, hours: float, demand_factors: np.ndarray | None, progress: Progress) -> ModelRun:
    """Run `network.model` from 0 to `hours` at its own steps, with each node's demands times its factor.

    States that the network holds already are not solved again.
    """
    aliases = Aliases(network.model or "")
    states = network.states
    known = demand_factors is None and hours <= states.start_hours[-1] + states.duration_hours[-1] + 1e-9
    known = known and not any("DAMPLIMIT" in warning for warning in network.run_warnings)
    try:
        with en.opened(aliases.text) as project:
            unit = list(FLOW_UNITS.values())[project.get("getflowunits", ctypes.c_int)]
            nodes = network.nodes.find(map(aliases.restore, project.ids("getnodeid", project.count(en.NODE_COUNT))))
            tanks = _tanks(project, network, nodes, unit.length_m**3)
            duration_hours = project.seconds(en.DURATION) / 3600
            if known:
                return ModelRun(network, tanks, duration_hours)
            link_ids = [aliases.restore(name) for name in project.ids("getlinkid", project.count(en.LINK_COUNT))]
            if demand_factors is not None:
                _scale_demands(project, demand_factors[nodes[network.node_kinds[nodes] == NodeKind.JUNCTION]])
            project.set_seconds(en.DURATION, math.ceil(hours * 3600))
            steps = solve(project, math.inf, progress, _UNSETTLED_S)
            states = read_states(project, unit, steps, len(nodes), len(link_ids), True)
            warnings = messages.run_warnings(aliases.restore(project.close()))
    except en.EngineError as error:
        raise InputError(
            tr(
                "EPANET cannot run the model for {hours:g} h ({cause}). Check that it runs so long in EPANET, or "
                "shorten the horizon.",
                hours=hours,
                cause=error.message,
            )
        ) from None
    place = {name: number for number, name in enumerate(link_ids)}
    flow = states.flow_m3s.take([place[name] for name in network.link_ids], axis=1)
    demand = states.demand_m3s.take(np.argsort(nodes), axis=1)
    varies = bool((flow != flow[0]).any())
    states = States(states.start_hours, states.duration_hours, flow, demand, varies)
    return ModelRun(replace(network, states=states, run_warnings=tuple(warnings)), tanks, duration_hours)


def can_change(model: str) -> bool:
    """Whether the model has anything that could change its flows as time passes."""
    return any(f"[{section}]\n" in model for section in ("PATTERNS", "TANKS", "CONTROLS", "RULES"))


def has_timed_actions(model: str) -> bool:
    """Whether a control or a rule acts at a time of the run, which never comes again, and not at a time of day."""
    return bool(_TIMED.search(model))


def _tanks(project: en.Project, network: Network, nodes: np.ndarray, to_m3: float) -> Tanks:
    """`nodes` are ours in the engine's order."""
    places = np.flatnonzero(network.node_kinds[nodes] == NodeKind.TANK)

    def values(code: int) -> np.ndarray:
        return np.array([project.get("getnodevalue", ctypes.c_double, place + 1, code) for place in places.tolist()])

    volumes = (values(code) * to_m3 for code in (_INITIAL_VOLUME, _MAX_VOLUME, _MIXING_ZONE))
    return Tanks(nodes[places], values(_MIXING_MODEL).astype(int), *volumes)


def _scale_demands(project: en.Project, factors: np.ndarray) -> None:
    """`factors` are by junction, which the engine numbers first."""
    for junction, factor in enumerate(factors.tolist(), 1):
        for demand in range(1, project.get("getnumdemands", ctypes.c_int, junction) + 1):
            base = project.get("getbasedemand", ctypes.c_double, junction, demand)
            project.call("setbasedemand", junction, demand, ctypes.c_double(base * factor))
