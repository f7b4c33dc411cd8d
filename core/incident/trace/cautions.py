"""Where an answer of `trace` should be doubted, although the evidence fits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...day.days import Day
from ...runtime.text import percent, tr
from ..evidence import Evidence
from ..timeline import OFTEN_FALSE_PER_WEEK
from .posterior import Posterior
from .prepared import Prepared
from .spots import weighed_complaints


def _travel_hours(prepared: Prepared, sensor: str) -> np.ndarray:
    """The nodes upstream × starts, for a usual injection in the model as it is given."""
    responses = prepared.days[0].sensors
    return responses.travel_hours[-1, responses.sensor == prepared.sensors.index(sensor)]


def longest_travel_hours(prepared: Prepared, sensor: str) -> float:
    """The longest that water from any node takes to the sensor, within the horizon."""
    hours = _travel_hours(prepared, sensor)
    return float(hours.max(initial=0, where=np.isfinite(hours)))


def cautions(posterior: Posterior, evidence: Evidence) -> Iterator[str]:
    """As sentences."""
    prepared, signs = posterior.prepared, evidence.signs
    for reading in posterior.question.sensors:
        if len(signs) == 1 and reading.alarms and reading.false_per_hour * 168 >= OFTEN_FALSE_PER_WEEK:
            yield tr(
                "The one alarm may be false: {id} raises {rate:.2g} false alarms a week. It is taken to be real.",
                id=evidence.name_of(reading.node_id),
                rate=reading.false_per_hour * 168,
            )
    if len(signs) == len(evidence.complaints) <= 2:
        yield tr("So few complaints may well have another cause. They are taken to be real: take a sample there.")
    if (count := len(weighed_complaints(evidence))) < len(evidence.complaints):
        yield tr(
            "Of the {all:,} complaints, {count} from first to last are weighed.",
            all=len(evidence.complaints),
            count=count,
        )
    if prepared.first_hours == 0 == posterior.question.starts.start:
        yield from _cut_short(posterior, evidence)
    if prepared.stored_flows:
        yield " ".join(
            (*Day(stored=True).caveats(prepared.network), tr("Travel times are therefore given a wider error."))
        )
    if evidence.now_hours is None:
        yield tr("No present time was given, so the latest alarm or sample is taken as now.")
    yield from (*prepared.network.read_warnings, *prepared.days[0].warnings)


def _cut_short(posterior: Posterior, evidence: Evidence) -> Iterator[str]:
    """For a search that goes back to the model's hour 0."""
    if (at_the_edge := posterior.by_start[:, 0].sum()) > 0.25:
        yield tr(
            "The injection may have begun before the model's hour 0 ({chance} at that hour), where no source was "
            "sought. Give the times with their dates.",
            chance=percent(at_the_edge),
        )
        return
    for sensor, hours in evidence.alarm_hours.items():
        quickest = _travel_hours(posterior.prepared, sensor).min(axis=1)
        if hours is not None and (quickest[np.isfinite(quickest)] > hours).any():
            yield tr(
                "Water from some nodes takes so long that it would have had to enter before the model's hour 0, so "
                "they are not among the suspects. Give the times with their dates, and no later start of the model."
            )
            return
