"""What the Design tab computes, off the GUI thread."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...core.network.network import Network
from ...core.placement.assumptions import harm_words
from ...core.placement.design import READ_HOURS, Check, check_design, design, design_scenarios
from ...core.placement.place import Placement, describe, evaluate, place
from ...core.placement.scenarios.settings import Scenarios
from ...core.placement.scoring.assessment import source_scores
from ...core.placement.scoring.problem import Problem
from ...core.report.design import DesignFacts, design_report
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...sensor_placement_plugin.changes import Contents
from ...sensor_placement_plugin.layers.design_layers import compared_layer, covered_layer
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.layers.result_layers import placement_layer, sources_layer
from ...sensor_placement_plugin.read.node_finder import NodeFinder
from ...sensor_placement_plugin.read.sheets import Features
from ...sensor_placement_plugin.read.stations import stations_of
from ...sensor_placement_plugin.recipe import Opened, Origin, Recipe, Workspace, table_for
from ...sensor_placement_plugin.runs import Run
from ...sensor_placement_plugin.settings import cache_folder
from ..common.saving import Results

_FEW_SOURCES = 30  # so few are shown as points, over plain pipes


class Request(NamedTuple):
    """What the form asks for."""

    origin: Origin
    scenarios: Scenarios | None  # None for those that the algorithm `design` chooses
    harm: str  # for those
    settings: Mapping[str, Any]  # of the problem


Made = tuple[Run, Workspace]


def placed(method: str, count: int, solver: str | None, request: Request, opened: Opened, progress: Progress) -> Made:
    """`count` sensors, placed with this solver or else by `design`."""
    if solver:
        recipe, workspace = _prepared(request, opened, progress.part(0, 0.4))
        problem, check = Problem(workspace.table, **request.settings), None
        placement = place(problem, count, solver, progress=progress.stage(tr("Placing"), 0.4, 1))
    else:
        network, crs = opened.read(READ_HOURS, progress.stage(tr("Reading the network"), 0, 0.03))
        placement, check, problem, _ = design(
            network, count, harm=request.harm, cache=cache_folder(), progress=progress.part(0.03, 1), **request.settings
        )
        recipe = Recipe(request.origin, problem.table.scenarios or Scenarios())
        workspace = Workspace(network, crs, problem.table)
    return Run(method, recipe, problem.settings(), placement, workspace.network.fingerprint, check=check), workspace


def installed(layer: Features, contents: Contents, request: Request, opened: Opened, progress: Progress) -> Made:
    """The sensors of a layer, scored. `contents` is the same layer, for noticing later edits."""
    inputs, warnings = contents.digests(progress.quiet()), list[str]()
    recipe, workspace = _prepared(request, opened, progress.part(0, 0.6))
    network, problem = workspace.network, Problem(workspace.table, **request.settings)
    found = NodeFinder(network, workspace.crs, opened.context, warn=warnings.append).find(layer, progress.quiet())
    placement, check = _judged(recipe, network, problem, found.ids, progress.part(0.6, 1))
    placement = replace(placement, warnings=(*warnings, *placement.warnings))
    run = Run(layer.name, recipe, problem.settings(), placement, network.fingerprint, check=check)
    return replace(run, inputs=inputs, stations=stations_of(found)), workspace


def _prepared(request: Request, opened: Opened, progress: Progress) -> tuple[Recipe, Workspace]:
    hours = request.scenarios.last_hour if request.scenarios else READ_HOURS
    network, crs = opened.read(hours, progress.stage(tr("Reading the network"), 0, 0.1))
    recipe = Recipe(request.origin, request.scenarios or design_scenarios(network, harm=request.harm))
    table = table_for(recipe, network, progress.stage(tr("Following the contaminant"), 0.1, 1))
    return recipe, Workspace(network, crs, table)


def _judged(
    recipe: Recipe, network: Network, problem: Problem, sensor_ids: Sequence[str], progress: Progress
) -> tuple[Placement, Check | None]:
    """Given sensors with their bound and, on scenarios like `design`'s, their check."""
    placement = evaluate(problem, sensor_ids, progress=progress.stage(tr("Working out the bound"), 0, 0.4))
    if not recipe.scenarios.own_node or recipe.table_file or recipe.further_models:
        return placement, None
    checking = progress.stage(tr("Checking on fresh incidents"), 0.4, 1)
    return placement, check_design(network, problem, sensor_ids, checking)


def edited(run: Run, sensor_ids: Sequence[str], workspace: Workspace, progress: Progress) -> Run:
    """The run with other sensors, scored at once; `completed` adds what takes longer."""
    placement = replace(describe(run.problem(workspace.table), sensor_ids, progress), front=run.placement.front)
    return replace(run, placement=placement, fingerprint=workspace.network.fingerprint, edited=True, check=None)


def is_complete(run: Run) -> bool:
    """Whether `completed` has nothing to add."""
    return bool(run.placement.rivals or not run.placement.sensor_ids)


def completed(run: Run, workspace: Workspace, progress: Progress) -> Run:
    """An edited run with its bound and its check."""
    if is_complete(run):
        return run
    placement = run.placement
    problem = replace(run.problem(workspace.table), existing=placement.kept_ids)
    found, check = _judged(run.recipe, workspace.network, problem, placement.sensor_ids, progress)
    bound = {name: getattr(found, name) for name in ("upper_bound", "proven", "rivals", "scope")}
    return replace(run, placement=replace(placement, **bound), check=check)


def layers(run: Run, compared: Run | None, workspace: Workspace, progress: Progress) -> list[LayerData]:
    """What the map shows of a design, and of another on the same network."""
    network, problem = workspace.network, run.problem(workspace.table)
    sources = source_scores(problem, run.placement.sensor_ids, progress)
    shown = [placement_layer(network, run.placement, harm_words(problem)), sources_layer(network, problem, sources)]
    if len(problem.table.source_ids) > _FEW_SOURCES:
        shown.append(covered_layer(network, problem, sources, run.placement.sensor_ids))
    if compared and compared.fingerprint == run.fingerprint:
        shown.append(compared_layer(network, compared.placement.sensor_ids))
    return [data.ready(progress) for data in shown]


def report(run: Run, workspace: Workspace, progress: Progress) -> str:
    """The report's HTML."""
    run, problem = completed(run, workspace, progress), run.problem(workspace.table)
    sources = source_scores(problem, run.placement.sensor_ids, progress.quiet())
    return design_report(
        DesignFacts(run.recipe.origin.name, run.title, workspace.network, problem, run.placement, sources, run.check)
    )


def results(run: Run, workspace: Workspace, progress: Progress) -> Results:
    """The layers and the report, to be saved."""
    network, problem = workspace.network, run.problem(workspace.table)
    sources = source_scores(problem, run.placement.sensor_ids, progress.quiet())
    saved = [
        placement_layer(network, run.placement, harm_words(problem)),
        sources_layer(network, problem, sources),
        covered_layer(network, problem, sources, run.placement.sensor_ids, "pipes"),
    ]
    return Results(workspace.crs, saved, report(run, workspace, progress))
