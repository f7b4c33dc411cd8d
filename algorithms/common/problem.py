"""The parameters that say what a good placement is and where sensors may stand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.placement.scoring.problem import Weights, check_objective
from ...core.runtime.errors import InputError
from ...core.runtime.text import tr
from ...sensor_placement_plugin.read.node_finder import NodeRows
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


def sites(loaded: Loaded, sensors: NodeRows | None = None) -> dict[str, Any]:
    """The settings of the problem that name nodes."""
    job = loaded.job
    candidates, excluded, existing = map(loaded.found, ("CANDIDATES", "EXCLUDED", "EXISTING"))
    if candidates and not candidates.ids:
        raise InputError(
            tr("'{layer}' holds no sites. Check its features or the selection.", layer=candidates.sheet.name)
        )
    return {
        "candidates": candidates.ids if candidates else None,
        "excluded": excluded.ids if excluded else [],
        "existing": list(dict.fromkeys([*loaded.ids("EXISTING_IDS"), *(existing.ids if existing else ())])),
        "site_probabilities": _own_probabilities(job, [candidates, existing, sensors]),
        "costs": by_node(job.text("COST_FIELD"), [candidates]),
        "node_impact": None if counts_people(job) else impact_by_node(loaded),
    }


def _own_probabilities(job: Job, layers: Sequence[NodeRows | None]) -> dict[str, float]:
    """From P_FIELD, or else from the stations that `detectevents` has measured."""
    if field := job.text("P_FIELD"):
        return by_node(field, layers, grouped=False)
    stations = [
        found for found in layers if found and None not in map(found.sheet.find, ("p", "p_low", "availability"))
    ]
    job.say(*(tr("Each station of '{layer}' takes its measured p.", layer=found.sheet.name) for found in stations))
    return by_node("p" if stations else "", stations, grouped=False)


def by_node(field: str, layers: Sequence[NodeRows | None], grouped: bool = True) -> dict[str, float]:
    """The field's values from those of the layers that have it."""
    holders = [found for found in layers if found and found.sheet.find(field) is not None]
    if field and not holders:
        raise InputError(
            tr("The layer of sites has no field '{field}'. Choose the layer and one of its fields.", field=field)
        )
    return {name: value for found in holders for names, value in found.values(field, grouped) for name in names}


def sensor_ids(loaded: Loaded, found: NodeRows | None) -> list[str]:
    """The sensors that were typed, then those `found` in the layer."""
    return list(dict.fromkeys([*loaded.ids("SENSOR_IDS"), *(found.ids if found else ())]))
