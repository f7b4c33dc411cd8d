"""A laboratory's values, such as 0.42, <0.05 or 12 µg/L, and what each says of its sample."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ..day.clock import Say
from ..runtime.errors import InputError
from ..runtime.text import some, tr
from ..tables import cells
from ..tables.numbers import read_numbers
from ..tables.sheet import Sheet, plain
from ..tables.zones import heading_words
from .incident import ALARM, NEGATIVE, SAMPLES

_VALUE_WORDS = {"value", "concentration", "conc", "result", "wert", "messwert", "waarde", "valeur", "valor", "ergebnis"}
_LIMIT_WORDS = {"limit", "lod", "loq", "mdl", "mrl", "rl", "nachweisgrenze", "bestimmungsgrenze"}
_ANALYTE_FIELDS = ("analyte", "parameter", "determinand", "substance", "compound", "characteristic_name")
_SIGN_FIELDS = ("qualifier", "sign", "operator", "result_qualifier", "remark", "prefix")
_VALUE = re.compile(r"([<>≤≥]=?)?\s*([-+]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?)\s*([^\d\s:/.,-].{0,15})?")
_MG_PER_LITRE = {"gl": 1e3, "mgl": 1.0, "ppm": 1.0, "μgl": 1e-3, "ugl": 1e-3, "ppb": 1e-3, "ngl": 1e-6}


class Measured(NamedTuple):
    """`amount` is a positive sample's value, or the limit that a negative one is below; None if it is not known."""

    positive: bool
    amount: float | None


def value_field(sheet: Sheet) -> str:
    """The field that holds values, if there is one. Under the heading `result`, 0 and 1 alone are no and yes."""
    for name in sorted(sheet.fields, key=lambda name: len(heading_words(name))):
        words, texts = {*heading_words(name)}, {cells.text(cell) for cell in sheet.column(name)}
        values = {text for text in texts if _VALUE.fullmatch(text)}
        if words & _VALUE_WORDS and not words & _LIMIT_WORDS and values - ({"0", "1"} if "result" in words else set()):
            return name
    return ""


def measured(sheet: Sheet, field: str, say: Say) -> list[Measured | None]:
    """By row; None where the `field` holds no value."""
    _check_one_analyte(sheet)
    parts = [_VALUE.fullmatch(cells.text(cell)) for cell in sheet.column(field)]
    numbers = read_numbers([part[2] if part else "" for part in parts], sheet.decimal_marks)
    for row, cause in numbers.problems.items():
        raise sheet.error(row, cause)
    if numbers.assumed:
        say(tr("'{layer}', field '{field}': {note}", layer=sheet.name, field=field, note=numbers.assumed))
    units = [(part and part[3]) or cells.text(unit) for part, unit in zip(parts, sheet.column("unit", "units"))]
    factors = _unit_factors(sheet, [unit if part else "" for part, unit in zip(parts, units)])
    limit_field = next((name for name in sheet.fields if {*heading_words(name)} & _LIMIT_WORDS), "")
    limits = read_numbers(sheet.column(limit_field), sheet.decimal_marks).values.tolist()
    signs = [(part and part[1]) or cells.text(sign) for part, sign in zip(parts, sheet.column(*_SIGN_FIELDS))]
    return [
        _measured(sign, value * factor, limit * factor) if part else None
        for part, sign, value, limit, factor in zip(parts, signs, numbers.values.tolist(), limits, factors)
    ]


def typed_amount(text: str, status: str) -> float | None:
    """`Entry.amount` from what was typed for an entry with this status."""
    if not text.strip() or status not in (ALARM, *SAMPLES):
        return None
    part = _VALUE.fullmatch(text.strip())
    try:
        found = _measured(part[1] or "", cells.number(part[2]) or 0.0, math.nan) if part else None
    except ValueError:
        found = None
    if found is None or (status != NEGATIVE and not found.positive):
        raise InputError(
            tr("'{value}' is no value. Write one such as 0.42, or <0.05 for a negative sample.", value=text)
        )
    if status == NEGATIVE and found.positive:
        raise InputError(tr("A negative sample is below a limit. Write that as <0.05, or leave it empty."))
    return found.amount


def _measured(sign: str, value: float, limit: float) -> Measured:
    if sign[:1] in ("<", "≤") or sign.upper() in ("U", "ND"):
        return Measured(False, value if value > 0 else None)
    if sign[:1] in (">", "≥"):
        return Measured(True, None)
    if value < limit or value <= 0:
        return Measured(False, limit if 0 < limit < math.inf else None)
    return Measured(True, value)


def _unit_factors(sheet: Sheet, units: list[str]) -> list[float]:
    """By row, to one unit."""
    kinds = {plain(unit) for unit in units} - {""}
    if len(kinds) <= 1:
        return [1.0] * len(units)
    if not kinds <= set(_MG_PER_LITRE):
        raise InputError(
            tr(
                "'{layer}' has values in several units ({units}). Give them all in one.",
                layer=sheet.name,
                units=some(sorted({*units} - {""})),
            )
        )
    return [_MG_PER_LITRE.get(plain(unit), 1.0) for unit in units]


def _check_one_analyte(sheet: Sheet) -> None:
    if len(analytes := {cells.text(cell).casefold() for cell in sheet.column(*_ANALYTE_FIELDS)} - {""}) > 1:
        raise InputError(
            tr(
                "'{layer}' has results for several substances ({names}). Keep or select the rows of the contaminant.",
                layer=sheet.name,
                names=some(sorted(analytes), 4),
            )
        )
