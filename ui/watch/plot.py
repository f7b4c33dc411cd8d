"""The Watch tab's plot: a station's signals, one below the other, with its events and faults as bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPalette, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QLabel, QSizePolicy

from ...core.report.log_plot import EVENT, FAULT, SIGNAL, Band, LogPlot, log_plot, whole_period
from ...core.runtime.text import tr
from ...core.watch.findings import Findings, StationFindings

_STRIP_PX, _LEAST_SECONDS = 38, 600


class SignalPlot(QLabel):
    """A label, because themes give a plain widget no text colour."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.setToolTip(
            tr("Red: events. Yellow: faults. Scroll to zoom, drag to move, double-click for the whole log.")
        )
        self.period: Band = (0.0, 1.0)
        self._shown: tuple[Findings, StationFindings] | None = None
        self._grip = 0.0

    def plot(self, findings: Findings, station: StationFindings, period: Band | None = None) -> None:
        """Shows the station over this period, or over its whole log."""
        self._shown = findings, station
        self.setMinimumHeight(_STRIP_PX * len(station.log.signals) + self.fontMetrics().height())
        self._move_to(*(period or whole_period(station)))

    def contents(self) -> LogPlot | None:
        """What is drawn at the present size."""
        return self._shown and log_plot(*self._shown, self.period, max(self.width(), 50))

    def _move_to(self, start: float, end: float) -> None:
        if self._shown:
            first, last = whole_period(self._shown[1])
            length = min(max(end - start, _LEAST_SECONDS), last - first)
            start = min(max(start, first), last - length)
            self.period = start, start + length
            self.update()

    def wheelEvent(self, event: Any) -> None:
        """Zooms around the pointer."""
        (start, end), factor = self.period, 0.7 ** (event.angleDelta().y() / 120)
        fixed = start + (end - start) * event.position().x() / self.width()
        self._move_to(fixed - (fixed - start) * factor, fixed + (end - fixed) * factor)

    def mousePressEvent(self, event: Any) -> None:
        """Begins a drag."""
        self._grip = event.pos().x()

    def mouseMoveEvent(self, event: Any) -> None:
        """Moves the period with the drag."""
        start, end = self.period
        shift, self._grip = (end - start) * (self._grip - event.pos().x()) / self.width(), event.pos().x()
        self._move_to(start + shift, end + shift)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        """Shows the whole log."""
        if self._shown:
            self.plot(*self._shown)

    def paintEvent(self, event: Any) -> None:
        """Draws a strip for each signal, and the times below them."""
        plot = self.contents()
        if plot is None:
            return
        painter, font = QPainter(self), self.font()
        font.setPointSizeF(max(0.85 * font.pointSizeF(), 6))
        painter.setFont(font)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink, metrics, width = self.palette().color(QPalette.ColorRole.WindowText), painter.fontMetrics(), self.width()
        line, bottom = metrics.height(), self.height() - metrics.height() - 1
        pitch = bottom / len(plot.strips)
        for number, strip in enumerate(plot.strips):
            title = QRectF(0, number * pitch, width, line)
            box = QRectF(0, title.bottom(), width, pitch - line - 1)
            painter.fillRect(box, self.palette().color(QPalette.ColorRole.Base))
            _bands(painter, box, [(x, x) for x, _ in plot.ticks], ink, 18)
            _bands(painter, box, strip.faults, QColor(FAULT), 100)
            _bands(painter, box, plot.events, QColor(EVENT), 100)
            painter.setPen(QPen(QColor(SIGNAL), 1))
            for points in strip.lines:
                places = [QPointF(x * width, box.bottom() - y * box.height()) for x, y in points.tolist()]
                painter.drawPolyline(QPolygonF([*places, places[-1] + QPointF(1, 0)]))
            painter.setPen(ink)
            scale = tr("{low} to {high}", low=strip.low, high=strip.high) if strip.lines else tr("no readings")
            room = width - metrics.horizontalAdvance(scale) - 10
            painter.drawText(title, metrics.elidedText(strip.heading, Qt.TextElideMode.ElideMiddle, room))
            painter.drawText(title, Qt.AlignmentFlag.AlignRight, scale)
        for x, label in plot.ticks:
            size = metrics.horizontalAdvance(label) + 2
            painter.drawText(QRectF(min(max(x * width - size / 2, 0), width - size), bottom + 1, size, line), label)
        painter.end()


def _bands(painter: QPainter, box: QRectF, bands: Sequence[Band], colour: QColor, alpha: int) -> None:
    faint = QColor(colour.red(), colour.green(), colour.blue(), alpha)
    for start, end in bands:
        painter.fillRect(
            QRectF(start * box.width() - 1, box.top(), (end - start) * box.width() + 2, box.height()), faint
        )
