"""`importinp`: an EPANET model as network layers."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem

from ..core.network.network import Network
from ..core.runtime.text import tr
from ..sensor_placement_plugin.layers.network_layers import links_layer, nodes_layer
from .common import define, networks
from .common.base import EXCHANGE, Algorithm
from .common.job import Job


class ImportInp(Algorithm):
    """Simulates an .inp file and writes its nodes and links."""

    ID = "importinp"
    GROUP = EXCHANGE

    def displayName(self) -> str:
        return tr("Import an EPANET model")

    def explanation(self) -> list[str]:
        return [
            tr("Simulates an EPANET .inp file and draws it as a layer of nodes and a layer of links."),
            tr(
                "The layers carry the flows of every time step, so the other algorithms can use them in place of the "
                "file, also on a computer without the EPANET engine. Save them in a GeoPackage; a shapefile would cut "
                "the data short. Editing them does not change the flows."
            ),
        ]

    def define(self) -> list[Any]:
        return [*networks.inp_parameters(alone=True), *network_sinks()]

    def work(self, job: Job) -> dict[str, Any]:
        loaded = networks.load_network(job, None, job.progress.part(0, 0.9))
        hand_over(job, loaded.network, loaded.crs)
        return {}


def network_sinks() -> list[Any]:
    """The two outputs of an import."""
    return [
        define.sink("NODES", tr("Nodes"), optional=False),
        define.sink("LINKS", tr("Links"), define.LINES, optional=False),
    ]


def hand_over(job: Job, network: Network, crs: QgsCoordinateReferenceSystem) -> None:
    """Logs the network's warnings and size, and gives its layers to the outputs."""
    job.warn(*network.warnings)
    job.say(
        tr(
            "Nodes: {nodes:,}. Links: {links:,}. Hydraulic states: {states:,}, over {hours:g} h.",
            nodes=len(network.node_ids),
            links=len(network.link_ids),
            states=len(network.states.start_hours),
            hours=network.states.duration_hours.sum(),
        )
    )
    job.outputs.layer("NODES", crs, lambda: nodes_layer(network))
    job.outputs.layer("LINKS", crs, lambda: links_layer(network))
