"""A placement as a capital plan: its headline, the order of purchase, how many to buy, and where else.

Every share in it comes from the same `OverallCheck`, so they can be compared with each other.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..network.network import Network
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import tr
from . import options
from .overall import Benefit, Forewarning, Overall, OverallCheck
from .scenarios.kinds import Resources
from .scoring.problem import Problem
from .sites import CriticalCustomer


class Purchase(NamedTuple):
    """A sensor: the benefit of all up to it, and of all the others while it is out of order."""

    node_id: str
    so_far: Benefit
    without: Benefit


class CurvePoint(NamedTuple):
    """The best placement found for one count or budget."""

    sensor_ids: tuple[str, ...]
    new: int  # how many of them
    cost: float | None  # of those; None if one has no cost
    objective: float  # the total score on the design's own table
    benefit: Benefit


class FallBack(NamedTuple):
    """A site that could take the place of a new sensor, and the placement with it."""

    node_id: str
    replaces: str
    rank: int  # 1 for the best
    loss: float  # in the total score
    benefit: Benefit


class CapitalPlan(NamedTuple):
    """`knee` is a place in the `curve`. Those two and the `fall_backs` are there only if options were asked for."""

    overall: Overall
    purchases: Sequence[Purchase]
    forewarnings: Sequence[Forewarning] = ()
    curve: Sequence[CurvePoint] = ()
    knee: int | None = None
    fall_backs: Sequence[FallBack] = ()


def capital_plan(
    network: Network,
    problem: Problem,
    sensor_ids: Sequence[str],
    resources: Resources,
    progress: Progress,
    *,
    critical: Sequence[CriticalCustomer] = (),
    with_options: bool = False,
    budget: float | None = None,
) -> tuple[CapitalPlan | None, tuple[str, ...]]:
    """The plan for these sensors in their order, or else a warning: a placement stands even if it cannot be checked."""
    ids, share = tuple(sensor_ids), 0.85 if with_options else 1.0
    try:
        checking = progress.stage(tr("Checking on any incident"), 0, share)
        check = OverallCheck(network, problem, resources, checking)
        overall = check.overall(ids)
    except InputError as error:
        return None, (tr("The sensors could not be checked on incidents of any kind. {cause}", cause=error),)
    so_far = check.benefits([ids[: count + 1] for count in range(len(ids))])
    without = check.benefits([ids[:place] + ids[place + 1 :] for place in range(len(ids))])
    purchases = list(map(Purchase, ids, so_far, without))
    plan = CapitalPlan(overall, purchases, check.forewarnings(ids, critical))
    if with_options:
        plan = _with_options(plan, check, problem, budget, progress.stage(tr("Comparing other choices"), share, 1))
    return plan, ()


def _with_options(
    plan: CapitalPlan, check: OverallCheck, problem: Problem, budget: float | None, progress: Progress
) -> CapitalPlan:
    ids, names = [purchase.node_id for purchase in plan.purchases], problem.table.nodes.names
    if budget is not None and problem.costs and cost_of(problem, ids) is None:
        budget = None  # a sensor was put by hand where no cost is known
    search, sites = options.search_around(problem, ids, budget, progress.quiet())
    placements = list(dict.fromkeys(tuple(sorted(nodes)) for nodes in options.sizes(search, sites, progress)))
    curve = [
        CurvePoint(
            names(nodes),
            len(nodes) - len(search.existing),
            cost_of(problem, names(nodes)),
            search.value(search.sites_at(nodes)),
            benefit,
        )
        for nodes, benefit in zip(placements, check.benefits([names(nodes) for nodes in placements]))
    ]
    by_money = budget is not None and bool(problem.costs)
    curve.sort(key=lambda point: (point.cost or 0.0) if by_money else point.new)
    spent = [(point.cost or 0.0) if by_money else point.new for point in curve]
    swaps = [
        (site, other, rank, [other if one == site else one for one in sites])
        for site, others in options.fall_backs(search, sites).items()
        for rank, other in enumerate(others, 1)
    ]
    benefits, value = check.benefits([names(search.nodes_at(swap[-1])) for swap in swaps]), search.value(sites)
    site_ids = names(search.nodes.tolist())
    fall_backs = [
        FallBack(site_ids[other], site_ids[site], rank, value - search.value(swapped), benefit)
        for (site, other, rank, swapped), benefit in zip(swaps, benefits)
    ]
    knee = options.knee(spent, [point.objective for point in curve])
    return plan._replace(curve=curve, knee=knee, fall_backs=fall_backs)


def cost_of(problem: Problem, sensor_ids: Sequence[str]) -> float | None:
    """Of those that are new; None if the problem has no costs, or none for one of them."""
    total = sum(problem.costs.get(name, math.nan) for name in sensor_ids if name not in problem.existing)
    return None if math.isnan(total) or not problem.costs else float(total)
