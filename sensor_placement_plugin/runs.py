"""A finished run as the dock lists and stores it, and the signals by which algorithms tell the GUI."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core.incident.incident import Station
from ..core.placement.check import Check
from ..core.placement.overall import Benefit, Forewarning, Overall
from ..core.placement.place import Placement, TradeOff
from ..core.placement.plan import CapitalPlan, CurvePoint, FallBack, Purchase
from ..core.placement.scenarios.settings import Scenarios
from ..core.placement.scenarios.table import ScenarioTable
from ..core.placement.scoring.assessment import Scores
from ..core.placement.scoring.problem import Problem
from ..core.placement.sites import CriticalCustomer, NamedSite
from ..core.runtime.text import tr
from .recipe import Origin, Recipe


@dataclass(frozen=True, eq=False)
class Run:
    """A design with all that is needed to score it again."""

    method: str
    recipe: Recipe
    settings: Mapping[str, Any]  # of the problem
    placement: Placement
    fingerprint: str  # of the network that was scored
    edited: bool = False  # by hand, since the method ran
    inputs: Mapping[str, str] = field(default_factory=dict)  # digests of all but the network, by reference
    check: Check | None = None  # on fresh incidents
    stations: Sequence[Station] = ()  # what a layer said of installed sensors
    sites: Sequence[NamedSite] = ()  # those with a name or an address
    critical: Sequence[CriticalCustomer] = ()
    budget: float | None = None
    plan: CapitalPlan | None = None
    appraised: bool = False  # whether there has been an attempt at the plan

    @property
    def title(self) -> str:
        """The method, and whether the design was edited since."""
        return tr("{method}, edited", method=self.method) if self.edited else self.method

    @property
    def label(self) -> str:
        """How the dock's lists name it."""
        return f"{self.title} ({len(self.placement.sensor_ids)}), {self.recipe.origin.name}"

    def is_comparable_to(self, other: Run) -> bool:
        """Whether equal sensors would get equal scores in both."""

        def terms(run: Run) -> str:
            recipe, names = (
                run.recipe,
                ("weights", "detection_probability", "site_probabilities", "alpha", "node_impact"),
            )
            table = (
                run.fingerprint,
                recipe.scenarios.relevant(),
                recipe.further_models,
                recipe.shares,
                recipe.table_file,
            )
            return json.dumps([table, [run.settings[name] for name in names]], sort_keys=True)

        return terms(self) == terms(other)

    def installed(self) -> tuple[Station, ...]:
        """Its sensors, each with its p, as they are taken to be now: working, and without a log."""
        described, own_p = {one.node_id: one for one in self.stations}, self.settings["site_probabilities"] or {}
        stations = (described.get(node, Station(node)) for node in self.placement.sensor_ids)
        return tuple(one._replace(p=own_p.get(one.node_id, one.p), offline=False, last_reading="") for one in stations)

    def problem(self, table: ScenarioTable) -> Problem:
        """The problem that it solved, on the table of its recipe."""
        return Problem(table, **self.settings)

    def to_json(self, write_path: Callable[[str], str]) -> dict[str, Any]:
        """As the project stores it. `write_path` makes a path relative to the project."""
        stored = asdict(replace(self, recipe=_with_paths(self.recipe, write_path)))
        stored["placement"]["front"] = [[ids, asdict(scores)] for ids, scores in self.placement.front]
        stored["inputs"] = {write_path(one) if os.path.isabs(one) else one: v for one, v in self.inputs.items()}
        return stored

    @staticmethod
    def from_json(stored: Mapping[str, Any], read_path: Callable[[str], str]) -> Run:
        """The reverse of `to_json`, also for what release 1.0 stored."""
        recipe, placement = dict(stored["recipe"]), dict(stored["placement"])
        recipe.update(origin=Origin(**recipe["origin"]), scenarios=Scenarios(**recipe["scenarios"]))
        placement["steps"] = [Scores(**step) for step in placement["steps"]]
        placement["front"] = [TradeOff(tuple(ids), Scores(**scores)) for ids, scores in placement["front"]]
        placement = {name: tuple(value) if isinstance(value, list) else value for name, value in placement.items()}
        return Run(
            stored["method"],
            _with_paths(Recipe(**recipe), read_path),
            stored["settings"],
            Placement(**placement),
            stored["fingerprint"],
            stored["edited"],
            {read_path(one) if one.startswith(".") else one: v for one, v in stored.get("inputs", {}).items()},
            Check(*stored["check"]) if stored.get("check") else None,
            [Station(*one) for one in stored.get("stations", ())],
            [NamedSite(*one) for one in stored.get("sites", ())],
            [_customer(*one) for one in stored.get("critical", ())],
            stored.get("budget"),
            _plan(*stored["plan"]) if stored.get("plan") else None,
            stored.get("appraised", False),
        )


def _customer(name: str, address: str, node_ids: Sequence[str]) -> CriticalCustomer:
    return CriticalCustomer(name, address, tuple(node_ids))


def _plan(
    overall: Any, purchases: Any, forewarnings: Any, curve: Any, knee: int | None, fall_backs: Any
) -> CapitalPlan:
    """From the nested lists that JSON makes of it."""
    return CapitalPlan(
        Overall(*overall),
        [Purchase(node, Benefit(*so_far), Benefit(*without)) for node, so_far, without in purchases],
        [Forewarning(_customer(*customer), *figures) for customer, *figures in forewarnings],
        [CurvePoint(tuple(ids), new, cost, score, Benefit(*benefit)) for ids, new, cost, score, benefit in curve],
        knee,
        [FallBack(node, replaces, rank, loss, Benefit(*benefit)) for node, replaces, rank, loss, benefit in fall_backs],
    )


def _with_paths(recipe: Recipe, convert: Callable[[str], str]) -> Recipe:
    """A project keeps paths relative to itself, so that its folder can be moved."""
    return replace(
        recipe,
        origin=recipe.origin.with_path(convert),
        further_models=tuple(map(convert, recipe.further_models)),
        shares=tuple(recipe.shares),
        table_file=recipe.table_file and convert(recipe.table_file),
    )


class _Events(QObject):
    """They may be sent from any thread."""

    run_finished = pyqtSignal(object, object, object)  # the Run, its Workspace, and its inputs' stamps by reference
    problems_found = pyqtSignal(object, object)  # the flaws in some layers, and their coordinate system
    engine_missing = pyqtSignal()


events = _Events()
