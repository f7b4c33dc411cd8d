"""The user's model with a plan in it: to be run for its flows, and as a file to hand on, with the sources too."""

from __future__ import annotations

import numpy as np

from ...day.flows import STEP_HOURS, STEP_S, step_count
from ...epanet.editor import ModelEditor
from ...epanet.lines import clock
from ...epanet.operating import operated
from ...epanet.solver import DAMP_LIMIT
from ...network.network import Network
from ...network.operations import Operation, OperationKind
from .case import PlanningCase
from .terms import Crews, Plan

FULL_SUPPLY_M = 14.07  # 20 psi: below this pressure demands fall, unless the model has its own rule
_MASS_MG_MIN = 1e6  # of all the file's sources together, if they last equally long
_MISPLACED = 0.01  # the share of the mass that the periods of a pattern may put outside the time of its injection


class PlanModel:
    """Writes the model for any plan. It keeps its own time steps, and runs to the end of the case."""

    def __init__(self, network: Network, case: PlanningCase, crews: Crews) -> None:
        self.network, self.case, self.crews = network, case, crews
        self._model = ModelEditor(network, step_count(case.end_hours) * STEP_HOURS)
        self._model.let_demands_fall(FULL_SUPPLY_M)

    def always_damp(self) -> None:
        """For a model that needs damping without a plan, so that all plans are solved alike, and only once."""
        _damp(self._model)

    def operations(self, plan: Plan, delay_hours: float = 0.0) -> list[Operation]:
        """What the crews do, if they start so much later than the time of action."""
        start_hours, network, crews = self.case.action_hours + delay_hours, self.network, self.crews
        flushed_hours = start_hours + crews.flush_hours
        return [
            Operation(OperationKind.CLOSE, network.link_ids[move.place], start_hours)
            if move.closes
            else Operation(
                OperationKind.FLUSH, network.node_ids[move.place], start_hours, flushed_hours, crews.flush_m3h
            )
            for move in sorted(plan)
        ]

    def edited(self, plan: Plan, delay_hours: float = 0.0) -> ModelEditor:
        """The model to run."""
        return operated(self._model, self.operations(plan, delay_hours))

    def file_text(self, plan: Plan, damped: bool = False) -> str:
        """A whole .inp file, in which EPANET's own quality run follows the contaminant."""
        model = self._model.copy()
        if damped:
            _damp(model)
        model.set_check_valves_apart()
        _add_sources(model, self.case)
        return operated(model, self.operations(plan)).file_text(
            "Response plan by Sensor Placement\n"
            f"Junctions {model.prefix}FLUSH-n (tag FLUSHING) are open hydrants, not customers.\n"
            "[SOURCES] holds each suspect, with a mass in proportion to its probability."
        )


def _damp(model: ModelEditor) -> None:
    model.set("OPTIONS", "DAMPLIMIT", f"{DAMP_LIMIT:g}")


def _add_sources(model: ModelEditor, case: PlanningCase) -> None:
    """One mass source for each node, which sums its explanations, each at a constant rate."""
    injections, weight = case.injections, case.explanations.weight
    step_s = _pattern_step_s(model, case)
    if step_s < model.settings.pattern_step_s:
        model.shorten_pattern_step(step_s)
    rate_mg_min = _MASS_MG_MIN * weight / injections.length_hours * (weight @ injections.length_hours)
    active = _active_shares(case, model.pattern_edges_s())
    for number, node in enumerate(dict.fromkeys(injections.node.tolist()), 1):
        own, pattern = injections.node == node, model.new_name("SOURCE", str(number))
        rates = rate_mg_min[own] @ active[own]
        # A reservoir keeps its last concentration when a source stops, so the source is turned down instead.
        model.add_pattern(pattern, [f"{factor:.6g}" for factor in np.maximum(rates / rates.max(), 1e-30)])
        model.add("SOURCES", [model.nodes[model.network.node_ids[node]].id, "MASS", f"{rates.max():.8g}", pattern])
    model.set("TIMES", "QUALITY TIMESTEP", clock(STEP_S))
    model.add("OPTIONS", ["QUALITY", "CHEMICAL", "mg/L"], ["TOLERANCE", "0.0001"])


def _pattern_step_s(model: ModelEditor, case: PlanningCase) -> int:
    """Only patterns can time a source. This is the longest whole part of their step that does it well enough."""
    own_s, weight, length_s = (
        model.settings.pattern_step_s,
        case.explanations.weight,
        case.injections.length_hours * 3600,
    )
    for step_s in [own_s, *(step_s for step_s in range(own_s - 1, 59, -1) if own_s % step_s == step_s % 60 == 0)]:
        edges_s = model.pattern_edges_s(step_s)
        active = _active_shares(case, edges_s)
        misplaced = (weight / length_s) @ (active * (1 - active)) @ np.diff(edges_s)
        if misplaced <= _MISPLACED or step_s <= STEP_S:
            break
    return step_s


def _active_shares(case: PlanningCase, edges_s: np.ndarray) -> np.ndarray:
    """Explanations × periods: for what share of the period the injection lasts."""
    injections = case.injections
    start_s = injections.start_hours[:, None] * 3600
    end_s = start_s + injections.length_hours[:, None] * 3600
    return np.diff(np.clip(edges_s, start_s, end_s)) / np.maximum(np.diff(edges_s), 1e-9)
