"""The fields of one network layer by quantity, each read as a whole column, with the units that it states."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...runtime.text import some, tr
from ...tables import cells
from ...tables.numbers import read_numbers
from ...tables.sheet import Sheet, plain
from .headings import FIELDS, LENGTHS, UNITS, find_field, heading_unit

_SMALL = ("demand", "emitter", "minor_loss", "roughness", "speed", "mixing_fraction", "power")
_RESEMBLES = {"demand": "demand", "diameter": "diam", "elevation": "elev", "length": "length", "roughness": "rough"}
_NO_AMOUNT = re.compile("pat|cat|type|unit|shape|id$")
_SIZE = re.compile(r'(dn|ø|⌀)? *([0-9][0-9.,]*)(?:[ -]([0-9]+)/([1-9][0-9]?))? *([a-z]+|["”″]|\'\')?\.?', re.IGNORECASE)


class Amounts(NamedTuple):
    """A field as numbers; each list is by row."""

    values: list[float]  # as written; NaN where empty or unreadable
    units: list[float]  # the factor to SI that the cell or the heading states, or 0
    problems: dict[int, str]


class Columns:
    """`chosen` maps keys of `FIELDS` to the fields that the user named. `notes` collects what the log must say."""

    def __init__(self, sheet: Sheet, chosen: Mapping[str, str]) -> None:
        self.sheet, self.chosen = sheet, {key for key, name in chosen.items() if sheet.find(name) is not None}
        self.places = {key: sheet.find(chosen[key]) if key in self.chosen else find_field(sheet, key) for key in FIELDS}
        self.notes: list[str] = []
        self._amounts: dict[str, Amounts] = {}

    def place(self, key: str) -> int | None:
        """Of the field for a key of `FIELDS`, or else of the field with that name."""
        if key not in self.places:
            self.places[key] = self.sheet.find(key)
        return self.places[key]

    def heading(self, key: str) -> str:
        """The name of that field; nothing if there is none."""
        place = self.place(key)
        return "" if place is None else self.sheet.fields[place]

    def note(self, text: str) -> None:
        """Adds a sentence about this layer to the `notes`."""
        self.notes.append(f"'{self.sheet.name}': {text}")

    def look_further(self, *keys: str) -> None:
        """Takes the only field that resembles a quantity which has none, and notes those that are passed over."""
        for key in keys:
            alike = [
                place
                for place, name in enumerate(map(plain, self.sheet.fields))
                if (_RESEMBLES[key] in name or name in FIELDS[key]) and not _NO_AMOUNT.search(name)
                if place not in self.places.values() and any(cells.text(row[place]) for row in self.sheet.rows)
            ]
            if self.place(key) is None and len(alike) == 1 and key in ("demand", "diameter", "elevation"):
                column = self.sheet.column(self.sheet.fields[alike[0]])
                if not read_numbers(column, ".,").problems:
                    self.places[key] = alike.pop()
                    self._amounts.pop(key, None)
                    self.note(tr("the field '{field}' was taken for the {key}.", field=self.heading(key), key=key))
            if alike and key not in self.chosen:
                message = tr(
                    "the field {fields} was passed over. If it holds the {key}, choose it under the advanced "
                    "parameters.",
                    fields=some(f"'{self.sheet.fields[place]}'" for place in alike),
                    key=key,
                )
                self.note(message)

    def amounts(self, key: str) -> Amounts:
        """The field as numbers. Where a value map shows a number for a code, that number counts."""
        if key not in self._amounts:
            self._amounts[key] = self._read(key)
        return self._amounts[key]

    def _read(self, key: str) -> Amounts:
        sheet, place, rows = self.sheet, self.place(key), range(len(self.sheet.rows))
        if place is None:
            return Amounts([math.nan] * len(rows), [0.0] * len(rows), {})
        unit = heading_unit(sheet.fields[place], key) if key in UNITS else ""
        units, unsized = np.zeros(len(rows)), {}
        column = sheet.shown_amounts(place, rows)
        for row in rows if UNITS.get(key) is LENGTHS else ():
            label = sheet.label(row, place)
            written = label or column[row]
            if isinstance(written, str) and (size := _size(written.strip())):
                column[row], units[row] = size
            elif label and key == "diameter" and cells.text(column[row]) not in re.findall("[0-9.]+", label):
                unsized[row] = tr(
                    "the field '{field}' holds the code {code}, shown as '{label}', which is no size. Choose a field "
                    "of sizes.",
                    field=sheet.fields[place],
                    code=cells.text(column[row]),
                    label=label,
                )
        found = read_numbers(column, ".," if key.rstrip("0123456789") in _SMALL else sheet.decimal_marks)
        if found.assumed:
            self.note(tr("in the field '{field}': {note}", field=sheet.fields[place], note=found.assumed))
        # A shapefile cuts diameter_mm to diameter_m, and diam_in may be the inner one.
        if unit and key == "diameter" and (found.values * LENGTHS[unit] > 2).sum() > (found.values > 0).sum() / 2:
            unit = ""
        if unit:
            units[units == 0] = UNITS[key][unit]
            self.note(tr("the heading '{field}' gives its unit, {unit}.", field=sheet.fields[place], unit=unit))
        return Amounts(found.values.tolist(), units.tolist(), {**found.problems, **unsized})

    def typical(self, key: str) -> tuple[float, float]:
        """The median of the values above 0 as written, and the unit that most of them state; each 0 if none."""
        values, units = map(np.array, self.amounts(key)[:2])
        if not (values > 0).any():
            return 0.0, 0.0
        kinds, counts = np.unique(units[values > 0], return_counts=True)
        unit = kinds[0] if kinds[0] == 0 else kinds[counts.argmax()]  # the bare ones still need a unit
        return float(np.median(values[(values > 0) & (units == unit)])), float(unit)


def _size(written: str) -> tuple[object, float] | None:
    """The number and the unit (or 0) of `DN150`, `150 mm`, `1 1/2"` and the like."""
    match = _SIZE.fullmatch(written)
    if not match:
        return None
    unit = (match[5] or ("mm" if (match[1] or "").lower() == "dn" else "")).lower()
    unit = unit if unit.isalpha() or not unit else "in"
    if (unit and unit not in LENGTHS) or (match[3] and not match[2].isdigit()):
        return None
    return int(match[2]) + int(match[3]) / int(match[4]) if match[3] else match[2], LENGTHS.get(unit, 0.0)
