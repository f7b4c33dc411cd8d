"""`importlayers`: other tools' layers, or a utility's own, as network layers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProject

from ..core.epanet.from_features import import_layers
from ..core.network.features.elements import FlawedLayersError
from ..core.network.features.schema import DIAMETER_UNITS, HEADLOSS, LENGTH_UNITS, ROLES, TOOLS, Choices
from ..core.network.units import FLOW_UNITS
from ..core.runtime.errors import InputError
from ..core.runtime.text import tr
from ..sensor_placement_plugin import settings
from ..sensor_placement_plugin.layers.network_layers import problems_layer
from ..sensor_placement_plugin.read.tool_layers import other_tool, read_tool_layers
from ..sensor_placement_plugin.runs import events
from .common import define
from .common.base import EXCHANGE, Algorithm
from .common.job import Job
from .import_inp import hand_over, network_sinks


def _fields() -> list[tuple[str, str, str]]:
    """The key in `schema.FIELDS`, the label, and the layer whose fields are offered."""
    return [
        ("node_id", tr("Node id"), "JUNCTIONS"),
        ("demand", tr("Demand"), "JUNCTIONS"),
        ("elevation", tr("Elevation"), "JUNCTIONS"),
        ("head", tr("Head of a reservoir"), "RESERVOIRS"),
        ("link_id", tr("Link id"), "PIPES"),
        ("from", tr("From node"), "PIPES"),
        ("to", tr("To node"), "PIPES"),
        ("diameter", tr("Diameter"), "PIPES"),
        ("length", tr("Length"), "PIPES"),
        ("roughness", tr("Roughness"), "PIPES"),
        ("flow", tr("Signed flow, or a list of flows"), "PIPES"),
    ]


class ImportLayers(Algorithm):
    """Builds a network from layers, or writes the problems that prevent it."""

    ID = "importlayers"
    GROUP = EXCHANGE

    def displayName(self) -> str:
        return tr("Import network layers")

    def explanation(self) -> list[str]:
        return [
            tr(
                "Makes this plugin's network from the layers of Gusnet, ImportEpanetInpFiles or WNTR, or from your own."
            ),
            tr(
                "It recognises the tool and its units, builds an EPANET model and simulates it. Read the log: it says "
                "what was assumed and what that tool does not store. The advanced parameters overrule it, and map the "
                "fields of your own layers."
            ),
            tr(
                "If another simulator has supplied flows, in a field of the pipes or in result layers, they are used "
                "and nothing is simulated. A flow is positive from a link's from node to its to node, or along its "
                "line."
            ),
            tr("Pipes are split at the nodes that lie on them, and abandoned ones are left out."),
            tr("Those changes, duplicate ids, loose ends and the like come back as a layer of problems."),
        ]

    def preselect(self, project: QgsProject) -> dict[str, Any]:
        return {role.upper(): layer for role, layer in other_tool(project)[1].items()}

    def define(self) -> list[Any]:
        def overrule(name: str, label: str, options: Sequence[str]) -> Any:
            return define.choice(name, label, [tr("Recognise"), *options])

        devices = define.LINES, define.POINTS
        joined = tr("Joined by id, such as Gusnet's simulation results.")
        return [
            define.layer("JUNCTIONS", tr("Junctions"), "", [define.POINTS], basic=True, optional=False),
            define.layer("RESERVOIRS", tr("Reservoirs"), "", [define.POINTS], basic=True),
            define.layer("TANKS", tr("Tanks"), "", [define.POINTS], basic=True),
            define.layer("PIPES", tr("Pipes"), "", [define.LINES], basic=True, optional=False),
            define.layer("PUMPS", tr("Pumps"), tr("Lines, or points with from and to fields."), devices, basic=True),
            define.layer("VALVES", tr("Valves"), tr("Lines, or points with from and to fields."), devices, basic=True),
            define.layer("LINK_RESULTS", tr("Link results, with flows"), joined),
            define.layer("NODE_RESULTS", tr("Node results, with demands"), joined),
            overrule("TOOL", tr("Written by"), [*TOOLS[:-1], tr("None of these")]),
            overrule("FLOW_UNITS", tr("Unit of flows and demands"), list(FLOW_UNITS)),
            overrule("DIAMETER_UNITS", tr("Unit of diameters"), list(DIAMETER_UNITS)),
            overrule("LENGTH_UNITS", tr("Unit of lengths and heights"), list(LENGTH_UNITS)),
            overrule("HEADLOSS", tr("Headloss formula"), ["Hazen-Williams", "Darcy-Weisbach", "Chezy-Manning"]),
            define.number(
                "DURATION",
                tr("Duration of the run (h)"),
                None,
                0,
                None,
                tr("Empty: as stored, or else the longest pattern."),
            ),
            define.number(
                "STEP",
                tr("Time step (h)"),
                1,
                0.001,
                None,
                tr("Of patterns and of supplied flows, where none is stored."),
            ),
            define.number(
                "SNAP_DISTANCE",
                tr("Largest distance from a line's end to its node"),
                None,
                0,
                None,
                tr("In map units. Empty: 1 % of a typical link, or for Gusnet 10 % of the line itself."),
            ),
            *(
                define.field(
                    f"{key.upper()}_FIELD",
                    tr("Field: {label}", label=label),
                    parent,
                    tr("Empty: recognised by its name."),
                )
                for key, label, parent in _fields()
            ),
            *network_sinks(),
            define.sink(
                "OUTPUT_PROBLEMS", tr("Problems"), help_text=tr("Written also when the problems stop the import.")
            ),
            define.file_out(
                "OUTPUT_INP", tr("EPANET model"), tr("EPANET models (*.inp)"), tr("The model that was built.")
            ),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        settings.configure_engine()
        sources = {
            name: source for name in (*ROLES, "node_results", "link_results") if (source := job.source(name.upper()))
        }
        layers, crs = read_tool_layers({**sources, **job.tables}, job.transform_context, job.progress.part(0, 0.3))
        try:
            network, inp_text, flaws = import_layers(layers, _choices(job), job.progress.part(0.3, 0.9))
        except FlawedLayersError as error:
            uri = job.outputs.write_alone("OUTPUT_PROBLEMS", problems_layer(error.flaws), crs)
            events.problems_found.emit(error.flaws, crs)
            raise InputError(
                f"{error}\n" + tr("The layer of problems shows each on the map: {path}", path=uri)
            ) from None
        hand_over(job, network, crs)
        job.outputs.layer("OUTPUT_PROBLEMS", crs, lambda: problems_layer(flaws))
        if inp_text is not None:
            job.outputs.text("OUTPUT_INP", lambda: inp_text)
        elif job.outputs.wants("OUTPUT_INP"):
            job.warn(tr("With supplied flows no EPANET model is built, so no .inp file was written."))
        return {}


def _choices(job: Job) -> Choices:
    def chosen(name: str, options: Sequence[str]) -> str | None:
        return (None, *options)[job.choice(name)]

    fields = {key: name for key, _, _ in _fields() if (name := job.text(f"{key.upper()}_FIELD"))}
    return Choices(
        tool=chosen("TOOL", TOOLS),
        flow_units=chosen("FLOW_UNITS", list(FLOW_UNITS)),
        diameter_units=chosen("DIAMETER_UNITS", list(DIAMETER_UNITS)),
        length_units=chosen("LENGTH_UNITS", list(LENGTH_UNITS)),
        headloss=chosen("HEADLOSS", HEADLOSS),
        duration_hours=job.number("DURATION"),
        step_hours=job.number("STEP"),
        snap_distance=job.number("SNAP_DISTANCE"),
        fields={**fields, **({"drawn": fields["demand"]} if "demand" in fields else {})},
        variables=job.variables,
    )
