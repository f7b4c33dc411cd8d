"""The map and the curves of a report, as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from .. import palette
from ..network import Network
from ..text import tr

_WIDTH, _MAP_HEIGHT, _MARGIN = 860, 620, 30


class Markers(NamedTuple):
    legend: str
    colour: str
    node_ids: Sequence[str]
    radius: float = 4.0
    labels: Sequence[str] = ()


class Curve(NamedTuple):
    legend: str
    colour: str
    x: Sequence[float]
    y: Sequence[float]


def map_figure(network: Network, layers: Sequence[Markers], highlighted: Sequence[int] = ()) -> str:
    """The pipes, with `layers` on top of them in order."""
    if np.isnan(network.xy).all():
        return f"<p>{escape(tr('The model has no coordinates, so there is no map.'))}</p>"
    low, high = np.nanmin(network.xy, axis=0), np.nanmax(network.xy, axis=0)
    size = np.maximum(high - low, 1e-12)
    scale = float(min((np.array([_WIDTH, _MAP_HEIGHT]) - 2 * _MARGIN) / size))
    left, height = (_WIDTH - size[0] * scale) / 2, size[1] * scale + 2 * _MARGIN
    x0, y0 = low[0] - left / scale, high[1] + _MARGIN / scale

    def at(x: float, y: float) -> str:
        return f"{(x - x0) * scale:.1f} {(y0 - y) * scale:.1f}"

    parts = []
    for links, colour, width in ((None, palette.PIPE, 1), (highlighted, palette.ROUTE, 3)):
        path = "".join("M" + "L".join(at(*point) for point in line) for line in network.shapes(links) if line)
        parts.append(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>')
    for layer in layers:
        parts.append(f'<g fill="{layer.colour}" stroke="#fff" stroke-width="{min(layer.radius / 5, 1.2):.1f}">')
        for number, name in enumerate(layer.node_ids):
            node = network.nodes.position.get(name)
            if node is None or math.isnan(network.xy[node, 0]):
                continue
            x, y = at(*network.xy[node]).split()
            parts.append(f'<circle cx="{x}" cy="{y}" r="{layer.radius}"><title>{escape(name)}</title></circle>')
            if layer.labels:
                parts.append(
                    f'<text x="{x}" y="{y}" dy="4" text-anchor="middle" fill="#fff" stroke="none" font-size="11" '
                    f'font-weight="bold">{escape(layer.labels[number])}</text>'
                )
        parts.append("</g>")
    return _svg(parts, height, [(layer.legend, layer.colour) for layer in reversed(layers) if layer.node_ids])


def curve_figure(
    curves: Sequence[Curve], x_title: str, y_title: str, *, whole_x: bool = False, falling: bool = False
) -> str:
    left, right, top, bottom = 70, _WIDTH - 20, 10, 230
    x_ticks = ticks([x for curve in curves for x in curve.x], whole_x)
    y_ticks = ticks([y for curve in curves for y in curve.y])

    def across(x: float) -> float:
        return float(np.interp(x, (x_ticks[0], x_ticks[-1]), (right, left) if falling else (left, right)))

    def up(y: float) -> float:
        return float(np.interp(y, (y_ticks[0], y_ticks[-1]), (bottom, top)))

    parts = [
        f'<path d="M{left} {up(y):.1f}H{right}" stroke="#e6ebef"/>'
        f'<text x="{left - 8}" y="{up(y) + 4:.1f}" text-anchor="end">{y:g}</text>'
        for y in y_ticks
    ]
    parts += [f'<text x="{across(x):.1f}" y="{bottom + 18}" text-anchor="middle">{x:g}</text>' for x in x_ticks]
    parts.append(f'<text x="{(left + right) / 2}" y="{bottom + 36}" text-anchor="middle">{escape(x_title)}</text>')
    upright = f"translate(14 {(top + bottom) / 2}) rotate(-90)"
    parts.append(f'<text transform="{upright}" text-anchor="middle">{escape(y_title)}</text>')
    for curve in curves:
        points = [(across(x), up(y)) for x, y in zip(curve.x, curve.y)]
        path = "L".join(f"{x:.1f} {y:.1f}" for x, y in points)
        parts.append(f'<path d="M{path}" fill="none" stroke="{curve.colour}" stroke-width="2"/>')
        parts += [
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{curve.colour}"/>' for x, y in points if len(points) < 60
        ]
    return _svg(parts, bottom + 44, [(curve.legend, curve.colour) for curve in curves])


def ticks(values: Sequence[float], whole: bool = False, most: int = 6) -> list[float]:
    """Round numbers that span the values."""
    low, high = min(values), max(values)
    span = high - low if high - low > 1e-9 else 0.01
    unit = 10 ** math.floor(math.log10(span / most))
    step = max(next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= most), whole)
    first = math.floor(low / step + 1e-6)
    return [round(step * number, 12) for number in range(first, max(math.ceil(high / step - 1e-6), first + 1) + 1)]


def _svg(parts: list[str], height: float, legend: Sequence[tuple[str, str]]) -> str:
    x, y = 10.0, height + 12
    for label, colour in legend:
        width = 34 + 6.6 * len(label)
        x, y = (10.0, y + 20) if x + width > _WIDTH else (x, y)
        parts.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="6" fill="{colour}"/>')
        parts.append(f'<text x="{x + 11:.0f}" y="{y + 4:.0f}">{escape(label)}</text>')
        x += width
    return f'<svg viewBox="0 0 {_WIDTH} {y + 12:.0f}" role="img">' + "\n".join(parts) + "</svg>"
