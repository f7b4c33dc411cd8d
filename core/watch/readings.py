"""The cells of a log as readings: plain numbers, and those with a unit or beyond the probe's range, such as `<0.05`."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from ..tables import cells
from ..tables.numbers import read_numbers

MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "--", "---"}
_SWITCH = {"true": 1.0, "on": 1.0, "yes": 1.0, "open": 1.0, "false": 0.0, "off": 0.0, "no": 0.0, "closed": 0.0}
UNIT = re.compile(
    r"[mµμu]?g/l|pp[mbt]|[mµμu]S(/c?m)?|ntu|fnu|ftu|fte|m?V|[°º] ?[CF]?|deg ?[CF]|[CF]|pH|su|psu|% ?sat|%|1/m|abs/m"
    r"|m?bar|kPa|psi|m|ft|m[3³]/[hsd]|l/(s|min|h)|gpm",
    re.IGNORECASE,
)
_DRESSED = re.compile(rf"(?:[<>]=?|[≤≥])? *(?P<number>[-+−]?[\d.,' ]*\d) *(?P<unit>{UNIT.pattern})?", re.IGNORECASE)
# Some programs choose the prefix cell by cell, so these become µS/cm, mg/L and mV.
_FACTORS = {"ms": 1e3, "ms/cm": 1e3, "ms/m": 10, "μg/l": 1e-3, "ug/l": 1e-3, "ppb": 1e-3, "v": 1e3}


def read_readings(column: Sequence[object], not_numbers: Counter[str]) -> np.ndarray:
    """Counts in `not_numbers` the cells that are neither a number nor a usual way to write that there is none."""
    numbered: dict[object, int] = defaultdict(count().__next__)  # readings repeat, so each distinct cell is read once
    codes = np.fromiter(map(numbered.__getitem__, column), np.int32, len(column))
    distinct, counts = list(numbered), np.bincount(codes).tolist()
    found = read_numbers(distinct, ".,")
    dressed = {at: parts for at in found.problems if (parts := _DRESSED.fullmatch(cells.text(distinct[at])))}
    if dressed:
        found = read_numbers([dressed[at]["number"] if at in dressed else c for at, c in enumerate(distinct)], ".,")
        factors = [_FACTORS.get((parts["unit"] or "").casefold(), 1) for parts in dressed.values()]
        found.values[list(dressed)] = (found.values[list(dressed)] * factors).round(9)
    for place in found.problems:
        text = cells.text(distinct[place])
        found.values[place] = _SWITCH.get(text.casefold(), np.nan)
        if text.casefold() not in MISSING and text.casefold() not in _SWITCH:
            not_numbers[text[:30]] += counts[place]
    return found.values[codes]


def is_reading(text: str) -> bool:
    """Whether a cell looks like one."""
    return bool(_DRESSED.fullmatch(text) or re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", text))


def unit_in(text: str) -> str:
    """The unit behind a cell's number; else nothing."""
    parts = _DRESSED.fullmatch(text)
    return (parts["unit"] or "") if parts else ""
