"""The pipes' lengths in metres, and their lengths and diameters held against the map and against each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...runtime.text import amount, some, tr
from ..network import Point
from .elements import Element
from .headings import LENGTHS
from .schema import GUSNET, OWN, Choices, Dialect
from .topology import drawn_length

_AGREES = 0.9, 1.3  # stated over drawn: slopes and bends that are not drawn make a pipe a little longer
_MOST = 0.6


def set_lengths(
    pipes: Sequence[Element], found: Dialect, choices: Choices, measure_m: Callable[[Sequence[Point]], float] | None
) -> None:
    """Sets each pipe's `length_m`: the stated one, or else the drawn one. `measure_m` is None without a CRS.

    Where nothing states the unit of the lengths, and the drawn lines show it, that unit is taken.
    """
    drawn = {}
    for pipe in pipes:
        if len(pipe.line) > 1 and (found.tool in (OWN, GUSNET) or not pipe.text("length")):
            drawn[pipe] = measure_m(pipe.line) if measure_m else drawn_length(pipe.line) * found.length_m
        if pipe.text("length") or pipe not in drawn:
            pipe.length_m = pipe.required("length", positive=True) * found.length_m * pipe.share
        else:
            pipe.length_m = drawn[pipe]
    both = [pipe for pipe in pipes if pipe.text("length") and pipe.length_m > 0 and drawn.get(pipe)]
    if not both:
        return
    ratio = np.array([pipe.length_m / drawn[pipe] for pipe in both])
    columns = both[0].columns
    read_as = columns.typical("length")[1] or found.length_m
    fits = {unit: _agreeing(ratio * LENGTHS[unit] / read_as) for unit in ("m", "ft", "km", "mi")}
    unit = max(fits, key=fits.__getitem__)
    if _agreeing(ratio) < _MOST:
        told = (choices.length_units and unit in ("m", "ft")) or columns.typical("length")[1]
        if fits[unit] < _MOST or told or found.tool != OWN:
            if not 0.5 < np.median(ratio) < 2 and (found.tool == OWN or fits[unit] >= _MOST):
                message = tr(
                    "the lengths are typically {ratio:.3g} times the drawn lines, and were kept. Unless the map is "
                    "only a sketch, they disagree in unit: check the unit of lengths and the coordinate system.",
                    ratio=np.median(ratio),
                )
                both[0].flaw("length_unit", message, fatal=False, whole_layer=True)
            return
        for pipe in pipes:
            pipe.length_m *= LENGTHS[unit] / read_as if pipe.text("length") else 1
        message = tr(
            "the lengths were read in {unit}, since only then do they agree with the drawn lines. Heights were not "
            "converted.",
            unit=unit,
        )
        both[0].flaw("length_unit", message, fatal=False, whole_layer=True)
    _share_copied_lengths(both, drawn)
    for pipe in both if found.tool == OWN else ():
        if not 0.55 < pipe.length_m / drawn[pipe] < 1.8 and abs(pipe.length_m - drawn[pipe]) > 20:
            message = tr(
                "its length of {stated} m was kept, but it is drawn {drawn} m long. Check the value and its unit.",
                stated=amount(pipe.length_m),
                drawn=amount(drawn[pipe]),
            )
            pipe.flaw("odd_length", message, fatal=False)


def _agreeing(ratio: np.ndarray) -> float:
    return float(((ratio >= _AGREES[0]) & (ratio <= _AGREES[1])).mean())


def _share_copied_lengths(pipes: Sequence[Element], drawn: dict[Element, float]) -> None:
    """Splitting a feature in QGIS gives each piece the length of the whole."""
    meeting: dict[tuple[Element, float], list[Element]] = defaultdict(list)
    too_long = [pipe for pipe in pipes if pipe.length_m > 1.02 * drawn[pipe] and pipe.share == 1]
    for pipe in too_long:
        for node in (pipe.start, pipe.end):
            meeting[node, pipe.length_m].append(pipe)
    for pipe in too_long:
        stated, pieces = pipe.length_m, [pipe]
        for piece in pieces:
            for node in (piece.start, piece.end):
                pieces += [other for other in meeting.pop((node, stated), ()) if other not in pieces[-8:]]
        total = sum(drawn[piece] for piece in {*pieces})
        if len(pieces) > 1 and _AGREES[0] <= stated / total <= _AGREES[1]:
            for piece in pieces:
                piece.length_m = stated * drawn[piece] / total
            message = tr(
                "it and {ids} each have the length of them all, as after a split. It was shared out among them.",
                ids=some(piece.id for piece in pieces[1:]),
            )
            pipe.flaw("copied_length", message, fatal=False)


def check_diameters(pipes: Sequence[Element], found: Dialect) -> None:
    """Reports those that seem to be in another unit than the rest, or to be codes."""
    sized = [pipe for pipe in pipes if pipe.amount("diameter") > 0]
    if not sized or found.tool not in (OWN, GUSNET):  # the others come from a model, with its dummy pipes
        return
    size_mm = np.array([pipe.amount("diameter") for pipe in sized]) * found.diameter_m * 1000
    usual = float(np.sort(size_mm)[len(sized) // 2])
    if not 20 <= usual <= 1500:
        message = tr("a typical pipe is {mm} mm wide. Check the unit, and that the field holds sizes, not codes.")
        sized[0].flaw("odd_diameter", message.format(mm=amount(usual)), fatal=False, whole_layer=True)
    odd = (size_mm < min(usual / 4, 25)) | (size_mm > max(8 * usual, 1200))
    for place in np.flatnonzero(odd).tolist():
        message = tr(
            "its diameter, {value}, was read as {mm} mm, where {usual} mm is typical. Check the value and its unit.",
            value=sized[place].text("diameter"),
            mm=amount(size_mm[place]),
            usual=amount(usual),
        )
        sized[place].flaw("odd_diameter", message, fatal=False)
