"""What `trace` has found before it is summed by node: the probability of every day, node and start."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...day.flows import STEP_HOURS
from ...network.network import Network, States
from ...runtime.progress import Progress
from ...runtime.text import tr
from ...transport.injection import FLOWPACED, Injections
from ..diagnosis import Forecast, even_draws
from ..evidence import Evidence
from ..explanations import LEAST_PROBABILITY, Explanations
from .arrivals import START_HOURS, injected_starts
from .prepared import Prepared, effort_for
from .spread import HOUR_STEPS, forecast

_HANDED_ON = 256  # explanations, and one more at most for each node
_LATEST_HOURS = 1.5  # water that the model brings later than this after the present is not what raised an alarm


@dataclass(frozen=True, eq=False)
class Posterior:
    """The `Basis` of `trace`."""

    prepared: Prepared
    evidence: Evidence
    now_hours: float
    joint: np.ndarray  # models × `nodes` × `starts`, up to a factor
    nodes: np.ndarray
    starts: range  # in quarters of an hour from the recordings' first
    p: dict[str, float]

    @property
    def node_ids(self) -> Sequence[str]:
        """The network's nodes."""
        return self.prepared.network.node_ids

    @cached_property
    def explanations(self) -> Explanations:
        """Draws from the likeliest days, by node. Each node's weigh exactly its probability."""
        days = np.argsort(-self.joint.sum(axis=(1, 2)), kind="stable")[: effort_for(self.prepared.network).drawn_models]
        by_node = self.joint.sum(axis=(0, 2), dtype=float) / self.joint.sum(dtype=float)
        likely = np.flatnonzero(by_node >= LEAST_PROBABILITY)
        within = self.joint[days][:, likely].transpose(1, 2, 0).astype(float) + 1e-300
        within /= within.sum(axis=(1, 2), keepdims=True)
        counts = np.ceil(_HANDED_ON * by_node[likely]).astype(np.intp)
        owner = np.repeat(np.arange(len(likely)), counts)
        turn = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
        places, which = np.unique(
            np.searchsorted(within.cumsum(), owner + (turn + 0.5) / counts[owner]), return_inverse=True
        )
        weight = np.bincount(which, (by_node[likely] / counts)[owner])
        node, start, day = np.unravel_index(places, within.shape)
        injections = Injections(
            self.nodes[likely[node]],
            self.prepared.models[0].recording.hours[0] + (start + self.starts.start) * START_HOURS,
            np.full(len(places), (injected_starts(self.prepared.injection) or math.inf) * START_HOURS),
            np.full(len(places), FLOWPACED),
            np.ones(len(places)),
        )
        return Explanations(injections, weight / weight.sum(), days[day], self.prepared.injection.threshold)

    def forecast(self, delay_hours: float, progress: Progress) -> Forecast:
        """From as many of the explanations as the network's size allows."""
        kept, weight = even_draws(self.explanations.weight, effort_for(self.prepared.network).draws)
        injections, day = self.explanations.injections.take(kept), self.explanations.day[kept]
        late_hours = [self._late_hours(*one) for one in zip(day, injections.node, injections.start_hours)]
        earlier = np.maximum(injections.start_hours - late_hours, self.prepared.models[0].recording.hours[0])
        drawn = Explanations(injections._replace(start_hours=earlier), weight, day, self.explanations.threshold)
        return forecast(self.prepared, drawn, self.now_hours, delay_hours, progress)

    def _late_hours(self, day: int, node: int, start_hours: float) -> float:
        """Water that has only just raised an alarm may, within the error, not be there yet in the model. It is."""
        recording, arrivals = self.prepared.models[day].recording, self.prepared.models[day].arrivals
        pairs = np.flatnonzero(arrivals.node == node)
        pairs = pairs[[self.prepared.sensors[place] in self.evidence.alarms for place in arrivals.sensor[pairs]]]
        travel_hours = arrivals.travel_hours[pairs, round((start_hours - recording.hours[0]) / START_HOURS)]
        late_hours = start_hours + travel_hours + START_HOURS - self.now_hours
        return math.ceil(late_hours.max(initial=0, where=late_hours < _LATEST_HOURS) / STEP_HOURS) * STEP_HOURS

    def with_flows(self, network: Network) -> Network:
        """The first model's flows, hour by hour up to now."""
        recording = self.prepared.models[0].recording
        steps = np.arange(0, max(int(recording.step_at(self.now_hours)), 0) + 1, HOUR_STEPS)
        flow = recording.moved_m3[steps] / np.float32(STEP_HOURS * 3600)
        demand = np.zeros((len(steps), len(network.node_ids)), np.float32)
        return replace(network, states=States(recording.hours[steps], np.ones(len(steps)), flow, demand, True))

    def assumptions(self) -> list[tuple[str, str]]:
        """The flows, the injection and p."""
        prepared, low, high = self.prepared, min(self.p.values(), default=0), max(self.p.values(), default=0)
        flows = tr("those stored in the layers") if prepared.stored_flows else tr("the model's")
        if len(prepared.models) > 1:
            flows = tr(
                "{count} models, demands off by {error:g} %",
                count=len(prepared.models),
                error=100 * prepared.demand_error,
            )
        hours = prepared.injection.length_hours
        return [
            (tr("Flows"), flows),
            (tr("Injection"), tr("goes on") if hours is None else f"{hours:g} h"),
            (tr("Detection threshold"), f"{prepared.injection.threshold:g}"),
            *([("p", f"{low:.2g}" if low == high else f"{low:.2g} – {high:.2g}")] if self.p else []),
        ]
