"""All that `trace` can work out before any alarm, for one network and its sensors.

Nobody knows the day as it really is, so there are several: the model as given, and others that differ from it as real
days do. Each has its recorded transport, and the responses of the sensors to every node at every time.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...day.days import usual_day
from ...day.flows import Flows
from ...network.network import Network, NodeKind
from ...runtime.cache import Cache
from ...runtime.errors import InputError
from ...runtime.files import PathLike
from ...runtime.progress import SILENT, Progress
from ...runtime.text import tr
from ...transport.injection import THRESHOLD, Contaminant
from ...transport.recorder import record
from ...transport.recording import STAGNANT_M3, Recording
from .responses import SensorResponses, SpotResponses, sensor_responses
from .unknowns import BIN_STEPS, Candidates

RUN_HOURS, DEMAND_ERROR = 72.0, 0.2
_MATRIX_PARTS = "data", "indices", "indptr"


class Effort(NamedTuple):
    """How finely a network of up to `most_nodes` is traced, so that the waiting stays about the same."""

    most_nodes: float
    days: int
    window_steps: int  # a sensor is read as its mean over so many
    draws: int  # the explanations that are run forwards
    drawn_days: int  # the likeliest, on which they are run
    candidates: int = 1600  # that are weighed in full


EFFORTS = Effort(300, 32, 6, 512, 12), Effort(3000, 12, 12, 128, 4, 2500), Effort(np.inf, 3, 12, 32, 2, 8000)


@dataclass(frozen=True, eq=False)
class PreparedDay:
    """One possible day."""

    recording: Recording  # without the demands
    demand_m3: float  # what all customers draw in a step, on average
    sensors: SensorResponses
    warnings: tuple[str, ...]  # the engine's
    spots: dict[Any, SpotResponses] = field(default_factory=dict)  # those asked for lately


class Fronts(NamedTuple):
    """When water first gets to one sensor, by pair of a day and a node upstream, in the order of both."""

    day: np.ndarray
    node: np.ndarray
    travel_hours: np.ndarray  # as in `SensorResponses`


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """What `prepare_trace` gives. It has all its `days` once they number `wanted`."""

    network: Network
    sensors: tuple[str, ...]
    injection: Contaminant
    stored_flows: bool  # for want of a model or of the engine
    demand_error: float
    days: tuple[PreparedDay, ...]
    wanted: int

    @property
    def effort(self) -> Effort:
        """That for its network."""
        return effort_for(self.network)

    @property
    def first_hours(self) -> float:
        """Where its recordings begin."""
        return float(self.days[0].recording.hours[0])

    @property
    def unit(self) -> float:
        """The factor from a response to a level: detection limits at a strength of 1."""
        return _unit(self.days[0].demand_m3, self.injection)

    @cached_property
    def flow_share(self) -> np.ndarray:
        """By node, the mean flow through it as a share of all demand."""
        return self.days[0].recording.outflow_m3[::BIN_STEPS].mean(axis=0) / self.days[0].demand_m3

    @cached_property
    def fronts(self) -> list[Fronts]:
        """By sensor."""
        found = []
        for place in range(len(self.sensors)):
            pairs = [
                (day.sensors, slice(*np.searchsorted(day.sensors.sensor, (place, place + 1)))) for day in self.days
            ]
            number = np.repeat(np.arange(len(pairs)), [own.stop - own.start for _, own in pairs])
            node = np.concatenate([day.node[own] for day, own in pairs])
            found.append(Fronts(number, node, np.concatenate([day.travel_hours[:, own] for day, own in pairs], axis=1)))
        return found

    def travel_hours(self, sensor: int, candidates: Candidates) -> np.ndarray:
        """`FRONT_STRENGTHS` × candidates: until their water first gets to the sensor with this place; else infinite."""
        (day, node, travel_hours), nodes = self.fronts[sensor], len(self.network.node_ids)
        pairs, wanted = np.append(day * nodes + node, len(self.days) * nodes), candidates.day * nodes + candidates.node
        pair = np.searchsorted(pairs, wanted)
        near, found = pairs[pair] == wanted, np.full((len(travel_hours), len(wanted)), np.inf, np.float32)
        found[:, near] = travel_hours[:, pair[near], candidates.start[near]]
        return found

    def upstream(self, sensor: int) -> np.ndarray:
        """By node, whether its water reaches the sensor with this place on any day."""
        return np.bincount(self.fronts[sensor].node, minlength=len(self.network.node_ids)) > 0

    def still(self, step: int) -> np.ndarray:
        """By node, the share of the days on which it is a junction that no water passes in this step."""
        standing = np.mean([day.recording.outflow_m3[step] < STAGNANT_M3 for day in self.days], axis=0)
        return np.where(self.network.node_kinds == NodeKind.JUNCTION, standing, 0)


def _unit(demand_m3: float, injection: Contaminant) -> float:
    """A lower threshold stands for a stronger contaminant, and so moves the whole range of strengths."""
    return demand_m3 * THRESHOLD / injection.threshold


def prepare_trace(
    network: Network,
    sensors: Sequence[str],
    hours: tuple[float, float] = (0.0, RUN_HOURS),
    *,
    demand_error: float = DEMAND_ERROR,
    threshold: float = Contaminant.threshold,
    injection_hours: float | None = None,
    horizon_hours: float = Contaminant.horizon_hours,
    cache: PathLike | None = None,
    progress: Progress = SILENT,
) -> Prepared:
    """The slow part of `trace`, which any number of questions can share.

    `sensors` are node ids of the `network`. `hours` is the part of the model's run in which incidents will be traced,
    their start included. `demand_error` is how far off each junction's demand may be, as a share; the whole demand, the
    tanks' levels and forgotten valves vary in proportion, and with 0 there is one day. `threshold` is the middle of a
    wide range for the share of the injected concentration that sensors and samples see. An injection lasts
    `injection_hours`, or for a time that is not known, and raises its first alarm within `horizon_hours`. What is found
    is kept in the folder `cache`, and read from there the next time. `progress` follows the work, and may cancel it.
    """
    injection = Contaminant(threshold, injection_hours, horizon_hours)
    return [*preparing(network, sensors, hours, demand_error, injection, cache, progress)][-1]


def preparing(
    network: Network,
    sensors: Sequence[str],
    hours: tuple[float, float],
    demand_error: float,
    injection: Contaminant,
    cache: PathLike | None,
    progress: Progress,
) -> Iterator[Prepared]:
    """As `prepare_trace`, but it also yields what it has whenever it is about to work out a further day."""
    _check(hours, demand_error, injection)
    nodes = np.unique(network.nodes.find(sensors))
    usual = usual_day(network)
    demand_error = usual.disturbed(demand_error, 0).demand_error
    effort = effort_for(network)
    wanted = effort.days if demand_error else 1
    span = float(np.floor(hours[0])), float(np.ceil(hours[1]))
    asked = network.link_ids, nodes.tolist(), span, effort.window_steps, injection.threshold, injection.horizon_hours
    store = Cache(cache, progress.say)
    days: list[PreparedDay] = []

    def so_far() -> Prepared:
        return Prepared(network, network.nodes.names(nodes), injection, usual.stored, demand_error, tuple(days), wanted)

    for seed in range(wanted):
        day = usual.disturbed(demand_error, seed, real=True) if seed else usual
        key = repr(("responses", day.cache_key(network), asked))
        if (found := store.shared(key, "day", _from_values)) is None:
            if days:
                yield so_far()
            name = tr("Preparing day {number} of {count}", number=seed + 1, count=wanted)
            stage = progress.stage(name, seed / wanted, (seed + 1) / wanted)
            flows = day.flows(network, span[1], stage.part(0, 0.3))
            found = _work_out(flows, nodes, span, injection, stage)
            store.write(key, "day", _to_values(found))
            found = store.shared(key, "day", _from_values) or found  # read back, it need not all stay in memory
        days.append(found)
    yield so_far()


def effort_for(network: Network) -> Effort:
    """By its size."""
    return next(effort for effort in EFFORTS if len(network.node_ids) <= effort.most_nodes)


def _check(hours: tuple[float, float], demand_error: float, injection: Contaminant) -> None:
    for valid, message in (
        (0 <= hours[0] < hours[1] < np.inf, tr("The hours to prepare must run from 0 or later to a later hour.")),
        (0 <= demand_error <= 1, tr("The error of the demands must be from 0 to 1, such as 0.2.")),
        (1e-9 <= injection.threshold < 1, tr("The detection threshold must be from 1e-9 to below 1, such as 0.001.")),
        (1 <= injection.horizon_hours <= 720, tr("The horizon must be from 1 to 720 h, such as 48.")),
        (
            injection.length_hours is None or 0 < injection.length_hours < 1e6,
            tr("An injection must last some hours, or go on."),
        ),
    ):
        if not valid:
            raise InputError(message)


def _work_out(
    flows: Flows, sensors: np.ndarray, span: tuple[float, float], injection: Contaminant, progress: Progress
) -> PreparedDay:
    recording = record(flows, *span, progress=progress.part(0.3, 0.6))
    drawn_m3 = float(np.maximum(recording.demand_m3, 0).sum(axis=1).mean())
    demand_m3 = drawn_m3 or float(recording.outflow_m3.mean(axis=0).max()) or 1.0  # water may only pass through
    window_steps, unit = effort_for(flows.network).window_steps, _unit(demand_m3, injection)
    responses = sensor_responses(
        recording, sensors, window_steps, injection.horizon_hours, unit, injection.threshold, progress.part(0.6, 1)
    )
    return PreparedDay(replace(recording, demand_m3=np.zeros((0, 0))), demand_m3, responses, flows.network.run_warnings)


def _to_values(day: PreparedDay) -> dict[str, Any]:
    matrix, *others = day.sensors
    return {
        **day.recording.arrays(),
        **{f"responses_{name}": getattr(matrix, name) for name in _MATRIX_PARTS},
        **dict(zip(SensorResponses._fields[1:], others)),
        "shape": [*map(int, matrix.shape)],
        "mean_demand_m3": day.demand_m3,
        "warnings": day.warnings,
    }


def _from_values(values: dict[str, Any]) -> PreparedDay:
    matrix = sparse.csr_matrix(tuple(values[f"responses_{name}"] for name in _MATRIX_PARTS), tuple(values["shape"]))
    responses = SensorResponses(matrix, *(values[name] for name in SensorResponses._fields[1:]))
    return PreparedDay(Recording.from_arrays(values), values["mean_demand_m3"], responses, tuple(values["warnings"]))
