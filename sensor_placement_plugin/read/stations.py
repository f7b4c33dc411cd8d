"""What a layer of sensors says of each, besides its node: its name, how reliable it is, and whether it works."""

from __future__ import annotations

from dataclasses import replace

from ...core.incident.incident import Incident, Station
from ...core.tables import cells
from ...core.tables.sheet import Sheet
from ...core.tables.times import as_text
from ...core.watch.false_alarms import counted_in_incident
from .node_finder import NodeRows

_NAME_FIELDS = "station", "sensor_name", "station_name", "name", "label", "sensor", "sensor_id", "site", "location"


def names_in(found: NodeRows | None) -> dict[str, str]:
    """The names of those sensors that have one, by node id."""
    rows = zip(found.nodes, map(cells.text, found.sheet.column(*_NAME_FIELDS))) if found else ()
    return {nodes[0]: name for nodes, name in rows if len(nodes) == 1 and name not in ("", nodes[0])}


def stations_of(found: NodeRows | None, p_field: str = "", false_field: str = "") -> list[Station]:
    """Unless other fields are named, it reads those that `detectevents` writes."""
    if found is None:
        return []

    def by_node(chosen: str, usual: str) -> dict[str, float]:
        if not chosen and found.sheet.find(usual) is None:
            return {}
        return {name: value for nodes, value in found.values(chosen or usual, False) for name in nodes}

    names, p, false = names_in(found), by_node(p_field, "p"), by_node(false_field, "false_alarms_per_week")
    statuses = zip(found.nodes, found.sheet.column("status"))
    offline = {name for nodes, status in statuses for name in nodes if cells.text(status).casefold() == "offline"}
    ends = {name: as_text(end) for nodes, end in zip(found.nodes, found.sheet.column("last_reading")) for name in nodes}
    return [
        Station(name, names.get(name, ""), p.get(name), false.get(name), name in offline, ends[name])
        for name in found.ids
    ]


def without_own_alarms(incident: Incident, sensors: NodeRows, events: Sheet) -> Incident:
    """`detectevents` has counted the events being traced among their stations' false alarms. This undoes it."""
    counts = counted_in_incident(events, incident.now)
    weeks = {name: value for nodes, value in sensors.values("weeks", False) for name in nodes}
    stations = (
        one._replace(false_alarms_per_week=max(one.false_alarms_per_week - counts[one.node_id] / weeks[one.node_id], 0))
        if one.false_alarms_per_week and weeks.get(one.node_id)
        else one
        for one in incident.stations
    )
    return replace(incident, stations=tuple(stations))
