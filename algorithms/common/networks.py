"""The parameters that name a network, and the network that they give."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsCoordinateReferenceSystem, QgsProject

from ...core.network.network import Network
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin.read.node_finder import NodeFinder, NodeRows
from ...sensor_placement_plugin.read.tool_layers import own_networks
from ...sensor_placement_plugin.recipe import Opened, Origin
from . import define
from .job import Job


def inp_parameters(alone: bool) -> list[Any]:
    """The model file and its coordinate system; `alone` if layers cannot take its place."""
    return [
        define.file(
            "INP",
            tr("EPANET model"),
            inp_filter(),
            tr("An .inp file. It is never changed."),
            basic=True,
            optional=not alone,
        ),
        define.crs(
            "CRS",
            tr("Coordinate system of the model"),
            tr("An .inp file does not state it. Without one, the layers have none."),
            basic=alone,
        ),
    ]


def network_parameters() -> list[Any]:
    """A model file, or the two layers of an import."""
    made = tr("As made by an import. Used when no .inp file is given.")
    return [
        *inp_parameters(alone=False),
        define.layer("NODES", tr("or network nodes"), made, [define.POINTS], basic=True),
        define.layer("LINKS", tr("and network links"), made, [define.LINES], basic=True),
    ]


def preselect_network(project: QgsProject) -> dict[str, Any]:
    """The project's first imported network, for the dialog."""
    return {role.upper(): layer for layers in own_networks(project)[:1] for role, layer in layers.items()}


def inp_filter() -> str:
    """For a file dialog."""
    return tr("EPANET models (*.inp *.INP);;All files (*)")


class Loaded(NamedTuple):
    """A network, and the means to find its nodes in the job's other parameters."""

    job: Job
    origin: Origin
    network: Network
    crs: QgsCoordinateReferenceSystem
    finder: NodeFinder

    def found(self, name: str) -> NodeRows | None:
        """The nodes of the features in this parameter's layer, if one was given."""
        source = self.job.source(name)
        return self.finder.find(source, self.job.progress.quiet(), areas=name == "EXCLUDED") if source else None

    def ids(self, name: str) -> list[str]:
        """The node ids that were typed into this parameter."""
        return self.finder.matcher.split(self.job.text(name))


def load_network(job: Job, until_hours: float | None, progress: Progress) -> Loaded:
    """The job's network. A model file is run to `until_hours`, or to its end."""
    nodes, links = job.source("NODES"), job.source("LINKS")
    if job.file("INP"):
        crs = job.crs("CRS")
        origin, sources = (
            Origin(Path(job.file("INP")).name, job.file("INP"), crs.toWkt() if crs and crs.isValid() else ""),
            {},
        )
        if nodes or links:
            job.say(tr("The .inp file is used, and not the network layers."))
    elif nodes and links:
        origin = Origin(
            nodes.name, layers={"nodes": job.references.get("NODES", ""), "links": job.references.get("LINKS", "")}
        )
        sources = {"nodes": nodes, "links": links}
    else:
        raise InputError(
            tr("There is no network. Choose an EPANET model (INP), or both network layers (NODES and LINKS).")
        )
    network, crs = Opened(origin, sources, job.transform_context, job.variables).read(until_hours, progress)
    finder = NodeFinder(network, crs, job.transform_context, job.text("ID_FIELD"), job.number("MAX_DISTANCE"), job.warn)
    return Loaded(job, origin, network, crs, finder)
