"""All that `trace` can work out before any alarm, for one network and its sensors.

Nobody knows the day's demands, so there are several models: the one as given, and others with disturbed demands. Each
has its recorded transport, and the time that water takes from every node, at every start, to each sensor.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...day.days import usual_day
from ...day.flows import Flows
from ...network.network import Network, NodeKind
from ...runtime.cache import Cache
from ...runtime.errors import InputError
from ...runtime.files import PathLike
from ...runtime.progress import SILENT, Progress
from ...runtime.text import tr
from ...transport.injection import Contaminant
from ...transport.recorder import record
from ...transport.recording import Recording
from .arrivals import Arrivals, sensor_arrivals

RUN_HOURS, DEMAND_ERROR = 72.0, 0.2


class Effort(NamedTuple):
    """How finely a network of up to `most_nodes` is traced, so that the waiting stays about the same."""

    most_nodes: float
    models: int
    window_steps: int  # a sensor is read as its mean over so many
    draws: int  # the explanations that are run forwards
    drawn_models: int  # the likeliest, in which they are run


EFFORTS = Effort(300, 16, 6, 256, 16), Effort(3000, 8, 6, 96, 3), Effort(np.inf, 4, 12, 32, 2)


@dataclass(frozen=True, eq=False)
class PreparedDay:
    """One guess at the day's demands."""

    recording: Recording  # without the demands, and of the outflows only whether there is one
    arrivals: Arrivals
    warnings: tuple[str, ...]  # the engine's
    samples: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)  # those asked so far


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """What `prepare_trace` gives. It has all its `models` once they number `wanted`."""

    network: Network
    sensors: tuple[str, ...]
    injection: Contaminant
    stored_flows: bool  # for want of a model or of the engine
    demand_error: float
    models: tuple[PreparedDay, ...]
    wanted: int

    def still(self, step: int) -> np.ndarray:
        """By node, the share of the models in which it is a junction that no water passes in this step."""
        flowing = np.mean([model.recording.outflow_m3[step] for model in self.models], axis=0)
        return (1 - flowing) * (self.network.node_kinds == NodeKind.JUNCTION)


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
    their start included. `demand_error` is how far off each junction's demand may be, as a share; with 0 there is one
    model. Sensors and samples see `threshold` times the injected concentration. An injection lasts `injection_hours`,
    or goes on, and raises its first alarm within `horizon_hours`. What is found is kept in the folder `cache`, and read
    from there the next time. `progress` follows the work, and may cancel it.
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
    """As `prepare_trace`, but it also yields what it has whenever it is about to work out a further model."""
    _check(hours, demand_error, injection)
    nodes = np.unique(network.nodes.find(sensors))
    usual = usual_day(network)
    demand_error = usual.disturbed(demand_error, 0).demand_error
    effort = effort_for(network)
    wanted = effort.models if demand_error else 1
    span = float(np.floor(hours[0])), float(np.ceil(hours[1]))
    asked = network.link_ids, nodes.tolist(), span, effort.window_steps, injection
    store = Cache(cache, progress.say)
    models: list[PreparedDay] = []

    def so_far() -> Prepared:
        return Prepared(
            network, network.nodes.names(nodes), injection, usual.stored, demand_error, tuple(models), wanted
        )

    for seed in range(wanted):
        day = usual.disturbed(demand_error, seed) if seed else usual
        key = repr(("trace", day.cache_key(network), asked))
        if (model := store.shared(key, "day", _from_values)) is None:
            if models:
                yield so_far()
            name = tr("Preparing model {number} of {count}", number=seed + 1, count=wanted)
            stage = progress.stage(name, seed / wanted, (seed + 1) / wanted)
            flows = day.flows(network, span[1], stage.part(0, 0.3))
            model = _work_out(flows, nodes, span, injection, stage)
            store.write(key, "day", _to_values(model))
            model = store.shared(key, "day", _from_values) or model  # read back, it need not all stay in memory
        models.append(model)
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
    arrivals = sensor_arrivals(
        recording, sensors, effort_for(flows.network).window_steps, injection, progress.part(0.6, 1)
    )
    slim = replace(recording, demand_m3=np.zeros((0, 0)), outflow_m3=recording.outflow_m3 > 0)
    return PreparedDay(slim, arrivals, flows.network.run_warnings)


def _to_values(model: PreparedDay) -> dict[str, Any]:
    return {**model.recording.arrays(), **model.arrivals._asdict(), "warnings": model.warnings}


def _from_values(values: dict[str, Any]) -> PreparedDay:
    arrivals = Arrivals(*(values[name] for name in Arrivals._fields))
    return PreparedDay(Recording.from_arrays(values), arrivals, tuple(values["warnings"]))
