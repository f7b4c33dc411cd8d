"""The map and the curves of a report, as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from ..network.network import Network, Point
from ..runtime.text import tr
from . import palette

WIDTH, _MARGIN = 860, 30


class Markers(NamedTuple):
    """Dots on the map, perhaps each with a short label in it."""

    legend: str
    colour: str
    places: Sequence[str | Point]  # node ids, or coordinates
    radius: float = 4.0
    labels: Sequence[str] = ()
    square: bool = False


class Lines(NamedTuple):
    """Links that are drawn over the plain pipes, or under them if they are wider than a marker."""

    legend: str
    colour: str
    links: Sequence[int]
    width: float = 3.0
    node_ids: Sequence[str] = ()  # drawn as dots of that width, for an area that has nodes without links


class Curve(NamedTuple):
    """One line of a chart."""

    legend: str
    colour: str
    x: Sequence[float]
    y: Sequence[float]


def map_figure(
    network: Network,
    layers: Sequence[Markers],
    lines: Sequence[Lines] = (),
    around: Sequence[str] = (),
    most_height: float = 620,
) -> str:
    """The pipes, with `lines` and then `layers` on top, each in order. It shows the nodes `around`, or else all."""
    if np.isnan(network.xy).all():
        return f"<p>{escape(tr('The model has no coordinates, so there is no map.'))}</p>"
    low, high = _view(network, around)
    size = np.maximum(high - low, 1e-12)
    scale = float(min((np.array([WIDTH, most_height]) - 2 * _MARGIN) / size))
    left, height = (WIDTH - size[0] * scale) / 2, size[1] * scale + 2 * _MARGIN
    x0, y0 = float(low[0] - left / scale), float(high[1] + _MARGIN / scale)

    def at(x: float, y: float) -> str:
        return f"{(x - x0) * scale:.1f} {(y0 - y) * scale:.1f}"

    def placed(places: Sequence[str | Point]) -> Iterator[tuple[int, Point]]:
        for number, place in enumerate(places):
            if not isinstance(place, str):
                yield number, place
            elif (node := network.nodes.position.get(place)) is not None and not math.isnan(network.xy[node, 0]):
                yield number, tuple(network.xy[node].tolist())

    ends = network.xy[network.link_start], network.xy[network.link_end]
    in_view = (np.maximum(*ends) >= (x0, y0 - height / scale)) & (np.minimum(*ends) <= (x0 + WIDTH / scale, y0))
    pipes = Lines("", palette.PIPE, np.flatnonzero(in_view.all(axis=1)).tolist(), 1)
    parts = [f'<svg width="{WIDTH}" height="{height:.0f}" style="overflow: hidden">']
    for line in sorted((pipes, *lines), key=lambda line: line.width < 10):
        shapes = [*network.shapes(line.links), *([point] * 2 for _, point in placed(line.node_ids))]
        path = "".join("M" + "L".join(at(*point) for point in shape) for shape in shapes if shape)
        parts.append(
            f'<path d="{path}" fill="none" stroke="{line.colour}" stroke-width="{line.width}" stroke-linecap="round" '
            'stroke-linejoin="round"/>'
        )
    for layer in layers:
        parts.append(f'<g fill="{layer.colour}" stroke="#fff" stroke-width="{min(layer.radius / 5, 1.2):.1f}">')
        for number, point in placed(layer.places):
            (x, y), side, name = map(float, at(*point).split()), 2 * layer.radius, layer.places[number]
            parts.append(
                f'<rect x="{x - side / 2:.1f}" y="{y - side / 2:.1f}" width="{side}" height="{side}" '
                f'rx="{0 if layer.square else side}">'
                f"<title>{escape(name) if isinstance(name, str) else ''}</title></rect>"
            )
            if layer.labels:
                parts.append(
                    f'<text x="{x}" y="{y}" dy="4" text-anchor="middle" fill="#fff" stroke="none" font-size="11" '
                    f'font-weight="bold">{escape(layer.labels[number])}</text>'
                )
        parts.append("</g>")
    legend = [line[:2] for line in lines if len(line.links) or line.node_ids] + [
        one[:2] for one in layers if one.places
    ]
    return svg([*parts, "</svg>"], height, legend[::-1])


def _view(network: Network, around: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The lower left and upper right corner. A part of the network has enough around it to be recognised."""
    low, high = np.nanmin(network.xy, axis=0), np.nanmax(network.xy, axis=0)
    points = network.xy[[network.nodes.position[name] for name in around if name in network.nodes.position]]
    if np.isnan(points).all():
        return low, high
    margin = 0.04 * (high - low).max()
    return np.maximum(np.nanmin(points, axis=0) - margin, low), np.minimum(np.nanmax(points, axis=0) + margin, high)


def curve_figure(
    curves: Sequence[Curve], x_title: str, y_title: str, *, whole_x: bool = False, falling: bool = False
) -> str:
    """A chart. With `falling`, x decreases to the right."""
    left, right, top, bottom = 70, WIDTH - 20, 10, 230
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
    return svg(parts, bottom + 44, [(curve.legend, curve.colour) for curve in curves])


def ticks(values: Sequence[float], whole: bool = False, most: int = 6) -> list[float]:
    """Round numbers that span the values."""
    low, high = min(values), max(values)
    span = high - low if high - low > 1e-9 else 0.01
    unit = 10 ** math.floor(math.log10(span / most))
    step = max(next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= most), whole)
    first = math.floor(low / step + 1e-6)
    return [round(step * number, 12) for number in range(first, max(math.ceil(high / step - 1e-6), first + 1) + 1)]


def svg(parts: list[str], height: float, legend: Sequence[tuple[str, str]]) -> str:
    """A figure of these parts, with a legend of labels and colours below them."""
    x, y = 10.0, height + 12
    for label, colour in legend:
        width = 34 + 6.6 * len(label)
        x, y = (10.0, y + 20) if x + width > WIDTH else (x, y)
        parts.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="6" fill="{colour}"/>')
        parts.append(f'<text x="{x + 11:.0f}" y="{y + 4:.0f}">{escape(label)}</text>')
        x += width
    return f'<svg viewBox="0 0 {WIDTH} {y + 12:.0f}" role="img">' + "\n".join(parts) + "</svg>"
