"""The dock's plot and its ranked bars, in the colours of the theme."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPalette, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QLabel, QListWidget, QListWidgetItem, QSizePolicy, QStyle, QStyledItemDelegate

from ...core.report.figures import ticks
from ...core.runtime.text import percent

BLUE, ORANGE, GREEN = "#2b8cd6", "#dd7410", "#3aa569"  # each reads on a light and on a dark background
_REACH_PX, _LEAST_BARS = 10, 3


class PlotSeries(NamedTuple):
    """Points to plot, perhaps `joined` by a line."""

    points: Sequence[tuple[float, float]]
    colour: str
    joined: bool = True
    radius: float = 2.5


class Plot(QLabel):
    """A label, because themes give a plain widget no text colour."""

    picked = pyqtSignal(int)  # a point of the first series

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(150)
        self.series: Sequence[PlotSeries] = ()

    def plot(self, series: Sequence[PlotSeries], x_title: str, whole_x: bool = False) -> None:
        """Shows the series, the last on top. With `whole_x`, the ticks of x are whole numbers."""
        self.series, self._title = series, x_title
        points = [point for one in series for point in one.points] or [(0.0, 0.0)]
        self._x, self._y = ticks([x for x, _ in points], whole_x, 4), ticks([y for _, y in points], most=4)
        self.update()

    def _frame(self) -> QRectF:
        metrics = self.fontMetrics()
        left = max(metrics.horizontalAdvance(f"{y:g}") for y in self._y) + 8
        return QRectF(left, 8, self.width() - left - 22, self.height() - 12 - 2 * metrics.height())

    def position(self, x: float, y: float) -> QPointF:
        """The pixel at which these values are drawn."""
        frame, (left, *_, right), (low, *_, high) = self._frame(), self._x, self._y
        return QPointF(
            frame.left() + frame.width() * (x - left) / (right - left),
            frame.bottom() - frame.height() * (y - low) / (high - low),
        )

    def paintEvent(self, event: Any) -> None:
        """Draws the axes and the series."""
        if not self.series:
            return
        painter, frame, line = QPainter(self), self._frame(), self.fontMetrics().height()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ink = self.palette().color(QPalette.ColorRole.WindowText)
        for y in self._y:
            at = self.position(self._x[0], y)
            painter.setPen(QColor(ink.red(), ink.green(), ink.blue(), 45))
            painter.drawLine(at, QPointF(frame.right(), at.y()))
            painter.setPen(ink)
            painter.drawText(QRectF(0, at.y() - line / 2, at.x() - 5, line), Qt.AlignmentFlag.AlignRight, f"{y:g}")
        for x in self._x:
            box = QRectF(self.position(x, 0).x() - 40, frame.bottom() + 3, 80, line)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, f"{x:g}")
        painter.drawText(
            QRectF(0, self.height() - line - 1, self.width(), line), Qt.AlignmentFlag.AlignCenter, self._title
        )
        for points, colour, joined, radius in self.series:
            places = [self.position(*point) for point in points]
            painter.setPen(QPen(QColor(colour), 1.8))
            if joined:
                painter.drawPolyline(QPolygonF(places))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colour))
            for place in places:
                painter.drawEllipse(place, radius, radius)
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        """Sends `picked` if a point is near."""
        offsets = [self.position(*point) - QPointF(event.pos()) for one in self.series[:1] for point in one.points]
        distances = [math.hypot(offset.x(), offset.y()) for offset in offsets]
        if min(distances, default=math.inf) <= _REACH_PX:
            self.picked.emit(distances.index(min(distances)))


class Bars(QListWidget):
    """A list of labels, each on a bar that shows its share. It fills the room that it is given."""

    def __init__(self) -> None:
        super().__init__()
        self.setItemDelegate(_Bar(self))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)

    def fill(self, bars: Sequence[tuple[str, float]]) -> None:
        """Shows these labels with their shares, from 0 to 1."""
        self.clear()
        for label, share in bars:
            item = QListWidgetItem(label, self)
            item.setData(Qt.ItemDataRole.UserRole, share)
        self.setMinimumHeight(_LEAST_BARS * max(self.sizeHintForRow(0), 0) + 2 * self.frameWidth())


class _Bar(QStyledItemDelegate):
    def sizeHint(self, option: Any, index: Any) -> Any:
        size = super().sizeHint(option, index)
        size.setHeight(option.fontMetrics.height() + 6)
        size.setWidth(50)
        return size

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        share, box = index.data(Qt.ItemDataRole.UserRole), QRectF(option.rect).adjusted(2, 2, -2, -2)
        colour = QColor(GREEN)
        colour.setAlpha(130)
        painter.save()
        painter.fillRect(QRectF(box.left(), box.top(), max(box.width() * share, 1), box.height()), colour)
        if option.state & QStyle.StateFlag.State_Selected:
            painter.setPen(QPen(QColor(BLUE), 2))
            painter.drawRect(box)
        painter.setPen(option.palette.color(QPalette.ColorRole.Text))
        box.adjust(4, 0, -4, 0)
        label = option.fontMetrics.elidedText(index.data(), Qt.TextElideMode.ElideMiddle, int(box.width()) - 65)
        painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, label)
        painter.drawText(box, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight, percent(share))
        painter.restore()
