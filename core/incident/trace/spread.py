"""Where the water is and will be, after `trace`: a few explanations are drawn, and each is run forwards."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...day.flows import STEP_HOURS
from ...network.network import Network, States
from ...runtime.progress import Progress
from ...runtime.text import tr
from ...runtime.threads import parallel_map
from ...transport.recording import Cells, Recording
from ..diagnosis import AHEAD_HOURS, Forecast, even_draws, medians
from ..evidence import Evidence
from .arrivals import FLOOR, START_STEPS, Tracer, injected_starts
from .likelihood import mismatch
from .prepared import Prepared, effort_for

_HOUR_STEPS = round(1 / STEP_HOURS)
_LOOK_STEPS = _HOUR_STEPS // 2  # the water is looked at every half hour


class _Seen(NamedTuple):
    """What a few of the draws show, weighted by their shares."""

    arrivals: tuple[
        np.ndarray, ...
    ]  # for each node that a draw reaches: that node, whether by now, the hour, the share
    nodes: np.ndarray
    in_sample: np.ndarray  # `nodes` × sources
    links: np.ndarray
    in_links: np.ndarray  # hours from now × `links`


@dataclass(frozen=True, eq=False)
class Posterior:
    """The `Basis` of `trace`."""

    prepared: Prepared
    evidence: Evidence
    now_hours: float
    joint: np.ndarray  # models × `nodes` × `starts`: the posterior, up to a factor
    nodes: np.ndarray
    starts: range  # in quarters of an hour from the recordings' first
    p: dict[str, float]

    @property
    def node_ids(self) -> Sequence[str]:
        """The network's nodes."""
        return self.prepared.network.node_ids

    def forecast(self, delay_hours: float, progress: Progress) -> Forecast:
        """Looks `AHEAD_HOURS` ahead, or to the end of what was prepared."""
        network, models = self.prepared.network, self.prepared.models
        clock = models[0].recording
        now, sampled = np.clip(clock.step_at(self.now_hours + np.array([0, delay_hours])), 0, clock.steps - 1).tolist()
        hourly = np.arange(now, min(now + AHEAD_HOURS * _HOUR_STEPS + 1, clock.steps), _HOUR_STEPS)
        model, node, start, share = self._draws(now)
        sources, source = np.unique(node, return_inverse=True)
        posterior = np.bincount(source, share)
        in_source = (source[:, None] == np.arange(len(sources))) * share[:, None]

        def in_model(number: int) -> list[_Seen]:
            own = np.flatnonzero(model == number)
            first = int(start[own].min())
            looks = np.union1d(np.arange(hourly[-1], first - 1, -_LOOK_STEPS), sampled)
            recording = models[number].recording.between(first, int(looks[-1]) + 1)
            moved_m3, seen = _moved_m3(recording, looks - first), []
            runs = _run(recording, node[own], start[own] - first, looks - first, self.prepared.injection, progress)
            for columns, reached, wet in runs:
                draws, (place, draw) = own[columns], np.nonzero(wet.any(axis=0))
                step = looks[wet.argmax(axis=0)[place, draw]]
                came = np.maximum(step + 1 - _LOOK_STEPS / 2, start[draws[draw]])  # midway since the look before
                links, holding = _in_links(network, moved_m3, reached, wet, np.searchsorted(looks, hourly))
                arrivals = reached[place], step <= now, clock.hours[0] + came * STEP_HOURS, share[draws[draw]]
                in_sample = wet[np.searchsorted(looks, sampled)] @ in_source[draws]
                seen.append(_Seen(arrivals, reached, in_sample, links, holding @ share[draws]))
            return seen

        parts = [part for seen in parallel_map(in_model, np.unique(model).tolist()) for part in seen]
        positive, links = np.zeros((len(self.node_ids), len(sources))), np.zeros((len(hourly), len(network.link_ids)))
        for part in parts:
            positive[part.nodes] += part.in_sample
            links[:, part.links] += part.in_links
        some = np.flatnonzero(positive.any(axis=1))
        wrong = mismatch(self.prepared.still(sampled))[some, None]
        positive[some] = wrong + (1 - 2 * wrong) * positive[some] / posterior
        at, already, hours, weight = map(np.concatenate, zip(*(part.arrivals for part in parts)))
        by_now, eventually = (np.bincount(at, counted, len(positive)) for counted in (weight * already, weight))
        arrival = medians(at, hours, weight, len(positive))
        return Forecast(by_now, eventually, arrival, sparse.csr_matrix(positive), posterior, np.minimum(links, 1))

    def _draws(self, now_step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Model, node, first step and share. They are spaced by node first, so that each node gets its due."""
        effort = effort_for(self.prepared.network)
        used = np.argsort(-self.joint.sum(axis=(1, 2)), kind="stable")[: effort.drawn_models]
        by_node = self.joint[used].transpose(1, 0, 2).astype(float) + 1e-300
        by_node *= (self.joint.sum(axis=(0, 2)) / by_node.sum(axis=(1, 2)))[:, None, None]
        places, share = even_draws(by_node.ravel(), effort.draws)
        node, model, start = np.unravel_index(places, by_node.shape)
        model, node, start = used[model], self.nodes[node], start + self.starts.start
        return model, node, np.clip(start * START_STEPS - self._late_steps(model, node, start), 0, now_step), share

    def _late_steps(self, model: np.ndarray, node: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Water that has only just raised an alarm may, within the error, not be there yet in the model. It is."""
        late = np.zeros(len(node))
        for number, draw in zip(model.tolist(), range(len(node))):
            recording, arrivals = self.prepared.models[number].recording, self.prepared.models[number].arrivals
            pairs = np.flatnonzero(arrivals.node == node[draw])
            pairs = pairs[[self.prepared.sensors[place] in self.evidence.alarms for place in arrivals.sensor[pairs]]]
            hours = recording.hours[start[draw] * START_STEPS] + arrivals.travel_hours[pairs, start[draw]] + 0.25
            late[draw] = (hours - self.now_hours).max(initial=0, where=hours < self.now_hours + 1.5)
        return np.ceil(late / STEP_HOURS).astype(np.intp)

    def with_flows(self, network: Network) -> Network:
        """The first model's flows, hour by hour up to now."""
        recording = self.prepared.models[0].recording
        steps = np.arange(0, max(int(recording.step_at(self.now_hours)), 0) + 1, _HOUR_STEPS)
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


def _run(
    recording: Recording,
    node: np.ndarray,
    start: np.ndarray,
    looks: np.ndarray,
    injection: Tracer,
    progress: Progress,
) -> Iterator[tuple[range, np.ndarray, np.ndarray]]:
    """For some injections at a time: the nodes that they reach, and looks × nodes × injections where the water is
    above the threshold. `start` and `looks` are steps."""
    since = np.arange(recording.steps) - start[:, None]
    running = (since >= 0) & (since < (injected_starts(injection) or math.inf) * START_STEPS)
    column, step = np.nonzero(running & (recording.outflow_m3[:, node].T > 0))
    added = Cells(column, step, node[column], np.ones(len(column)))
    look_of = np.full(recording.steps, -1)
    look_of[looks] = np.arange(len(looks))
    for block in recording.forward(added, len(node), injection.threshold * FLOOR, progress=progress.quiet()):
        cells = np.flatnonzero((look_of[block.step] >= 0) & (block.node >= 0))
        reached, place = np.unique(block.node[cells], return_inverse=True)
        wet = np.zeros((len(looks), len(reached), len(block.columns)), dtype=bool)
        wet[look_of[block.step[cells]], place] = block.values[cells, : len(block.columns)] > injection.threshold
        yield block.columns, reached, wet


def _moved_m3(recording: Recording, looks: np.ndarray) -> np.ndarray:
    """Looks × links: the net volume that has passed since the first look."""
    moved = np.zeros((len(looks), recording.moved_m3.shape[1]), np.float32)
    for look, (before, after) in enumerate(zip(looks + 1, looks[1:] + 1), 1):
        moved[look] = moved[look - 1] + recording.moved_m3[before:after].sum(axis=0)
    return moved


def _in_links(
    network: Network, moved_m3: np.ndarray, reached: np.ndarray, wet: np.ndarray, asked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The links at the `reached` nodes, and `asked` looks × those links × injections whether they hold contaminated
    water: that is, whether less than a link's volume has followed the last such water into it, from either end."""
    place = np.full(len(network.node_ids), -1)
    place[reached] = np.arange(len(reached))
    links = np.flatnonzero((place[network.link_start] >= 0) | (place[network.link_end] >= 0))
    wet = np.pad(wet, ((0, 0), (0, 1), (0, 0)))  # so that place -1 is a clean node
    volume, holding = network.volume_m3[links, None], np.zeros((len(asked), len(links), wet.shape[2]), dtype=bool)
    for end, sign in ((network.link_start, 1), (network.link_end, -1)):
        inward = sign * moved_m3[:, links]
        entering = wet[:, place[end[links]]] & (np.diff(inward, axis=0, prepend=inward[:1]) > 0)[:, :, None]
        last = np.full(holding.shape[1:], -np.inf, np.float32)  # of `inward`, when such water last entered
        for number, (before, look) in enumerate(zip([0, *(asked + 1)], asked)):
            since = np.where(entering[before : look + 1], inward[before : look + 1, :, None], -np.inf).max(axis=0)
            last = np.where(np.isfinite(since), since, last)
            behind = inward[look, :, None] - last
            holding[number] |= (behind <= volume) & ((behind >= 0) | wet[look, place[end[links]]])
    return links, holding
