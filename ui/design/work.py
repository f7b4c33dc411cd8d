"""What the Design tab computes, off the GUI thread."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qgis.core import QgsCoordinateReferenceSystem

from ...core.network.network import Network
from ...core.placement.design import READ_HOURS, check_sensors, design, design_scenarios
from ...core.placement.place import Placement, describe, evaluate, place
from ...core.placement.plan import capital_plan
from ...core.placement.scenarios.kinds import Resources
from ...core.placement.scenarios.settings import Scenarios
from ...core.placement.scoring.assessment import source_scores
from ...core.placement.scoring.problem import Problem, Weights
from ...core.placement.sites import weighed_by
from ...core.report.design import DesignFacts, design_report
from ...core.runtime import limits
from ...core.runtime.errors import InputError
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.transport.harm import VOLUME
from ...sensor_placement_plugin.layers.design_layers import compared_layer, covered_layer
from ...sensor_placement_plugin.layers.layer_data import LayerData
from ...sensor_placement_plugin.layers.plan_layers import alternates_layer, curve_layer, forewarned_layer
from ...sensor_placement_plugin.layers.result_layers import placement_layer, sources_layer
from ...sensor_placement_plugin.read.customers import read_customers
from ...sensor_placement_plugin.read.node_finder import NodeFinder
from ...sensor_placement_plugin.read.sites import site_terms
from ...sensor_placement_plugin.read.stations import stations_of
from ...sensor_placement_plugin.recipe import Opened, Origin, Recipe, Workspace, table_for
from ...sensor_placement_plugin.runs import Run
from ...sensor_placement_plugin.settings import cache_folder
from ..common.saving import Results
from .inputs import ChosenLayers

_FEW_SOURCES = 30  # so few are shown as points, over plain pipes


class Request(NamedTuple):
    """What the form asks for."""

    origin: Origin
    method: str  # its name
    solver: str | None  # None for the algorithm `design`
    scenarios: Scenarios | None  # None for those that `design` chooses
    threat: str  # for those
    harm: str
    weights: Weights
    p: float
    sensors: int
    budget: float | None
    may_move: bool  # the installed sensors
    layers: ChosenLayers


class _Inputs(NamedTuple):
    """The network, and what the chosen layers say."""

    network: Network
    crs: QgsCoordinateReferenceSystem
    terms: dict[str, Any]  # of the problem
    population: Mapping[str, float] | None
    described: dict[str, Any]  # the fields of a `Run`
    warnings: list[str]


Made = tuple[Run, Workspace]


def _read(request: Request, opened: Opened, progress: Progress) -> _Inputs:
    chosen, warnings = request.layers, list[str]()
    digests = chosen.contents.digests(progress.quiet())
    hours = request.scenarios.last_hour if request.scenarios else READ_HOURS
    network, crs = opened.read(hours, progress.stage(tr("Reading the network")))
    finder, quiet = NodeFinder(network, crs, opened.context, warn=warnings.append), progress.quiet()
    sites, installed = (
        finder.find(layer, quiet, on_pipes=True) if layer else None for layer in (chosen.sites, chosen.installed)
    )
    terms, named = site_terms(sites, [installed], chosen.p_field, chosen.cost_field, progress.say)
    terms.update(existing=installed.ids if installed else [], detection_probability=request.p)
    if chosen.customers:
        harm = VOLUME if request.scenarios else request.harm
        terms.update(weighed_by(read_customers(chosen.customers, finder, quiet), harm))
    described = {"inputs": digests, "stations": stations_of(installed), "sites": named}
    described["critical"] = terms.pop("critical", ())
    return _Inputs(network, crs, terms, terms.pop("population", None), described, warnings)


def _posed(request: Request, inputs: _Inputs, progress: Progress) -> Problem:
    """With the method that is recommended, the weight of identification is no part of the scores."""
    network, weights = inputs.network, request.weights
    scenarios = request.scenarios
    if scenarios is None:
        scenarios = design_scenarios(network, harm=request.harm, threat=request.threat, population=inputs.population)
        weights = weights._replace(identification=0)
    table = table_for(Recipe(request.origin, scenarios), network, progress.stage(tr("Following the contaminant")))
    return Problem(table, weights, **inputs.terms)


def _made(
    method: str, request: Request, inputs: _Inputs, problem: Problem, placement: Placement, **further: Any
) -> Made:
    recipe = Recipe(request.origin, request.scenarios or problem.table.scenarios or Scenarios())
    placement = replace(placement, warnings=tuple(dict.fromkeys([*inputs.warnings, *placement.warnings])))
    run = Run(method, recipe, problem.settings(), placement, inputs.network.fingerprint, **inputs.described, **further)
    return run, Workspace(inputs.network, inputs.crs, problem.table)


def placed(request: Request, opened: Opened, progress: Progress) -> Made:
    """New sensors, placed with the chosen solver or else by `design`."""
    inputs, budget = _read(request, opened, progress.part(0, 0.03)), request.budget
    if budget is not None and not inputs.terms["costs"]:
        raise InputError(tr("A budget needs costs. Choose a layer of sites, and under Settings its field of costs."))
    moves = limits.MAX_SENSORS if request.may_move and inputs.terms["existing"] else 0
    if request.solver:
        problem = _posed(request, inputs, progress.part(0.03, 0.4))
        placing = progress.stage(tr("Placing"), 0.4, 1)
        placement = place(problem, request.sensors, request.solver, budget=budget, max_moves=moves, progress=placing)
        return _made(request.method, request, inputs, problem, placement, budget=budget)
    placement, check, problem, _, plan = design(
        inputs.network,
        request.sensors,
        harm=request.harm,
        threat=request.threat,
        population=inputs.population,
        budget=budget,
        max_moves=moves,
        search_weight=request.weights.identification,
        critical=inputs.described["critical"],
        cache=cache_folder(),
        progress=progress.part(0.03, 1),
        weights=request.weights._replace(identification=0),
        **inputs.terms,
    )
    further = {"budget": budget, "check": check, "plan": plan, "appraised": True}
    return _made(request.method, request, inputs, problem, placement, **further)


def installed(request: Request, opened: Opened, progress: Progress) -> Made:
    """The installed sensors alone, scored; `completed` adds their checks."""
    if request.layers.installed is None:
        raise InputError(tr("Choose the layer of the installed sensors first."))
    inputs = _read(request, opened, progress.part(0, 0.1))
    problem = _posed(request, inputs, progress.part(0.1, 0.8))
    bounding = progress.stage(tr("Working out the bound"), 0.8, 1)
    ids = inputs.terms["existing"]
    placement = evaluate(replace(problem, existing=()), ids, progress=bounding)
    placement = replace(placement, kept_ids=placement.sensor_ids, cost=None)
    return _made(request.layers.installed.name, request, inputs, problem, placement)


def edited(run: Run, sensor_ids: Sequence[str], workspace: Workspace, progress: Progress) -> Run:
    """The run with other sensors, scored at once; `completed` adds what takes longer."""
    placement = replace(describe(run.problem(workspace.table), sensor_ids, progress), front=run.placement.front)
    run = replace(run, placement=placement, fingerprint=workspace.network.fingerprint, edited=True)
    return replace(run, check=None, plan=None, appraised=False)


def completed(run: Run, workspace: Workspace, progress: Progress) -> Run:
    """The run with its bound and its checks. On scenarios like `design`'s it also gets other choices to compare."""
    if run.appraised:
        return run
    placement, recipe, network = run.placement, run.recipe, workspace.network
    ids, problem, check = placement.sensor_ids, run.problem(workspace.table), run.check
    if ids and not placement.rivals:
        bounding = progress.stage(tr("Working out the bound"), 0, 0.1)
        found = evaluate(replace(problem, existing=placement.kept_ids), ids, progress=bounding)
        bound = {name: getattr(found, name) for name in ("upper_bound", "proven", "rivals", "scope")}
        placement = replace(placement, **bound)
    designed = recipe.scenarios.own_node and recipe.scenarios.simulates and not recipe.scenarios.injections
    designed = designed and not (recipe.table_file or recipe.further_models)
    resources = Resources(cache=cache_folder())
    if ids and designed and check is None:
        check = check_sensors(network, problem, ids, resources, progress.part(0.1, 0.4))
    options = designed and not (problem.worst_case or problem.weights.identification)
    plan, warnings = capital_plan(
        network,
        problem,
        ids,
        resources,
        progress.part(0.4, 1),
        critical=run.critical,
        with_options=options,
        budget=run.budget,
    )
    placement = replace(placement, warnings=tuple(dict.fromkeys([*placement.warnings, *warnings])))
    return replace(run, placement=placement, check=check, plan=plan, appraised=True)


def layers(run: Run, compared: Run | None, workspace: Workspace, progress: Progress) -> list[LayerData]:
    """What the map shows of a design, and of another on the same network."""
    network, problem = workspace.network, run.problem(workspace.table)
    sources = source_scores(problem, run.placement.sensor_ids, progress)
    shown = [
        placement_layer(network, problem, run.placement, run.plan, run.sites),
        sources_layer(network, problem, sources),
    ]
    if len(problem.table.source_ids) > _FEW_SOURCES:
        shown.append(covered_layer(network, problem, sources, run.placement.sensor_ids))
    if compared and compared.fingerprint == run.fingerprint:
        shown.append(compared_layer(network, compared.placement.sensor_ids))
    return [data.ready(progress) for data in shown]


def report(run: Run, workspace: Workspace, progress: Progress) -> str:
    """The report's HTML."""
    run, problem = completed(run, workspace, progress), run.problem(workspace.table)
    sources = source_scores(problem, run.placement.sensor_ids, progress.quiet())
    name, further = run.recipe.origin.name, (run.check, run.plan, run.sites, run.budget)
    return design_report(DesignFacts(name, run.title, workspace.network, problem, run.placement, sources, *further))


def results(run: Run, workspace: Workspace, progress: Progress) -> Results:
    """The layers and the report, to be saved."""
    run = completed(run, workspace, progress)
    network, problem = workspace.network, run.problem(workspace.table)
    sources = source_scores(problem, run.placement.sensor_ids, progress.quiet())
    saved = [
        placement_layer(network, problem, run.placement, run.plan, run.sites),
        sources_layer(network, problem, sources),
        covered_layer(network, problem, sources, run.placement.sensor_ids, "pipes"),
    ]
    if run.plan and run.plan.curve:
        saved += [curve_layer(network, run.plan), alternates_layer(network, problem, run.plan, run.sites)]
    if run.plan and run.plan.forewarnings:
        saved.append(forewarned_layer(network, run.plan))
    return Results(workspace.crs, saved, report(run, workspace, progress))
