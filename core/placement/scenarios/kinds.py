"""The kinds of hydraulics. Each turns injections into rows, and no other code asks which is in use."""

from __future__ import annotations

import hashlib
import json
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...day.flows import STEP_HOURS, Flows, model_flows, seconds_held, stored_flows
from ...epanet import library
from ...epanet.runs import can_change
from ...network.network import Network, NodeKind
from ...runtime import limits
from ...runtime.errors import InputError
from ...runtime.files import PathLike
from ...runtime.progress import Progress
from ...runtime.text import percent, some, tr
from ...runtime.threads import thread_count
from ...transport import harm
from ...transport.ensemble import Checkpoints, batches_of_rows
from ...transport.forward import ForwardModel, RowRules
from ...transport.injection import Injections
from ...transport.recorder import record
from ...transport.rows import Row
from ...transport.steady import FlowGraph, mean_reach

if TYPE_CHECKING:
    from .settings import Scenarios

_SECONDS_PER_NODE_STEP = 4e-8  # on one core, for each node that a scenario reaches; right within a factor of three


class Resources(NamedTuple):
    """Where a simulation runs, and where it keeps its finished rows."""

    executor: Executor | None = None
    cache: PathLike | None = None


class Followed(NamedTuple):
    """A row for each injection, or None if it is idle; by node, whether it gets that water however late; warnings."""

    rows: list[Row | None]
    downstream: np.ndarray
    warnings: tuple[str, ...]


class Transport:
    """Travel times in every hydraulic state, each taken to hold for good. The other kinds differ from this one."""

    settings: tuple[str, ...] = ()  # those of `Scenarios` that only some kinds use
    harms: tuple[str, ...] = (harm.VOLUME, harm.LENGTH)
    follows_time = True  # whether it sees the flows change
    shares_work = False  # whether it has a use for an executor
    samples_states = True  # whether a sample takes whole states

    def last_hour(self, scenarios: Scenarios) -> float | None:
        """How far the model must be read; None for its whole run."""
        return None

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
        self, network: Network, injections: Injections, scenarios: Scenarios, means: Resources, progress: Progress
    ) -> Followed:
        """The rows of these injections, which stand in the order of their starts."""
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
        return Followed(rows, downstream, network.run_warnings)


class Instant(Transport):
    """Travel times in the state at one time."""

    settings = ("time_hours",)
    follows_time = False

    def last_hour(self, scenarios: Scenarios) -> float | None:
        return scenarios.time_hours

    def analysed(self, network: Network, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        return np.array([network.states.at(scenarios.time_hours)]), np.ones(1)

    def when(self, scenarios: Scenarios, starts: np.ndarray) -> str:
        return tr("at {time}", time=_clock(scenarios.time_hours))

    def describe(self, scenarios: Scenarios, states: int) -> str:
        return tr("One instant, at {hours:g} h", hours=scenarios.time_hours)


@dataclass(frozen=True)
class Simulation(Transport):
    """Transport through the model's changing flows; with a `demand_error`, through those of a disturbed model."""

    demand_error: float = 0.0
    seed: int = 0

    settings = (
        "start_hours", "threshold", "injection_hours", "mass_rate", "detection_limit", "hazard_limit",
        "half_life_hours", "dose_response", "population", "injections",
    )  # fmt: skip
    harms = harm.HARMS
    shares_work = True
    samples_states = False

    def last_hour(self, scenarios: Scenarios) -> float | None:
        """Which end of a pump is a facility depends on the whole run."""
        whole = scenarios.sources == "facilities"
        return None if whole else max(scenarios.start_hours) + scenarios.horizon_hours

    def starts(self, network: Network, scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
        return np.array(scenarios.start_hours), np.ones(len(scenarios.start_hours))

    def when(self, scenarios: Scenarios, starts: np.ndarray) -> str:
        starts = np.unique(starts)
        if len(starts) > 4:
            return tr("starting at {count} times of day", count=len({hour % 24 for hour in starts}))
        return tr("starting at {times}", times=", ".join(map(_clock, starts)))

    def describe(self, scenarios: Scenarios, states: int) -> str:
        if scenarios.injections:
            return tr("Water-quality simulation of {count:,} listed injections", count=len(scenarios.injections))
        return tr(
            "Water-quality simulation: injections start at {starts} h and last {hours:g} h",
            starts=some(f"{hour:g}" for hour in scenarios.start_hours),
            hours=min(scenarios.injection_hours or scenarios.horizon_hours, scenarios.horizon_hours),
        )

    def is_steady(self, network: Network) -> bool:
        return not can_change(network.model or "")

    def caveats(self, network: Network) -> list[str]:
        if network.states.duration_hours.any() or self.is_steady(network):
            return []
        return [tr("The model has no duration, so it is run through the day with its own patterns and controls.")]

    def disturbed(self, demand_error: float, seed: int) -> tuple[Transport, float]:
        return Simulation(demand_error, seed), demand_error

    def flows(self, network: Network, hours: float, progress: Progress) -> Flows:
        """The flows from hour 0 to `hours`."""
        return model_flows(network, hours, self.demand_error, self.seed, progress)

    def origin(self, network: Network) -> str:
        """What those flows depend on, for the key of a cache."""
        if network.model is None:
            raise InputError(
                tr(
                    "These network layers hold flows but not the whole model, which a water-quality simulation needs. "
                    "Use the .inp file or unedited layers imported from it, or choose Hydraulics = every state."
                )
            )
        return f"{network.fingerprint} {library.version()} {self}"

    def follow(
        self, network: Network, injections: Injections, scenarios: Scenarios, means: Resources, progress: Progress
    ) -> Followed:
        count, nowhere = len(injections.node), np.zeros(len(network.node_ids), dtype=bool)
        key = hashlib.sha256((self.origin(network) + json.dumps(scenarios.relevant(), sort_keys=True)).encode())
        key.update(np.array(injections, dtype=float).tobytes())
        checkpoints = Checkpoints(means.cache, key.hexdigest())
        rows, warnings = checkpoints.load()
        if rows:
            progress.say(tr("{done:,} of {all:,} water-quality runs are reused.", done=len(rows), all=count))
        if len(rows) < count:
            progress.say(_forecast(network, injections, count - len(rows), scenarios.horizon_hours))
            setup = 0.05 + 0.35 * 1000 / (1000 + count)  # about the share of the flows and their recording
            follower, warnings = self._follower(network, injections, scenarios, progress.part(0, setup))
            progress = progress.stage(tr("Following the contaminant"), setup, 1)
            with closing(batches_of_rows(follower, injections, rows, means.executor, progress)) as batches:
                for batch in batches:
                    checkpoints.save(batch, warnings)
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
        return Followed(found, nowhere, tuple(warnings))

    def _follower(
        self, network: Network, injections: Injections, scenarios: Scenarios, progress: Progress
    ) -> tuple[ForwardModel, list[str]]:
        first, last = injections.start_hours.min(), injections.start_hours.max() + scenarios.horizon_hours
        limits.check_recording((last - first) / STEP_HOURS, len(network.node_ids) + len(network.link_ids))
        ill = scenarios.harm == harm.ILL
        flows = self.flows(network, max(last, 24 * ill), progress.stage(tr("Simulating the flows"), 0, 0.4))
        recording = record(flows, first, last, scenarios.half_life_hours, progress.part(0.4, 1))
        in_mg_l = scenarios.detection_limit or 0.0, scenarios.hazard_limit or 0.0
        reading = RowRules(
            scenarios.horizon_hours,
            *(in_mg_l if scenarios.in_mg else (scenarios.threshold, scenarios.threshold)),
            scenarios.response_hours,
            scenarios.own_node,
            # A tracer's volume runs from one arrival to the next, and arrivals are read at the ends of steps.
            0.0 if scenarios.in_mg else STEP_HOURS,
            scenarios.harm,
            _drinkers(flows.network, scenarios, max(last // 24, 1)) if ill else None,
        )
        # A cluster needs neither the model nor the map.
        bare = replace(network, model=None, vertices={}, xy=network.xy[:0], states=None)  # type: ignore[arg-type]
        return ForwardModel(recording, bare, reading), list(flows.network.run_warnings)


class Stored(Simulation):
    """Transport through the flows that layers hold, for when there is no model or no engine."""

    last_hour, is_steady, disturbed = Transport.last_hour, Transport.is_steady, Transport.disturbed

    def caveats(self, network: Network) -> list[str]:
        lack = tr("The EPANET engine is not installed") if network.model else tr("These layers hold no model")
        return [
            tr(
                "{lack}, so the contaminant is followed on the stored flows, which repeat. That leaves out hours that "
                "were not stored, the tanks' true sizes and mixing, and a check with other demands.",
                lack=lack,
            )
        ]

    def describe(self, scenarios: Scenarios, states: int) -> str:
        return tr("{simulation}, on the flows stored in the layers", simulation=super().describe(scenarios, states))

    def flows(self, network: Network, hours: float, progress: Progress) -> Flows:
        return stored_flows(network, hours)

    def origin(self, network: Network) -> str:
        return replace(network, model=None).fingerprint


INSTANT, STATES, QUALITY, STORED = "instant", "states", "quality", "stored"
KINDS = {INSTANT: Instant(), STATES: Transport(), QUALITY: Simulation(), STORED: Stored()}


def most_faithful(network: Network) -> str:
    """The name of the best kind that this network and this computer allow."""
    return QUALITY if network.model is not None and library.find() else STORED


def _clock(hours: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(hours * 60), 60))


def _drinkers(network: Network, scenarios: Scenarios, days: float) -> harm.Drinkers:
    """Mean demands are over whole days."""
    seconds, response = (
        seconds_held(network.states, np.array([0, days * 86400])),
        harm.DoseResponse(*scenarios.dose_response),
    )
    drawn_m3 = (seconds @ np.maximum(network.states.demand_m3s, 0))[0] * (network.node_kinds == NodeKind.JUNCTION)
    mean_m3 = drawn_m3.astype(float) * STEP_HOURS / (24 * days)
    people = mean_m3 * 24 / STEP_HOURS * 1000 / response.used_l_day
    if scenarios.population is not None:
        people = network.nodes.spread(scenarios.population, 0.0)
    return harm.Drinkers(people, mean_m3, response)


def _forecast(network: Network, injections: Injections, runs: int, horizon_hours: float) -> str:
    reach = mean_reach(network, injections.node, injections.start_hours, horizon_hours)
    seconds = (reach + 20) * horizon_hours / STEP_HOURS * _SECONDS_PER_NODE_STEP * runs / thread_count()
    minutes = tr("{count:,.0f} min", count=seconds / 60)
    return tr(
        "{runs:,} water-quality runs will take about {time} on this computer.",
        runs=runs,
        time=tr("{count:.0f} s", count=max(seconds, 1)) if seconds < 90 else minutes,
    )
