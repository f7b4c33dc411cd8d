"""From a problem to a scored placement: `place` and `evaluate`."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.progress import SILENT, Progress
from ..runtime.text import tr
from .proof import Claim, designed_for, judge, misses_are_free
from .scoring.assessment import Assessor, Scores
from .scoring.limit import Limit
from .scoring.problem import Problem
from .solvers.bound import upper_bound
from .solvers.greedy import greedy, ranked
from .solvers.search import Allowance, Search, Sites, check_allowance
from .solvers.solve import SOLVERS, Solution, Solver, fewest, solve

__all__ = ["SOLVERS", "Placement", "Solver", "TradeOff", "describe", "evaluate", "place", "score"]


class TradeOff(NamedTuple):
    """A placement that no other that was found beats in all the weighted scores."""

    sensor_ids: tuple[str, ...]
    scores: Scores


@dataclass(frozen=True)
class Placement:
    """Sensors, their scores, and how far they can be from the best. `place` and `evaluate` give one.

    sensor_ids: the node ids; first the existing sensors that are kept, then the new ones by how much each adds.
    kept_ids, removed_ids: the existing sensors that stay, and those that are moved away.
    steps: the `Scores` with no sensor, with the first, with the first two, and so on.
    worst_case: whether the design and its bound are about `scores.worst_objective` rather than `scores.objective`.
    upper_bound: no placement on the same terms scores more. Where moves are charged, a rival's score counts less the
        charge for the moves that it makes beyond this placement's.
    proven: whether the score is within 0.00001 of that bound; with a target, whether no fewer sensors reach it. Both
        hold for the problem's own table, which may be a sample of the scenarios.
    rivals, scope, target: the terms, for `bound_in_words`.
    cost: of the new sensors; None if one of them has no cost.
    front: from NonDom, the trade-offs as pairs (`sensor_ids`, `scores`), the highest score first.
    warnings: sentences that the user should read.

    >>> from sensor_placement.core import Problem, Scenarios, build_table, read_network
    >>> placement = place(Problem(build_table(read_network("example.inp"), Scenarios(sources="all"))), 3)
    >>> len(placement.sensor_ids), len(placement.steps)
    (3, 4)
    >>> placement.steps[1].objective < placement.scores.objective <= placement.upper_bound
    True
    """

    sensor_ids: tuple[str, ...]
    kept_ids: tuple[str, ...]
    removed_ids: tuple[str, ...]
    steps: tuple[Scores, ...]
    worst_case: bool
    upper_bound: float
    proven: bool
    rivals: str
    cost: float | None = None
    front: tuple[TradeOff, ...] = ()
    warnings: tuple[str, ...] = ()
    scope: str = ""
    target: float | None = None

    @property
    def scores(self) -> Scores:
        """Of all the sensors together."""
        return self.steps[-1]

    @property
    def value(self) -> float:
        """What was maximised."""
        return designed_for(self.scores, self.worst_case)

    @property
    def bound_in_words(self) -> str:
        """What is proven, and of which problem. It begins with "Proven optimal" only if `proven` is true."""
        return Claim(*(getattr(self, name) for name in Claim._fields)).in_words(self.value)


def place(
    problem: Problem,
    count: int = 5,
    solver: str | Solver = "greedy",
    *,
    budget: float | None = None,
    target: float | None = None,
    max_moves: int = 0,
    move_penalty: float = 0.0,
    limit: Limit | None = None,
    progress: Progress = SILENT,
) -> Placement:
    """Chooses where sensors go, and bounds how much better any other choice could be.

    problem: the scenarios, what counts as good, the sites and the existing sensors.
    count: the most new sensors. Fewer are placed, with a warning, if no further site helps.
    solver: a `Solver`, or the name of one.
    budget: in place of `count`, what the new sensors may cost, in the unit of `problem.costs` (else 1 each).
    target: in place of `count`, a total score from 0 to 1 that is to be reached with the fewest sensors.
    max_moves: how many existing sensors may be moved. Only "localsearch" and "exact" can.
    move_penalty: the gain in the total score that each move must bring.
    limit: on the mean harm in a second table. Only "exact" takes one.
    progress: gets the share done, which for "exact" is the share of its time limit, and can cancel.

    Raises `InputError` if the terms cannot be met.

    >>> from sensor_placement.core import Problem, Scenarios, build_table, read_network
    >>> problem = Problem(build_table(read_network("example.inp"), Scenarios(sources="all")))
    >>> place(problem, 3, "exact").bound_in_words
    'Proven optimal: no 3 sensors can score higher.'
    >>> place(problem, target=0.5).scores.objective >= 0.5
    True
    """
    solver = Solver(solver) if isinstance(solver, str) else solver
    by_count = budget is None and target is None
    money = math.inf if budget is None else budget
    allowance = Allowance(count if by_count else limits.MAX_SENSORS, money, max_moves, move_penalty, limit)
    check_allowance(allowance)
    if max_moves and solver.name not in ("localsearch", "exact"):
        raise InputError(tr("Only local search and the exact solver move existing sensors. Choose one of them."))
    if limit and solver.name != "exact":
        raise InputError(tr("Only the exact solver keeps to a limit on a second harm. Choose it."))
    if not len(problem.sites) and not len(problem.existing):
        raise InputError(tr("No site is left for a sensor. Add candidate sites, or exclude fewer."))
    if allowance.count == 0 and not len(problem.existing):
        raise InputError(tr("The number of sensors is 0 and none exists yet. Ask for 1 or more."))
    if misses_are_free(problem):
        raise InputError(
            tr(
                "This table counts a miss as no impact, so the best placement would detect nothing. Choose with the "
                "file that counts misses (mc for dmc), and evaluate with this one."
            )
        )
    deadline = time.monotonic() + solver.time_limit_s
    if solver.name == "exact":
        progress = _by_the_clock(progress, deadline, solver.time_limit_s)
    search = Search(problem, allowance, problem.sites, progress)
    if target is not None:
        return _finish(fewest(search, solver, target, deadline, progress.part(0, 0.9)), progress.part(0.9, 1))
    placement = _finish(solve(search, solver, deadline, progress.part(0, 0.9)), progress.part(0.9, 1))
    new = len(placement.sensor_ids) - len(search.existing)
    if by_count and new < count:
        note = tr(
            "Only {new} of the {count} sensors asked for were placed: no further site improves the score.",
            new=max(new, 0),
            count=count,
        )
    elif not placement.sensor_ids:
        note = tr("No sensor was placed: no site that helps fits the budget of {budget:g}.", budget=money)
    else:
        return placement
    return replace(placement, warnings=(*placement.warnings, note))


def evaluate(problem: Problem, sensor_ids: Sequence[str], *, progress: Progress = SILENT) -> Placement:
    """Scores given sensors, and bounds what as many could score.

    problem: as for `place`. Its existing sensors count too.
    sensor_ids: the sensors' node ids, which need not be among the problem's sites.
    progress: gets the share done, and can cancel.

    >>> from sensor_placement.core import Problem, Scenarios, build_table, read_network
    >>> problem = Problem(build_table(read_network("example.inp"), Scenarios(sources="all")))
    >>> given = evaluate(problem, ["J10", "J50"])
    >>> given.proven, given.scores.objective < place(problem, 2).scores.objective <= given.upper_bound
    (False, True)
    """
    nodes = np.setdiff1d(problem.table.nodes.find(sensor_ids), problem.existing_nodes)
    if not len(nodes) and not len(problem.existing):
        raise InputError(tr("There are no sensors to evaluate. Give a layer of sensors or their node ids."))
    check_allowance(Allowance(len(nodes)))
    search = Search(problem, Allowance(len(nodes)), np.union1d(problem.sites, nodes), progress)
    sites = search.existing + search.sites_at(nodes)
    start = max(sites, greedy(search, progress.part(0, 0.5)), key=search.value)
    return _finish(Solution(search, sites, upper_bound(search, start)), progress.part(0.8, 1))


def score(problem: Problem, sensor_ids: Sequence[str], progress: Progress = SILENT) -> Scores:
    """The scores of exactly these sensors, without a bound."""
    nodes = np.unique(problem.table.nodes.find(sensor_ids))
    return Assessor(problem, nodes, progress.quiet()).scores(nodes)


def describe(problem: Problem, sensor_ids: Sequence[str], progress: Progress = SILENT) -> Placement:
    """Exactly these sensors in this order, quickly: the bound is NaN and has no `rivals`."""
    return _scored(problem, problem.table.nodes.find(sensor_ids).tolist(), (), progress)


def rescored(best: Placement, search: Search, sites: Sites, progress: Progress) -> Placement:
    """Other sites on the terms of the `best` placement, whose bound thus holds for them too."""
    other = _scored(search.problem, ranked(search, sites), (), progress)
    return replace(other, upper_bound=best.upper_bound, rivals=best.rivals, scope=best.scope, warnings=best.warnings)


def _by_the_clock(progress: Progress, deadline: float, seconds: float) -> Progress:
    """Reports the share of the time that has gone, whenever the work asks if it is cancelled, and nothing else."""

    def cancelled() -> bool:
        progress.report(min(1 - (deadline - time.monotonic()) / seconds, 1.0) if seconds < math.inf else 0.0)
        return progress.cancelled()

    return replace(progress, report=SILENT.report, cancelled=cancelled)


def _finish(found: Solution, progress: Progress) -> Placement:
    found.check_limit()
    placement = _scored(found.search.problem, ranked(found.search, found.sites), found.front, progress)
    claim = judge(found, placement.scores)
    warnings = [*placement.warnings, *found.warnings]
    if found.target is not None and not claim.proven:
        warnings.append(tr("It is not proven that fewer sensors cannot reach the target."))
    return replace(placement, **claim._asdict(), warnings=tuple(warnings))


def _scored(problem: Problem, order: Sequence[int], front: Sequence[tuple[int, ...]], progress: Progress) -> Placement:
    names, existing = problem.table.nodes.names, problem.existing_nodes.tolist()
    assessor = Assessor(problem, {*order, *(node for nodes in front for node in nodes)}, progress)
    steps = []
    for count in range(len(order) + 1):
        progress.step(count / (len(order) + 1))
        steps.append(assessor.scores(order[:count]))
    warnings = list(problem.warnings)
    if steps[-1].identification_error:
        warnings.append(
            tr(
                "These sensors have too many distinct outcomes to count, so identification is estimated by sampling: "
                "{value:.3f} ± {error:.3f} (one standard error).",
                value=steps[-1].identification,
                error=steps[-1].identification_error,
            )
        )
    trade_offs = [TradeOff(names(nodes), assessor.scores(nodes)) for nodes in front]
    costs = [problem.costs.get(name) for name in names(node for node in order if node not in existing)]
    return Placement(
        sensor_ids=names(order),
        kept_ids=names(node for node in existing if node in order),
        removed_ids=names(node for node in existing if node not in order),
        steps=tuple(steps),
        worst_case=problem.worst_case,
        upper_bound=math.nan,
        proven=False,
        rivals="",
        cost=sum(cost or 0.0 for cost in costs) if problem.costs and None not in costs else None,
        front=tuple(sorted(trade_offs, key=lambda one: -round(designed_for(one.scores, problem.worst_case), 12))),
        warnings=tuple(dict.fromkeys(warnings)),
    )
