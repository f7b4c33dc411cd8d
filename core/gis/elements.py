"""Features as network elements. What is wrong with them is collected, so that the user sees all of it at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..errors import InputError
from ..network import Point
from ..text import some, tr
from . import cells
from .schema import FIELDS, Choices, field_of
from .sheet import Shape, Sheet

_NEVER_GROUPED = ("demand", "emitter", "minor_loss", "roughness", "speed", "mixing_fraction")


class Flaw(NamedTuple):
    kind: str
    fatal: bool
    layer: str
    element_id: str
    message: str
    place: Point | None


class FlawedLayersError(InputError):
    def __init__(self, flaws: list[Flaw]) -> None:
        fatal = [flaw for flaw in flaws if flaw.fatal]
        heading = tr("The layers have {count:,} problems that must be put right first:", count=len(fatal))
        super().__init__("\n".join([heading, *summary(fatal)]))
        self.flaws = flaws


def summary(flaws: Iterable[Flaw]) -> list[str]:
    """A line for each kind of problem."""
    by_kind: dict[str, list[Flaw]] = {}
    for flaw in flaws:
        by_kind.setdefault(flaw.kind, []).append(flaw)
    return [
        f"{first.layer} {first.element_id}".strip()
        + f": {first.message}"
        + (" " + tr("Likewise {ids}.", ids=some((f.element_id or f.layer for f in rest), 5)) if rest else "")
        for first, *rest in by_kind.values()
    ]


class Element:
    """A node or a link. A link's `start` and `end` are nodes, once they have been found."""

    __slots__ = ("_flaws", "_places", "_row", "end", "id", "line", "role", "shape", "sheet", "start")

    def __init__(self, role: str, sheet: Sheet, row: int, places: Mapping[str, int | None], flaws: list[Flaw]) -> None:
        self.role, self.sheet, self._row, self._places, self._flaws = role, sheet, sheet.rows[row], places, flaws
        self.shape: Shape = sheet.shapes[row] if sheet.shapes else []
        self.id = ""
        self.line: list[Point] = []
        self.start = self.end = self

    @property
    def point(self) -> Point | None:
        part = self.shape[0] if self.shape else []
        if len(part) == 2:
            return (part[0][0] + part[1][0]) / 2, (part[0][1] + part[1][1]) / 2
        return part[len(part) // 2] if part else None

    def has(self, key: str) -> bool:
        return self._place(key) is not None

    def _place(self, key: str) -> int | None:
        return self._places[key] if key in self._places else self.sheet.find(key)

    def raw(self, key: str) -> object:
        place = self._place(key)
        return None if place is None else self._row[place]

    def text(self, key: str) -> str:
        return cells.text(self.raw(key))

    def flag(self, key: str) -> bool:
        return self.text(key).lower() in ("true", "t", "yes", "y", "1")

    def number(self, key: str, default: float = 0.0) -> float:
        try:
            value = cells.number(self.raw(key), grouped=key not in _NEVER_GROUPED)
        except ValueError as error:
            self.flaw("bad_value", f"{key}: {error}")
            return 1.0
        return default if value is None else value

    def required(self, key: str, positive: bool = False) -> float:
        value = self.number(key)
        if not self.text(key) or (positive and value <= 0):
            message = (
                tr("its {quantity} is empty or not above 0. Fill it in.")
                if positive
                else tr("its {quantity} is empty. Fill it in.")
            )
            if not self.has(key):
                message = tr("the layer has no {quantity} field. Choose the field under the advanced parameters.")
            self.flaw(f"missing_{key}", message.format(quantity=key.replace("_", " ")))
        return value

    def numbers(self, key: str) -> list[float]:
        try:
            return cells.numbers(self.raw(key))
        except ValueError as error:
            self.flaw("bad_value", f"{key}: {error}")
            return []

    def flaw(self, kind: str, message: str, *, fatal: bool = True, place: Point | None = None) -> None:
        self._flaws.append(Flaw(kind, fatal, self.sheet.name, self.id, message, place or self.point))


def elements(sheets: Mapping[str, Sheet], id_key: str, choices: Choices, flaws: list[Flaw]) -> list[Element]:
    """The features of these layers, which share one set of ids. One without an id gets the first free number."""
    found = []
    for role, sheet in sheets.items():
        places = {key: field_of(sheet, key, choices) for key in FIELDS}
        rows = (row for row, values in enumerate(sheet.rows) if (sheet.shapes and sheet.shapes[row]) or any(values))
        found += [Element(role, sheet, row, places, flaws) for row in rows]
    for element in found:
        element.id = element.text(id_key)
    counts, number = Counter(element.id for element in found), 0
    for element in found:
        if not element.id:
            number = next(free for free in range(number + 1, 2 * len(found) + 2) if str(free) not in counts)
            element.id = str(number)
            element.flaw("missing_id", tr("it has no id, and was given this number."), fatal=False)
        elif counts[element.id] > 1:
            element.flaw(
                "duplicate_id", tr("{count} features have this id. Give each its own.", count=counts[element.id])
            )
    return found
