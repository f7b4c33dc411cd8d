"""The search for a plan: add the best action, or swap one, until none helps or the time is up.

Each round tries only the most promising actions, and the shortlist widens whenever a round brings nothing. A problem
that is small enough is then tried in full. The result does not depend on the number of cores, unless time runs out.
In a larger problem, a plan that a rough run of the transport shows to be clearly worse than the best is left at that.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from itertools import combinations, islice, product
from time import monotonic

import numpy as np

from ...runtime.errors import CancelledError
from ...runtime.progress import Progress
from .outcome import PlanOutcome, Simulator
from .segments import Supply
from .terms import NO_PLAN, Move, Plan

# How many hydrants and how many closures are tried in each place of the plan. What a closure does is harder to guess.
WIDTHS = ((2, 2), (4, 4), (12, 16), (32, 128))
LEAST_GAIN = 0.001  # an action must save this part of what would be drawn without a plan
_FULL_WORK = 2e8  # plans × hours × elements up to which all plans are tried: about half a minute of one core
_OVERHEAD_ELEMENTS = 300  # what a run costs however small the network
_BATCH = 256
_CALIBRATING_PLANS = 5  # that are followed in full before the rough share is trusted at all
_ROUGH_MARGIN = 0.003  # of the share drawn without a plan, on top of the largest error seen


class PlanSearch:
    """`best` is the best safe plan so far, and `tried` holds the outcome of every plan that was run."""

    def __init__(self, simulator: Simulator, pool: Executor, progress: Progress) -> None:
        self._simulator, self._pool, self._progress = simulator, pool, progress
        network, self._crews = simulator.model.network, simulator.model.crews
        self._candidates = {False: self._crews.hydrants(network), True: self._crews.valves(network)}
        self._supply = Supply(network, simulator.unplanned.ever_open, simulator.customers)
        self._began = self._deadline = self._seconds = 0.0
        self.tried: dict[Plan, PlanOutcome] = {NO_PLAN: simulator.without}
        self.best = NO_PLAN
        self.tried_all = self.timed_out = self._in_full = False

    def run(self, seconds: float) -> None:
        """Hydrants come first, with half the time, so that allowing closures does not make the plan worse."""
        without, counts = self._simulator.without, {False: self._crews.hydrant_count, True: self._crews.closure_count}
        self._began, self._seconds = monotonic(), max(seconds, 1e-9)
        self._in_full = self._is_small(counts)
        if without.share_drawn - without.share_drawn_before <= LEAST_GAIN * without.share_drawn:
            return
        for share, room in [(0.5, {**counts, True: 0})] * all(counts.values()) + [(1, counts)]:
            self._deadline, self.timed_out = self._began + share * seconds, False
            for widths in WIDTHS:
                while not self.timed_out and self._improve(room, widths):
                    pass
        if not self.timed_out and self._in_full:
            plans = self._all_plans(counts)
            while not self.timed_out and (some := list(islice(plans, _BATCH))):
                self._try(some)
            self.tried_all = not self.timed_out

    def in_order(self) -> list[tuple[Move, float]]:
        """The best plan's actions, each with the share drawn once it is added. The one that adds most comes next."""
        done: list[tuple[Move, float]] = []
        while left := sorted(self.best - (base := frozenset(move for move, _ in done))):
            shares = self._pool.map(self._share, [base | {move} for move in left])
            done.append(min(zip(left, shares), key=lambda step: step[1]))
        return done

    def _share(self, plan: Plan) -> float:
        known = self.tried.get(plan)
        if known is None or math.isinf(known.share_drawn):
            known = self._simulator.run_in_full(plan, self._progress.quiet())
        return known.share_drawn

    def _improve(self, room: dict[bool, int], widths: tuple[int, int]) -> bool:
        """One round. Returns whether there was anything left to try."""
        best = self.best
        added = [
            plan
            for closes, count in room.items()
            if sum(move.closes == closes for move in best) < count
            for plan in self._with_one_more(best, closes, widths[closes])
        ]
        if self._try(added) or self._try(best - {move} for move in sorted(best)):
            return True
        swaps = [self._with_one_more(best - {move}, move.closes, widths[move.closes]) for move in sorted(best)]
        return self._try(plans[place] for place in range(max(widths)) for plans in swaps if place < len(plans))

    def _with_one_more(self, base: Plan, closes: bool, width: int) -> list[Plan]:
        """The most promising plans with a further action of this kind, apart from those known to be unsafe."""
        ranking = self.tried.get(base, self._simulator.without).ranking or self._simulator.without.ranking
        candidates, plans = self._candidates[closes], list[Plan]()
        for index in candidates[np.argsort(ranking[closes][candidates], kind="stable")].tolist() if ranking else ():
            plan = base | {Move(closes, index)}
            if plan != base and (self.tried[plan].is_safe if plan in self.tried else self._may_be_safe(plan)):
                plans.append(plan)
            if len(plans) == width or self._is_late():
                break
        return plans

    def _may_be_safe(self, plan: Plan) -> bool:
        return not self._supply.cuts_off(frozenset(index for closes, index in plan if closes))

    def _is_small(self, counts: dict[bool, int]) -> bool:
        model = self._simulator.model
        plans = math.prod(
            sum(math.comb(len(self._candidates[closes]), size) for size in range(count + 1))
            for closes, count in counts.items()
        )
        elements = len(model.network.node_ids) + len(model.network.link_ids) + _OVERHEAD_ELEMENTS
        states = len(self._simulator.unplanned.network.states.start_hours)
        return plans <= _FULL_WORK / (elements * max(model.case.end_hours, states))

    def _all_plans(self, counts: dict[bool, int]) -> Iterator[Plan]:
        choices = [
            [
                [Move(closes, index) for index in chosen]
                for size in range(count + 1)
                for chosen in combinations(self._candidates[closes].tolist(), size)
            ]
            for closes, count in counts.items()
        ]
        return filter(self._may_be_safe, (frozenset([*one, *other]) for one, other in product(*choices)))

    def _try(self, plans: Iterable[Plan]) -> bool:
        """Runs those that are new, and returns whether there were any."""
        new = [plan for plan in dict.fromkeys(plans) if plan not in self.tried]
        rough_limit = self._rough_limit()
        watch = Progress(cancelled=lambda: self._progress.cancelled() or monotonic() > self._deadline)

        def run(plan: Plan) -> PlanOutcome | None:
            try:
                watch.check()
                return self._simulator.run(plan, watch, rough_limit)
            except CancelledError:
                return None

        for plan, outcome in zip(new, self._pool.map(run, new)):
            self.timed_out |= outcome is None
            self._progress.step((monotonic() - self._began) / self._seconds)
            if outcome is not None:
                self.tried[plan] = outcome
                self.best = min(self.best, plan, key=self._cost)
        return bool(new)

    def _rough_limit(self) -> float:
        """The rough share above which a plan is taken not to beat the best one, judging by the errors seen so far."""
        followed = [outcome for outcome in self.tried.values() if math.isfinite(outcome.share_drawn)]
        if self._in_full or len(followed) < _CALIBRATING_PLANS:
            return math.inf
        overrated = max(outcome.rough_share - outcome.share_drawn for outcome in followed)
        return self.tried[self.best].share_drawn + overrated + _ROUGH_MARGIN * self._simulator.without.share_drawn

    def _cost(self, plan: Plan) -> float:
        return self.tried[plan].share_drawn + LEAST_GAIN * self._simulator.without.share_drawn * len(plan)

    def _is_late(self) -> bool:
        self._progress.check()
        self.timed_out |= monotonic() > self._deadline
        return self.timed_out
