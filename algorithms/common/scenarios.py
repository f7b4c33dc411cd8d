"""The parameters that name a network and its scenarios, and the scenario table that they give."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsCoordinateReferenceSystem, QgsProject

from ...core.errors import InputError
from ...core.gis.cells import typed_numbers
from ...core.network import Network
from ...core.progress import Progress
from ...core.scenarios.settings import HYDRAULICS, SOURCE_SETS, Scenarios
from ...core.scenarios.store import stored_settings
from ...core.text import tr
from ...sensor_placement_plugin.node_finder import Found, NodeFinder
from ...sensor_placement_plugin.recipe import Opened, Origin, Recipe, Workspace, last_hour, table_for
from ...sensor_placement_plugin.tool_layers import own_networks
from . import define
from .job import Job


def inp_parameters(alone: bool) -> list[Any]:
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
    made = tr("As made by an import. Used when no .inp file is given.")
    return [
        *inp_parameters(alone=False),
        define.layer("NODES", tr("or network nodes"), made, [define.POINTS], basic=True),
        define.layer("LINKS", tr("and network links"), made, [define.LINES], basic=True),
    ]


def preselect_network(project: QgsProject) -> dict[str, Any]:
    return {role.upper(): layer for layers in own_networks(project)[:1] for role, layer in layers.items()}


def horizon_parameter() -> Any:
    return define.number(
        "HORIZON", tr("Horizon (h)"), 48, 0, None, tr("An incident that has raised no alarm by then counts as missed.")
    )


def scenario_parameters(hydraulics: int = 0) -> list[Any]:
    return [
        define.choice(
            "HYDRAULICS",
            tr("Hydraulics"),
            hydraulics_names(),
            hydraulics,
            tr(
                "One instant is fastest. Every state follows the daily pattern. The simulation also follows "
                "changing flows, tank mixing and dilution."
            ),
        ),
        define.number("TIME", tr("One instant: time (h)"), 0, 0, None, tr("Hours from the start of the model's run.")),
        horizon_parameter(),
        define.text(
            "START_HOURS", tr("Simulation: start hours"), tr("When injections start, separated by spaces."), "0 6 12 18"
        ),
        define.number(
            "THRESHOLD",
            tr("Simulation: detection threshold"),
            0.001,
            0,
            1,
            tr("As a share of the injected concentration."),
        ),
        define.number(
            "INJECTION_HOURS",
            tr("Simulation: length of an injection (h)"),
            None,
            0,
            None,
            tr("Empty: until the horizon."),
        ),
        define.text(
            "CLUSTER",
            tr("Simulation: address of a Dask cluster"),
            tr("Such as tcp://host:8786. The model is sent there. Empty: this computer's cores."),
        ),
        define.choice(
            "SOURCE_SET",
            tr("Sources"),
            source_names(),
            0,
            tr("Where a contamination may enter. Facilities are reservoirs, tanks, pumps and valves."),
        ),
        define.text("SOURCE_IDS", tr("or source node ids"), tr("Separated by spaces or commas.")),
        define.layer("SOURCES", tr("or a layer of sources"), tr("Points, polygons, or a table of node ids.")),
        define.field(
            "WEIGHT_FIELD",
            tr("Weight of each source"),
            "SOURCES",
            tr("How likely it is, relative to the others. Empty: 1."),
        ),
        define.number(
            "SAMPLE",
            tr("Use a sample of at most this many scenarios"),
            None,
            1,
            None,
            tr("For very large problems. A scenario is one source in one state."),
            whole=True,
        ),
        define.number("SEED", tr("Random seed"), 0, 0, None, tr("The same seed gives the same result."), whole=True),
        define.text(
            "ID_FIELD",
            tr("Field with node ids in the layers"),
            tr("Empty: a field called node_id or node, and else the node nearest to each point."),
        ),
        define.number(
            "MAX_DISTANCE",
            tr("Largest distance from a point to its node"),
            None,
            0,
            None,
            tr("In map units, or metres for a network in degrees. Empty: half the length of a typical link."),
        ),
    ]


def table_parameter() -> Any:
    return define.file(
        "TABLE", tr("Saved scenario table"), table_filter(), tr("Takes the place of the hydraulics and the sources.")
    )


def inp_filter() -> str:
    return tr("EPANET models (*.inp *.INP);;All files (*)")


def table_filter() -> str:
    return tr("Scenario tables (*.npz)")


def hydraulics_names() -> list[str]:
    return [tr("One instant"), tr("Every state"), tr("Water-quality simulation")]


def source_names() -> list[str]:
    return [tr("Facilities"), tr("Reservoirs and tanks"), tr("Every node")]


class Loaded(NamedTuple):
    """A network, and the means to find its nodes in the job's other parameters."""

    job: Job
    origin: Origin
    network: Network
    crs: QgsCoordinateReferenceSystem
    finder: NodeFinder

    def found(self, name: str) -> Found | None:
        source = self.job.source(name)
        return self.finder.find(source, self.job.progress.part(0.3, 0.3)) if source else None

    def ids(self, name: str) -> list[str]:
        return self.finder.matcher.split(self.job.text(name))


def load_network(job: Job, until_hours: float | None, progress: Progress) -> Loaded:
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


def load_for_scenarios(job: Job) -> Loaded:
    """Simulates no further than the scenarios need."""
    until_hours = last_hour(_scenarios(job, "facilities"))
    if job.file("TABLE"):
        stored = stored_settings(job.file("TABLE"))
        until_hours = stored["time_hours"] if stored.get("hydraulics") == "instant" else None
    return load_network(job, until_hours, job.progress.part(0, 0.3))


def build(loaded: Loaded, progress: Progress) -> tuple[Recipe, Workspace]:
    job = loaded.job
    scenarios = _scenarios(job, _sources(loaded))
    shares = typed_numbers(job.text("MODEL_SHARES"), "MODEL_SHARES")
    recipe = Recipe(loaded.origin, scenarios, tuple(job.files("EXTRA_MODELS")), tuple(shares), job.file("TABLE"))
    if recipe.table_file:
        _check_agreement(job, recipe)
    return recipe, Workspace(
        loaded.network, loaded.crs, table_for(recipe, loaded.network, progress, job.text("CLUSTER"))
    )


def _scenarios(job: Job, sources: Any) -> Scenarios:
    return Scenarios(
        hydraulics=HYDRAULICS[job.choice("HYDRAULICS")],
        sources=sources,
        time_hours=job.number("TIME", 0.0),
        horizon_hours=job.number("HORIZON", Scenarios.horizon_hours),
        start_hours=typed_numbers(job.text("START_HOURS"), "START_HOURS") or Scenarios.start_hours,
        threshold=job.number("THRESHOLD", Scenarios.threshold),
        injection_hours=job.number("INJECTION_HOURS") or None,
        sample=job.whole("SAMPLE"),
        seed=job.whole("SEED", 0),
    )


def _sources(loaded: Loaded) -> Any:
    job, found = loaded.job, loaded.found("SOURCES")
    weights: dict[str, float] = defaultdict(float)
    if found and job.text("WEIGHT_FIELD"):
        for names, weight in found.values(job.text("WEIGHT_FIELD")):
            for name in names:
                weights[name] += weight
    named = [*loaded.ids("SOURCE_IDS"), *(found.ids if found else ())]
    if found and not named:
        raise InputError(tr("'{layer}' holds no sources. Check its features or the selection.", layer=found.sheet.name))
    if weights and (unweighted := [name for name in named if name not in weights]):
        job.warn(
            tr(
                "{count:,} sources, such as {id}, have no weight and were given 1.",
                count=len(unweighted),
                id=unweighted[0],
            )
        )
    return {name: weights.get(name, 1.0) for name in named} or SOURCE_SETS[job.choice("SOURCE_SET")]


def _check_agreement(job: Job, recipe: Recipe) -> None:
    """A setting left at its default yields to the saved table; one that was changed must agree with it."""
    stored, asked = stored_settings(recipe.table_file), recipe.scenarios.relevant()
    default = Scenarios(recipe.scenarios.hydraulics).relevant()
    default["hydraulics"] = HYDRAULICS[job.default("HYDRAULICS")]
    clashes = [name for name, value in asked.items() if value != default.get(name) and value != stored.get(name)]
    if clashes or recipe.further_models:
        raise InputError(
            tr(
                "The scenario table {path} was built with other settings ({names}). Leave those at their defaults, or "
                "build the table again.",
                path=recipe.table_file,
                names=", ".join(clashes or ["EXTRA_MODELS"]),
            )
        )
