"""The parameters that describe the scenarios, and the scenario table that they give."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core.placement.scenarios.injections import read_injections, sources_of
from ...core.placement.scenarios.kinds import KINDS, QUALITY
from ...core.placement.scenarios.settings import HYDRAULICS, SOURCE_SETS, Scenarios, overruled, parameter_name
from ...core.placement.scenarios.store import stored_settings
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.tables.cells import typed_numbers
from ...core.transport.harm import OF_PEOPLE
from ...sensor_placement_plugin.recipe import Recipe, Workspace, table_for
from . import define
from .contaminant import contaminant_parameters, contaminant_settings, harm_parameters
from .job import Job
from .networks import Loaded, load_network


def horizon_parameter() -> Any:
    """HORIZON."""
    return define.number(
        "HORIZON", tr("Horizon (h)"), 48, 0, None, tr("An incident that has raised no alarm by then counts as missed.")
    )


def source_parameters() -> list[Any]:
    """Sources that are named, and their weights."""
    return [
        define.text("SOURCE_IDS", tr("Source node ids"), tr("Only these are sources. Separated by spaces or commas.")),
        define.layer("SOURCES", tr("or a layer of sources"), tr("Points, polygons, or a table of node ids.")),
        define.field(
            "WEIGHT_FIELD",
            tr("Weight of each source"),
            "SOURCES",
            tr("How likely it is, relative to the others. Empty: 1."),
        ),
    ]


def scenario_parameters(hydraulics: int = 0, with_harm: bool = False) -> list[Any]:
    """By subject: sources, hydraulics, the contaminant, harm, size, and how layers are matched to nodes."""
    return [
        define.choice(
            "SOURCE_SET",
            tr("Sources"),
            source_names(),
            0,
            tr("Where a contamination may enter. Facilities are reservoirs, tanks, pumps and valves."),
        ),
        *source_parameters(),
        define.flag(
            "OWN_NODE",
            tr("A sensor detects a source on its own node"),
            tr("At once, as in EPA's tools and Chama. Sources are then sites too."),
        ),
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
            "INJECTION_HOURS",
            tr("Simulation: length of an injection (h)"),
            None,
            0,
            None,
            tr("Empty: until the horizon."),
        ),
        define.file(
            "TSG",
            tr("Simulation: injections from a .tsg file"),
            tr("TEVA-SPOT and WST scenarios (*.tsg *.tsi)"),
            tr("Takes the place of the sources, the start hours and the mass rate, and implies the simulation."),
        ),
        define.text(
            "CLUSTER",
            tr("Simulation: address of a Dask cluster"),
            tr("Such as tcp://host:8786. The network and its flows are sent there. Empty: this computer's cores."),
        ),
        *contaminant_parameters(with_harm),
        *(harm_parameters() if with_harm else ()),
        define.number(
            "SAMPLE",
            tr("Use a sample of at most this many scenarios"),
            None,
            1,
            None,
            tr("A scenario is one source in one state. Empty: all, or a sample if they do not fit in memory."),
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
    """TABLE."""
    return define.file(
        "TABLE", tr("Saved scenario table"), table_filter(), tr("Takes the place of the hydraulics and the sources.")
    )


def table_filter() -> str:
    """For a file dialog."""
    return tr("Scenario tables (*.npz)")


def hydraulics_names() -> list[str]:
    """The options of HYDRAULICS."""
    return [tr("One instant"), tr("Every state"), tr("Water-quality simulation")]


def source_names() -> list[str]:
    """The options of SOURCE_SET."""
    return [tr("Facilities"), tr("Reservoirs and tanks"), tr("Every node")]


def load_for_scenarios(job: Job) -> Loaded:
    """Simulates no further than the scenarios need, and refuses bad settings before that."""
    if job.file("TABLE"):
        scenarios = Scenarios.from_settings(stored_settings(job.file("TABLE")))
    else:
        scenarios = None if job.file("TSG") else Scenarios(**_asked(job))
    until_hours = scenarios.last_hour if scenarios else None
    return load_network(job, until_hours, job.progress.stage(tr("Reading the network"), 0, 0.1))


def build(loaded: Loaded, progress: Progress) -> tuple[Recipe, Workspace]:
    """The table that the job names or describes, and how to get it again."""
    job, asked = loaded.job, _asked(loaded.job)
    if named := named_sources(loaded):
        asked["sources"] = named
    if job.file("TSG"):
        asked["injections"] = [sum(sources_of(one), ()) for one in read_injections(job.file("TSG"), loaded.network)]
    if (counts_people(job) or not job.has("W_IMPACT")) and (people := impact_by_node(loaded)) is not None:
        asked["population"] = people
    models, shares = tuple(job.files("EXTRA_MODELS")), tuple(typed_numbers(job.text("MODEL_SHARES"), "MODEL_SHARES"))
    if path := job.file("TABLE"):
        built = stored_settings(path)
        recipe = Recipe(loaded.origin, Scenarios.from_settings(built) or Scenarios(), table_file=path)
        _warn_of(job, path, asked, built, ["EXTRA_MODELS"] * bool(models))
    else:
        recipe = Recipe(loaded.origin, Scenarios(**asked), models, shares)
        if recipe.scenarios.injections:
            _warn_of(job, job.file("TSG"), asked, recipe.scenarios.relevant(), [])
    table = table_for(recipe, loaded.network, progress, job.text("CLUSTER"))
    return recipe, Workspace(loaded.network, loaded.crs, table)


def counts_people(job: Job) -> bool:
    """Whether the harm is counted in people, so that an impact field is the population."""
    settings = stored_settings(job.file("TABLE")) if job.file("TABLE") else _asked(job)
    return settings.get("harm") in OF_PEOPLE


def _asked(job: Job) -> dict[str, Any]:
    """The fields of `Scenarios` that need no network."""
    chosen = job.choice("HYDRAULICS")
    settings = {
        "hydraulics": QUALITY if job.file("TSG") and chosen == job.default("HYDRAULICS") else HYDRAULICS[chosen],
        "sources": SOURCE_SETS[job.choice("SOURCE_SET")],
        "own_node": job.flag("OWN_NODE"),
        "time_hours": job.number("TIME"),
        "horizon_hours": job.number("HORIZON"),
        "start_hours": tuple(sorted(set(typed_numbers(job.text("START_HOURS"), "START_HOURS")))) or None,
        "injection_hours": job.number("INJECTION_HOURS") or None,
        "sample": job.whole("SAMPLE"),
        "seed": job.whole("SEED"),
        **contaminant_settings(job),
    }
    return {name: value for name, value in settings.items() if value is not None}


def _warn_of(job: Job, path: str, asked: Mapping[str, Any], built: Mapping[str, Any], more: list[str]) -> None:
    """Names each setting whose place the file takes. A dialog passes all, so only those off their defaults count."""
    usual = HYDRAULICS[job.default("HYDRAULICS")]
    changed = {name: asked[name] for name in overruled(asked, {"hydraulics": usual})}
    if KINDS[usual].follows_time and not KINDS[built.get("hydraulics", usual)].follows_time:
        changed["hydraulics"] = asked["hydraulics"]  # the algorithm is there to follow the day, and the table cannot
    if names := [*map(parameter_name, overruled(changed, built)), *more]:
        job.warn(
            tr(
                "{file} has other settings, and takes the place of yours: {names}. To use yours, run without it.",
                file=Path(path).name,
                names=", ".join(names),
            )
        )


def impact_by_node(loaded: Loaded) -> dict[str, float] | None:
    """The impact field, added up at the nodes."""
    found, field = loaded.found("IMPACT"), loaded.job.text("IMPACT_FIELD")
    if not found and not field:
        return None
    if not found or not field:
        raise InputError(
            tr("An impact needs both its layer (IMPACT) and its field (IMPACT_FIELD). Choose both, or neither.")
        )
    if lost := sum(not names and any(row) for names, row in zip(found.nodes, found.sheet.rows)):
        loaded.job.warn(
            tr(
                "{count:,} features of '{layer}' hold no node, and their impact is not counted.",
                count=lost,
                layer=found.sheet.name,
            )
        )
    impact: dict[str, float] = defaultdict(float)
    for names, value in found.values(field):
        for name in names:
            impact[name] += value / len(names)
    return dict(impact)


def named_sources(loaded: Loaded) -> dict[str, float]:
    """The sources given by id or as a layer, with their weights."""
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
    return {name: weights.get(name, 1.0) for name in named}
