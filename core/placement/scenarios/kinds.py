"""The kinds of hydraulics. Each turns injections into the rows of a scenario table."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...day.days import Day, usual_day
from ...day.flows import STEP_HOURS, seconds_held
from ...epanet.runs import can_change
from ...network.network import Network, NodeKind
from ...runtime import limits
from ...runtime.cache import Cache
from ...runtime.files import PathLike
from ...runtime.progress import Progress
from ...runtime.text import percent, some, tr
from ...runtime.threads import thread_count
from ...transport import harm
from ...transport.ensemble import batches_of_rows, save_batch, saved_rows
from ...transport.forward import ForwardModel, RowRules
from ...transport.injection import Injections
from ...transport.recorder import record
from ...transport.rows import Row
from ...transport.steady import FlowGraph, mean_reach
from .settings import ANY, INSTANT, QUALITY, STATES, STORED, Scenarios

_SECONDS_PER_NODE_STEP = 4e-8  # on one core, for each node that a scenario reaches; right within a factor of three


class Resources(NamedTuple):
    """Where a simulation runs, and where it keeps its finished rows."""

    executor: Executor | None = None
    cache: PathLike | None = None


class TransportResult(NamedTuple):
    """What became of some injections."""

    rows: list[Row | None]  # by injection; None if no water leaves its node
    downstream: np.ndarray  # by node: whether it gets their water, however late
    warnings: tuple[str, ...]


class Transport:
    """Travel times in every hydraulic state, each taken to hold for good. The other kinds differ from this one."""

    follows_time = True  # whether it sees the flows change
    samples_states = True  # whether a sample takes whole states

    def analysed(self, network: Network, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        """The network's states that count, and their shares of the time."""
        shares = network.states.shares()
        return np.flatnonzero(shares), shares[shares > 0]

    def starts(self, network: Network, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        """The hours at which incidents start, and their shares."""
        states, shares = self.analysed(network, scenarios)
        return network.states.start_hours[states], shares

    def when(self, scenarios: Scenarios, starts: np.ndarray) -> str:
        """The end of a headline: "... of incidents at any node, <when>", for a table with these `starts`."""
        return tr("with each hour's flows held for good")

    def describe(self, scenarios: Scenarios, states: int) -> str:
        """What was assumed, for a table with so many states."""
        return tr("{count:,} hydraulic states, weighted by their duration", count=states)

    def is_steady(self, network: Network) -> bool:
        """Whether the flows that it sees never change."""
        return bool((network.states.flow_m3s == network.states.flow_m3s[0]).all())

    def caveats(self, network: Network) -> list[str]:
        """What a user should know of the flows that it takes."""
        return []

    def disturbed(self, demand_error: float, seed: int) -> tuple[Transport, float]:
        """The same kind with demands that are off at random, and the error that it could give them."""
        return self, 0.0

    def follow(
        self,
        network: Network,
        injections: Injections,
        scenarios: Scenarios,
        resources: Resources,
        progress: Progress,
        others: Sequence[Injections] = (),
    ) -> TransportResult:
        """The rows of these injections, which stand in the order of their starts.

        Only a simulation takes `others`, the further sources of the same scenarios.
        """
        rows: list[Row | None] = [None] * len(injections.node)
        downstream = np.zeros(len(network.node_ids), dtype=bool)
        terms = scenarios.horizon_hours, scenarios.response_hours, scenarios.own_node, scenarios.harm == harm.LENGTH
        hours, first = np.unique(injections.start_hours, return_index=True)
        for hour, numbers in zip(hours.tolist(), np.split(np.arange(len(rows)), first[1:])):
            progress.step(numbers[0] / len(rows))
            graph = FlowGraph(network, network.states.at(hour))
            numbers = numbers[graph.active[injections.node[numbers]]]
            if len(numbers):
                downstream |= graph.downstream(injections.node[numbers])
            for number, row in zip(numbers.tolist(), graph.rows(injections.node[numbers], *terms)):
                rows[number] = row
                if number % 64 == 63:
                    progress.step(number / len(rows))
        return TransportResult(rows, downstream, network.run_warnings)


class Instant(Transport):
    """Travel times in the state at one time."""

    follows_time = False

    def analysed(self, network: Network, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        return np.array([network.states.at(scenarios.time_hours)]), np.ones(1)

    def when(self, scenarios: Scenarios, starts: np.ndarray) -> str:
        return tr("at {time}", time=_clock(scenarios.time_hours))

    def describe(self, scenarios: Scenarios, states: int) -> str:
        return tr("One instant, at {hours:g} h", hours=scenarios.time_hours)


@dataclass(frozen=True)
class Simulation(Transport):
    """Transport through the changing flows of one `day`."""

    day: Day

    samples_states = False

    def starts(self, network: Network, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        return np.array(scenarios.start_hours), np.ones(len(scenarios.start_hours))

    def when(self, scenarios: Scenarios, starts: np.ndarray) -> str:
        starts = np.unique(starts)
        if len(starts) > 4:
            return tr("starting at {count} times of day", count=len({hour % 24 for hour in starts}))
        return tr("starting at {times}", times=", ".join(map(_clock, starts)))

    def describe(self, scenarios: Scenarios, states: int) -> str:
        if scenarios.threat == ANY:
            text = tr("Water-quality simulation of incidents of any length and strength; days: {days}", days=states)
        elif scenarios.injections:
            text = tr("Water-quality simulation of {count:,} listed injections", count=len(scenarios.injections))
        else:
            text = tr(
                "Water-quality simulation: injections start at {starts} h and last {hours:g} h",
                starts=some(f"{hour:g}" for hour in scenarios.start_hours),
                hours=min(scenarios.injection_hours or scenarios.horizon_hours, scenarios.horizon_hours),
            )
        return tr("{simulation}, on the flows stored in the layers", simulation=text) if self.day.stored else text

    def is_steady(self, network: Network) -> bool:
        return super().is_steady(network) if self.day.stored else not can_change(network.model or "")

    def caveats(self, network: Network) -> list[str]:
        if self.day.stored or network.states.duration_hours.any() or self.is_steady(network):
            return self.day.caveats(network)
        return [tr("The model has no duration, so it is run through the day with its own patterns and controls.")]

    def disturbed(self, demand_error: float, seed: int) -> tuple[Transport, float]:
        day = self.day.disturbed(demand_error, seed)
        return Simulation(day), day.demand_error

    def follow(
        self,
        network: Network,
        injections: Injections,
        scenarios: Scenarios,
        resources: Resources,
        progress: Progress,
        others: Sequence[Injections] = (),
    ) -> TransportResult:
        count, nowhere = len(injections.node), np.zeros(len(network.node_ids), dtype=bool)
        listed = hashlib.sha256(np.array([injections, *others], dtype=float).tobytes()).hexdigest()
        key = json.dumps(["rows", self.day.cache_key(network), scenarios.relevant(), listed], sort_keys=True)
        cache = Cache(resources.cache, progress.say)
        rows, warnings = saved_rows(cache, key)
        if rows:
            progress.say(tr("{done:,} of {all:,} water-quality runs are reused.", done=len(rows), all=count))
        if len(rows) < count:
            progress.say(_time_estimate(network, injections, count - len(rows), scenarios.horizon_hours))
            setup = 0.05 + 0.35 * 1000 / (1000 + count)  # about the share of the flows and their recording
            model, warnings = self.forward_model(network, injections, scenarios, progress.part(0, setup))
            progress = progress.stage(tr("Following the contaminant"), setup, 1)
            with closing(batches_of_rows(model, [injections, *others], rows, resources.executor, progress)) as batches:
                for batch in batches:
                    save_batch(cache, key, batch, warnings)
                    rows.update(batch)
                    progress.step(len(rows) / count)
        found = [rows[number] for number in range(count)]
        if scenarios.counts_idle and 0 < (idle := sum(row is None for row in found)) < count:
            warning = tr(
                "{idle:,} of the {all:,} injections add nothing, as no water leaves their node while they last. As in "
                "the BWSN they count as missed and harmless, so at most {share} can be detected.",
                idle=idle,
                all=count,
                share=percent(1 - idle / count),
            )
            none = np.zeros(0)
            unseen = Row(none.astype(np.int32), none, none, 0.0, None if scenarios.harm == harm.VOLUME else none)
            found, warnings = [row or unseen for row in found], [*warnings, warning]
        return TransportResult(found, nowhere, tuple(warnings))

    def forward_model(
        self, network: Network, injections: Injections, scenarios: Scenarios, progress: Progress, faint: float = 0.0
    ) -> tuple[ForwardModel, list[str]]:
        """What follows these injections through the day, and the warnings about its flows. See `RowRules.faint`."""
        first, last = injections.start_hours.min(), injections.start_hours.max() + scenarios.horizon_hours
        limits.check_recording((last - first) / STEP_HOURS, len(network.node_ids) + len(network.link_ids))
        ill = scenarios.harm in harm.OF_PEOPLE
        hours = max(last, 24) if ill else last  # people are counted from the demands of whole days
        flows = self.day.flows(network, hours, progress.stage(tr("Simulating the flows"), 0, 0.4))
        recording = record(flows, first, last, scenarios.contaminant.half_life_hours, progress.part(0.4, 1))
        drinkers = _drinkers(flows.network, scenarios, max(last // 24, 1)) if ill else None
        rules = RowRules(scenarios.response_hours, scenarios.own_node, scenarios.harm, drinkers, faint)
        # A cluster needs neither the model nor the map.
        bare = replace(network, model=None, vertices={}, xy=network.xy[:0], states=None)  # type: ignore[arg-type]
        return ForwardModel(recording, bare, scenarios.contaminant, rules), list(flows.network.run_warnings)


KINDS = {INSTANT: Instant(), STATES: Transport(), QUALITY: Simulation(Day()), STORED: Simulation(Day(stored=True))}


def transport_of(scenarios: Scenarios) -> Transport:
    """The kind of hydraulics that these scenarios ask for."""
    return KINDS[scenarios.hydraulics]


def most_faithful(network: Network) -> str:
    """The name of the best kind that this network and this computer allow."""
    return STORED if usual_day(network).stored else QUALITY


def _clock(hours: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(hours * 60), 60))


def _drinkers(network: Network, scenarios: Scenarios, days: float) -> harm.Drinkers:
    """Mean demands are over whole days."""
    seconds, response = seconds_held(network.states, np.array([0, days * 86400])), scenarios.response
    drawn_m3 = (seconds @ np.maximum(network.states.demand_m3s, 0))[0] * (network.node_kinds == NodeKind.JUNCTION)
    mean_m3 = drawn_m3.astype(float) * STEP_HOURS / (24 * days)
    people = mean_m3 * 24 / STEP_HOURS * 1000 / response.used_l_day
    if scenarios.population is not None:
        people = network.nodes.spread(scenarios.population, 0.0)
    return harm.Drinkers(people, mean_m3, response, response[0] if scenarios.harm == harm.DOSED else None)


def _time_estimate(network: Network, injections: Injections, runs: int, horizon_hours: float) -> str:
    reach = mean_reach(network, injections.node, injections.start_hours, horizon_hours)
    seconds = (reach + 20) * horizon_hours / STEP_HOURS * _SECONDS_PER_NODE_STEP * runs / thread_count()
    minutes = tr("{count:,.0f} min", count=seconds / 60)
    return tr(
        "{runs:,} water-quality runs will take about {time} on this computer.",
        runs=runs,
        time=tr("{count:.0f} s", count=max(seconds, 1)) if seconds < 90 else minutes,
    )
