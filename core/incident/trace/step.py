"""The step Trace, from an incident to what it hands on. The dock and the toolbox both take it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

from ...day.clock import Clock
from ...network.network import Network
from ...runtime.errors import InputError
from ...runtime.progress import Progress
from ...runtime.text import some, tr
from ...transport.injection import Contaminant
from ..diagnosis import AHEAD_HOURS, Diagnosis
from ..explanations import Handover
from ..incident import ALARM, Incident
from ..timeline import Timeline, evidence_of, latest_incident, log_ends, on_model_clock, timeline_of
from .cautions import longest_travel_hours
from .posterior import Posterior
from .prepared import DEMAND_ERROR, Prepared
from .tracing import USUAL_P, false_per_hour, trace

_LEAST_LEAD_HOURS = 24  # from the model's start to the first sign, so that its first tank levels have worn off
_LEAST_PREPARED_HOURS = 96  # enough for most incidents at any time of day, so that one preparation serves them all
_LAST_HOUR = 24 * 62


@dataclass(frozen=True)
class TraceSettings:
    """What is assumed, as for `prepare_trace` and `trace`. `p` holds for the stations that have none of their own."""

    p: float = USUAL_P
    sources: Mapping[str, float] | None = None
    demand_error: float = DEMAND_ERROR
    injection: Contaminant = Contaminant()


class Needs(NamedTuple):
    """What must be prepared to trace an incident: the arguments of `preparing` that follow the network."""

    sensors: tuple[str, ...]
    hours: tuple[float, float]
    demand_error: float
    injection: Contaminant


@dataclass(frozen=True, eq=False)
class Traced:
    """What the step finds. It is `provisional` while further days are being prepared."""

    diagnosis: Diagnosis
    handover: Handover
    notes: tuple[str, ...]  # on how the times were read
    provisional: bool

    @property
    def clock(self) -> Clock:
        """The one that all its hours are on."""
        return self.handover.clock


def needs_of(network: Network, incident: Incident, settings: TraceSettings) -> Needs:
    """Whole days of the model's run. Where the alarms are far apart, the water is followed for so much longer."""
    horizon_hours, unheard = settings.injection.horizon_hours, list[str]().append
    timeline = latest_incident(timeline_of(incident, unheard), horizon_hours, unheard)
    timeline = on_model_clock(timeline, network.model, max(horizon_hours, _LEAST_LEAD_HOURS), unheard)
    first, now = timeline.first_hours, timeline.present_hours or 0.0
    if not 0 <= first <= max(first, now) <= _LAST_HOUR:
        raise InputError(
            tr(
                "The times run from hour {first:g} to {last:g} of the model, and must lie from 0 to {most:,}. Check "
                "them, and the present time.",
                first=first,
                last=now,
                most=_LAST_HOUR,
            )
        )
    last = max((e.time for e in timeline.entries if e.status == ALARM and e.time is not None), default=first)
    followed_hours = min(horizon_hours + _whole_days(max(last - first - horizon_hours / 2, 0)), max(horizon_hours, 720))
    hours = max(first - horizon_hours, 0) // 24 * 24, max(_whole_days(now + AHEAD_HOURS), _LEAST_PREPARED_HOURS)
    sensors = tuple(sorted(timeline.incident.sensor_ids))
    return Needs(sensors, hours, settings.demand_error, replace(settings.injection, horizon_hours=followed_hours))


def _whole_days(hours: float) -> float:
    return math.ceil(hours / 24) * 24.0


def trace_incident(prepared: Prepared, incident: Incident, settings: TraceSettings, progress: Progress) -> Traced:
    """`prepared` holds what `needs_of` asks for, or the first days of it."""
    notes, cautions = list[str](), list[str]()
    network, horizon_hours = prepared.network, settings.injection.horizon_hours
    timeline = latest_incident(timeline_of(incident, notes.append), horizon_hours, cautions.append)
    timeline = on_model_clock(timeline, network.model, _lead_hours(prepared, timeline, horizon_hours), notes.append)
    ends = log_ends(timeline, horizon_hours, notes.append)
    evidence = evidence_of(timeline, ends)
    if early := {
        name: ends[name] for name in evidence.silent if ends.get(name, math.inf) < (evidence.now_hours or 0) - 1
    }:
        listed = (f"{incident.station_names.get(name, name)} {timeline.clock.show(end)}" for name, end in early.items())
        cautions.append(tr("Silence counts only until a station's log ends: {ends}.", ends=some(listed, 3)))
    usual_rate = 168 * false_per_hour(incident.false_alarm, horizon_hours)
    rates = {one.node_id: one.false_alarms_per_week for one in incident.stations}
    found = trace(
        prepared,
        evidence,
        detection_probability={one.node_id: settings.p if one.p is None else one.p for one in incident.stations},
        false_alarms_per_week={name: usual_rate if rate is None else rate for name, rate in rates.items()},
        sources=settings.sources,
        progress=progress,
    )
    area, posterior = tuple(suspect.node_id for suspect in found.search_area), cast(Posterior, found.basis)
    return Traced(
        replace(found, warnings=(*found.warnings, *cautions)),
        Handover(posterior.explanations, area, posterior.now_hours, timeline.clock),
        tuple(notes),
        len(prepared.days) < prepared.wanted,
    )


def _lead_hours(prepared: Prepared, timeline: Timeline, horizon_hours: float) -> float:
    """How long before the first sign the model must start: the horizon, unless no water takes so long to get there."""
    sign = timeline.first_sign
    if sign and sign.status == ALARM and sign.node_id in prepared.sensors and prepared.first_hours == 0:
        horizon_hours = min(horizon_hours, longest_travel_hours(prepared, sign.node_id))
    return max(horizon_hours, _LEAST_LEAD_HOURS)
