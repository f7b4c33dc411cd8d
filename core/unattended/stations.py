"""What the settings say of the stations that are followed, and those stations as findings for a trace."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Callable, NamedTuple

import numpy as np

from ..tables.sheet import Sheet
from ..watch.findings import Event, Findings, StationFindings
from ..watch.log import StationLog
from ..watch.log_end import end_of, rows_with_readings
from ..watch.sites import read_sites


class Installed(NamedTuple):
    """A station's node and figures. These come from an earlier run, so the event that is traced is not among them."""

    node_id: str
    p: float
    false_alarms_per_week: float


def installed(
    sheet: Sheet | None, names: Sequence[str], asked_per_week: float, warn: Callable[[str], object]
) -> dict[str, Installed]:
    """From the table of stations. Without a row there, a station's name is its node id, and its p is not known."""
    found = {name: Installed(name, math.nan, asked_per_week) for name in names}
    if sheet is None:
        return found
    chances, rates = (
        np.full(len(sheet.rows), math.nan) if place is None else sheet.amounts(place, warn, small=True)
        for place in map(sheet.find, ("p", "false_alarms_per_week"))
    )
    for name, site in read_sites(sheet, names, warn).items():
        if site.row is not None:
            rate = asked_per_week if math.isnan(rates[site.row]) else float(rates[site.row])
            found[name] = Installed(site.node_id or name, float(chances[site.row]), rate)
    return found


def as_findings(logs: Sequence[StationLog], stations: Mapping[str, Installed], events: Sequence[Event]) -> Findings:
    """With no more than tracing needs."""
    ordered = sorted(events, key=lambda event: event.time.timestamp())
    return Findings(ordered, [], [_station(log, stations[log.station]) for log in logs], [], [], [])


def _station(log: StationLog, figures: Installed) -> StationFindings:
    return StationFindings(
        name=log.station,
        node_id=figures.node_id,
        p=figures.p,
        p_low=math.nan,
        p_high=math.nan,
        trials=0,
        p_by_size={},
        false_alarms_per_week=figures.false_alarms_per_week,
        weeks=math.nan,
        availability=math.nan,
        offline=False,
        last_reading=end_of(log, rows_with_readings(log)),
        event_sizes={},
        upstream="",
        correlations={},
        log=log,
        site=None,
    )
