"""`trace`: from the evidence to the readings, through Bayes' rule, to a diagnosis."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Union

import numpy as np

from ...runtime.errors import InputError
from ...runtime.progress import SILENT, Progress
from ...runtime.text import some, tr
from ..diagnosis import START_POINTS, Diagnosis, ranked
from ..evidence import Evidence
from .cautions import cautions
from .fit import with_fit
from .posterior import Posterior
from .prepared import Prepared
from .sensors import SensorReading
from .spots import laboratory_reference, spot_readings
from .unknowns import BIN_HOURS
from .weighing import Question, weigh

ById = Union[float, Mapping[str, float]]
USUAL_P = 0.95
_SAME_LIKELIHOOD = 0.05


def trace(
    prepared: Prepared,
    evidence: Evidence,
    *,
    detection_probability: ById = USUAL_P,
    false_alarms_per_week: Mapping[str, float] | None = None,
    sources: Mapping[str, float] | None = None,
    progress: Progress = SILENT,
) -> Diagnosis:
    """The chance that each node is the source, when it began and how long it lasted, given that there is one.

    `prepared` comes from `prepare_trace`, and the hours of the `evidence` are those of the model's run. A sensor that
    the water reaches alarms with its `detection_probability`: one for all, or by id (0.95 for those left out).
    `false_alarms_per_week` gives sensors, by id, another rate than the evidence's. `sources` are the possible ones with
    their prior weights; without them every node is, equally. `progress` follows the work, and may cancel it.
    """
    network = prepared.network
    now = _present(prepared, evidence)
    prior = np.ones(len(network.node_ids)) if sources is None else network.nodes.spread(sources, 0.0)
    if not (np.isfinite(prior).all() and prior.min() >= 0 and prior.any()):
        raise InputError(tr("The weights of the sources must be 0 or more, and not all 0."))
    starts = _starts(prepared, evidence, now)
    sensors = list(_sensor_readings(prepared, evidence, now, detection_probability, false_alarms_per_week or {}))
    spots = spot_readings(prepared, evidence, now, starts.start, progress)
    question = Question(prepared, sensors, spots, laboratory_reference(evidence)[1], prior / prior.max(), starts)
    if not len(question.nodes):
        raise InputError(
            tr(
                "No source explains the alarms and positive samples ({ids}): the water of none reaches them. Take "
                "every node as a source, or check the times.",
                ids=some(evidence.positive_ids),
            )
        )
    posterior, misfit = with_fit(Posterior(question, weigh(question, progress), now), evidence, progress)
    listed = np.arange(len(prior)) if sources is None else np.sort(network.nodes.find(sources))
    start = posterior.start_hours(0.5)[listed]
    suspects = ranked(
        network.nodes.names(listed.tolist()),
        posterior.by_node[listed],
        prior[listed] / prior.sum(),
        start,
        start,
        _SAME_LIKELIHOOD,
    )
    second = set(network.nodes.names(posterior.second_nodes))
    return Diagnosis(
        suspects,
        posterior.overall_start_hours(START_POINTS),
        (*misfit, *cautions(posterior, evidence)),
        evidence,
        posterior,
        posterior.length_hours(START_POINTS),
        posterior.still_entering,
        tuple(suspect.node_id for suspect in suspects if suspect.credible and suspect.node_id in second),
    )


def _starts(prepared: Prepared, evidence: Evidence, now: float) -> range:
    """In half hours, from the horizon before the first sign to the present."""
    earliest = min(now if hours is None else hours for _, hours in evidence.signs) - prepared.injection.horizon_hours
    last = min(round((now - prepared.first_hours) / BIN_HOURS), prepared.days[0].sensors.travel_hours.shape[2] - 1)
    return range(max(math.ceil((earliest - prepared.first_hours) / BIN_HOURS), 0), last + 1)


def _present(prepared: Prepared, evidence: Evidence) -> float:
    """Also checks that the evidence is of a kind, and a time, that was prepared for."""
    now = evidence.present_hours if evidence.now_hours is None else evidence.now_hours
    first, last = prepared.days[0].recording.hours[[0, -1]]
    if not evidence.positive_ids:
        raise InputError(tr("There is no alarm, no positive sample and no complaint, so there is nothing to trace."))
    if now is None:
        raise InputError(tr("Nothing has a time. Give the times of the alarms, or the present time."))
    if strangers := [name for name in evidence.sensors if name not in prepared.sensors]:
        raise InputError(tr("Sensor {ids} was not prepared for. Prepare again with it.", ids=some(strangers)))
    for hours in (*(hours for _, hours in evidence.signs), now):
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


def _sensor_readings(
    prepared: Prepared, evidence: Evidence, now: float, p: ById, per_week: Mapping[str, float]
) -> Iterator[SensorReading]:
    for place, name in enumerate(prepared.sensors):
        if name in evidence.sensors and name not in evidence.offline:
            alarms = [evidence.alarm_hours[name]] if name in evidence.alarms else []
            alarms += sorted(hours for other, hours in evidence.later_alarms if other == name and None not in alarms)
            last_alarm = max((hours for hours in alarms if hours is not None), default=-math.inf)
            yield SensorReading(
                name,
                place,
                tuple(alarms),
                max(min(now, evidence.silent_until.get(name, now)), last_alarm),
                evidence.alarm_ends.get(name),
                evidence.alarm_sizes.get(name),
                max(_p(p, name), 0.01) if alarms else _p(p, name),  # an alarm shows that it can
                _false_per_hour(evidence, per_week, name, prepared.injection.horizon_hours),
            )
