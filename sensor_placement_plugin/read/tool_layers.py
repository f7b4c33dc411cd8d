"""Finds network layers in a project, this plugin's and other tools', and reads the latter for `core`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsPointXY,
    QgsProject,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.epanet.from_features import Layers
from ...core.network.features import network_format
from ...core.network.features.elements import Flaw
from ...core.network.features.schema import LINK_ROLES, OWN, ROLES, TABLES, recognise_tool
from ...core.network.features.topology import drawn_length
from ...core.network.network import Point
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.tables.sheet import Sheet
from .sheets import Features, believable, file_of

_ROLE = re.compile("|".join(ROLES), re.IGNORECASE)


def _vector_layers(project: QgsProject) -> list[QgsVectorLayer]:
    """From the top of the layer panel down, which is the newest first."""
    layers = [*(node.layer() for node in project.layerTreeRoot().findLayers()), *project.mapLayers().values()]
    return [layer for layer in dict.fromkeys(layers) if isinstance(layer, QgsVectorLayer) and layer.isValid()]


def own_networks(project: QgsProject) -> list[dict[str, QgsVectorLayer]]:
    """The node and link layers of each import, paired in the order in which they stand."""
    nodes, links = (
        [layer for layer in _vector_layers(project) if set(fields) <= set(layer.fields().names())]
        for fields in (network_format.NODE_FIELDS, network_format.LINK_FIELDS)
    )
    return [{"nodes": one, "links": other} for one, other in zip(nodes, links)]


def other_tool(project: QgsProject) -> tuple[str, dict[str, QgsVectorLayer]]:
    """The tool whose layers are in the project, and those layers by role; no layers if there is none."""
    # Gusnet's layer names are translated, but it notes their ids.
    noted = re.findall(r"(\w+)['\">: ]+['\"]([^'\"]+)['\"]", project_variables(project).get("gusnet_model_layers", ""))
    roles = {layer_id: role.lower() for role, layer_id in noted}
    families: dict[str, dict[str, QgsVectorLayer]] = {}
    for layer in _vector_layers(project):
        named = _ROLE.findall(layer.name())
        role = roles.get(layer.id()) or (named[-1].lower() if named else "")
        lines = layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry
        if role in ROLES and layer.isSpatial() and (role in LINK_ROLES or not lines):
            family = "" if layer.id() in roles else _ROLE.sub("", layer.name())
            families.setdefault(family, {}).setdefault(role, layer)
    for layers in families.values():
        if "pipes" in layers and "junctions" in layers:
            tool = recognise_tool(Sheet("", layers["pipes"].fields().names(), []))
            if tool != OWN:
                return tool, layers
    return OWN, {}


def project_variables(project: QgsProject | None) -> dict[str, str]:
    """Those in which Gusnet keeps its options."""
    variables = project.customVariables() if project else {}
    return {name: str(value) for name, value in variables.items() if name.startswith("gusnet_")}


def tables_beside(pipes: QgsVectorLayer | None) -> dict[str, Features]:
    """ImportEpanetInpFiles writes `<stem>_patterns.dbf` and its kin next to `<stem>_pipes.shp`."""
    path = file_of(pipes)
    if path is None or not path.stem.lower().endswith("_pipes") or not path.parent.is_dir():
        return {}
    files = {file.name.lower(): file for file in path.parent.iterdir()}
    found = {name: files.get(f"{path.stem[:-5].lower()}{name}.dbf") for name in TABLES}
    layers = {name: QgsVectorLayer(str(file), file.name, "ogr") for name, file in found.items() if file}
    return {name: Features(layer) for name, layer in layers.items() if layer.isValid()}


def read_tool_layers(
    sources: Mapping[str, Features], context: QgsCoordinateTransformContext, progress: Progress
) -> tuple[Layers, QgsCoordinateReferenceSystem]:
    """`sources` are by role, by the name of a table, or "node_results" and "link_results"."""
    pipes, flaws, sheets = sources["pipes"], [], {}
    sheets["pipes"] = pipes.sheet(progress.part(0, 0.5))
    points = [shape[0][0] for shape in sheets["pipes"].shapes if shape] or [(0.0, 0.0)]
    crs = believable(pipes.crs, (max(abs(x) for x, _ in points), max(abs(y) for _, y in points)))
    if crs != pipes.crs:
        message = tr("its coordinate system is in degrees and its coordinates are not, so it is taken to have none.")
        flaws.append(Flaw("not_degrees", False, pipes.name, "", message, points[0]))
    for name, source in sources.items():
        transform = source.transform_to(crs, context) if name in ROLES else None
        if name not in sheets:
            sheets[name] = source.sheet(progress.part(0.5, 1) if name == "junctions" else progress.quiet(), transform)
        if transform and sheets[name].rows:
            message = tr(
                "it is in {own} and the pipes are in {crs}, to which it was projected.",
                own=source.crs.authid(),
                crs=crs.authid(),
            )
            place = next((shape[0][0] for shape in sheets[name].shapes if shape), None)
            flaws.append(Flaw("mixed_crs", False, source.name, "", message, place))
    layers = Layers(
        sheets={role: sheets[role] for role in ROLES if role in sheets},
        tables={name: sheets[name] for name in TABLES if name in sheets},
        node_results=sheets.get("node_results"),
        link_results=sheets.get("link_results"),
        measure_m=_measure(crs, context, points[0]) if crs.isValid() else None,
        in_degrees=crs.isGeographic(),
        flaws=flaws,
    )
    return layers, crs


def _measure(
    crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext, near: Point
) -> Callable[[Sequence[Point]], float]:
    """On the map where that is true to a percent, and else, as in degrees or Web Mercator, on the ellipsoid."""
    ellipsoid = QgsDistanceArea()
    ellipsoid.setSourceCrs(crs, context)
    ellipsoid.setEllipsoid(crs.ellipsoidAcronym() or "WGS84")
    unit_m = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)

    def on_ellipsoid(line: Sequence[Point]) -> float:
        try:
            return ellipsoid.measureLine([QgsPointXY(*point) for point in line])
        except QgsCsException:
            return 0.0

    scale = on_ellipsoid([near, (near[0] + 1, near[1])]) / unit_m
    if crs.isGeographic() or (scale > 0 and abs(scale - 1) > 0.01):
        return on_ellipsoid
    return lambda line: drawn_length(line) * unit_m
