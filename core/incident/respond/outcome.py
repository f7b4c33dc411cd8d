"""What a plan comes to: the engine gives its flows and pressures, and the plugin's own transport the share drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...day.flows import Flows
from ...epanet.runs import SolvedModel, run_edited
from ...epanet.solver import Tolerance, UnsolvedError
from ...network.network import Network, NodeKind
from ...runtime.progress import Progress
from .exposure import Reach, exposure_of, reach_of, release_of
from .model import PlanModel
from .screening import ActionRanking, screen_for
from .terms import NO_PLAN, Plan

_DRY_M, _EMPTY_M = 0.05, 0.02  # a pressure at which the taps run dry, and a level at which a tank is empty
_COARSENESS = 6  # the rough share is from steps of half an hour
_TRICKLE_M3S = 1e-7
_BURST_M = 1e4  # a pressure that shows water being forced through a closed pipe


@dataclass(frozen=True, eq=False)
class PlanOutcome:
    """The arrays list nodes. Harm is what would not have come about without the plan."""

    share_drawn: float  # of the injected mass; infinite if the contaminant was not followed in full
    share_drawn_before: float  # the part of that which is drawn before the crews act
    balanced: bool
    cut_off: np.ndarray  # customers who run dry, or lose half their water
    low: np.ndarray  # other customers who fall below the least pressure
    lowered: np.ndarray  # customers who are below it anyway, and lose a metre or more
    drained_hours: dict[int, float]  # for each tank that runs empty, when
    lowest_m: float  # the lowest pressure of the customers who were above the least pressure
    rough_share: float = math.inf  # a quick estimate of the share drawn, which only screens
    ranking: ActionRanking | None = None  # of the actions that could be added

    @property
    def is_safe(self) -> bool:
        """Whether the plan may be offered."""
        return self.balanced and not len(self.cut_off) and not len(self.low)


class _Service(NamedTuple):
    """By node, from the time of action to the end of the case."""

    lowest_m: np.ndarray
    supplied_m3: np.ndarray
    # An inflow that a closure leaves nowhere to go is no solution, although the engine finds one.
    bursts: np.ndarray


class Simulator:
    """Runs plans, from any thread. `without` is the outcome of doing nothing, and `unplanned` the run of that."""

    def __init__(self, model: PlanModel, flows: Flows, chatter_s: float, progress: Progress) -> None:
        """`flows` are the model's own. `chatter_s` is about how long one run may take if its controls chatter."""
        self.model, self._tanks = model, flows.tanks
        self._tolerance = Tolerance(chatter_s, unsettled_steps=0, tanks_past_limits=True)
        self.unplanned = self.solve(NO_PLAN, progress.part(0, 0.3))
        if self.unplanned.damped:
            model.always_damp()
        self._tolerance = self._tolerance._replace(unsettled_steps=self.unplanned.unsettled)
        self.customers = _customers(flows.network) | _customers(self.unplanned.network)
        self._usual = self._service(self.unplanned)
        self._screen = screen_for(self.flows_of(self.unplanned), model.case, model.crews, progress.part(0.3, 0.6))
        reach = reach_of(self.flows_of(self.unplanned), model.case, progress.part(0.6, 1))
        self.release = release_of(reach, model.case)
        self.without = self._followed(
            self._screened(self._harm(self.unplanned), self.unplanned, progress), reach, progress
        )

    def run(self, plan: Plan, progress: Progress, rough_limit: float = math.inf) -> PlanOutcome:
        """For the search. The contaminant is followed in full only under a safe plan within the `rough_limit`."""
        try:
            solution = run_edited(self.model.edited(plan), self._tolerance._replace(gives_up=True), progress)
        except UnsolvedError:
            return self._unsolved()
        outcome = self._harm(solution)
        if outcome.is_safe:
            outcome = self._screened(outcome, solution, progress)
            if outcome.rough_share <= rough_limit:
                return self._followed(outcome, reach_of(self.flows_of(solution), self.model.case, progress), progress)
        return outcome

    def run_in_full(self, plan: Plan, progress: Progress, delay_hours: float = 0.0) -> PlanOutcome:
        """For the report. The contaminant is followed even if the plan is unsafe."""
        try:
            solution = self.solve(plan, progress, delay_hours)
        except UnsolvedError:
            return self._unsolved()
        reach = reach_of(self.flows_of(solution), self.model.case, progress)
        return self._followed(self._harm(solution), reach, progress)

    def solve(self, plan: Plan, progress: Progress, delay_hours: float = 0.0) -> SolvedModel:
        """The plan's flows and pressures."""
        return run_edited(self.model.edited(plan, delay_hours), self._tolerance, progress)

    def flows_of(self, solution: SolvedModel) -> Flows:
        """What transport needs of it."""
        return Flows(solution.network, self._tanks)

    def _unsolved(self) -> PlanOutcome:
        return replace(self.without, share_drawn=math.inf, rough_share=math.inf, balanced=False)

    def _seconds_after_action(self, solution: SolvedModel) -> np.ndarray:
        """How long each state holds from the time of action to the end of the case."""
        states, case = solution.network.states, self.model.case
        edges_hours = np.append(states.start_hours, states.start_hours[-1] + states.duration_hours[-1])
        return np.diff(np.round(3600 * edges_hours.clip(case.action_hours, case.end_hours)))

    def _service(self, solution: SolvedModel) -> _Service:
        seconds, pressure_m = self._seconds_after_action(solution), solution.pressure_m
        supplied_m3 = seconds.astype(np.float32) @ np.maximum(solution.network.states.demand_m3s, 0)
        return _Service(pressure_m[seconds > 0].min(axis=0), supplied_m3, pressure_m.max(axis=0) > _BURST_M)

    def _harm(self, solution: SolvedModel) -> PlanOutcome:
        now, usual, least_m = self._service(solution), self._usual, self.model.crews.min_pressure_m
        seconds, network = self._seconds_after_action(solution), solution.network
        dry = (now.lowest_m < _DRY_M) & (usual.lowest_m >= _DRY_M)
        halved = now.supplied_m3 < 0.5 * usual.supplied_m3 - _TRICKLE_M3S * seconds.sum()
        cut_off, served = self.customers & (dry | halved), self.customers & (usual.lowest_m >= least_m)
        drained = (network.node_kinds == NodeKind.TANK) & (now.lowest_m < _EMPTY_M) & (usual.lowest_m >= _EMPTY_M)
        first_empty = ((solution.pressure_m[:, drained] < _EMPTY_M) & (seconds[:, None] > 0)).argmax(axis=0)
        return PlanOutcome(
            share_drawn=math.inf,
            share_drawn_before=math.nan,
            balanced=solution.unbalanced <= self.unplanned.unbalanced and not (now.bursts & ~usual.bursts).any(),
            cut_off=np.flatnonzero(cut_off),
            low=np.flatnonzero(served & ~cut_off & (now.lowest_m < least_m)),
            lowered=np.flatnonzero(self.customers & ~served & ~cut_off & (now.lowest_m < usual.lowest_m - 1)),
            drained_hours=dict(zip(np.flatnonzero(drained).tolist(), network.states.start_hours[first_empty].tolist())),
            lowest_m=float(now.lowest_m[served].min(initial=math.inf)),
        )

    def _screened(self, outcome: PlanOutcome, solution: SolvedModel, progress: Progress) -> PlanOutcome:
        case, states = self.model.case, solution.network.states
        exposure = exposure_of(reach_of(self.flows_of(solution), case, progress, _COARSENESS), self.release, progress)
        moved_m3 = self._seconds_after_action(solution).astype(np.float32) @ np.abs(states.flow_m3s)
        ranking = self._screen.ranking(exposure, moved_m3)
        return replace(outcome, rough_share=exposure.share_drawn(case.end_hours), ranking=ranking)

    def _followed(self, outcome: PlanOutcome, reach: Reach, progress: Progress) -> PlanOutcome:
        exposure, case = exposure_of(reach, self.release, progress), self.model.case
        drawn, before = exposure.share_drawn(case.end_hours), exposure.share_drawn(case.action_hours)
        return replace(outcome, share_drawn=drawn, share_drawn_before=before)


def _customers(network: Network) -> np.ndarray:
    return (network.node_kinds == NodeKind.JUNCTION) & (network.states.demand_m3s.max(axis=0) > _TRICKLE_M3S)
