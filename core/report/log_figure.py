"""The plot of a station's signals as inline SVG."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from ..runtime.text import tr
from .figures import WIDTH, svg
from .log_plot import EVENT, FAULT, SIGNAL, Band, LogPlot

PIXELS = 800
_LEFT, _STRIP, _TITLE = WIDTH - PIXELS - 5, 62, 17


def log_figure(plot: LogPlot) -> str:
    """The signals one below the other, with events and faults as bands."""
    bottom, height, parts = _STRIP * len(plot.strips), _STRIP - _TITLE, []
    for share, label in plot.ticks:
        x, anchor = _LEFT + share * PIXELS, "end" if share > 0.97 else "middle"
        parts.append(f'<path d="M{x:.1f} {_TITLE}V{bottom}" stroke="#e6ebef"/>')
        parts.append(f'<text x="{x:.1f}" y="{bottom + 16}" text-anchor="{anchor}">{escape(label)}</text>')
    for number, strip in enumerate(plot.strips):
        top = number * _STRIP + _TITLE
        path = "".join(
            "M" + " ".join(f"{_LEFT + x * PIXELS:.0f} {top + (1 - y) * height:.1f}" for x, y in line.tolist())
            for line in strip.lines
        )
        parts += [
            _bands(strip.faults, top, FAULT),
            _bands(plot.events, top, EVENT),
            f'<path d="{path}" fill="none" stroke="{SIGNAL}" stroke-linecap="round" stroke-linejoin="round"/>',
            f'<text x="{_LEFT}" y="{top - 3}" font-weight="600">{escape(strip.heading)}</text>',
            f'<g text-anchor="end" fill="#56636e"><text x="{_LEFT - 5}" y="{top + 9}">{strip.high}</text>'
            f'<text x="{_LEFT - 5}" y="{top + height}">{strip.low}</text></g>',
        ]
    return svg(parts, bottom + 24, [(tr("Event"), EVENT), (tr("Fault"), FAULT)])


def _bands(bands: Sequence[Band], top: float, colour: str) -> str:
    edges = ((_LEFT + start * PIXELS - 1, _LEFT + end * PIXELS + 1) for start, end in bands)
    boxes = "".join(f"M{left:.1f} {top}H{right:.1f}v{_STRIP - _TITLE}H{left:.1f}z" for left, right in edges)
    return f'<path d="{boxes}" fill="{colour}" opacity=".4"/>'
