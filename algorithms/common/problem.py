"""The parameters that say what a good placement is and where sensors may stand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.placement.scoring.problem import Weights, check_objective
from ...core.placement.sites import NamedSite
from ...core.runtime.text import tr
from ...sensor_placement_plugin.read.node_finder import NodeRows
from ...sensor_placement_plugin.read.sites import COST_FIELDS, site_terms
from . import define
from .job import Job
from .networks import Loaded
from .scenarios import counts_people, impact_by_node


def p_parameter() -> Any:
    """P."""
    return define.number(
        "P", tr("Chance that a sensor alarms, p"), 0.95, 0, 1, tr("When contaminated water reaches it.")
    )


def sensor_parameters() -> list[Any]:
    """Sensors that are given, as a layer or by id."""
    return [
        define.layer("SENSORS", tr("Sensors"), tr("Points, or a table of node ids."), basic=True),
        define.text("SENSOR_IDS", tr("or sensor node ids"), tr("Separated by spaces or commas."), basic=True),
    ]


def site_parameters() -> list[Any]:
    """Where sensors may stand, and where some stand already."""
    return [
        define.layer(
            "CANDIDATES",
            tr("Candidate sites"),
            tr("Points, polygons, or a table of node ids. Empty: every node that is not a source."),
        ),
        define.field(
            "P_FIELD",
            tr("p of each site"),
            "CANDIDATES",
            tr(
                "Also read from the existing sensors, if they have a field of this name. An empty cell takes the "
                "general p. Stations from detectevents bring their own p."
            ),
        ),
        define.field(
            "COST_FIELD", tr("Cost of each site"), "CANDIDATES", tr("For a budget. Without costs, each site costs 1.")
        ),
        define.layer("EXCLUDED", tr("Excluded sites"), tr("Points, polygons, or a table of node ids.")),
        define.layer("EXISTING", tr("Existing sensors"), tr("They are kept, and the new ones are added to them.")),
        define.text("EXISTING_IDS", tr("or existing sensors' node ids"), tr("Separated by spaces or commas.")),
    ]


def objective_parameters() -> list[Any]:
    """The weights of the scores, and the worst cases."""
    return [
        define.number(
            "W_DETECTION", tr("Weight of detection"), 1, 0, None, tr("That an incident raises an alarm at all.")
        ),
        define.number(
            "W_IDENTIFICATION",
            tr("Weight of identification"),
            0,
            0,
            None,
            tr("That the alarms name the source. It is reported even without a weight."),
        ),
        define.number("W_TIME", tr("Weight of time"), 1, 0, None, tr("That the first alarm comes early.")),
        define.number(
            "W_IMPACT", tr("Weight of impact"), 1, 0, None, tr("That little water is drawn before the alarm.")
        ),
        define.number(
            "ALPHA",
            tr("Certainty needed to name a source, α"),
            1,
            0,
            1,
            tr("1: no other source can explain the alarms."),
        ),
        define.flag(
            "WORST_CASE",
            tr("Design for the worst cases"),
            tr("Instead of the mean. The design for the mean is reported beside it."),
        ),
        define.number(
            "WORST_SHARE",
            tr("Share of the scenarios that are the worst cases"),
            0.1,
            0,
            1,
            tr("0.1 is the worst tenth; 0 is the single worst scenario."),
        ),
    ]


def objective(job: Job, probability: float | Sequence[float]) -> dict[str, Any]:
    """The settings of the problem that need no network, checked before the long work."""
    weights = Weights(*(job.number(f"W_{name.upper()}", default) for name, default in Weights()._asdict().items()))
    alpha, worst_share = job.number("ALPHA", 1.0), job.number("WORST_SHARE", 0.1)
    check_objective(weights, probability, alpha, worst_share)
    return {
        "weights": weights, "detection_probability": probability, "alpha": alpha, "worst_share": worst_share,
        "worst_case": job.flag("WORST_CASE"),
    }  # fmt: skip


def sites(
    loaded: Loaded, sensors: NodeRows | None = None, usual_cost: bool = False
) -> tuple[dict[str, Any], list[NamedSite]]:
    """The settings of the problem that name nodes, and the sites' names. With `usual_cost`, a field that is called
    cost or the like stands in for COST_FIELD."""
    job = loaded.job
    candidates, existing, excluded = places(loaded, "CANDIDATES"), places(loaded, "EXISTING"), loaded.found("EXCLUDED")
    cost_field = job.text("COST_FIELD")
    if usual_cost and not cost_field and candidates and (place := candidates.sheet.find(*COST_FIELDS)) is not None:
        cost_field = candidates.sheet.fields[place]
        job.say(tr("The costs are those in the field '{field}'.", field=cost_field))
    terms, named = site_terms(candidates, [existing, sensors], job.text("P_FIELD"), cost_field, job.say)
    return {
        **terms,
        "excluded": excluded.ids if excluded else [],
        "existing": list(dict.fromkeys([*loaded.ids("EXISTING_IDS"), *(existing.ids if existing else ())])),
        "node_impact": None if counts_people(job) else impact_by_node(loaded),
    }, named


def places(loaded: Loaded, name: str) -> NodeRows | None:
    """Sites or sensors. Unless the algorithm has a largest distance from a node, they may stand anywhere on a pipe."""
    job, source = loaded.job, loaded.job.source(name)
    return loaded.finder.find(source, job.progress.quiet(), on_pipes=not job.has("MAX_DISTANCE")) if source else None


def sensor_ids(loaded: Loaded, found: NodeRows | None) -> list[str]:
    """The sensors that were typed, then those `found` in the layer."""
    return list(dict.fromkeys([*loaded.ids("SENSOR_IDS"), *(found.ids if found else ())]))
