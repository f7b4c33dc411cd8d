"""What may be said of a placement: the one place that decides what is proven, and of which problem.

A solver hands in its placement and a bound that it has worked out from cuts and from the placements that it ruled out,
never from the value that it found. So a fault shows as a bound below the value, and then nothing is claimed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..runtime import limits
from ..runtime.text import tr
from .scoring.assessment import Scores
from .scoring.problem import IDENTIFICATION, IMPACT, Problem
from .solvers.search import PROVEN_GAP, TIE, Search
from .solvers.solve import Solution

_ROUNDING = 1e-9


class Claim(NamedTuple):
    """No `rivals` can score more than `upper_bound` in the problem that `scope` describes. `proven` says that the
    placement reaches that bound or, if there is a `target`, that no fewer sensors reach the target."""

    upper_bound: float
    proven: bool
    rivals: str
    scope: str
    target: float | None

    def in_words(self, value: float) -> str:
        """The claim for a placement that scores `value`."""
        bound, rivals, scope = self.upper_bound, self.rivals, self.scope
        close = bound - value <= PROVEN_GAP
        if self.proven and close and self.target is None:
            return tr("Proven optimal: no {rivals} can score higher{scope}.", rivals=rivals, scope=scope)
        if not bound >= value:
            words = tr("No bound is known on what {rivals} can score{scope}.", rivals=rivals, scope=scope)
        elif close or value < bound / 2:
            words = tr(
                "No {rivals} can score more than {bound:.3f}{scope}.",
                bound=_rounded_up(bound, 3),
                rivals=rivals,
                scope=scope,
            )
        else:
            gap = 100 * (bound / value - 1)
            digits = 1 if gap >= 0.1 else 2
            percent = f"{_rounded_up(gap, digits):.{digits}f}"
            words = tr(
                "No {rivals} can score more than {gap} % higher{scope}.", gap=percent, rivals=rivals, scope=scope
            )
        if self.proven and self.target is not None:
            fewest = tr(
                "Proven optimal in number: no fewer sensors reach the target of {target:g}.", target=self.target
            )
            return f"{fewest} {words}"
        return words


def designed_for(scores: Scores, worst_case: bool) -> float:
    """The total score that a design maximises."""
    return scores.worst_objective if worst_case else scores.objective


def misses_are_free(problem: Problem) -> bool:
    """Whether impact counts, but the table gives it for detected scenarios only, as some of EPA's impact files do."""
    table = problem.table
    return bool(problem.shares[IMPACT] and not table.row_volume_m3.any() and table.entry_volume_m3.any())


def judge(found: Solution, scores: Scores) -> Claim:
    """The claim for a solver's answer, whose placement has these `scores`."""
    search, problem, target = found.search, found.search.problem, found.target
    value = designed_for(scores, problem.worst_case)
    # A rival is charged only for the moves that it makes beyond this placement's.
    bound = min(found.bound, 1.0) + search.allowance.move_penalty * search.moved(found.sites)
    if value - _ROUNDING <= bound < value:
        bound = value
    estimated = scores.identification_error > 0 and problem.shares[IDENTIFICATION] > 0
    closed = bound - value <= PROVEN_GAP if target is None else found.bound_with_fewer < target - TIE
    proven = closed and bound >= value and not estimated and not misses_are_free(problem)
    return Claim(float(bound), bool(proven), _rivals(search), _scope(problem, estimated), target)


def _rivals(search: Search) -> str:
    """The placements that the search allows."""
    allowance, count = search.allowance, search.size
    rivals = tr("single sensor") if count == 1 else tr("{count} sensors", count=count)
    if allowance.budget < math.inf:
        by_money_alone = count - len(search.existing) < allowance.count == limits.MAX_SENSORS
        rivals = tr("sensors") if by_money_alone else rivals
        rivals = tr("{sensors} within the budget of {budget:,g}", sensors=rivals, budget=allowance.budget)
    if allowance.limit:
        rivals = tr("{sensors} with a second harm of at most {most:,g}", sensors=rivals, most=allowance.limit.most)
    if not search.moves:
        return tr("{sensors} that include the existing ones", sensors=rivals) if search.existing else rivals
    rivals = tr("{sensors} with at most {moves} moved", sensors=rivals, moves=search.moves)
    if allowance.move_penalty:
        return tr("{sensors}, each move being charged {penalty:g},", sensors=rivals, penalty=allowance.move_penalty)
    return rivals


def _scope(problem: Problem, estimated: bool) -> str:
    """The end of a sentence, with its leading space: which scenarios and sites count, and what is only estimated."""
    table, clauses = problem.table, []
    if problem.worst_case:
        share = round(100 * problem.worst_share, 6)
        single = problem.worst_share <= table.row_probability[table.row_probability > 0].min()
        clauses.append(tr("in the worst scenario") if single else tr("in the worst {share:g} % of cases", share=share))
    if table.sampled:
        clauses.append(tr("on this sample of {rows:,} scenarios", rows=table.rows))
    if len({*problem.sites, *problem.existing_nodes}) < len(table.node_ids):
        clauses.append(
            tr(
                "at the candidate sites ({sites:,} of {nodes:,} nodes)",
                sites=len(problem.sites),
                nodes=len(table.node_ids),
            )
        )
    if estimated:
        clauses.append(tr("but identification is estimated by sampling, so nothing is proven"))
    return " " + ", ".join(clauses) if clauses else ""


def _rounded_up(number: float, digits: int) -> float:
    return math.ceil(number * 10**digits - _ROUNDING) / 10**digits
