"""A column of cells as numbers. Whether `1.200` and `1,200` mean 1.2 or 1200 is decided by the whole column.

A mark is a decimal one where some cell shows that (`0.5`, `1,200.5`), and groups thousands where some cell shows that
(`1.200.000`) or shows the other mark to be the decimal one. `850` beside `1.200` shows it too: what keeps the zeros
of 1.200 would have written 850.000.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..runtime.text import tr
from . import cells

# These search the cells of a column, joined by line ends. {0} is a mark and {1} the other one.
_LONE = r"[1-9][0-9]{{0,2}}[{0}][0-9]{{3}}"
_DOUBTFUL = r"\n[-+−]?" + _LONE + r"(?=\n)"
_DECIMAL = r"\n[-+−]?(?!" + _LONE + r"\n)(?:[0-9][0-9{1} '’\u00a0\u202f]*)?[{0}][0-9]+(?:[eE][-+]?[0-9]+)?\n"
_GROUPING = r"\n[-+−]?[1-9][0-9]{{0,2}}(?:[{0}][0-9]{{2,3}})+[{0}][0-9]{{3}}\n"
_HUNDREDS, _THOUSANDS = re.compile(r"\n[-+−]?[1-9][0-9]{2}\n"), re.compile(r"\n[-+−]?[1-9][0-9]{3,}\n")


class Numbers(NamedTuple):
    """What `read_numbers` found."""

    values: np.ndarray  # by row; NaN where the cell is empty or unreadable
    problems: dict[int, str]  # by row, in order: why the cell is unreadable, and the remedy
    assumed: str  # for the log: how a mark was read that no cell settles for certain; mostly empty


def read_numbers(column: Sequence[object], decimal_marks: str = "") -> Numbers:
    """The cells, which may be text, numbers or None. Never raises.

    Where the column does not settle a mark, it is a decimal one if it is among `decimal_marks`, and else the cells
    in doubt are problems. Give "." for a file that commas separate, and ".," for a quantity that stays below 1000.
    """
    texts = [cell.strip(cells.AROUND_NUMBERS) if isinstance(cell, str) else "" for cell in column]
    joined = "\n" + "\n".join(texts) + "\n"
    plain = texts if "," not in joined else [cell.replace(",", ".") for cell in texts]
    values = np.fromiter(map(_quick, plain), float, len(texts))
    if "_" in joined:  # Python reads 1_0 as 10
        values[["_" in cell for cell in texts]] = math.nan
    if "%" in "".join(cell for cell in column if isinstance(cell, str)):
        values[["%" in str(cell) for cell in column]] = math.nan
    causes: dict[int, str] = {}
    careful = lru_cache(None)(_careful)
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        values[row], cause = (careful if texts[row] else _careful)(column[row])
        if cause:
            causes[row] = cause
    assumed = ""
    for mark, other in (".,", ",."):
        verdict, certain = _verdict(joined, mark, other, decimal_marks)
        if verdict == "decimal":
            if not certain and mark == ",":
                assumed = tr("Commas before three digits were read as decimal ones.")
            continue
        doubtful = {found[1:] for found in re.findall(_DOUBTFUL.format(mark), joined)}
        rows = [row for row, cell in enumerate(texts) if cell in doubtful]
        if verdict == "thousands":
            values[rows] = np.round(values[rows] * 1000, 6)
        elif not verdict:
            values[rows] = math.nan
            causes.update((row, _either(texts[row], mark)) for row in rows)
        if verdict and not certain:
            assumed = tr("'{value}' was read as {number:g}.", value=column[rows[0]], number=values[rows[0]])
    return Numbers(values, dict(sorted(causes.items())), assumed)


def _quick(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _careful(cell: object) -> tuple[float, str]:
    try:
        value = cells.number(cell)
    except ValueError as error:
        return math.nan, str(error)
    return math.nan if value is None else value, ""


def _verdict(joined: str, mark: str, other: str, decimal_marks: str) -> tuple[str, bool]:
    """What a lone mark before three digits is: "decimal", "thousands" or "" for unknown; and whether for certain."""

    def shown(pattern: str, *marks: str) -> bool:
        return marks[0] in joined and re.search(pattern.format(*marks), joined) is not None

    if not shown(_DOUBTFUL, mark):
        return "decimal", True
    decimal = shown(_DECIMAL, mark, other) or shown(_GROUPING, other)
    thousands = shown(_DECIMAL, other, mark) or shown(_GROUPING, mark)
    if decimal != thousands:
        return "decimal" if decimal else "thousands", True
    if not decimal and _HUNDREDS.search(joined) and not _THOUSANDS.search(joined):
        if shown(_DOUBTFUL + "(?<=0)", mark) and decimal_marks != mark:
            return "thousands", False
        if other not in decimal_marks:
            return "", False
    return "decimal" if mark in decimal_marks else "", False


def _either(written: str, mark: str) -> str:
    decimal = f"{cells.number(written):g}"
    return tr(
        "'{value}' may be {decimal} or {whole}. Write it as {safe} or as {whole}.",
        value=written,
        decimal=written.replace(",", ".") if mark == "," else decimal,
        safe=decimal if written.endswith("0") else decimal + "0",
        whole=written.replace(mark, ""),
    )
