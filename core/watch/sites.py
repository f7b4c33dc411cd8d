"""The user's table of stations: the node of each, and its neighbour upstream."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Callable, NamedTuple

from ..runtime.text import tr
from ..tables import cells
from ..tables.sheet import Sheet
from .signals import words_of

NAME_FIELDS = (
    "station",
    "station_id",
    "station_name",
    "name",
    "site",
    "sensor",
    "sensor_id",
    "location",
    "node_id",
    "id",
)


class Site(NamedTuple):
    """A station's row of that table."""

    row: int | None = None
    node_id: str = ""
    upstream: str = ""  # as the logs name it
    travel_hours: float = math.nan


def match_station(name: str, others: Sequence[str]) -> int | None:
    """The one of `others` that is `name`; or else the only one that is a run of its words, or has it as a run of its
    own, as `Water Lab` is of `logan-waterlab-2019`."""

    def runs(text: str) -> set[str]:
        words = [word.casefold() for word in words_of(text)]
        return {"".join(words[a:b]) for a in range(len(words)) for b in range(a + 1, len(words) + 1)}

    if name in others:
        return others.index(name)
    own = runs(name)
    whole = max(own, key=len, default="")
    theirs = [runs(other) for other in others]
    same = [n for n, found in enumerate(theirs) if found and max(found, key=len) == whole]
    near = same or [n for n, found in enumerate(theirs) if found and (whole in found or max(found, key=len) in own)]
    return near[0] if len(near) == 1 else None


def read_sites(sheet: Sheet, stations: Sequence[str], warn: Callable[[str], object]) -> dict[str, Site]:
    """The site of each of the logs' `stations` that the table has."""
    sheet.need(*NAME_FIELDS)
    nodes = [cells.text(cell) for cell in sheet.column("node_id", "node", "junction_id", "junction")]
    upstream = [cells.text(cell) for cell in sheet.column("upstream", "neighbour", "neighbor")]
    hours = [math.nan] * len(sheet.rows)
    for field, unit in (("travel_minutes", 1 / 60), ("travel_hours", 1.0)):
        if (place := sheet.find(field)) is not None:
            hours = (unit * sheet.amounts(place, warn, small=True)).tolist()
    columns = [
        [cells.text(cell) for cell in sheet.column(field)] for field in NAME_FIELDS if sheet.find(field) is not None
    ]
    sites = {}
    for station in stations:
        exact = (names.index(station) for names in columns if station in names)
        # A loose match must hold both ways, or `North` would take the row of `North Tower`.
        loose = (
            row
            for names in columns
            if (row := match_station(station, names)) is not None
            and match_station(names[row], stations) == stations.index(station)
        )
        row = next(exact, next(loose, 0 if len(stations) == len(sheet.rows) == 1 else None))
        if row is None:
            warn(
                tr(
                    "'{layer}' has no row for the station '{station}', so that has no place.",
                    layer=sheet.name,
                    station=station,
                )
            )
            continue
        above = match_station(upstream[row], stations) if upstream[row] else None
        if upstream[row] and above is None:
            warn(tr("There is no log of '{name}', upstream of {station}.", name=upstream[row], station=station))
        elif upstream[row] and not hours[row] >= 0:
            raise sheet.error(
                row, tr("give the water's travel time from '{name}' in a field 'travel_hours'.", name=upstream[row])
            )
        sites[station] = Site(row, nodes[row], "" if above is None else stations[above], hours[row])
    return sites
