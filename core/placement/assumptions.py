"""What a problem assumes, in plain words."""

from __future__ import annotations

from ..runtime.text import some, tr
from ..transport.harm import OF_PEOPLE, harm_label
from .scenarios.kinds import transport_of
from .scenarios.settings import Scenarios
from .scoring.problem import Problem


def harm_words(problem: Problem) -> tuple[str, str]:
    """What the problem's harm is called, and its unit if that is known."""
    if problem.impact_unit == "people":
        return tr("People reached"), tr("people")
    if problem.impact_unit == "customers":
        return tr("Customers reached"), tr("customers")
    if problem.node_impact is not None:
        return tr("Impact field exposed"), ""
    return harm_label(problem.table.harm) if problem.table.scenarios else (tr("Impact"), "")


def setting_rows(problem: Problem) -> list[tuple[str, str]]:
    """What the problem assumes: each subject, and its setting."""
    table, scenarios = problem.table, problem.table.scenarios
    hydraulics = (
        transport_of(scenarios).describe(scenarios, len(table.state_hours)) if scenarios else tr("An imported table")
    )
    p = problem.detection_probability
    chance = f"{p:g}" if isinstance(p, (int, float)) else tr("from {new:g} down to {end:g}", new=max(p), end=min(p))
    if problem.site_probabilities:
        chance += "; " + tr("{count:,} sites have their own", count=len(problem.site_probabilities))
    names = tr("detection"), tr("identification"), tr("time"), tr("impact")
    return [
        (tr("Hydraulics"), hydraulics),
        *(_contaminant_rows(scenarios) if scenarios else ()),
        (tr("Harm"), ", ".join(filter(None, harm_words(problem)))),
        (tr("Horizon"), f"{table.horizon_hours:g} h"),
        (tr("Sources"), f"{len(table.source_ids):,}: {some(table.source_ids, 12)}"),
        (tr("Scenarios"), f"{table.rows:,}"),
        (tr("Candidate sites"), f"{len(problem.sites):,}"),
        (tr("Chance that a sensor alarms, p"), chance),
        (tr("Certainty to name a source, α"), f"{problem.alpha:g}"),
        (tr("Weights"), ", ".join(f"{name} {share:.2f}" for name, share in zip(names, problem.shares))),
    ]


def _contaminant_rows(scenarios: Scenarios) -> list[tuple[str, str]]:
    def limit(mg_l: float | None) -> str:
        return tr("above {limit:g} mg/L", limit=mg_l) if mg_l else tr("at any trace")

    parts = [f"{scenarios.mass_rate:,.6g} mg/min"] if scenarios.mass_rate else []
    if scenarios.in_mg:
        limits = limit(scenarios.detection_limit), limit(scenarios.hazard_limit)
        parts.append(tr("detected {detected}, hazardous {hazardous}", detected=limits[0], hazardous=limits[1]))
    elif "threshold" in scenarios.relevant():
        parts.append(
            tr("detected above {threshold:g} of its concentration at the source", threshold=scenarios.threshold)
        )
    if scenarios.half_life_hours:
        parts.append(tr("half-life {hours:g} h", hours=scenarios.half_life_hours))
    if scenarios.harm in OF_PEOPLE:
        parts.append(tr("dose and response {numbers}", numbers=" ".join(f"{v:g}" for v in scenarios.dose_response)))
    rows = [(tr("Contaminant"), "; ".join(parts))] if parts else []
    if scenarios.response_hours:
        rows.append((tr("Time to respond"), f"{scenarios.response_hours:g} h"))
    return [
        *rows,
        (
            tr("A source on a sensor's own node"),
            tr("Detected at once") if scenarios.own_node else tr("Not detected by it"),
        ),
    ]
