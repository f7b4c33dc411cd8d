"""Bayes' rule over every node and every start, on the model's clock: `trace`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Callable, NamedTuple, Union

import numpy as np

from ...day.days import Day
from ...runtime.errors import InputError
from ...runtime.progress import SILENT, Progress
from ...runtime.text import percent, some, tr
from ...runtime.threads import parallel_map
from ..diagnosis import Diagnosis, even_draws, ranked, spread_of
from ..evidence import Evidence
from . import likelihood
from .arrivals import START_HOURS, START_STEPS, sample_results
from .likelihood import Chance
from .posterior import Posterior
from .prepared import Prepared, PreparedDay

ById = Union[float, Mapping[str, float]]
_SAME_LIKELIHOOD = 0.05
USUAL_P = 0.95
_JUDGED_DRAWS, _POOR_FIT = 500, 0.75


class Reading(NamedTuple):
    """A working sensor or a sample, with what each model foretells of it."""

    node_id: str
    status: str  # alarm, silent, positive or negative
    nodes: list[np.ndarray]  # by model: those whose water reaches it, ascending
    values: list[np.ndarray]  # by model, nodes × starts: a sensor's travel times, or whether a sample is positive
    nothing: float | bool  # the value for all other nodes
    chance: Callable[[np.ndarray, np.ndarray, np.ndarray], Chance]  # of starts, values, and whether ever upstream

    def upstream(self, nodes: np.ndarray) -> np.ndarray:
        """Whether each node reaches it in any model."""
        return np.any([_among(nodes, own) for own in self.nodes], axis=0)

    def values_of(self, model: int, nodes: np.ndarray) -> np.ndarray:
        """Nodes × starts."""
        own, values = self.nodes[model], self.values[model]
        listed = _among(nodes, own)
        found = np.full((len(nodes), values.shape[1]), self.nothing, values.dtype)
        found[listed] = values[np.searchsorted(own, nodes[listed])]
        return found


def _among(nodes: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    return np.searchsorted(ascending, nodes) < np.searchsorted(ascending, nodes, "right")


def trace(
    prepared: Prepared,
    evidence: Evidence,
    *,
    detection_probability: ById = USUAL_P,
    false_alarms_per_week: Mapping[str, float] | None = None,
    sources: Mapping[str, float] | None = None,
    progress: Progress = SILENT,
) -> Diagnosis:
    """The chance that each node is the source, and when it began, given that there is one.

    `prepared` comes from `prepare_trace`, and the hours of the `evidence` are those of the model's run. A sensor that
    the water reaches alarms with its `detection_probability`: one for all, or by id (0.95 for those left out).
    `false_alarms_per_week` gives sensors, by id, another rate than the evidence's. `sources` are the possible ones with
    their prior weights; without them every node is, equally. `progress` follows the work, and may cancel it.
    """
    network, horizon = prepared.network, prepared.injection.horizon_hours
    now = _present(prepared, evidence)
    prior = np.ones(len(network.node_ids)) if sources is None else network.nodes.spread(sources, 0.0)
    if not (np.isfinite(prior).all() and prior.min() >= 0 and prior.any()):
        raise InputError(tr("The weights of the sources must be 0 or more, and not all 0."))
    prior /= prior.max()
    positive_hours = [*evidence.alarm_hours.values(), *(s.hours for s in evidence.samples if s.positive)]
    first_hour = prepared.models[0].recording.hours[0]
    earliest = min(now if hours is None else hours for hours in positive_hours) - horizon
    starts = range(max(math.ceil((earliest - first_hour) / START_HOURS), 0), int((now - first_hour) / START_HOURS) + 1)
    start_hours = (first_hour + np.array(starts) * START_HOURS).astype(np.float32)

    p = {name: _p(detection_probability, name) for name in evidence.sensors}
    rates = {name: _false_per_hour(evidence, false_alarms_per_week or {}, name, horizon) for name in evidence.sensors}
    readings = [
        *_sensors(prepared, evidence, now, starts, p, rates),
        *_samples(prepared, evidence, now, starts, progress),
    ]
    positives = [reading for reading in readings if reading.status in ("alarm", "positive")]
    nodes = np.unique(np.concatenate([nodes for reading in positives for nodes in reading.nodes]))
    nodes = nodes[prior[nodes] > 0]
    if not len(nodes):
        raise InputError(
            tr(
                "No source explains the alarms and positive samples ({ids}): the water of none reaches them. Take "
                "every node as a source, or check the times.",
                ids=some(evidence.positive_ids),
            )
        )
    joint = _joint_likelihood(readings, nodes, start_hours, progress) * prior[nodes, None].astype(np.float32)
    by_start = joint.sum(axis=0, dtype=float)  # nodes × starts
    posterior, start = np.zeros(len(prior)), np.full(len(prior), np.nan)
    posterior[nodes] = by_start.sum(axis=1) / by_start.sum()
    mass = by_start.cumsum(axis=1)
    start[nodes] = np.where(posterior[nodes] > 0, start_hours[(mass < mass[:, -1:] / 2).sum(axis=1)], np.nan)
    listed = np.arange(len(prior)) if sources is None else np.sort(network.nodes.find(sources))
    ids, start = network.nodes.names(listed.tolist()), start[listed]
    return Diagnosis(
        ranked(ids, posterior[listed], prior[listed] / prior.sum(), start, start, _SAME_LIKELIHOOD),
        spread_of(start_hours, by_start.sum(axis=0)),
        (*_misfit(readings, joint, nodes, start_hours), *_cautions(prepared, evidence, rates, by_start, start_hours)),
        evidence,
        Posterior(prepared, evidence, now, joint, nodes, starts, p),
    )


def _present(prepared: Prepared, evidence: Evidence) -> float:
    """Also checks that the evidence is of a kind, and a time, that was prepared for."""
    now = evidence.present_hours if evidence.now_hours is None else evidence.now_hours
    first, last = prepared.models[0].recording.hours[[0, -1]]
    if not evidence.positive_ids:
        raise InputError(tr("There is no alarm and no positive sample, so there is nothing to trace."))
    if now is None:
        raise InputError(tr("Nothing has a time. Give the times of the alarms, or the present time."))
    if strangers := [name for name in evidence.sensors if name not in prepared.sensors]:
        raise InputError(tr("Sensor {ids} was not prepared for. Prepare again with it.", ids=some(strangers)))
    for hours in (
        *evidence.alarm_hours.values(),
        *(sample.hours for sample in evidence.samples if sample.positive),
        now,
    ):
        if hours is not None and not first <= hours < last:
            raise InputError(
                tr(
                    "Hour {hours:g} is outside the model's run, from hour {first:g} to {last:g}. Check the times, and "
                    "when the model starts.",
                    hours=hours,
                    first=first,
                    last=last,
                )
            )
    return now


def _p(given: ById, name: str) -> float:
    p = given.get(name, USUAL_P) if isinstance(given, Mapping) else given
    if not 0 <= p <= 1:
        raise InputError(tr("The p of sensor {id} is {p:g}. It must be from 0 to 1.", id=name, p=p))
    return p


def _false_per_hour(evidence: Evidence, per_week: Mapping[str, float], name: str, horizon_hours: float) -> float:
    if not 0 <= per_week.get(name, 0) <= 1e4:
        raise InputError(
            tr("Sensor {id} has {rate:g} false alarms a week. Give from 0 to 10,000.", id=name, rate=per_week[name])
        )
    return per_week[name] / 168 if name in per_week else false_per_hour(evidence.false_alarm, horizon_hours)


def false_per_hour(false_alarm: float, horizon_hours: float) -> float:
    """The rate of false alarms at which this is the chance of one within the horizon."""
    return -math.log1p(-false_alarm) / horizon_hours


def _sensors(
    prepared: Prepared, evidence: Evidence, now: float, starts: range, p: dict[str, float], rates: dict[str, float]
) -> Iterator[Reading]:
    error = likelihood.SEVERAL_MODELS if len(prepared.models) > 1 else likelihood.ONE_MODEL
    error = likelihood.STORED_FLOWS if prepared.stored_flows else error
    for place, name in enumerate(prepared.sensors):
        if name not in evidence.sensors or name in evidence.offline:
            continue
        alarms = [evidence.alarm_hours[name]] if name in evidence.alarms else []
        alarms += sorted(hours for other, hours in evidence.later_alarms if other == name and None not in alarms)
        pairs = [slice(*np.searchsorted(model.arrivals.sensor, (place, place + 1))) for model in prepared.models]
        own_p = max(p[name], 0.01) if alarms else p[name]  # an alarm shows that it can

        yield Reading(
            name,
            "alarm" if alarms else "silent",
            [model.arrivals.node[rows] for model, rows in zip(prepared.models, pairs)],
            [m.arrivals.travel_hours[rows, starts.start : starts.stop] for m, rows in zip(prepared.models, pairs)],
            np.inf,
            partial(
                likelihood.sensor_chance,
                alarms,
                own_p,
                rates[name],
                min(now, evidence.silent_until.get(name, now)),
                error,
            ),
        )


def _samples(
    prepared: Prepared, evidence: Evidence, now: float, starts: range, progress: Progress
) -> Iterator[Reading]:
    first, recording = starts.start, prepared.models[0].recording
    nodes = prepared.network.nodes.find(sample.node_id for sample in evidence.samples).tolist()
    steps = [max(int(recording.step_at(now if s.hours is None else s.hours)), 0) for s in evidence.samples]
    # A sample from before the earliest start says nothing.
    used = {
        number: (node, step, first)
        for number, (node, step) in enumerate(zip(nodes, steps))
        if step >= first * START_STEPS
    }

    def follow(model: PreparedDay) -> None:
        """Each model remembers its samples, by node, step and first start."""
        progress.check()
        if new := sorted({*used.values()} - {*model.samples}):
            at, when, _ = np.array(new).T
            model.samples.update(zip(new, sample_results(model.recording, at, when, first, prepared.injection)))

    parallel_map(follow, prepared.models if used else ())
    for number, key in used.items():
        name, positive, _ = evidence.samples[number]
        found = [model.samples[key] for model in prepared.models]
        yield Reading(
            name,
            "positive" if positive else "negative",
            [upstream for upstream, _ in found],
            [np.pad(wet, ((0, 0), (0, len(starts))))[:, : len(starts)] for _, wet in found],
            False,
            partial(likelihood.sample_chance, positive, likelihood.mismatch(prepared.still(key[1]))[key[0]]),
        )


def _joint_likelihood(
    readings: list[Reading], nodes: np.ndarray, start_hours: np.ndarray, progress: Progress
) -> np.ndarray:
    """Models × nodes × starts, up to a factor. The case that every positive reading is false is taken out."""
    log = np.zeros((len(readings[0].nodes), len(nodes), len(start_hours)), np.float32)
    some_true = np.empty_like(log)
    upstream = [reading.upstream(nodes) for reading in readings]

    def in_model(model: int) -> None:
        all_false = np.ones(log.shape[1:], np.float32)
        for reading, near in zip(readings, upstream):
            progress.check()
            chance = reading.chance(start_hours, reading.values_of(model, nodes[near]), np.array(True))
            log[model, near] += np.log(chance.total)
            # To all the nodes that never reach it, it says the same; and nothing if it is silent.
            far = reading.chance(start_hours, np.full(1, reading.nothing), np.array(False))
            if reading.status != "silent":
                np.add(log[model], np.log(far.total, dtype=np.float32), out=log[model], where=~near[:, None])
            if reading.status in ("alarm", "positive"):
                own = all_false[near] * (chance.false / chance.total)
                all_false *= (far.false / far.total).astype(np.float32)
                all_false[near] = own
        some_true[model] = np.maximum(1 - all_false, np.float32(1e-7))

    parallel_map(in_model, range(len(log)))
    log -= log.max()
    return np.multiply(np.exp(log, out=log), some_true, out=log)


def _misfit(readings: list[Reading], joint: np.ndarray, nodes: np.ndarray, start_hours: np.ndarray) -> list[str]:
    """Names the hardest reading, if the likely explanations leave one unexplained."""
    places, share = even_draws(joint.ravel(), _JUDGED_DRAWS)
    model, node, start = np.unravel_index(places, joint.shape)
    unexplained = np.zeros((len(readings), len(places)))
    for row, reading in zip(unexplained, readings):
        values = [reading.values_of(one, nodes[node[model == one]]) for one in np.unique(model)]
        own = np.vstack(values)[np.arange(len(places)), start]
        chance = reading.chance(start_hours[start], own, reading.upstream(nodes[node]))
        row[:] = chance.unexplained / chance.total
    if (1 - (1 - unexplained).prod(axis=0)) @ share < _POOR_FIT:
        return []
    doubts = unexplained @ share
    kinds = {
        "alarm": tr("the alarm at {id}"),
        "silent": tr("the silence of {id}"),
        "positive": tr("the positive sample at {id}"),
        "negative": tr("the negative sample at {id}"),
    }
    hardest = [readings[place] for place in np.argsort(-doubts, kind="stable") if doubts[place] >= doubts.max() / 2]
    items = [kinds[reading.status].format(id=reading.node_id) for reading in hardest]
    warning = tr("No single source explains all the evidence. The hardest to explain is {item}.", item=items[0])
    runner_up = tr("Next come {items}.", items=some(items[1:], 3)) + " " if items[1:] else ""
    return [f"{warning} {runner_up}" + tr("Check the reading and its time, and for valves that the model lacks.")]


def _travel_hours(prepared: Prepared, sensor: str) -> np.ndarray:
    """The nodes upstream × starts, in the model as it is given."""
    arrivals = prepared.models[0].arrivals
    return arrivals.travel_hours[arrivals.sensor == prepared.sensors.index(sensor)]


def longest_travel_hours(prepared: Prepared, sensor: str) -> float:
    """The longest that water from any node takes to the sensor, within the horizon."""
    hours = _travel_hours(prepared, sensor)
    return float(hours.max(initial=0, where=np.isfinite(hours)))


def _cautions(
    prepared: Prepared, evidence: Evidence, rates: dict[str, float], by_start: np.ndarray, start_hours: np.ndarray
) -> Iterator[str]:
    name = evidence.positive_ids[0]
    if len(evidence.positive_ids) == 1 and name in evidence.alarms and rates[name] * 168 >= 0.1:
        yield tr(
            "The one alarm may be false: {id} raises {rate:.2g} false alarms a week. It is taken to be real.",
            id=name,
            rate=rates[name] * 168,
        )
    at_the_edge = by_start[:, 0].sum() / by_start.sum()
    if at_the_edge > 0.2 and start_hours[0] == 0:
        yield tr(
            "The injection may have begun before the model's hour 0 ({chance} at that hour), where no source was "
            "sought. Give the times with their dates.",
            chance=percent(at_the_edge),
        )
    elif start_hours[0] == 0 and any(
        hours is not None and _travel_hours(prepared, sensor).min(axis=1).max(initial=0) > hours
        for sensor, hours in evidence.alarm_hours.items()
    ):
        yield tr(
            "Water from some nodes takes so long that it would have had to enter before the model's hour 0, so they "
            "are not among the suspects. Give the times with their dates, and no later start of the model."
        )
    if prepared.stored_flows:
        yield " ".join(
            (*Day(stored=True).caveats(prepared.network), tr("Travel times are therefore given a wider error."))
        )
    if evidence.now_hours is None:
        yield tr("No present time was given, so the latest alarm or sample is taken as now.")
    yield from (*prepared.network.read_warnings, *prepared.models[0].warnings)
