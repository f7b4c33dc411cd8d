"""Hydrant and valve layers: the junction that each hydrant draws from, and the pipe that each valve closes.

Both lie along the pipes, often far from any node, and a utility's layers hold many on mains that the model leaves out.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsGeometry, QgsWkbTypes

from ...core.network.ids import IdMatcher
from ...core.network.nearest import NearestLink, OnLinks
from ...core.network.network import LinkKind, Network, NodeIndex, NodeKind, Point
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import some, tr
from ...core.tables import cells
from ...core.tables.sheet import Sheet
from .node_finder import ID_FIELDS, NodeFinder
from .sheets import Features

LINK_FIELDS = ("link_id", "pipe_id", "pipe", "link")
NAME_FIELDS = ("hydrant_id", "valve_id", "asset_id", "facility_id", "label", "name", "id")


class Fitting(NamedTuple):
    """What the crews know a hydrant or a valve by, and where it is. Either may be missing."""

    name: str = ""
    place: Point | None = None


Fittings = dict[str, Fitting]  # by the id of the junction or the pipe


class FittingFinder:
    """Reads the layers for one network. `warn` hears of what is left out."""

    def __init__(
        self,
        network: Network,
        crs: QgsCoordinateReferenceSystem,
        context: QgsCoordinateTransformContext,
        warn: Callable[[str], object],
    ) -> None:
        self._network, self._crs, self._context, self._warn = network, crs, context, warn
        self._nodes = NodeFinder(network, crs, context, warn=warn)

    def both(self, hydrants: Features | None, valves: Features | None, progress: Progress) -> dict[str, Fittings]:
        """Under the kinds of action, "hydrant" and "closure". Either is empty only if there is no layer."""
        return {
            "hydrant": self._hydrants(hydrants, progress) if hydrants else {},
            "closure": self._valves(valves, progress) if valves else {},
        }

    def _hydrants(self, features: Features, progress: Progress) -> Fittings:
        """By a field of node ids, or else at the nearer junction of the nearest pipe. A polygon gives all in it."""
        network, (sheet, geometries) = self._network, self._read(features, ID_FIELDS, progress)
        is_junction, found = network.node_kinds == NodeKind.JUNCTION, Fittings()
        fittings = _fittings(sheet, geometries)
        points = all(one.isEmpty() or one.type() == QgsWkbTypes.GeometryType.PointGeometry for one in geometries)
        named = [bool(cells.text(value)) for value in sheet.column(*ID_FIELDS)]
        if not (geometries and points):
            ids = self._nodes.find(features, progress).nodes
            own = fittings if len(ids) == len(fittings) and not geometries else [Fitting()] * len(ids)
            found = {name: fitting for names, fitting in zip(ids, own) for name in names}
        else:
            gaps: dict[str, float] = {}
            links = NearestLink(network, np.ones(len(network.link_ids), bool), self._crs.isGeographic())
            nodes = links.junctions(self._on_links(sheet, fittings, named, links, progress))
            for row in np.flatnonzero(nodes >= 0).tolist():
                gap = np.hypot(*((network.xy[nodes[row]] - fittings[row].place) * links.scale))
                if gap < gaps.get(name := network.node_ids[nodes[row]], np.inf):
                    found[name], gaps[name] = fittings[row], gap
            for row in np.flatnonzero(named).tolist():
                try:
                    found[self._nodes.matcher.match(sheet.rows[row][sheet.need(*ID_FIELDS)])] = fittings[row]
                except InputError as error:
                    raise sheet.error(row, error) from None
        return self._some(
            sheet, {name: one for name, one in found.items() if is_junction[network.nodes.position[name]]}
        )

    def _valves(self, features: Features, progress: Progress) -> Fittings:
        """By a field of pipe ids, or else on the nearest pipe. A line stands for the pipe at its middle."""
        network, (sheet, geometries) = self._network, self._read(features, LINK_FIELDS, progress)
        links, closable = NodeIndex(network.link_ids), network.link_kinds != LinkKind.PUMP
        matcher, fittings, found, between = IdMatcher(links), _fittings(sheet, geometries), Fittings(), []
        if not geometries and sheet.rows:
            sheet.need(*LINK_FIELDS, "id")
        values = sheet.column(*LINK_FIELDS, *([] if geometries else ["id"]))
        named = [bool(cells.text(value)) for value in values]
        for row in np.flatnonzero(named).tolist():
            if len(names := matcher.candidates(values[row])) != 1:
                cause = tr("'{id}' names no one pipe. Write its id as in the model.", id=cells.text(values[row]))
                raise sheet.error(row, cause)
            found.setdefault(names[0], fittings[row])
        on = self._on_links(sheet, fittings, named, NearestLink(network, closable, self._crs.isGeographic()), progress)
        for row in np.flatnonzero(on.link >= 0).tolist():
            found.setdefault(network.link_ids[on.link[row]], fittings[row])
            if on.ties[row] > 2:
                between.append(network.link_ids[on.link[row]])
        if between:
            self._warn(
                tr(
                    "'{layer}' has valves right on a junction of several pipes, which were taken to close {ids}. Move "
                    "each onto its pipe, or add a field 'pipe_id'.",
                    layer=sheet.name,
                    ids=some(between),
                )
            )
        return self._some(sheet, {name: one for name, one in found.items() if closable[links.position[name]]})

    def _read(self, features: Features, fields: tuple[str, ...], progress: Progress) -> tuple[Sheet, list[QgsGeometry]]:
        return features.read(progress.quiet(), features.transform_to(self._crs, self._context), (*fields, "id"))

    def _on_links(
        self, sheet: Sheet, fittings: list[Fitting], named: list[bool], links: NearestLink, progress: Progress
    ) -> OnLinks:
        """The link of each fitting that is not `named` and lies within reach of one."""
        places = [place if place and not known else (np.nan, np.nan) for (_, place), known in zip(fittings, named)]
        found = links.query(np.array(places), self._nodes.reach, progress)
        far = [
            name or tr("row {row}", row=row + 1)
            for row, (name, place) in enumerate(fittings)
            if found.link[row] < 0 and not named[row] and (place or name)
        ]
        if far:
            self._warn(
                tr(
                    "'{layer}': {count:,} features lie on no pipe of the model, and were left out: {names}.",
                    layer=sheet.name,
                    count=len(far),
                    names=some(far, 5),
                )
            )
        return found

    @staticmethod
    def _some(sheet: Sheet, found: Fittings) -> Fittings:
        if not found:
            raise InputError(
                tr(
                    "Nothing in '{layer}' lies on a pipe or junction of the model. Check the selection and both "
                    "coordinate systems, or add a field 'node_id' for hydrants or 'pipe_id' for valves.",
                    layer=sheet.name,
                )
            )
        return found


def names_of(fittings: dict[str, Fittings]) -> dict[tuple[str, str], str]:
    """Each fitting's own name, by the kind of action and the id in the model."""
    return {(kind, key): name for kind, some in fittings.items() for key, (name, _) in some.items() if name != key}


def _fittings(sheet: Sheet, geometries: list[QgsGeometry]) -> list[Fitting]:
    """One for each row."""
    places = list(map(middle_of, geometries)) or [None] * len(sheet.rows)
    return [Fitting(cells.text(name), place) for name, place in zip(sheet.column(*NAME_FIELDS), places)]


def middle_of(geometry: QgsGeometry) -> Point | None:
    """Halfway along a line, or the centre of anything else."""
    if geometry.isEmpty():
        return None
    point = (
        geometry.interpolate(geometry.length() / 2)
        if geometry.length() and not geometry.area()
        else geometry.centroid()
    ).vertexAt(0)
    return point.x(), point.y()
