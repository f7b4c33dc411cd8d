"""The values that reach every algorithm, made safe in one place: numbers of any size, and lists where text belongs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from ...core.runtime.errors import InputError
from ...core.runtime.text import tr
from ...core.tables.cells import join_ids

# Beyond these, squares, quotients and counts of seconds leave the range of the machine's numbers.
SMALLEST, LARGEST = 1e-30, 1e15


def checked_number(definition: Any, value: Any) -> float:
    """The value of a number parameter, or an `InputError` that names it and its range."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not definition.minimum() <= number <= definition.maximum():
        bounded = definition.maximum() < LARGEST
        allowed = tr("from {low:g} to {high:g}") if bounded else tr("of {low:g} or more")
        raise InputError(
            tr(
                "'{label}' ({name}) is {value}. It must be a number {allowed}.",
                label=definition.description(),
                name=definition.name(),
                value=value,
                allowed=allowed.format(low=definition.minimum(), high=definition.maximum()),
            )
        )
    return number


def within_reach(number: float) -> float:
    """The nearest number that can be computed with, so that 1e99 still serves as "no limit"."""
    return math.copysign(min(max(abs(number), SMALLEST), LARGEST), number) if number else number


def is_list(value: object) -> bool:
    """Whether a value holds several: a Python list or the like, a repeated argument, or a model's `array()`."""
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes))


def listed_text(name: str, values: Iterable[object]) -> str:
    """A list as the text that a user would have typed for the parameter of this name."""
    words = [str(value).strip() for value in values if value is not None and str(value).strip() not in ("", "NULL")]
    return join_ids(words) if name.endswith("_IDS") else " ".join(words)
