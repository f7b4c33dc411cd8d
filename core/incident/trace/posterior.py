"""What `trace` has found: the probability of every explanation, its sums, and draws from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...day.flows import STEP_HOURS
from ...network.network import Network, States
from ...runtime.progress import Progress
from ...runtime.text import tr
from ...transport.injection import MASS, THRESHOLD, Injections
from ..diagnosis import AHEAD_HOURS, Forecast, even_draws
from ..explanations import LEAST_PROBABILITY, Explanations
from ..incident import POSITIVE
from .prepared import Prepared
from .sampling import best_sites
from .spread import HOUR_STEPS, spread
from .unknowns import BIN_HOURS, STRENGTHS, Candidates, length_bins
from .weighing import Question, Weighed

_HANDED_ON = 256  # explanations, and one more at most for each node
_LATEST_HOURS = 1.5  # water that the model brings later than this after the present is not what raised an alarm
_EVENING = 0.4  # a node gets draws by its probability to the power of 1 less this, so that lesser suspects are heard
_LEAST_KEPT = 0.05  # of a node's probability
_STRENGTH_POINTS = np.array([1, 3, 5]) / 6  # other strengths need no further run, so sites are chosen for three


@dataclass(frozen=True, eq=False)
class Posterior:
    """The `Basis` of `trace`. With two sources, each has half of the probability."""

    question: Question
    weighed: Weighed
    now_hours: float
    second_nodes: Sequence[int] = ()  # those that are rather the second source than the first

    @property
    def prepared(self) -> Prepared:
        """What it rests on."""
        return self.question.prepared

    @property
    def node_ids(self) -> Sequence[str]:
        """The network's nodes."""
        return self.prepared.network.node_ids

    def of_two(self, first: Weighed, second: Weighed) -> Posterior:
        """The same question, answered with two sources."""
        own, other = (replace(self, weighed=one).by_node for one in (first, second))
        both = Candidates(*map(np.concatenate, zip(first.candidates, second.candidates)))
        order = np.argsort(both.node, kind="stable")
        joint = np.concatenate((first.joint, second.joint))[order] / 2
        return replace(
            self, weighed=Weighed(both.take(order), joint), second_nodes=np.flatnonzero(other > own).tolist()
        )

    @cached_property
    def _by_length(self) -> np.ndarray:
        """Candidates × lengths."""
        sums = self.weighed.joint.sum(axis=2, dtype=float)
        return sums / sums.sum()

    @cached_property
    def by_start(self) -> np.ndarray:
        """The network's nodes × the question's starts."""
        candidates, starts, nodes = self.weighed.candidates, self.question.starts, len(self.node_ids)
        place = candidates.node * len(starts) + candidates.start - starts.start
        return np.bincount(place, self._by_length.sum(axis=1), nodes * len(starts)).reshape(nodes, len(starts))

    @cached_property
    def by_node(self) -> np.ndarray:
        """The probability of each of the network's nodes."""
        return self.by_start.sum(axis=1)

    def start_hours(self, point: float) -> np.ndarray:
        """By node, the start before which this share of its probability lies; NaN for one that has none."""
        hours, possible = np.full(len(self.node_ids), np.nan), self.by_node > 0
        hours[possible] = self._start_at(self.by_start[possible], point)
        return hours

    def overall_start_hours(self, points: np.ndarray) -> tuple[float, float, float]:
        """The same for three shares, over all nodes."""
        early, middle, late = (float(self._start_at(self.by_start.sum(axis=0)[None], point)[0]) for point in points)
        return early, middle, late

    def _start_at(self, by_start: np.ndarray, point: float) -> np.ndarray:
        """A start on the grid stands for the half hour around it."""
        mass, rows = by_start.cumsum(axis=1), np.arange(len(by_start))
        place = (mass < point * mass[:, -1:]).sum(axis=1)
        within = 0.5 - (mass[rows, place] - point * mass[:, -1]) / by_start[rows, place]
        hours = self.prepared.first_hours + (self.question.starts.start + place + within) * BIN_HOURS
        return np.clip(hours, self.prepared.first_hours, self.now_hours)

    @cached_property
    def _hours_since(self) -> np.ndarray:
        """By candidate, from its start to the present."""
        return np.maximum(self.now_hours - self.prepared.first_hours - self.weighed.candidates.start * BIN_HOURS, 0)

    @property
    def still_entering(self) -> float:
        """The probability that the injection has not stopped; with two sources, that either has not."""
        going_on = float(self._by_length[self.question.length_hours > self._hours_since[:, None]].sum())
        return 1 - max(1 - going_on, 0) ** self._sources

    @property
    def _sources(self) -> int:
        return 2 if self.second_nodes else 1

    def length_hours(self, points: np.ndarray) -> tuple[float, float, float]:
        """How long it has lasted so far, at three shares of the probability; or else the length that was given."""
        if (known := self.prepared.injection.length_hours) is not None:
            return known, known, known
        hours = np.minimum(self.question.length_hours, self._hours_since[:, None]).ravel()
        order = np.argsort(hours)
        short, middle, long = hours[order[np.searchsorted(self._by_length.ravel()[order].cumsum(), points)]].tolist()
        return short, middle, long

    @cached_property
    def explanations(self) -> Explanations:
        """Draws for the next steps. Those of each node weigh exactly its probability."""
        likely = np.flatnonzero(self.by_node >= LEAST_PROBABILITY)
        counts = np.ceil(_HANDED_ON * self.by_node[likely]).astype(np.intp)
        owner = np.repeat(likely, counts)
        turn = np.arange(len(owner)) - np.repeat(counts.cumsum() - counts, counts)
        weight = np.repeat(self.by_node[likely] / counts, counts)
        mass = self.weighed.joint.cumsum(dtype=float)
        at = (self.by_node.cumsum() - self.by_node)[owner] + (turn + 0.5) * weight
        places, which = np.unique(np.searchsorted(mass, at * mass[-1]), return_inverse=True)
        return self._drawn(places, np.bincount(which, weight))

    def _drawn(self, places: np.ndarray, weight: np.ndarray) -> Explanations:
        """From places in the flattened posterior."""
        candidate, length, strength = np.unravel_index(places, self.weighed.joint.shape)
        drawn, length_hours = self.weighed.candidates.take(candidate), self.question.length_hours[length]
        start_hours = self.prepared.first_hours + drawn.start * BIN_HOURS
        start_hours = np.clip(start_hours - self._late_hours(drawn), self.prepared.first_hours, self.now_hours)
        # At a strength of 1 and the usual threshold, the mean demand carries just that threshold.
        mg_per_minute = STRENGTHS[strength] * THRESHOLD * 1000 * self.prepared.days[0].demand_m3 / (60 * STEP_HOURS)
        shortened = np.maximum(length_bins(length_hours) * BIN_HOURS / length_hours, 1)  # the mass is what was weighed
        injections = Injections(
            drawn.node, start_hours, length_hours, np.full(len(places), MASS), _rounded(mg_per_minute * shortened)
        )
        return Explanations(injections, weight / weight.sum(), drawn.day, self.prepared.injection.threshold)

    def _late_hours(self, drawn: Candidates) -> np.ndarray:
        """Water that has only just raised an alarm may, within the error, not be there yet in the model. It is."""
        late, start_hours = np.zeros(len(drawn.day)), self.prepared.first_hours + drawn.start * BIN_HOURS
        for place in (reading.place for reading in self.question.sensors if reading.alarms):
            hours = start_hours + self.prepared.travel_hours(place, drawn)[0] + BIN_HOURS / 2 - self.now_hours
            late = np.maximum(late, np.where(hours < _LATEST_HOURS, hours, 0))
        return np.ceil(late / STEP_HOURS - 1e-3) * STEP_HOURS

    def _on_likeliest_days(self, count: int) -> np.ndarray:
        """By candidate, a factor that moves each node's probability to so many days, since each day costs a pass.

        A node that has hardly any on those keeps its own days.
        """
        candidates, weight = self.weighed.candidates, self._by_length.sum(axis=1)
        is_run = np.isin(candidates.day, np.argsort(-np.bincount(candidates.day, weight), kind="stable")[:count])
        kept = (
            np.bincount(candidates.node, weight * is_run) / np.maximum(np.bincount(candidates.node, weight), 1e-300)
        )[candidates.node]
        return np.where(kept > _LEAST_KEPT, is_run / np.maximum(kept, _LEAST_KEPT), 1)

    def forecast(
        self, delay_hours: float, site_count: int, progress: Progress, ahead_hours: int = AHEAD_HOURS
    ) -> Forecast:
        """From as many draws as the network's size allows."""
        joint, effort = self.weighed.joint, self.prepared.effort
        evening = np.maximum(self.by_node[self.weighed.candidates.node], LEAST_PROBABILITY) ** -_EVENING
        favour = evening * self._on_likeliest_days(effort.drawn_days)
        places, share = even_draws((joint * favour[:, None, None]).ravel(), effort.draws)
        candidate, length, strength = np.unravel_index(places, joint.shape)
        drawn = self._drawn(places, share / evening[candidate])
        found = spread(self.prepared, drawn, self.now_hours, delay_hours, ahead_hours, progress)
        mass = joint[candidate, length].cumsum(axis=1)
        others = (mass[:, None, :] < _STRENGTH_POINTS[:, None] * mass[:, None, -1:]).sum(axis=2)
        # A laboratory is taken to give values until it has not.
        with_values = all(spot.in_laboratory_unit for spot in self.question.spots if spot.status == POSITIVE)
        factors = STRENGTHS[others] / STRENGTHS[strength][:, None]
        sites = best_sites(found.sampled, factors, drawn, site_count, with_values, progress)
        now, by_now, eventually, links = (
            np.minimum(chance * self._sources, 1) for chance in (found.now, found.by_now, found.eventually, found.links)
        )
        return Forecast(now, by_now, eventually, found.arrival_hours, sites, links)

    def with_flows(self, network: Network) -> Network:
        """The first day's flows, hour by hour up to now."""
        recording = self.prepared.days[0].recording
        steps = np.arange(0, max(int(recording.step_at(self.now_hours)), 0) + 1, HOUR_STEPS)
        flow = recording.moved_m3[steps] / np.float32(STEP_HOURS * 3600)
        demand = np.zeros((len(steps), len(network.node_ids)), np.float32)
        return replace(network, states=States(recording.hours[steps], np.ones(len(steps)), flow, demand, True))

    def assumptions(self) -> list[tuple[str, str]]:
        """The flows, the injection and p."""
        prepared, p = self.prepared, [reading.p for reading in self.question.sensors]
        low, high = min(p, default=0), max(p, default=0)
        flows = tr("those stored in the layers") if prepared.stored_flows else tr("the model's")
        if len(prepared.days) > 1:
            flows = tr(
                "{count} possible days, with demands off by {error:g} %, other tank levels and forgotten valves",
                count=len(prepared.days),
                error=100 * prepared.demand_error,
            )
        hours = prepared.injection.length_hours
        return [
            (tr("Flows"), flows),
            (tr("Injection"), tr("of any length") if hours is None else f"{hours:g} h"),
            (tr("Detection threshold"), tr("a wide range around {share:g}", share=prepared.injection.threshold)),
            *([("p", f"{low:.2g}" if low == high else f"{low:.2g} – {high:.2g}")] if p else []),
        ]


def _rounded(values: np.ndarray) -> np.ndarray:
    """To three digits, which is all that they are known to, and keeps them short as text."""
    return np.array([float(f"{value:.3g}") for value in values.tolist()])
