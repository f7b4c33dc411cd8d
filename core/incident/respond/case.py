"""What a response is planned for: the explanations of an incident, when the crews act, and until when harm counts."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...day.flows import STEP_HOURS
from ...network.network import Network
from ...runtime.errors import InputError
from ...runtime.text import tr
from ...transport.injection import MASS, THRESHOLD, Injections
from ...transport.recording import STAGNANT_M3, Recording
from ..explanations import Explanations
from .terms import Source

HORIZON_HOURS, _AFTER_ACTION_HOURS = 48.0, 24.0  # unless one is given, the horizon is the later of these two
MAX_END_HOURS = 24 * 70
UNKNOWN_RATE = math.nan  # the strength of a named source, which `with_rates` fills in once the flows are known
_NEGLIGIBLE = 1e-4  # the probability that all the explanations which are left out hold together


@dataclass(frozen=True, eq=False)
class PlanningCase:
    """Explanations that begin before `end_hours`, likeliest first. Times are in hours of the model's run."""

    explanations: Explanations
    action_hours: float
    end_hours: float

    @property
    def injections(self) -> Injections:
        """Those of the explanations, cut short at the end of the run."""
        injections = self.explanations.injections
        left_hours = self.end_hours - injections.start_hours
        return injections._replace(length_hours=np.minimum(injections.length_hours, left_hours))


class Assumed(NamedTuple):
    """A `PlanningCase` summed up for the order. An injection that goes on has an infinite length."""

    sources: tuple[Source, ...]  # one for each node, likeliest first, with the mean of its starts
    shortest_hours: float
    longest_hours: float
    action_hours: float
    end_hours: float


def named_explanations(
    network: Network, sources: Iterable[Source], injection_hours: float | None = None, threshold: float = THRESHOLD
) -> Explanations:
    """Sources that give off mass at a constant rate for `injection_hours`, or for good if that is None.

    Nobody knows the rate, so `threshold` is a share of the mean concentration of the water that leaves the source.
    """
    listed = [Source(*source) for source in sources]
    nodes = network.nodes.find(source.node_id for source in listed)
    weight = np.array([source.probability for source in listed], dtype=float)
    _check_weights(weight)
    if injection_hours is not None and not injection_hours >= 1 / 60:
        raise InputError(tr("The injection must last a minute or more. Leave its length empty if it goes on."))
    count = len(listed)
    injections = Injections(
        nodes,
        np.array([source.start_hours for source in listed], dtype=float),
        np.full(count, float(injection_hours or math.inf)),
        np.full(count, MASS),
        np.full(count, UNKNOWN_RATE),
    )
    return Explanations(injections, weight / weight.sum(), np.zeros(count, dtype=int), threshold)


def planning_case(explanations: Explanations, action_hours: float, horizon_hours: float | None) -> PlanningCase:
    """Checks the times, and drops negligible explanations. The horizon counts from the expected start."""
    _check_weights(explanations.weight)
    order = np.argsort(-explanations.weight, kind="stable")
    held = np.cumsum(explanations.weight[order])
    kept = _some(explanations, order[: np.searchsorted(held, held[-1] * (1 - _NEGLIGIBLE)) + 1])
    starts = kept.injections.start_hours
    if not all(0 <= hours <= MAX_END_HOURS for hours in (action_hours, *starts.tolist())):
        raise InputError(
            tr("The start and the time of action must lie from 0 to {most} h into the model's run.", most=MAX_END_HOURS)
        )
    start_hours = float(kept.weight @ starts)
    if horizon_hours is None:
        horizon_hours = max(HORIZON_HOURS, action_hours + _AFTER_ACTION_HOURS - start_hours)
    end_hours = start_hours + horizon_hours
    if not horizon_hours >= 1 / 12 or end_hours > MAX_END_HOURS:
        raise InputError(
            tr("The horizon must last 5 minutes or more, and end by hour {most} of the model.", most=MAX_END_HOURS)
        )
    action_hours, end_hours = round(action_hours * 60) / 60, round(end_hours * 60) / 60
    if action_hours >= end_hours:
        raise InputError(
            tr(
                "The crews would act at hour {action:.1f}, and the horizon ends at hour {end:.1f}. Give an earlier "
                "time of action or a longer horizon.",
                action=action_hours,
                end=end_hours,
            )
        )
    return PlanningCase(_some(kept, np.flatnonzero(starts < end_hours - 1e-6)), action_hours, end_hours)


def with_rates(case: PlanningCase, recording: Recording, nodes: np.ndarray) -> PlanningCase:
    """Each `UNKNOWN_RATE` becomes the rate that gives the water leaving the source a mean concentration of 1.

    `nodes` are the places of the sources in the `recording`.
    """
    injections = case.injections
    strength = injections.strength.astype(float)
    for number in np.flatnonzero(np.isnan(strength)).tolist():
        start_hours = injections.start_hours[number]
        first, last = recording.step_at(np.array([STEP_HOURS, injections.length_hours[number]]) + start_hours)
        outflow_m3 = recording.outflow_m3[min(first, last) : last + 1, nodes[number]]
        flowing_m3 = outflow_m3[outflow_m3 >= STAGNANT_M3]
        strength[number] = 1000 * (flowing_m3.mean() if len(flowing_m3) else STAGNANT_M3) / (60 * STEP_HOURS)
    known = case.explanations.injections._replace(strength=strength)
    return replace(case, explanations=replace(case.explanations, injections=known))


def assumed(network: Network, case: PlanningCase) -> Assumed:
    """The case by node, in plain values."""
    injections, weight = case.explanations.injections, case.explanations.weight
    probability = np.bincount(injections.node, weight)
    summed_hours = np.bincount(injections.node, weight * injections.start_hours)
    sources = tuple(
        Source(network.node_ids[node], float(summed_hours[node] / probability[node]), float(probability[node]))
        for node in np.argsort(-probability, kind="stable")[: np.count_nonzero(probability)].tolist()
    )
    lengths = injections.length_hours
    return Assumed(sources, float(lengths.min()), float(lengths.max()), case.action_hours, case.end_hours)


def _check_weights(weight: np.ndarray) -> None:
    if not 0 < weight.sum() < math.inf or weight.min() < 0:
        raise InputError(tr("There is no source with a probability above 0. Name one, or trace the incident first."))


def _some(explanations: Explanations, which: np.ndarray) -> Explanations:
    """These explanations, with weights that sum to 1 again."""
    weight = explanations.weight[which]
    injections = explanations.injections.take(which)
    return replace(explanations, injections=injections, weight=weight / weight.sum(), day=explanations.day[which])
