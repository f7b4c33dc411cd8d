"""What one step of an incident hands to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..transport.injection import Injections


@dataclass(frozen=True, eq=False)
class Explanations:
    """Weighted guesses at what happened. Maps, plans and notices are all sums over them, so they cannot disagree.

    Each is an injection, with its start in hours of the model's run and an infinite length if it goes on.
    """

    injections: Injections
    weight: np.ndarray  # their probabilities, which sum to 1
    day: np.ndarray  # which of the possible days each belongs to; 0 is the model as given
    threshold: float  # water above this concentration counts as contaminated
