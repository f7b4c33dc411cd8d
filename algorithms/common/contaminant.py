"""The parameters that describe a contaminant and the harm that it does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.runtime.text import tr
from ...core.tables.cells import typed_numbers
from ...core.transport.harm import ALL_HARMS, HARMS, OF_PEOPLE, DoseResponse, harm_label
from . import define
from .job import Job


def contaminant_parameters(with_harm: bool) -> list[Any]:
    """Only a water-quality simulation takes these."""
    detection = [
        define.number(
            "THRESHOLD",
            tr("Contaminant: detection threshold"),
            0.001,
            0,
            1,
            tr("As a share of the injected concentration, if there is no mass rate."),
        ),
        define.number(
            "MASS_RATE",
            tr("Contaminant: mass rate (mg/min)"),
            None,
            0,
            None,
            tr("Empty: the source is held at a fixed concentration."),
        ),
        define.number(
            "DETECTION_LIMIT",
            tr("Contaminant: detection limit (mg/L)"),
            None,
            0,
            None,
            tr("Sensors alarm above it. Empty or 0: at any trace."),
        ),
        define.number("HALF_LIFE", tr("Contaminant: half-life (h)"), None, 0, None, tr("Empty: it does not decay.")),
    ]
    harm = [
        define.number(
            "HAZARD_LIMIT",
            tr("Contaminant: hazard limit (mg/L)"),
            None,
            0,
            None,
            tr("Volume and pipes count as contaminated above it. Empty or 0: at any trace."),
        ),
        define.text(
            "DOSE_RESPONSE",
            tr("Contaminant: dose and response"),
            tr(
                "For people made ill, five numbers: the dose that makes half ill (mg/kg), the probit slope, body mass "
                "(kg), and the litres that a person drinks and uses in a day. For people above a dose, the first is "
                "that dose. For WST's sigmoid, a, m, n and τ take the place of the first two."
            ),
            " ".join(f"{value:g}" for value in DoseResponse()),
        ),
    ]
    return detection + harm * with_harm


def harm_parameter(help_text: str, basic: bool = False, harms: Sequence[str] = HARMS) -> Any:
    """Which of the `harms` is counted."""
    options = [
        label if harm in OF_PEOPLE else tr("{harm} ({unit})", harm=label, unit=unit)
        for harm, (label, unit) in zip(harms, map(harm_label, harms))
    ]
    return define.choice("HARM", tr("Harm to keep down"), options, 0, help_text, basic=basic)


def harm_parameters() -> list[Any]:
    """What counts as harm, and for how long."""
    return [
        harm_parameter(tr("Mass and people need a water-quality simulation with a mass rate."), harms=ALL_HARMS),
        define.number(
            "RESPONSE_HOURS",
            tr("Time to respond (h)"),
            0,
            0,
            None,
            tr("From the alarm until nobody drinks the water. Harm goes on so long."),
        ),
        define.layer(
            "IMPACT",
            tr("Layer of population or another impact"),
            tr(
                "Takes the place of volume; for a harm in people, it says where they live. Points add up at their "
                "node; a polygon is shared among the nodes in it."
            ),
        ),
        define.field(
            "IMPACT_FIELD",
            tr("Field with that impact"),
            "IMPACT",
            tr("Counted for each node that is reached before the response."),
        ),
    ]


def contaminant_settings(job: Job) -> dict[str, Any]:
    """The fields of `Scenarios` that these parameters set."""
    return {
        "threshold": job.number("THRESHOLD"),
        "mass_rate": job.number("MASS_RATE"),
        "detection_limit": job.number("DETECTION_LIMIT"),
        "hazard_limit": job.number("HAZARD_LIMIT"),
        "half_life_hours": job.number("HALF_LIFE"),
        "dose_response": tuple(typed_numbers(job.text("DOSE_RESPONSE"), "DOSE_RESPONSE")) or None,
        "harm": ALL_HARMS[job.choice("HARM")],
        "response_hours": job.number("RESPONSE_HOURS"),
    }
