"""Features as network elements. What is wrong with them is collected, so that the user sees all of it at once."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...runtime.errors import InputError
from ...runtime.text import some, tr
from ...tables import cells
from ...tables.sheet import Shape
from ..network import Point
from .columns import Columns


class Flaw(NamedTuple):
    """A row of the layer of problems. A `fatal` one stops the import."""

    kind: str
    fatal: bool
    layer: str
    element_id: str
    message: str
    place: Point | None


class FlawedLayersError(InputError):
    """The import was stopped; `flaws` holds every problem that was found."""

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
        + (" " + tr("Likewise {ids}.", ids=some((f.element_id or f.layer for f in rest), 8)) if rest else "")
        for first, *rest in by_kind.values()
    ]


class Element:
    """A node or a link: a row of a layer. `units` are as `schema.base_units` gives them.

    Later steps fill in the `id` and the `status`, and a link's nodes `start` and `end`, its `line` and its `length_m`.
    `share` is how much of its row's stated length a pipe has, once it is split or put together.
    """

    __slots__ = (
        "_flaws", "_units", "columns", "end", "id", "length_m", "line", "role", "row", "shape", "share", "sheet",
        "start", "status",
    )  # fmt: skip

    def __init__(self, role: str, columns: Columns, row: int, units: Mapping[str, float], flaws: list[Flaw]) -> None:
        self.role, self.columns, self.sheet, self.row = role, columns, columns.sheet, row
        self._units, self._flaws = units, flaws
        self.shape: Shape = self.sheet.shapes[row] if self.sheet.shapes else []
        self.id = self.status = ""
        self.line: list[Point] = []
        self.start = self.end = self
        self.length_m, self.share = 0.0, 1.0

    @property
    def point(self) -> Point | None:
        """A node's place, or the middle of a link."""
        part = self.shape[0] if self.shape else []
        if len(part) == 2:
            return (part[0][0] + part[1][0]) / 2, (part[0][1] + part[1][1]) / 2
        return part[len(part) // 2] if part else None

    @property
    def height(self) -> float:
        """The Z of its point; NaN if it has none."""
        return self.sheet.heights[self.row] if self.sheet.heights else math.nan

    def has(self, key: str) -> bool:
        """Whether its layer has this field: a key of `FIELDS`, or a name."""
        return self.columns.place(key) is not None

    def raw(self, key: str) -> object:
        """The cell as it is stored."""
        place = self.columns.place(key)
        return None if place is None else self.sheet.rows[self.row][place]

    def text(self, key: str) -> str:
        """The cell as text."""
        return cells.text(self.raw(key))

    def flag(self, key: str) -> bool:
        """Whether the cell says yes."""
        return bool(cells.flag(self.raw(key)))

    def amount(self, key: str) -> float:
        """The cell in the unit of the import; NaN if it is empty or unreadable."""
        values, units, _ = self.columns.amounts(key)
        unit = units[self.row]
        return values[self.row] * (unit / self._units[key] if unit and key in self._units else 1)

    def number(self, key: str, default: float = 0.0) -> float:
        """As `amount`, with a default for an empty cell. An unreadable one is a flaw."""
        if cause := self.columns.amounts(key).problems.get(self.row):
            self.flaw("bad_value", f"{key}: {cause}")
            return 1.0
        value = self.amount(key)
        return default if math.isnan(value) else value

    def required(self, key: str, positive: bool = False) -> float:
        """As `number`, but an empty cell is a flaw too."""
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
        """A cell that holds a list. An unreadable one is a flaw."""
        try:
            return cells.numbers(self.raw(key))
        except ValueError as error:
            self.flaw("bad_value", f"{key}: {error}")
            return []

    def flaw(
        self, kind: str, message: str, *, fatal: bool = True, place: Point | None = None, whole_layer: bool = False
    ) -> None:
        """Reports a problem of this element, or of its whole layer, at its own point or at `place`."""
        name = "" if whole_layer else self.id
        self._flaws.append(Flaw(kind, fatal, self.sheet.name, name, message, place or self.point))


def elements(layers: Mapping[str, Columns], units: Mapping[str, float], flaws: list[Flaw]) -> list[Element]:
    """The features of these layers by role, but for empty rows. They report to `flaws`."""
    return [
        Element(role, columns, row, units, flaws)
        for role, columns in layers.items()
        for row, values in enumerate(columns.sheet.rows)
        if (columns.sheet.shapes and columns.sheet.shapes[row]) or any(values)
    ]


def identify(found: Sequence[Element], id_key: str) -> None:
    """Gives the elements their ids, which must differ. One without an id gets the first free number."""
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
