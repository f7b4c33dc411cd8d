"""What one step of an incident hands to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..day.clock import Clock
from ..transport.injection import Injections

LEAST_PROBABILITY = 1e-6  # of a node, for it to have explanations


@dataclass(frozen=True, eq=False)
class Explanations:
    """Weighted guesses at what happened. Maps, plans and notices are all sums over them, so they cannot disagree.

    Each is an injection, with its start in hours of the model's run and an infinite length if it goes on.
    """

    injections: Injections
    weight: np.ndarray  # their probabilities, which sum to 1
    day: np.ndarray  # which of the possible days each belongs to; 0 is the model as given
    threshold: float  # water above this concentration counts as contaminated


@dataclass(frozen=True, eq=False)
class Handover:
    """All that the steps after Trace are told of its result."""

    explanations: Explanations
    search_area: tuple[str, ...]  # node ids
    now_hours: float
    clock: Clock
