"""From where a network comes and how its scenario table is built, so that the dock can build it again."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Callable, NamedTuple

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsProject, QgsVectorLayer

from ..core.epanet import library
from ..core.epanet.from_features import import_layers
from ..core.epanet.hydraulics import read_network
from ..core.network.features.schema import Choices
from ..core.network.network import Network
from ..core.placement.scenarios.build import build_table, combine_tables, for_further_model
from ..core.placement.scenarios.cluster import cluster_executor
from ..core.placement.scenarios.settings import Scenarios
from ..core.placement.scenarios.store import load_table
from ..core.placement.scenarios.table import ScenarioTable
from ..core.runtime.errors import InputError
from ..core.runtime.files import read_text
from ..core.runtime.progress import Progress
from ..core.runtime.text import tr
from . import settings
from .layers.network_layers import largest_coordinates, read_layers
from .read.sheets import Features, believable
from .read.tool_layers import project_variables, read_tool_layers, tables_beside

_at_hour_0: dict[tuple[object, ...], Network] = {}


@dataclass(frozen=True)
class Origin:
    """An .inp file, or layers by role: "nodes" and "links", or another tool's "junctions", "pipes" and so on. A layer
    is named by its id in the project, or else by its file."""

    name: str
    inp: str = ""
    crs: str = ""  # as WKT, for the file
    layers: Mapping[str, str] = field(default_factory=dict)

    def is_same(self, other: Origin | None) -> bool:
        """Whether both are the same file or layers, under whatever name and coordinate system."""
        return other is not None and (self.inp, dict(self.layers)) == (other.inp, dict(other.layers))

    def with_path(self, convert: Callable[[str], str]) -> Origin:
        """With the path of its file converted, if it has one."""
        return replace(self, inp=self.inp and convert(self.inp))


@dataclass(frozen=True)
class Recipe:
    """A network and its scenarios. With a `table_file`, the scenarios are those that it was built from."""

    origin: Origin
    scenarios: Scenarios = field(default_factory=Scenarios)
    further_models: Sequence[str] = ()
    shares: Sequence[float] = ()
    table_file: str = ""


class Workspace(NamedTuple):
    """What a recipe gives."""

    network: Network
    crs: QgsCoordinateReferenceSystem
    table: ScenarioTable


class Opened(NamedTuple):
    """An origin whose layers any thread may read."""

    origin: Origin
    sources: Mapping[str, Features]
    context: QgsCoordinateTransformContext
    variables: Mapping[str, str]

    def read(self, until_hours: float | None, progress: Progress) -> tuple[Network, QgsCoordinateReferenceSystem]:
        """The network and its coordinate system. A model file is run to `until_hours`, or to its end."""
        settings.configure_engine()
        if self.origin.inp:
            network = _read_model(self.origin.inp, until_hours, progress)
            crs = (
                QgsCoordinateReferenceSystem.fromWkt(self.origin.crs)
                if self.origin.crs
                else QgsCoordinateReferenceSystem()
            )
            if believable(crs, largest_coordinates(network)) != crs:
                warning = tr(
                    "{crs} is in degrees and the model's coordinates are not, so the layers have no coordinate system. "
                    "Choose the one that the model was drawn in.",
                    crs=crs.authid(),
                )
                return network.warned(warning), QgsCoordinateReferenceSystem()
            return network, crs
        if "nodes" in self.sources:
            return read_layers(self.sources["nodes"], self.sources["links"], self.context, progress)
        layers, crs = read_tool_layers(self.sources, self.context, progress.part(0, 0.3))
        return import_layers(layers, Choices(variables=self.variables), progress.part(0.3, 1)).network, crs


def _read_model(path: str, until_hours: float | None, progress: Progress) -> Network:
    """Each question about an incident reads the model at hour 0, so the last such reading is kept, by its content."""
    encoding = settings.code_page()
    if until_hours != 0:
        return read_network(path, until_hours=until_hours, encoding=encoding, progress=progress)
    key = hashlib.sha256(read_text(path, encoding)[0].encode(errors="replace")).digest(), path, encoding, library.find()
    if (network := _at_hour_0.get(key)) is None:
        network = read_network(path, until_hours=0, encoding=encoding, progress=progress)
        _at_hour_0.clear()
        _at_hour_0[key] = network
    return network


def open_origin(origin: Origin, project: QgsProject) -> Opened:
    """On the GUI thread."""
    layers = {}
    for role, reference in origin.layers.items():
        on_disk = os.path.isfile(reference.partition("|")[0])
        layers[role] = QgsVectorLayer(reference, role, "ogr") if on_disk else project.mapLayer(reference)
        if layers[role] is None or not layers[role].isValid():
            raise InputError(
                tr(
                    "The layers of '{name}' are no longer in the project. Choose the network and run again.",
                    name=origin.name,
                )
            )
    sources = {**{role: Features(layer) for role, layer in layers.items()}, **tables_beside(layers.get("pipes"))}
    return Opened(origin, sources, project.transformContext(), project_variables(project))


def table_for(recipe: Recipe, network: Network, progress: Progress, cluster: str = "") -> ScenarioTable:
    """The saved table, or one built from the `network` and any further models, perhaps on a `cluster`."""
    if recipe.table_file:
        return load_table(recipe.table_file, network)
    models = 1 + len(recipe.further_models)
    needed = cluster and recipe.scenarios.simulates
    with cluster_executor(cluster) if needed else nullcontext() as executor:
        tables = []
        for number, path in enumerate(("", *recipe.further_models)):
            part, scenarios = progress.part(number / models, (number + 1) / models), recipe.scenarios
            if path:
                network = _read_model(path, scenarios.last_hour, part.quiet())
                scenarios = for_further_model(scenarios, network)
            tables.append(
                build_table(network, scenarios, executor=executor, cache=settings.cache_folder(), progress=part)
            )
    return combine_tables(tables, recipe.shares or [1.0] * models) if models > 1 or recipe.shares else tables[0]


def load(recipe: Recipe, opened: Opened, progress: Progress) -> Workspace:
    """Reads the network and builds its table, on any thread."""
    network, crs = opened.read(recipe.scenarios.last_hour, progress.part(0, 0.4))
    return Workspace(network, crs, table_for(recipe, network, progress.part(0.4, 1)))
