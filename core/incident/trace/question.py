"""From an incident's log to its diagnosis: the steps that the toolbox and the Alarm tab both take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...runtime.progress import Progress
from ..diagnosis import Diagnosis
from ..evidence import Evidence
from ..log import Entry, Log
from .prepared import Prepared
from .tracing import trace


class Station(NamedTuple):
    """An installed sensor. None stands for the value that holds for all."""

    node_id: str
    name: str = ""
    p: float | None = None
    false_alarms_per_week: float | None = None
    offline: bool = False


def evidence_of(log: Log, stations: Sequence[Station], false_alarm: float) -> Evidence:
    """A station that is offline now may still have alarmed before."""
    alarming = {entry.node_id for entry in log.entries if entry.status == "alarm"}
    offline = [Entry(one.node_id, "offline") for one in stations if one.offline and one.node_id not in alarming]
    return log._replace(entries=[*log.entries, *offline]).evidence(
        [station.node_id for station in stations], false_alarm=false_alarm, later_alarms=log.later_alarms()
    )


def answer(
    prepared: Prepared,
    evidence: Evidence,
    stations: Sequence[Station],
    p: float,
    sources: Mapping[str, float] | None,
    progress: Progress,
) -> Diagnosis:
    """`trace`, with `p` for the stations that have none of their own."""
    rates = {one.node_id: one.false_alarms_per_week for one in stations if one.false_alarms_per_week is not None}
    own_p = {station.node_id: p if station.p is None else station.p for station in stations}
    return trace(
        prepared, evidence, detection_probability=own_p, false_alarms_per_week=rates, sources=sources, progress=progress
    )
