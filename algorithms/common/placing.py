"""The base of the algorithms that end in a placement."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qgis.core import QgsProject

from ...core.placement import studies
from ...core.placement.place import SOLVERS, Solver
from ...core.placement.plan import capital_plan
from ...core.placement.scenarios.kinds import Resources
from ...core.placement.scoring.problem import Problem
from ...core.placement.sites import NamedSite
from ...core.report.design import alternatives
from ...core.runtime import limits
from ...core.runtime.progress import Progress
from ...core.runtime.text import tr
from ...core.tables.cells import join_ids
from ...sensor_placement_plugin import settings
from . import define, networks, problem, scenarios
from .base import Algorithm
from .job import Job
from .networks import Loaded
from .results import PlacingResult, conclude, placement_outputs


def solver_names() -> list[str]:
    """The options of SOLVER."""
    return [tr("Greedy"), tr("Local search"), tr("NonDom"), tr("NonDom with local search"), tr("Exact")]


def solver_parameters() -> list[Any]:
    """For an algorithm that lets the user choose its solver."""
    return [
        define.choice("SOLVER", tr("Solver"), solver_names(), 0, tr("It runs once for each design that is compared.")),
        time_limit_parameter(),
    ]


def time_limit_parameter() -> Any:
    """TIME_LIMIT."""
    return define.number(
        "TIME_LIMIT",
        tr("Time limit of the exact solver (s)"),
        60,
        0,
        None,
        tr("Then the best placement so far is returned, with its gap to the bound."),
    )


def move_parameters() -> list[Any]:
    """For the solvers that can move existing sensors."""
    return [
        define.number(
            "MAX_MOVES",
            tr("Existing sensors that may be moved"),
            None,
            0,
            None,
            tr("Empty: none, or with a penalty any number."),
            whole=True,
        ),
        define.number(
            "MOVE_PENALTY",
            tr("Penalty for each move"),
            0,
            0,
            1,
            tr("The gain in the total score that a move must bring, such as 0.01."),
        ),
    ]


class PlacingAlgorithm(Algorithm):
    """Reads the network, builds the table, solves, and reports. A subclass changes the steps that differ."""

    SOLVER = "greedy"
    HYDRAULICS = 0
    ALWAYS_CHECKED = False  # else only for a report, since the check may take far longer than the placing

    def size_parameters(self) -> list[Any]:
        """How many sensors."""
        return [
            define.number("COUNT", tr("Number of new sensors"), 5, 0, limits.MAX_SENSORS, whole=True, basic=True),
            define.number(
                "BUDGET",
                tr("or a budget"),
                None,
                0,
                None,
                tr("As many sensors as this buys, in the unit of the cost field."),
            ),
            define.number(
                "TARGET", tr("or a target score"), None, 0, 1, tr("The fewest sensors that reach this total score.")
            ),
        ]

    def p_parameters(self) -> list[Any]:
        """How often sensors miss."""
        return [problem.p_parameter()]

    def own_definitions(self) -> list[Any]:
        """Further parameters, layers and result values."""
        return []

    def probability(self, job: Job) -> float | Sequence[float]:
        """The general p, or its values over a lifetime."""
        return job.number("P")

    def solver(self, job: Job) -> Solver:
        """The solver with its settings."""
        return Solver(
            SOLVERS[job.choice("SOLVER")] if job.has("SOLVER") else self.SOLVER,
            job.whole("RESTARTS", 0),
            job.whole("SEED", 0),
            job.whole("MAX_FRONT", Solver.front_limit),
            job.number("TIME_LIMIT", Solver.time_limit_s),
        )

    def designer(self, job: Job) -> studies.Terms:
        """The job's terms, to be put to any problem."""
        solver, penalty = self.solver(job), job.number("MOVE_PENALTY", 0.0)
        count, moves = job.whole("COUNT"), job.whole("MAX_MOVES", limits.MAX_SENSORS if penalty else 0)
        terms = {
            "budget": job.number("BUDGET"),
            "target": job.number("TARGET"),
            "max_moves": moves,
            "move_penalty": penalty,
        }
        return studies.Terms(count, solver, **terms)

    def solve(self, loaded: Loaded, posed: Problem, progress: Progress) -> PlacingResult:
        """The placement, with whatever else the algorithm shows."""
        return PlacingResult(posed, self.designer(loaded.job)(posed, progress))

    def sites(self, loaded: Loaded) -> tuple[dict[str, Any], list[NamedSite]]:
        """The settings of the problem that name nodes, and the sites' names."""
        return problem.sites(loaded)

    def preselect(self, project: QgsProject) -> dict[str, Any]:
        return networks.preselect_network(project)

    def define(self) -> Iterable[Any]:
        own = self.own_definitions()
        layers = [item for item in own if hasattr(item, "createByDefault")]
        return [
            *networks.network_parameters(),
            *self.size_parameters(),
            *self.p_parameters(),
            *(item for item in own if item not in layers),
            *problem.site_parameters(),
            *problem.objective_parameters(),
            *scenarios.scenario_parameters(self.HYDRAULICS, with_harm=True),
            scenarios.table_parameter(),
            *placement_outputs(layers),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        objective = problem.objective(job, self.probability(job))
        self.designer(job)  # refuses bad settings before the long work
        loaded = scenarios.load_for_scenarios(job)
        sites, named = self.sites(loaded)
        checked = (self.ALWAYS_CHECKED and not job.file("TABLE")) or job.outputs.wants("REPORT")
        placing = job.progress.part(0.1, 0.5 if checked else 0.87)
        recipe, workspace = scenarios.build(loaded, placing.part(0, 0.6))
        compared = objective["worst_case"] and job.has("COUNT")
        progress = placing.stage(tr("Placing"), 0.6, 0.8 if compared else 1)
        outcome = self.solve(loaded, Problem(workspace.table, **objective, **sites), progress)
        outcome.sites = named
        if compared:
            self._compare_with_mean(job, outcome, placing.part(0.8, 1))
        if checked:
            ids, resources = outcome.placement.sensor_ids, Resources(cache=settings.cache_folder())
            checking = job.progress.part(0.5, 0.87)
            outcome.plan, warnings = capital_plan(loaded.network, outcome.problem, ids, resources, checking)
            job.warn(*warnings)
        method = solver_names()[SOLVERS.index(self.solver(job).name)] if job.has("COUNT") else tr("Given sensors")
        return conclude(loaded, outcome, method, recipe, workspace)

    def _compare_with_mean(self, job: Job, outcome: PlacingResult, progress: Progress) -> None:
        placement = outcome.placement
        mean = studies.mean_case_design(outcome.problem, self.designer(job), progress)
        words = tr(
            "The design for the mean ({ids}) scores {mean:.5f} on average and {worst:.5f} in the worst cases.",
            ids=join_ids(mean.sensor_ids),
            mean=mean.scores.objective,
            worst=mean.scores.worst_objective,
        )
        job.say(words)
        own = studies.Alternative(tr("Designed for the worst cases"), placement.sensor_ids, placement.scores)
        outcome.sections.append(alternatives(tr("Worst cases or the mean"), words, [own, mean]))
