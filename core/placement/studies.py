"""Questions that take several designs to answer: one instant or all, wear, the value of p, the worst case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from ..network.network import evenly_spaced
from ..runtime.errors import InputError
from ..runtime.progress import Progress
from ..runtime.text import tr
from .place import Placement, Solver, place, score
from .proof import designed_for
from .scoring.assessment import Scores
from .scoring.limit import Limit
from .scoring.problem import Problem
from .solvers.solve import UnreachableTargetError

MAX_INSTANTS = 100
MAX_PROBABILITIES = 1001


@dataclass(frozen=True)
class Terms:
    """The terms of `place`, to be put to several problems."""

    count: int
    solver: Solver
    budget: float | None = None
    target: float | None = None
    max_moves: int = 0
    move_penalty: float = 0.0
    limit: Limit | None = None

    def __call__(self, problem: Problem, progress: Progress) -> Placement:
        """The design for this problem."""
        return place(problem, **vars(self), progress=progress)

    def beside(self, main: Problem) -> Callable[[Problem, Progress], Placement]:
        """For designs that are only to be compared with that for `main`. Where one cannot reach the target, it gets as
        many sensors as the design for `main` has, and the result has no `target`."""
        counts: list[int] = []

        def design(problem: Problem, progress: Progress) -> Placement:
            try:
                return self(problem, progress)
            except UnreachableTargetError:
                if not counts:
                    counts.append(max(len(self(main, progress.quiet()).sensor_ids) - len(main.existing_nodes), 0))
                return replace(self, count=counts[0], target=None)(problem, progress)

        return design


class Alternative(NamedTuple):
    """Another design, scored on the problem at hand."""

    label: str
    sensor_ids: tuple[str, ...]
    scores: Scores


class InstantDesign(NamedTuple):
    """The design for the state at `hours`, which stands for a `share` of the time."""

    hours: float
    share: float
    sensor_ids: tuple[str, ...]
    scores: Scores  # over all states
    value: float  # the one of those that is designed for
    missed_target: bool  # nothing reaches it in that state


class Range(NamedTuple):
    """A stretch of p over which one placement wins."""

    p_high: float
    p_low: float
    placement: Placement  # scored at `p_high`


def instant_designs(problem: Problem, design: Terms, progress: Progress) -> list[InstantDesign]:
    """The design for each state alone. Of many states, `MAX_INSTANTS` evenly spaced in time stand for all."""
    table = problem.table
    states, shares = evenly_spaced(table.state_shares, MAX_INSTANTS)
    designs, scored, compared = [], {}, design.beside(problem)
    for done, (state, share) in enumerate(zip(states.tolist(), shares.tolist())):
        progress.step(done / len(states))
        placement = compared(replace(problem, table=table.only_state(state)), progress.quiet())
        ids, key = placement.sensor_ids, frozenset(placement.sensor_ids)
        if key not in scored:
            scored[key] = score(problem, ids, progress)
        value, missed = designed_for(scored[key], problem.worst_case), placement.target != design.target
        designs.append(InstantDesign(float(table.state_hours[state]), share, ids, scored[key], value, missed))
    return designs


def probability_steps(high: float, low: float, step: float) -> list[float]:
    """From `high` down to `low` in equal steps of about `step`, both ends included."""
    if not 0 <= low <= high <= 1:
        raise InputError(
            tr(
                "p is to fall from {high:g} to {low:g}. Both must be from 0 to 1, and the first no less than the "
                "second.",
                high=high,
                low=low,
            )
        )
    if not step > 0 or (high - low) / step >= MAX_PROBABILITIES:
        raise InputError(
            tr(
                "The step of p is {step:g}. It must be above 0 and give at most {most:,} values.",
                step=step,
                most=MAX_PROBABILITIES,
            )
        )
    steps = max(round((high - low) / step), 1) if high > low else 0
    return np.linspace(high, low, steps + 1).round(12).tolist()


def along_lifetime(problem: Problem, sensor_ids: Sequence[str], progress: Progress) -> list[Scores]:
    """The scores at each of the problem's values of p."""
    values = np.atleast_1d(problem.detection_probability).tolist()
    return [score(replace(problem, detection_probability=p), sensor_ids, progress) for p in values]


def mean_p_design(problem: Problem, design: Terms, progress: Progress) -> tuple[Alternative, Placement]:
    """The design for the mean p: scored over the lifetime, and as it scores at that p."""
    mean = float(np.mean(problem.detection_probability))
    placement = design.beside(problem)(replace(problem, detection_probability=mean), progress)
    label = tr("Designed for the mean p, {p:.4g}", p=mean)
    return Alternative(label, placement.sensor_ids, score(problem, placement.sensor_ids, progress)), placement


def mean_case_design(problem: Problem, design: Terms, progress: Progress) -> Alternative:
    """The design for the mean of the scenarios, to set beside that for the worst cases."""
    placement = design.beside(problem)(replace(problem, worst_case=False), progress)
    return Alternative(tr("Designed for the mean of all scenarios"), placement.sensor_ids, placement.scores)


def winning_ranges(problem: Problem, values: Sequence[float], design: Terms, progress: Progress) -> list[Range]:
    """The runs of `values`, which fall, over which the solver's answer stays the same."""
    ranges: list[Range] = []
    for done, p in enumerate(values):
        progress.step(done / len(values))
        try:
            placement = design(replace(problem, detection_probability=p), progress.quiet())
        except UnreachableTargetError as error:
            raise InputError(tr("At p = {p:g}: {problem}", p=p, problem=error)) from None
        if ranges and set(ranges[-1].placement.sensor_ids) == set(placement.sensor_ids):
            ranges[-1] = ranges[-1]._replace(p_low=p)
        else:
            ranges.append(Range(p, p, placement))
    return ranges
